version: 1
title: The energy that is left, by counting and from a filter's SOC
description: >-
  Hard driving turns some of the cell's energy into heat, which a count of the terminals' power never sees. The state of
  energy that is read from a filter's SOC does not drift, and comes with a standard deviation.
dt: 4 s
duration: 1 h
seed: 1

params:
  cell:
    capacity: 3 Ah
    ocv:
      soc:     [0,    0.05, 0.1,  0.2,  0.4,  0.6,  0.8,  1]
      voltage: [3.00, 3.30, 3.40, 3.50, 3.63, 3.79, 3.98, 4.19]
    r0: 30 mohm
    rc: [{r: 15 mohm, c: 2000 F}]

blocks:
  load:  {type: current_source, shape: drive_cycle, mean: -2.4 A, amplitude: 9 A}
  cell:  {type: ecm, cell: $cell, inputs: {current: load.current}}
  truth: {type: state_of_energy, cell: $cell, inputs: {soc: cell.soc}}
  amps:  {type: sensor, noise: 10 mA, inputs: {signal: cell.current}}
  volts: {type: sensor, noise: 5 mV, inputs: {signal: cell.voltage}}

  counter: {type: energy_counter, cell: $cell, inputs: {current: amps.reading, voltage: volts.reading}}
  gauge:   {type: ekf, cell: $cell, inputs: {current: amps.reading, voltage: volts.reading}}
  stored:  {type: state_of_energy, cell: $cell, inputs: {soc: gauge.soc, soc_std: gauge.soc_std}}

  score:         {type: metrics, inputs: {estimate: stored.soe, truth: truth.soe, std: stored.soe_std}}
  counter_score: {type: metrics, inputs: {estimate: counter.soe, truth: truth.soe}}

record: [cell.current, cell.soc, truth.soe, stored.soe, stored.soe_std, stored.energy, counter.soe]
expect:
  score.rmse: {max: 0.5 %}
  score.coverage: {min: 95 %}
  counter_score.final: {min: 2 %}     # The heat.
