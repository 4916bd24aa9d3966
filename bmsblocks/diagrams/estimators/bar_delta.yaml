version: 1
title: Bar-delta filtering finds every cell of a long string
description: >-
  One ordinary filter follows the mean cell. Small filters, run in rotation, find how far each cell's SOC, resistance and
  capacity are from it. Among these 24 cells, one is weak and one has a bad joint.
dt: 4 s
duration: 40 min
seed: 1

params:
  cell:
    capacity: 3 Ah
    ocv:
      soc:     [0,    0.05, 0.1,  0.2,  0.4,  0.6,  0.8,  1]
      voltage: [3.00, 3.30, 3.40, 3.50, 3.63, 3.79, 3.98, 4.19]
    r0: 30 mohm
    rc: [{r: 15 mohm, c: 2000 F}]
  cells:
    - {cell: $cell, count: 11}
    - {cell: $cell, count: 11}
    - {base: $cell, capacity: 2.85 Ah}
    - {base: $cell, r0: 36 mohm}
  soc0: [90 %, 86 %, 82 %, 94 %]     # One for each entry of cells.

blocks:
  load:   {type: current_source, shape: drive_cycle, mean: -2.4 A, amplitude: 6 A}
  string: {type: series_string, cells: $cells, soc0: $soc0, inputs: {current: load.current}}
  amps:   {type: sensor, bias: 50 mA, noise: 10 mA, inputs: {signal: string.current}}
  volts:  {type: sensor, noise: 5 mV, inputs: {signal: string.voltage}}

  bar:
    type: ekf
    cell: $cell
    estimate: [current_bias, r0]
    inputs: {current: amps.reading, voltage: deltas.mean_voltage}
  deltas:
    type: cell_deltas
    cell: $cell
    period: 20 s
    inputs: {current: amps.reading, voltage: volts.reading, mean_soc: bar.soc, mean_soc_std: bar.soc_std}

  score: {type: metrics, start: 5 min, inputs: {estimate: deltas.soc, truth: string.soc, std: deltas.soc_std}}
  odd:   {type: select, index: [0, 22, 23], inputs: {signal: deltas.delta_r0}}
  small: {type: select, index: [0, 22, 23], inputs: {signal: deltas.delta_capacity}}

plots:
  The lowest, mean and highest SOC: [deltas.soc_min, bar.soc, deltas.soc_max]
  Resistance beyond the mean, of a sound cell, the weak one and the bad joint: [odd.out]
  Capacity beyond the mean, of the same three: [small.out]
expect:
  score.rmse: {max: 0.5 %}
  score.coverage: {min: 90 %}
