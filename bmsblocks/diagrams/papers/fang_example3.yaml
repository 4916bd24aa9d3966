version: 1
title: "Fang: AdaptSoC beside an EKF and a Coulomb counter"
description: >-
  Example 3 of the paper, on a simulated cell. All three start 6.3 points high. The EKF knows the cell's whole model
  and the counter its capacity; AdaptSoC knows only its OCV curve. `bmsblocks reproduce fang --log FILE` swaps in a
  recorded drive.
dt: 1 s
duration: 1 h
seed: 1

params:
  model: panasonic_18650pf
  guess: 56.3 %

blocks:
  load:  {type: current_source, shape: prbs, amplitude: 1 A, hold: 10 s}
  cell:  {type: ecm, cell: $model, soc0: 50 %, inputs: {current: load.current}}
  amps:  {type: sensor, noise: 10 mA, inputs: {signal: cell.current}}
  volts: {type: sensor, noise: 1 mV, inputs: {signal: cell.voltage}}

  adaptsoc:
    type: subsystem
    file: subsystems/adaptsoc
    cell: $model
    soc0: $guess
    inputs: {current: amps.reading, voltage: volts.reading}
  ekf:
    type: ekf
    cell: $model
    soc0: $guess
    rc0_std: 0 A         # The cell has rested.
    inputs: {current: amps.reading, voltage: volts.reading, temperature: cell.temperature}
  counter: {type: coulomb_counter, cell: $model, soc0: $guess, inputs: {current: amps.reading}}

  adaptsoc_score: {type: metrics, inputs: {estimate: adaptsoc.soc, truth: cell.soc}}
  ekf_score:      {type: metrics, inputs: {estimate: ekf.soc, truth: cell.soc}}
  counter_score:  {type: metrics, inputs: {estimate: counter.soc, truth: cell.soc}}

record: [cell.voltage, cell.soc, counter.soc, ekf.soc, ekf.voltage,
  adaptsoc.soc, adaptsoc.voltage, adaptsoc.capacity, adaptsoc.r0]
