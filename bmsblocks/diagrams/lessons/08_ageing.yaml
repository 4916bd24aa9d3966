version: 1
title: "Lesson 8: Ageing and the state of health"
description: |
  As a cell ages, its capacity falls and its resistance rises. The state of health (SOH) puts either on a scale from
  100 %, when new, to 0 at the end of life: by custom at 80 % of the capacity, or at twice the resistance. The two need
  not agree. Here the cell ends all but worn out by the first measure, and at 60 % by the second.

  A filter follows both, as in lesson 7, but now they move. It allows for that with a random walk on each: the change
  that it thinks likely in an hour.

  This cell ages far faster than a real one, so that its life fits into 60 hours.
dt: 2 min
duration: 60 h
seed: 1

lesson:
  predict: |
    The capacity falls steadily from 3 Ah to 2.4 Ah. Both walks are next to zero, so the filter takes the cell to be
    unchanging. Where does its estimate end?
  answer: |
    Near 2.7 Ah, half way. A filter that never forgets gives the average over the cell's whole life, and it is very sure
    of it. It reports an SOH above 50 % for a cell that has next to none. Only its innovations show the fault, and
    make it unhealthy late in the run.
  exercise: |
    Tune the two walks, until the capacity is followed to 20 mAh RMS and the resistance to 0.7 mohm. Then make the
    cycles shallow, and see which of the two suffers.
  solution: {gauge.capacity_walk: 20 mAh, gauge.r0_walk: 0.5 mohm}
  why: |
    The cell loses 10 mAh and gains 0.23 mohm an hour, and walks of about that size follow it. Much smaller ones lag;
    much larger ones forget so fast that the estimate is mostly noise. Shallow cycles double the sigma of the
    capacity, which shows only as the OCV moves. They hardly touch that of the resistance, which shows at every step.
sliders:
  gauge.capacity_walk: {min: 0.1 mAh, max: 1000 mAh, scale: log, label: The capacity's walk in 1 h}
  gauge.r0_walk:       {min: 0.001 mohm, max: 10 mohm, scale: log, label: The resistance's walk in 1 h}
  cycler.v_min:        {min: 3.4 V, max: 3.95 V, label: The end of each discharge}
expect:
  capacity_score.rmse: {max: 20 mAh}
  r0_score.rmse: {max: 0.7 mohm}
plots:
  The capacity: [cell.capacity, gauge.capacity]
  The resistance: [cell.r0, gauge.r0]
  The SOH that follows from each estimate: [by_capacity.soh, by_resistance.soh]
  The cycles: [cell.soc]

params:
  cell:
    capacity: 3 Ah
    ocv:
      soc:     [0,    0.05, 0.1,  0.2,  0.4,  0.6,  0.8,  1]
      voltage: [3.00, 3.30, 3.40, 3.50, 3.63, 3.79, 3.98, 4.19]
    r0: 35 mohm
    rc: [{r: 20 mohm, tau: 60 s}]

blocks:
  cycler:
    type: cccv
    charge: 1.5 A
    v_max: 4.1 V
    taper: 0.5 A
    discharge: 1.5 A
    v_min: 3.4 V
    rest: 10 min
    cycles: 1000
    inputs: {voltage: cell.voltage}
  cell:
    type: ecm
    cell: $cell
    soc0: 50 %
    capacity_fade: 1.5 %
    resistance_growth: 3 %
    inputs: {current: cycler.current}
  amps:  {type: sensor, noise: 10 mA, inputs: {signal: cell.current}}
  volts: {type: sensor, noise: 5 mV, inputs: {signal: cell.voltage}}

  gauge:
    type: ekf
    cell: $cell          # As it was when new.
    estimate: [capacity, r0]
    capacity_walk: 0.1 mAh
    r0_walk: 0.001 mohm
    inputs: {current: amps.reading, voltage: volts.reading}
  by_capacity:   {type: capacity_soh, cell: $cell, inputs: {capacity: gauge.capacity}}
  by_resistance: {type: resistance_soh, cell: $cell, inputs: {r0: gauge.r0}}

  capacity_score:
    {type: metrics, start: 6 h, inputs: {estimate: gauge.capacity, truth: cell.capacity, std: gauge.capacity_std}}
  r0_score: {type: metrics, start: 6 h, inputs: {estimate: gauge.r0, truth: cell.r0, std: gauge.r0_std}}
