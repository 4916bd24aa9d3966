version: 1
title: Sources, sensors and signal blocks
dt: 1 s
duration: 90 s
seed: 14
blocks:
  sine: {type: current_source, shape: sine, amplitude: C/2, capacity: 2 Ah, period: 25 s, repeat: 3}
  square: {type: current_source, shape: square, amplitude: -0.5 C, cell: cell.yaml, period: 20 s, duty: 0.3}
  drive: {type: current_source, shape: drive_cycle, amplitude: 2 A, period: 5 min, seed: 4}
  steps: {type: current_source, shape: steps, scale: 2, steps: [{current: -1 A, duration: 20 s}, {current: 300 mA, duration: 1 min}]}
  profile:
    type: current_source
    shape: profile
    file: ../logs/drive.csv
    columns: {current: Current (A)}
    units: {current: A}
    sign: charge_positive
  charger:
    type: cccv
    charge: 2 A
    v_max: 4.1 V
    taper: 1 A
    discharge: 3 A
    v_min: 3.6 V
    rest: 4 s
    cycles: 20
    resistance: 60 mohm
    inputs: {voltage: cell.voltage}
  cell: {type: ecm, cell: {base: plain_cell.yaml, capacity: 40 mAh}, soc0: 0.7, inputs: {current: charger.current}}
  car:
    type: vehicle
    file: trip.csv
    speed_unit: km/h
    cells: 3000
    mass: 1400 kg
    drag_area: 0.7
    rolling: 0.012
    efficiency: 0.9
    regeneration: 0.5
    auxiliary: 500 W
    repeat: 2
    nominal_voltage: 3.7 V
  heater: {type: power_load, power: -1 W, resistance: 50 mohm, inputs: {demand: car.power, voltage: cell.voltage}}
  poor:
    type: sensor
    bias: 20 mA
    bias_drift: 100 mA/h
    bias_walk: 10 mA
    gain_error: 2 %
    noise: 5 mA
    resolution: 1 mA
    min: -0.9 A
    max: 0.8 A
    delay: 2 s
    dropout: 10 %
    inputs: {signal: sine.current}
  slow: {type: sensor, every: 4 s, offset: 1 s, sampling: averaged, inputs: {signal: drive.current}}
  broken: {type: sensor_fault, fault: [stuck, offset, dropout], size: 2 A, start: 30 s, end: 32 s, inputs: {signal: sine.current}}
  spiked: {type: select, index: 1, inputs: {signal: broken.reading}}
  clean: {type: outlier_filter, min: -3 A, max: 3.5 A, jump: 1 A, longest: 3, fill: hold, inputs: {signal: spiked.out}}
  both: {type: mux, inputs: {signals: [square.current, steps.current]}}
  drop: {type: gain, gain: [30 mohm, -1 ohm], inputs: {signal: both.out}}
  late: {type: delay, delay: 3 s, initial: 0.5 V, inputs: {signal: drop.out}}
  held: {type: saturate, min: -0.3 V, max: 1 V, inputs: {signal: late.out}}
  table: {type: lookup, x: [-1, 0, 0.5], y: [2, 0, 7], inputs: {signal: sine.current}}
  log: {type: replay, file: ../logs/drive.csv, start: 30 s, soc0: 0.9, capacity: 3 Ah, max_gap: 10 s}
  inner: {type: subsystem, file: counting.yaml, size: 0.1 Ah, every: 2 s, inputs: {current: sine.current}}
