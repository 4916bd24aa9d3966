version: 1
title: Current and SOC from the voltages of two cells in series (Norouzi)
description: >-
  One voltage is used up in finding the current. A second, from a cell that responds differently, is left to correct
  the SOCs, which both start 10 points off.
dt: 1 s
duration: 8 h
seed: 1
params:
  noise: 0.1 mV
blocks:
  load:  {type: current_source, shape: random, amplitude: 2.598 A, hold: 10 s}    # 1.5 A rms
  upper: {type: ecm, cell: norouzi_lco1, soc0: 0.457, inputs: {current: load.current}}
  lower: {type: ecm, cell: norouzi_lco2, soc0: 0.4665, inputs: {current: load.current}}
  taps:  {type: mux, inputs: {signals: [upper.voltage, lower.voltage]}}
  socs:  {type: mux, inputs: {signals: [upper.soc, lower.soc]}}
  volts: {type: sensor, noise: $noise, inputs: {signal: taps.out}}
  gauge:
    type: input_estimator
    cell: [norouzi_lco1, norouzi_lco2]
    soc0: [0.557, 0.5665]
    rc0_std: 0 A
    voltage_noise: $noise
    inputs: {voltage: volts.reading}
  current_score: {type: metrics, inputs: {estimate: gauge.current, truth: load.current, std: gauge.current_std}}
  soc_score:     {type: metrics, inputs: {estimate: gauge.soc, truth: socs.out, std: gauge.soc_std}}
record: [load.current, socs.out, gauge.current, gauge.soc]
