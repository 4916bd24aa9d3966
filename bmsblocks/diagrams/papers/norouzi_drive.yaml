version: 1
title: Current and SOC from voltage alone, through a drive (Norouzi)
description: >-
  The resistor's drop is added outside the cell block, so that a recorded log can be swapped in for the cell, as
  bmsblocks reproduce norouzi --log FILE does.
dt: 1 s
duration: 2 h
seed: 1
params:
  model: panasonic_18650pf
  resistor: 0 ohm
blocks:
  load:  {type: current_source, shape: drive_cycle, mean: -1 A, amplitude: 5 A}
  cell:  {type: ecm, cell: $model, soc0: 0.95, inputs: {current: load.current}}
  drop:  {type: gain, gain: $resistor, inputs: {signal: cell.current}}
  both:  {type: sum, inputs: {plus: [cell.voltage, drop.out]}}
  volts: {type: sensor, noise: 0.1 mV, inputs: {signal: both.out}}
  gauge:
    type: input_estimator
    cell: $model
    soc0: 0.85
    series_resistance: $resistor
    inputs: {voltage: volts.reading, temperature: cell.temperature}
  current_score: {type: metrics, inputs: {estimate: gauge.current, truth: cell.current, std: gauge.current_std}}
  soc_score:     {type: metrics, inputs: {estimate: gauge.soc, truth: cell.soc, std: gauge.soc_std}}
record: [cell.current, cell.voltage, cell.soc, gauge.current, gauge.soc]
