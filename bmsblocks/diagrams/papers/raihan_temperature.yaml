version: 1
title: Batch RLS follows a resistance that changes with temperature (Raihan)
description: >-
  The simulated cell starts at 0 degC and warms to the room's 25 degC, so its made-up r0 halves. To run on a measured
  drive cycle, swap cell for a replay and bypass amps and volts.
dt: 1 s
seed: 1

blocks:
  load: {type: current_source, shape: drive_cycle, mean: -0.3 A, amplitude: 2 A, period: 30 min, repeat: 4}
  cell:
    type: ecm
    cell:
      base: raihan
      r0: {temperature: [0, 10, 25], values: [60 mohm, 43 mohm, 30 mohm]}
      rc: [{r: 20 mohm, tau: 15 s}]
      thermal: {heat_capacity: 200 J/K, resistance: 10 K/W}
    temperature0: 0 degC
    soc0: 90 %
    inputs: {current: load.current}
  amps:  {type: sensor, noise: 10 mA, inputs: {signal: cell.current}}
  volts: {type: sensor, noise: 1 mV, inputs: {signal: cell.voltage}}
  rls:
    type: batch_rls
    rc_pairs: 1
    forgetting: 0.7
    voltage_noise: 1 mV
    current_noise: 10 mA
    inputs: {current: amps.reading, voltage: volts.reading}

record: [cell.temperature, cell.voltage, rls.r0, rls.valid]
