version: 1
title: "Lesson 9: Current without a current sensor"
description: |
  Lesson 1 went from current to voltage. An input estimator runs the same model backward: it asks which current would
  explain this voltage, i = (v - ocv(soc) - v1) / r0, and counts that current into its SOC. The cell is its own shunt.

  There is a price. Each reading is used up in finding the current, so nothing is left over to check the model with.
  Noise in the voltage becomes noise in the current, divided by the resistance. And an error in the resistance is an
  error in the current, which the estimator cannot notice.

  Here the estimator starts at 55 %, and the cell at 70 %.
dt: 6 s
duration: 2 h
seed: 1

lesson:
  predict: With no reading to spare, can the estimator ever correct its wrong start? What current does it report at first?
  answer: |
    It can. The voltage is 135 mV higher than it expects, so it reports almost 4 A more than really flows. That phantom
    current fills its model until the two OCVs agree, just as if the model were wired across the
    real cell. The time constant is (r0 + r1) capacity / slope, here about 11 minutes.
  exercise: |
    A resistor in series, inside the span of the voltmeter, makes the cell a larger shunt. Choose one that gives the
    current to 30 mA RMS over the last half hour.
  solution: {resistor: 60 mohm}
  why: |
    Without a resistor, 2 mV / 35 mohm is 57 mA of noise. A resistor cuts that, but it lengthens the time constant too:
    with 300 mohm, the phantom current is still flowing after two hours. A sharp current and a quick SOC pull against
    each other.
sliders:
  resistor:     {min: 0 mohm, max: 300 mohm, label: The series resistor}
  noise:        {min: 2 mV, max: 10 mV, label: The voltage noise}
  cell.cell.r0: {min: 25 mohm, max: 50 mohm, label: "The true r0 (the model has 35 mohm)"}
expect:
  current_score.rmse: {max: 30 mA}
plots:
  The SOC: [cell.soc, gauge.soc]
  The only measurement: [volts.reading]

params:
  resistor: 0 mohm
  noise: 2 mV
  cell:
    capacity: 3 Ah
    ocv:
      soc:     [0,    0.05, 0.1,  0.2,  0.4,  0.6,  0.8,  1]
      voltage: [3.00, 3.30, 3.40, 3.50, 3.63, 3.79, 3.98, 4.19]
    r0: 35 mohm
    rc: [{r: 20 mohm, tau: 60 s}]

blocks:
  load: {type: current_source, shape: square, amplitude: 1 A, period: 12 min}
  cell:
    type: ecm
    cell: {base: $cell, r0: 35 mohm}
    soc0: 70 %
    series_resistance: $resistor
    inputs: {current: load.current}
  volts: {type: sensor, noise: $noise, inputs: {signal: cell.voltage}}
  gauge:
    type: input_estimator
    cell: $cell
    soc0: 55 %
    rc0_std: 0 A         # The cell has rested.
    series_resistance: $resistor
    voltage_noise: $noise
    inputs: {voltage: volts.reading}

  current_score:
    {type: metrics, start: 90 min, inputs: {estimate: gauge.current, truth: cell.current, std: gauge.current_std}}
  soc_score: {type: metrics, start: 90 min, inputs: {estimate: gauge.soc, truth: cell.soc, std: gauge.soc_std}}
