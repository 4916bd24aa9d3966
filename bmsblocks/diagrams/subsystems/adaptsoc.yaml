version: 1
title: Fang's AdaptSoC
description: >-
  A subsystem that needs only a cell's OCV curve. An iterated EKF estimates the SOC, the capacity and one resistance
  together, on the model v = ocv(soc) + r0 i. That lacks a real cell's slow polarisation, so a lasting discharge
  makes the SOC read low.

params:
  cell: null             # Only its OCV curve is used.
  capacity: 2 Ah         # The first guesses, and their standard deviations.
  capacity_std0: null    # 10 % of the guess. The readings overrule that, and a wide one lets early errors run away.
  r0: 50 mohm
  r0_std0: $r0
  soc0: null             # By default from the first voltage.
  voltage_noise: 30 mV   # On a real cell, this has to cover the polarisation that the model lacks.
  current_noise: null
  r0_walk: 20 mohm       # In an hour.
  iterations: 10
  safeguards: true

inputs: [current, voltage]
outputs:
  soc: iekf.soc
  soc_std: iekf.soc_std
  healthy: iekf.healthy
  voltage: iekf.voltage
  capacity: iekf.capacity
  r0: iekf.r0

blocks:
  iekf:
    type: iekf
    cell:
      base: $cell
      capacity: $capacity
      r0: $r0
      rc: null
      hysteresis: null
      diffusion: null
      kinetics: null
      efficiency: null
      error: null
    estimate: [r0, capacity]
    iterations: $iterations
    safeguards: $safeguards
    soc0: $soc0
    capacity_std0: $capacity_std0
    r0_std0: $r0_std0
    r0_walk: $r0_walk
    voltage_noise: $voltage_noise
    current_noise: $current_noise
    inputs: {current: inputs.current, voltage: inputs.voltage}
