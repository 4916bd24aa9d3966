version: 1
title: "Lesson 6: Least squares needs excitation"
description: |
  In lesson 1 you fitted r0 and r1 by hand. Recursive least squares (RLS) does that as the cell works: it regresses the
  changes in voltage on the changes in current, here in batches of 200 s, and says how sure it is.

  It can learn only what the load shows it. Each step in the current shows r0 once. The RC pair shows only if the
  current then stays long enough for the polarisation to build up. A load that shows every parameter is called
  persistently exciting.

  This cell has r0 = 35 mohm, r1 = 20 mohm and tau = 10 s, and carries a square wave on top of a steady discharge. The
  estimator is given the true OCV, so that only the load is on trial.
dt: 1 s
duration: 36 min
seed: 1

lesson:
  predict: Which teaches the estimator more, doubling the steady current or doubling the square wave?
  answer: |
    The square wave. Doubling it halves the sigma of r0, and doubling the steady current changes nothing. With no square
    wave there is no estimate at all, however large the current: the regression sees only changes.
  exercise: |
    Design a load that finds both r0 and r1 to a sigma of 0.13 mohm.
  solution: {load.amplitude: 0.5 A, load.period: 80 s}
  why: |
    Use all the amplitude that you may. The period is a trade: a short one leaves the RC pair no time to move, and a
    long one has too few steps. For r1, the best half period is about four time constants.
sliders:
  load.amplitude: {min: 0 A, max: 0.5 A, label: The square wave's amplitude}
  load.period:    {min: 10 s, max: 360 s, scale: log, label: Its period}
  load.mean:      {min: -3 A, max: 0 A, label: The steady current}
expect:
  r0_sigma.final: {max: 0.13 mohm}
  r1_sigma.final: {max: 0.13 mohm}
plots:
  The series resistance: [true_r0.out, rls.r0]
  The polarisation resistance: [true_r1.out, rls.r1]
  The sigma of each: [rls.r0_std, rls.r1_std]
  The voltage: [volts.reading]

params:
  cell:
    capacity: 3 Ah
    ocv:
      soc:     [0,    0.05, 0.1,  0.2,  0.4,  0.6,  0.8,  1]
      voltage: [3.00, 3.30, 3.40, 3.50, 3.63, 3.79, 3.98, 4.19]
    r0: 35 mohm
    rc: [{r: 20 mohm, tau: 10 s}]

blocks:
  load:  {type: current_source, shape: square, mean: -1 A, amplitude: 0.2 A, period: 30 s}
  cell:  {type: ecm, cell: $cell, soc0: 90 %, inputs: {current: load.current}}
  amps:  {type: sensor, noise: 2 mA, inputs: {signal: cell.current}}
  volts: {type: sensor, noise: 1 mV, inputs: {signal: cell.voltage}}
  rls:
    type: batch_rls
    offset: 107 s        # After the load's own start, which is a step too, and out of time with its period.
    batch: 200
    current_noise: 2 mA
    voltage_noise: 1 mV
    inputs: {current: amps.reading, voltage: volts.reading, ocv: cell.ocv}

  true_r0:  {type: constant, value: 35 mohm}
  true_r1:  {type: constant, value: 20 mohm}
  r0_score: {type: metrics, start: 35.5 min, inputs: {estimate: rls.r0, truth: true_r0.out, std: rls.r0_std}}
  r1_score: {type: metrics, start: 35.5 min, inputs: {estimate: rls.r1, truth: true_r1.out, std: rls.r1_std}}
  zero:     {type: constant, value: 0}
  r0_sigma: {type: metrics, start: 35.5 min, inputs: {estimate: rls.r0_std, truth: zero.out}}
  r1_sigma: {type: metrics, start: 35.5 min, inputs: {estimate: rls.r1_std, truth: zero.out}}
