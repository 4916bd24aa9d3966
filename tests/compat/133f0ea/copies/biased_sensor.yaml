version: 1
title: Track SOC through a biased current sensor
dt: 1 s
duration: 1 h
seed: 7
params:
  cell:
    capacity: 3 Ah
    ocv: {soc: [0, 0.1, 0.5, 1], voltage: [3.0, 3.45, 3.7, 4.2]}
    r0: 30 mohm
    rc: [{r: 15 mohm, c: 2000 F}]
blocks:
  load:  {type: current_source, shape: square, amplitude: 3 A, mean: -1 A, period: 60 s}
  cell:  {type: ecm, cell: $cell, soc0: 0.9, inputs: {current: load.current}}
  amps:  {type: sensor, bias: 0.1 A, noise: 10 mA, inputs: {signal: cell.current}}
  volts: {type: sensor, noise: 5 mV, inputs: {signal: cell.voltage}}
  gauge:
    type: ekf
    cell: $cell
    soc0: 0.7
    soc0_std: 0.3
    voltage_noise: 5 mV
    current_noise: 10 mA
    estimate: [current_bias]
    inputs: {current: amps.reading, voltage: volts.reading}
  score: {type: metrics, inputs: {estimate: gauge.soc, truth: cell.soc, std: gauge.soc_std}}
record: [gauge.soc, cell.soc]
expect:
  score.rmse: {max: 0.02}
