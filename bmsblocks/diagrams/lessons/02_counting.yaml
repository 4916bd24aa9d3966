version: 1
title: "Lesson 2: Why Coulomb counting drifts"
description: |
  The simplest gauge adds up the current: soc[k+1] = soc[k] + i[k] dt / capacity. It never looks at the voltage, so
  nothing ever corrects it, and each of its errors leaves its own mark.

  A wrong start stays for ever, as a constant. A bias in the current sensor grows with time, even at rest. A wrong
  capacity grows with the charge that has moved, and shrinks again when that charge comes back.

  This counter has all three errors, and a noisy sensor. The cell rests for two hours, is discharged at 1.5 A for one,
  rests for one, is charged for one, and rests again.
dt: 5 s
seed: 1

lesson:
  predict: The sensor has 40 mA of noise and a bias of only 20 mA. Which does more harm in six hours, and by how much?
  answer: |
    The bias, by a factor of about 30. It adds up in step with time: 20 mA for 6 h is 0.12 Ah, or 4 points of a 3 Ah
    cell. Noise mostly cancels, and adds up only with the square root of time, to about 0.12 points.
  exercise: |
    Calibrate the counter from the plot of its error, until it is never more than 0.5 points off. Remove the error at the
    start first, then the slope at rest, and then the hump.
  solution: {counter.soc0: 85 %, zero.value: 20 mA, counter.capacity: 2.7 Ah}
  why: |
    The error starts at 3 points. At rest it climbs 0.67 points an hour, which is 20 mA / 3 Ah. The hump is there
    because the cell has aged to 2.7 Ah.

    You needed the true SOC to find these, and a gauge in the field has none. It must get its corrections from the
    voltage, as in the next lesson.
sliders:
  counter.soc0:     {min: 80 %, max: 95 %, label: The counter's start}
  zero.value:       {min: -50 mA, max: 50 mA, label: Taken off each reading}
  counter.capacity: {min: 2.4 Ah, max: 3.4 Ah, label: The counter's capacity}
  amps.noise:       {min: 0 mA, max: 200 mA, label: The sensor's noise}
expect:
  score.max: {max: 0.5 %}
plots:
  The current and its reading: [amps.reading, cell.current]

blocks:
  load:
    type: current_source
    shape: steps
    steps:
      - {current: 0 A, duration: 2 h}
      - {current: -1.5 A, duration: 1 h}
      - {current: 0 A, duration: 1 h}
      - {current: 1.5 A, duration: 1 h}
      - {current: 0 A, duration: 1 h}
  cell:
    type: ecm
    cell: {capacity: 2.7 Ah, ocv: {soc: [0, 1], voltage: [3.3, 4.2]}, r0: 35 mohm}
    soc0: 85 %
    inputs: {current: load.current}
  amps: {type: sensor, bias: 20 mA, noise: 40 mA, inputs: {signal: cell.current}}

  zero:      {type: constant, value: 0 mA}
  corrected: {type: sum, inputs: {plus: amps.reading, minus: zero.out}}
  counter:   {type: coulomb_counter, capacity: 3 Ah, soc0: 88 %, inputs: {current: corrected.out}}
  score:     {type: metrics, inputs: {estimate: counter.soc, truth: cell.soc}}
