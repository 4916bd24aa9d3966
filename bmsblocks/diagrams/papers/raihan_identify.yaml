version: 1
title: Batch RLS finds a cell's circuit (Raihan)
description: >-
  An hour of random steps on a cell with r0 = 0.2246 ohm, r1 = 1 ohm and c1 = 50 F. With ocv_removed=0 the estimator has
  only current and voltage, and the OCV's drift biases r1 and c1. Try rls.covariance=printed with noise=1e-3.
dt: 0.1 s
duration: 1 h
seed: 1

params:
  noise: 1.0e-4          # In V and in A.
  ocv_removed: 1         # 1 gives the estimator the true OCV, and 0 does not.
  r0: 0.2246 ohm
  r1: 1 ohm
  r2: 0 ohm              # Above 0, the cell has a second pair; rls.rc_pairs=2 finds it.

blocks:
  load: {type: current_source, shape: random, mean: -0.3 A, amplitude: 0.3 A, hold: 1 s}
  cell:
    type: ecm
    cell: {base: raihan, r0: $r0, rc: [{r: $r1, tau: 50 s}, {r: $r2, tau: 2 s}]}
    soc0: 80 %
    inputs: {current: load.current}
  amps:  {type: sensor, noise: $noise, inputs: {signal: cell.current}}
  volts: {type: sensor, noise: $noise, inputs: {signal: cell.voltage}}
  ocv:   {type: gain, gain: $ocv_removed, inputs: {signal: cell.ocv}}
  rls:
    type: batch_rls
    rc_pairs: 1
    batch: 200
    voltage_noise: $noise
    current_noise: $noise
    inputs: {current: amps.reading, voltage: volts.reading, ocv: ocv.out}
  true_r0: {type: constant, value: $r0}
  score: {type: metrics, start: 30 min, inputs: {estimate: rls.r0, truth: true_r0.out, std: rls.r0_std}}

record: [amps.reading, volts.reading, rls.r0, rls.r1, rls.c1, rls.valid]
