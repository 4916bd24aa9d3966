version: 1
title: A user's blocks
dt: 1 s
seed: 15
blocks:
  load: {type: current_source, shape: sine, amplitude: 2 A, period: 17 s}
  smooth: {type: low_pass, start: [0, 500 mA], inputs: {signal: load.current}}
  meter: {type: charge_meter, every: 2 s, offset: 1 s, weights: [1, -0.25], limit: 6 mAh, rise: 2 K, noisy: true, inputs: {currents: smooth.out}}
  reader:
    type: table_reader
    file: trip.csv
    column: 1
    pick: high
    offsets: [1 V, 20 mV]
    pair: [0.5, 3]
    factors: {scale: 0.1}
    inputs: {signal: meter.current}
  volts: {type: sensor, bias: 5 mV, inputs: {signal: reader.out}}
expect:
  meter.peak: {min: 0.5 A}
