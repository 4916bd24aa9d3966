version: 1
title: The fuel gauge and its three scores (Raihan)
description: >-
  The gauge knows the capacity and the OCV curve, but neither the circuit nor the SOC. Two hours of a switching load are
  scored against Coulomb counting (cc.rmse), the rest after them against the OCV (ocv.error), and an hour of constant
  current by the predicted time to a voltage (ttv.error).
dt: 0.1 s
duration: 260 min
seed: 1

params:
  noise: 1.0e-5          # In V and in A.
  soc0: 90 %
  limit: 3.383 V

blocks:
  switching:
    {type: current_source, shape: prbs, mean: -0.3 A, amplitude: 0.2 A, hold: 1 s, bits: 10, repeat: 7, offset: 10 min}
  steady: {type: current_source, mean: -0.3 A, offset: 190 min}
  load:   {type: sum, inputs: {plus: [switching.current, steady.current]}}
  cell:   {type: ecm, cell: raihan, soc0: $soc0, inputs: {current: load.out}}
  amps:   {type: sensor, noise: $noise, inputs: {signal: cell.current}}
  volts:  {type: sensor, noise: $noise, inputs: {signal: cell.voltage}}

  gauge:
    type: subsystem
    file: subsystems/fuel_gauge
    offset: 1 min        # When it wakes. After 10 min, it wakes under load.
    cell: raihan
    batch: 1000
    voltage_noise: $noise
    current_noise: $noise
    inputs: {current: amps.reading, voltage: volts.reading}
  predictor:
    type: time_to_voltage
    every: 1 s
    cell: {base: raihan, r0: 50 mohm, rc: [{r: 20 mohm, tau: 20 s}]}    # Placeholders, until the gauge has values.
    v_min: $limit
    inputs: {soc: gauge.soc, current: amps.reading, r0: gauge.r0, r1: gauge.r1, c1: gauge.c1}

  counter: {type: coulomb_counter, cell: raihan, soc0: $soc0, inputs: {current: amps.reading}}
  cc:  {type: metrics, start: 10 min, end: 130 min, inputs: {estimate: gauge.soc, truth: counter.soc}}
  ocv: {type: ocv_metric, cell: raihan, inputs: {soc: gauge.soc, current: amps.reading, voltage: volts.reading}}
  ttv: {type: ttv_metric, start: 190 min, v_min: $limit, inputs: {remaining: predictor.remaining, voltage: volts.reading}}

record: [volts.reading, gauge.soc, counter.soc, gauge.r1, gauge.valid, predictor.remaining]
expect:
  cc.rmse: {max: 0.061 %}
  ocv.error: {max: 0.0017 %}
  ttv.error: {max: 0.21 %}
