# Only ever loaded, which connects to nothing.
title: Every kind of instrument
dt: 1 s
duration: 1 min
params:
  limits: {v_min: 2.9 V, v_max: 4.15 V, i_charge: 1 A, i_discharge: 1 A, t_min: 5 degC, t_max: 40 degC, time: 2 h, charge: 1 Ah}
  plausible: {voltage: [2 V, 4.5 V], current: [-5 A, 5 A]}
blocks:
  load: {type: current_source, mean: -0.5 A}
  supply:
    type: scpi_cycler
    profile: {base: keysight_n7900, ratings: {charge: 20 A, discharge: 2 A, voltage: 9 V}}
    address: 127.0.0.1:5025
    limits: $limits
    thermometer: {type: scpi_meter, profile: ../profiles/keysight_34461a.yaml, address: 127.0.0.1:5026, quantity: temperature}
    timeout: 3 s
    watchdog: 8 s
    tolerance: 30 mA
    settle: 2 s
    frozen: 1 min
    inputs: &load {current: load.current}
  arbin: {type: arbin_cycler, address: 127.0.0.1, channel: 2, schedule: mine.sdx, thermocouple: 1, limits: $limits, accept: [no_watchdog], inputs: *load}
  maccor:
    type: maccor_cycler
    address: 127.0.0.1
    channel: 4
    full_scale: 5 A
    range: 4
    max_voltage: 5 V
    unsigned: true
    thermocouple: 1
    limits: $limits
    accept: [no_watchdog]
    inputs: *load
  shunt: {type: scpi_meter, profile: keysight_34461a, address: 127.0.0.1:5027, quantity: current, shunt: -5 mohm, range: 0.1 V}
  board: {type: serial_sensor, port: COM7, baud: 57600, columns: [voltage, current], separator: ";", startup: 2 s, plausible: $plausible}
  bus: {type: can_sensor, interface: virtual, channel: bench, bitrate: 250000, dbc: ivt_s, signals: {current: current, voltage: voltage1}, plausible: $plausible}
  meter:
    type: modbus_sensor
    address: 127.0.0.1:5020
    device: 2
    registers: {voltage: {address: 4, format: float32, table: input}, current: {address: 6, format: int32, table: input}}
    scale: {current: 1 mA}
    plausible: $plausible
