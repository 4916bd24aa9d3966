version: 1
title: "Fang: AdaptSoC finds the SOC, capacity and resistance of a cell that follows its model"
description: >-
  Example 2 of the paper. The filter starts 10 points low, with a capacity and a resistance that are both wrong. Try
  `--set iterations=1` for a plain EKF, or `--set model=fang_spm` for a cell with the kinetics of (11).
dt: 1 s
duration: 4000 s
seed: 1

params:
  model: fang
  iterations: 10

blocks:
  load:  {type: current_source, shape: square, amplitude: 5 A, period: 40 s}
  cell:  {type: ecm, cell: $model, soc0: 50 %, inputs: {current: load.current}}
  volts: {type: sensor, noise: 0.1 mV, inputs: {signal: cell.voltage}}
  gauge:
    type: subsystem
    file: subsystems/adaptsoc
    cell: $model
    soc0: 40 %
    capacity: 5 Ah       # The cell has 5.48 Ah and 5 mohm.
    r0: 4 mohm
    r0_std0: 1.2 mohm
    r0_walk: 0 ohm
    voltage_noise: 0.1 mV
    current_noise: 0 A
    iterations: $iterations
    safeguards: false    # The filter as the paper prints it.
    inputs: {current: cell.current, voltage: volts.reading}
  score: {type: metrics, start: 1 min, inputs: {estimate: gauge.soc, truth: cell.soc, std: gauge.soc_std}}

record: [cell.current, cell.voltage, cell.soc, gauge.soc, gauge.soc_std, gauge.capacity, gauge.r0]
