version: 1
title: An adaptive filter finds out that its noise was misstated
description: >-
  Both filters are told of 2 mV of noise and a true current. The voltage has 20 mV of noise, and the current reads
  300 mA too high. The plain filter drifts off, and can only report that it is unhealthy. The adaptive one learns the
  voltage's noise, notices the lasting miss, and widens its uncertainty until the voltage pulls it back.
dt: 2 s
duration: 90 min
seed: 1

params:
  cell:
    capacity: 3 Ah
    ocv: {soc: [0, 0.1, 0.5, 1], voltage: [3.0, 3.45, 3.7, 4.2]}
    r0: 30 mohm
    rc: [{r: 15 mohm, c: 2000 F}]

blocks:
  load:  {type: current_source, shape: square, amplitude: 2 A, mean: -0.8 A, period: 2 min}
  cell:  {type: ecm, cell: $cell, soc0: 95 %, inputs: {current: load.current}}
  amps:  {type: sensor, bias: 300 mA, noise: 10 mA, inputs: {signal: cell.current}}
  volts: {type: sensor, noise: 20 mV, inputs: {signal: cell.voltage}}

  gauge: {type: adaptive_ekf, cell: $cell, voltage_noise: 2 mV, inputs: {current: amps.reading, voltage: volts.reading}}
  plain: {type: ekf, cell: $cell, voltage_noise: 2 mV, inputs: {current: amps.reading, voltage: volts.reading}}

  noise:       {type: constant, value: 20 mV}
  score:       {type: metrics, inputs: {estimate: gauge.soc, truth: cell.soc, std: gauge.soc_std}}
  noise_score: {type: metrics, start: 5 min, inputs: {estimate: gauge.voltage_noise, truth: noise.out}}
  plain_score: {type: metrics, inputs: {estimate: plain.soc, truth: cell.soc, std: plain.soc_std}}

record: [gauge.soc_walk]
expect:
  score.rmse: {max: 1 %}
  score.coverage: {min: 70 %}
  noise_score.rmse: {max: 2 mV}
  plain_score.rmse: {min: 2 %}
