version: 1
title: Follow capacity and resistance through a cell's life (Saber)
description: >-
  A cell is cycled as NASA cycled its own, and ages. The gauge knows only the new cell. The command bmsblocks reproduce saber
  --data FOLDER swaps one of NASA's cells into this same diagram.
dt: 10 s
duration: 20 d
seed: 1
params:
  model:
    capacity: 2 Ah
    ocv:
      soc:     [0,   0.02, 0.05, 0.1,  0.2,  0.4, 0.6, 0.8,  1]
      voltage: [2.9, 3.35, 3.55, 3.65, 3.72, 3.8, 3.9, 4.04, 4.2]
    r0: 100 mohm
    rc: [{r: 40 mohm, tau: 60 s}]
blocks:
  cycler:
    type: cccv
    charge: 1.5 A
    v_max: 4.2 V
    taper: 20 mA
    discharge: 2 A
    v_min: 2.8 V
    rest: 10 min
    cycles: 1000000
    inputs: {voltage: cell.voltage}
  cell:
    type: ecm
    cell: $model
    soc0: 0.6
    capacity_fade: 0.2 %
    resistance_growth: 0.3 %
    inputs: {current: cycler.current}
  amps:  {type: sensor, noise: 5 mA, inputs: {signal: cell.current}}
  volts: {type: sensor, noise: 5 mV, inputs: {signal: cell.voltage}}
  gauge:
    type: subsystem
    file: subsystems/health_gauge
    cell: $model
    inputs: {current: amps.reading, voltage: volts.reading}
  rls: {type: ffrls, forgetting: 0.99, inputs: {current: amps.reading, voltage: volts.reading, ocv: gauge.ocv}}
  voltage_score:  {type: metrics, inputs: {estimate: gauge.voltage, truth: volts.reading}}
  soc_score:      {type: metrics, inputs: {estimate: gauge.soc, truth: cell.soc, std: gauge.soc_std}}
  capacity_score: {type: metrics, inputs: {estimate: gauge.capacity, truth: cell.capacity, std: gauge.capacity_std}}
  r0_score:       {type: metrics, inputs: {estimate: gauge.r0, truth: cell.r0, std: gauge.r0_std}}
record:
  [cell.capacity, cell.r0, gauge.soc, gauge.voltage, gauge.capacity, gauge.r0, gauge.capacity_soh, gauge.resistance_soh,
   rls.r0, rls.r1, rls.valid]
