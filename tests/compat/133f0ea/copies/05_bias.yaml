version: 1
title: "Lesson 5: Estimating a sensor's bias, and why a string helps"
description: |
  In lesson 3 the filter was told only that its count drifts. If the cause is a bias in the current sensor, it can do
  better: add that bias to its state, and find it. A bias shows as charge that is counted but never appears in the OCV.
  So the steeper the OCV curve, the sooner the bias is found.

  Cells in series all carry one current, read by one sensor. Each cell's voltage is then another witness to the same
  bias.

  Three LFP cells sit on their plateau, behind a sensor that reads 100 mA too high. The filter called alone sees only
  the first cell's voltage. The filter called gauge sees all three.
dt: 4 s
duration: 40 min
seed: 1

lesson:
  predict: Alone, the first cell pins the bias down to a sigma of 50 mA. How well do three such cells do together?
  answer: |
    To 30 mA, which is better by about the square root of 3. Like witnesses only average their noise, so on the plateau
    it would take some 100 cells to reach 5 mA.
  exercise: |
    Three cells are enough, if they are not alike. Choose the third cell's SOC so that the bias ends with a sigma below
    5 mA. Then look at what that does for the first cell, which has not changed.
  solution: {third_cell: 25 %}
  why: |
    At 25 % the curve is 16 times steeper than on the plateau, so that one cell is worth some 250 of the others. The
    bias is found to 3.3 mA. The first cell no longer has to tell a bias from a change of SOC, and its sigma is half of
    what it was among its likes.
sliders:
  third_cell: {min: 15 %, max: 90 %, label: The third cell's SOC}
  bias.value: {min: -300 mA, max: 300 mA, label: The sensor's bias}
  noise:      {min: 2 mV, max: 10 mV, label: The voltage noise}
expect:
  bias_sigma.final: {max: 5 mA}
plots:
  The bias, from one cell and from three: [bias.out, alone.current_bias, gauge.current_bias]
  The sigma of the bias: [alone.current_bias_std, gauge.current_bias_std]
  The sigma of each SOC: [alone.soc_std, gauge.soc_std]

params:
  third_cell: 65 %
  noise: 2 mV
  lfp: {base: safi_lfp, diffusion: []}    # The cell of lesson 4.
  cells: [$lfp, $lfp, $lfp]

blocks:
  load:   {type: current_source, shape: square, amplitude: 1 A, period: 4 min}
  string: {type: series_string, cells: $cells, soc0: [65 %, 65 %, $third_cell], inputs: {current: load.current}}
  bias:   {type: constant, value: 100 mA}
  biased: {type: sum, inputs: {plus: [string.current, bias.out]}}
  amps:   {type: sensor, noise: 10 mA, inputs: {signal: biased.out}}
  volts:  {type: sensor, noise: $noise, inputs: {signal: string.voltage}}

  gauge:
    type: string_ekf
    cells: $cells
    rested: false        # At a known rest, the first reading would simply be the bias.
    current_bias_std0: 200 mA
    current_noise: 10 mA
    voltage_noise: $noise
    inputs: {current: amps.reading, voltage: volts.reading}
  first_volts: {type: select, index: 0, inputs: {signal: volts.reading}}
  alone:
    type: ekf
    cell: $lfp
    estimate: [current_bias]
    current_bias_std0: 200 mA
    current_noise: 10 mA
    voltage_noise: $noise
    inputs: {current: amps.reading, voltage: first_volts.out}

  bias_score: {type: metrics, inputs: {estimate: gauge.current_bias, truth: bias.out, std: gauge.current_bias_std}}
  zero:       {type: constant, value: 0}
  bias_sigma: {type: metrics, start: 39 min, inputs: {estimate: gauge.current_bias_std, truth: zero.out}}
