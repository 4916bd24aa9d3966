version: 1
title: "Lesson 10: From a simulation to a log to a bench"
description: |
  A gauge is proved in three steps, and this one diagram serves for all. Only the block called cell changes.

  First a simulation, where the truth is known. Then a log: a swap file puts a replay block in the cell's place. Then a
  bench: the swap file names a cycler and the limits that it must keep, and no current flows until you add --arm.
  Rehearse that with bmsblocks emulate, a virtual instrument that prints its own swap file. The manual's page on the
  course has the commands for each step.

  The cell here is wired as on a careless bench: the voltmeter also spans the leads that carry the current, and the
  gauge's model does not know. It has three scores: against the true SOC, by its innovations, and against the OCV at
  which the cell comes to rest.
dt: 1 s
duration: 30 min
seed: 1

lesson:
  predict: Which of the three scores will still be there on a log or a bench? Can those that are left see the fault?
  answer: |
    The score against the true SOC goes, since no instrument reads that. The other two stay.

    Under a steady load the innovations see nothing: the filter takes the drop across the leads for a lower SOC, and
    then predicts the voltage well. They show the fault only just after the current steps, when the filter reports
    that it is unhealthy. The rest shows its size, an error of more than 2 points.
  exercise: |
    Fix the gauge with only what a bench would give you. Bring the innovations below 2.7 mV RMS, and the check at rest
    within 0.3 points. Can you meet the first of these with Q alone?
  solution: {gauge.cell.r0: 55 mohm}
  why: |
    The leads add 25 mohm to the cell's 30. A large Q does quiet the innovations, since the SOC then soaks up every
    error, but the check at rest still fails. Small innovations do not prove a right SOC. On a real bench, sense the
    voltage with two wires of its own, at the cell's terminals.
sliders:
  gauge.cell.r0:  {min: 10 mohm, max: 100 mohm, label: The model's r0}
  gauge.soc_walk: {min: 0.1 %, max: 100 %, scale: log, label: "Q: the count's drift in 1 h"}
expect:
  innovations.rmse: {max: 2.7 mV}
  rest_check.error: {max: 0.3 %}
plots:
  The voltage, read and predicted: [volts.reading, gauge.voltage]
  The innovations, and the 3 sigma that the filter expects: [gauge.innovation]

params:
  cell:                  # The one behind the emulators, too.
    capacity: 3 Ah
    ocv:
      soc:     [0,    0.05, 0.1,  0.2,  0.4,  0.6,  0.8,  1]
      voltage: [3.00, 3.30, 3.40, 3.50, 3.63, 3.79, 3.98, 4.19]
    r0: 30 mohm
    rc: [{r: 15 mohm, c: 2000 F}]

blocks:
  load:
    type: current_source
    shape: steps
    steps:
      - {current: 0 A, duration: 3 s}
      - {current: -1 A, duration: 20 min}
      - {current: 0 A, duration: 10 min}
  cell:  {type: ecm, cell: $cell, soc0: 90 %, series_resistance: 25 mohm, inputs: {current: load.current}}
  amps:  {type: sensor, noise: 5 mA, inputs: {signal: cell.current}}
  volts: {type: sensor, noise: 2 mV, inputs: {signal: cell.voltage}}
  gauge:
    type: ekf
    cell: {base: $cell, r0: 30 mohm}
    rc0_std: 0 A         # The cell has rested.
    voltage_noise: 2 mV
    soc_walk: 0.3 %
    inputs: {current: amps.reading, voltage: volts.reading}

  score: {type: metrics, inputs: {estimate: gauge.soc, truth: cell.soc, std: gauge.soc_std}}
  innovations:
    {type: metrics, inputs: {estimate: gauge.voltage, truth: volts.reading, std: gauge.innovation_std}}
  rest_check:
    type: ocv_metric
    cell: $cell
    rest: 5 min
    inputs: {current: amps.reading, voltage: volts.reading, soc: gauge.soc}
