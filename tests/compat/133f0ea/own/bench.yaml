version: 1
title: A steady discharge, for an emulated instrument
dt: 0.25 s
duration: 0.75 s
blocks:
  load: {type: current_source, mean: -0.5 A}
  cell: {type: ecm, cell: plain_cell.yaml, soc0: 0.9, inputs: {current: load.current}}
  volts: {type: sensor, inputs: {signal: cell.voltage}}
  count: {type: coulomb_counter, capacity: 3 Ah, soc0: 0.9, inputs: {current: cell.current}}
