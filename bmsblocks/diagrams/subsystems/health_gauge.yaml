version: 1
title: A joint filter for SOC, resistance and capacity, with the state of health from each
description: >-
  A subsystem that follows a cell through its life. The walks say how fast ageing may move the capacity and r0 in an
  hour; the defaults suit a 2 Ah cell of 100 mohm that is cycled without pause, so scale them for another.

params:
  cell: null             # As it was when new.
  filter: ekf            # Or iekf, or ukf.
  voltage_noise: null
  current_noise: null
  soc_walk: 0.5 %
  capacity_walk: 10 mAh
  r0_walk: 2 mohm

inputs: [current, voltage]
outputs:
  soc: joint.soc
  soc_std: joint.soc_std
  healthy: joint.healthy
  voltage: joint.voltage
  ocv: joint.ocv
  r0: joint.r0
  r0_std: joint.r0_std
  capacity: joint.capacity
  capacity_std: joint.capacity_std
  capacity_soh: by_capacity.soh
  resistance_soh: by_resistance.soh

blocks:
  joint:
    type: $filter
    cell: $cell
    estimate: [r0, capacity]
    voltage_noise: $voltage_noise
    current_noise: $current_noise
    soc_walk: $soc_walk
    capacity_walk: $capacity_walk
    r0_walk: $r0_walk
    inputs: {current: inputs.current, voltage: inputs.voltage}
  by_capacity:   {type: capacity_soh, cell: $cell, inputs: {capacity: joint.capacity}}
  by_resistance: {type: resistance_soh, cell: $cell, inputs: {r0: joint.r0}}
