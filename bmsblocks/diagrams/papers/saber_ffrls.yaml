version: 1
title: Forgetting-factor RLS through a drive and then a constant current (Saber)
description: >-
  For an hour the load varies. For two more it is constant, which would wind up a textbook RLS; here the estimates are
  held, and `valid` falls to 0.
dt: 1 s
duration: 3 h
seed: 1
params:
  noise: 0.5 mV
blocks:
  drive:  {type: current_source, shape: prbs, amplitude: 2 A, hold: 14 s, bits: 8, repeat: 1}
  steady: {type: current_source, mean: -0.4 A}
  load:   {type: sum, inputs: {plus: [drive.current, steady.current]}}
  cell:
    type: ecm
    cell:
      capacity: 2 Ah
      ocv: {soc: [0, 0.1, 0.5, 1], voltage: [3.0, 3.65, 3.85, 4.2]}
      r0: 100 mohm
      rc: [{r: 40 mohm, c: 750 F}]
    soc0: 0.9
    inputs: {current: load.out}
  volts: {type: sensor, noise: $noise, inputs: {signal: cell.voltage}}
  rls: {type: ffrls, voltage_noise: $noise, inputs: {current: cell.current, voltage: volts.reading, ocv: cell.ocv}}
record: [cell.current, rls.r0, rls.r1, rls.c1, rls.valid]
