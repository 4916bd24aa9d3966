version: 1
title: A residual monitor notices a stuck, a silent and a shifted voltage sensor
description: >-
  The voltage sensor sticks after 10 minutes, falls silent after 20, and reads 10 mV too high from 30 on. The monitor
  sees only the reading and the filter's innovations.
dt: 1 s
duration: 35 min
seed: 1

params:
  cell:
    capacity: 3 Ah
    ocv:
      soc:     [0,    0.05, 0.1,  0.2,  0.4,  0.6,  0.8,  1]
      voltage: [3.00, 3.30, 3.40, 3.50, 3.63, 3.79, 3.98, 4.19]
    r0: 30 mohm
    rc: [{r: 15 mohm, c: 2000 F}]

blocks:
  load:  {type: current_source, shape: square, mean: -1 A, amplitude: 2 A, period: 20 s}
  cell:  {type: ecm, cell: $cell, soc0: 90 %, inputs: {current: load.current}}
  amps:  {type: sensor, noise: 10 mA, inputs: {signal: cell.current}}
  volts: {type: sensor, noise: 5 mV, inputs: {signal: cell.voltage}}

  sticks: {type: sensor_fault, fault: stuck, start: 605 s, end: 615 s, inputs: {signal: volts.reading}}
  drops:  {type: sensor_fault, fault: dropout, start: 20 min, end: 21 min, inputs: {signal: sticks.reading}}
  shifts: {type: sensor_fault, fault: offset, size: 10 mV, start: 30 min, inputs: {signal: drops.reading}}

  gauge: {type: ekf, cell: $cell, inputs: {current: amps.reading, voltage: shifts.reading}}
  monitor:
    type: residual_monitor
    false_alarm_rate: 1 /d
    inputs: {innovation: gauge.innovation, innovation_std: gauge.innovation_std, reading: shifts.reading}

plots:
  The innovation: [gauge.innovation]
  The evidence for an offset: [monitor.evidence]
  The flags: [monitor.stuck, monitor.dropout, monitor.offset]
expect:
  monitor.first_stuck: {min: 605 s, max: 615 s}
  monitor.first_dropout: {min: 1200 s, max: 1210 s}
  monitor.first_offset: {min: 1800 s, max: 1820 s}
  monitor.alarms: {min: 3, max: 3}
