version: 1
title: Current and SOC from one cell's voltage (Norouzi)
description: >-
  No current sensor is used. Try --set resistor=0.5ohm, which sharpens the current, with --set cell.cell.r0=71mohm, a
  cell whose resistance is 20 % above the model's, or with --set gauge.soc0=0.557, a wrong start.
dt: 1 s
duration: 8 h
seed: 1
params:
  model: norouzi_lco1
  soc0: 0.457
  resistor: 0 ohm
  noise: 0.1 mV
blocks:
  load:  {type: current_source, shape: random, amplitude: 2.598 A, hold: 10 s}    # 1.5 A rms
  cell:  {type: ecm, cell: $model, soc0: $soc0, series_resistance: $resistor, inputs: {current: load.current}}
  volts: {type: sensor, noise: $noise, inputs: {signal: cell.voltage}}
  gauge:
    type: input_estimator
    cell: $model
    soc0: $soc0
    rc0_std: 0 A
    series_resistance: $resistor
    voltage_noise: $noise
    inputs: {voltage: volts.reading}
  current_score: {type: metrics, inputs: {estimate: gauge.current, truth: cell.current, std: gauge.current_std}}
  soc_score:     {type: metrics, inputs: {estimate: gauge.soc, truth: cell.soc, std: gauge.soc_std}}
record: [cell.current, cell.voltage, cell.soc, gauge.current, gauge.soc]
