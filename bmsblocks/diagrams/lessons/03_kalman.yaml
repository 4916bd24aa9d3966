version: 1
title: "Lesson 3: The Kalman filter, and tuning it by its innovations"
description: |
  A Kalman filter counts charge to predict the SOC, and from that the voltage. The reading less that prediction is the
  innovation, and the filter moves its SOC by a share of it. Two settings fix that share: how noisy it takes the
  readings to be (R, here voltage_noise), and how fast it lets the count go wrong (Q, here soc_walk).

  In the field there is no true SOC to tune against, but there are always innovations. Those of a well-tuned filter are
  plain noise around zero, of the size that it expects: 68 % of them lie within one sigma.

  This cell has aged to 2.7 Ah, and the filter still takes it for 3 Ah. So its count does go wrong.
dt: 2 s
duration: 90 min
seed: 1

lesson:
  predict: |
    The filter is told that the readings are good to 1 mV, and that its count is almost perfect. Told to trust both,
    which will it follow? Will it know how far off it is?
  answer: |
    It follows the count. Each reading shrinks its sigma, and Q is too small to widen it again, so soon it hardly
    listens to the voltage. It ends more than a point off, and claims a sigma below 0.01. The innovations give it away:
    they are far wider than their band, and drift from zero. That is also why the run reports it as unhealthy.
  exercise: |
    Tune the filter by its innovations alone. Bring their mean within 0.8 mV of zero, their RMS below 6.4 mV, and the
    share within one sigma to between 63 and 73 %. Only then look at the error in SOC.
  solution: {gauge.voltage_noise: 6 mV, gauge.soc_walk: 1.5 %}
  why: |
    The sensor's noise is 6 mV, and the count goes wrong by about 3 points an hour. With a far smaller Q the filter
    lags, and the innovations have a mean. With a far larger one it chases the noise, and they grow. Tuned without the
    truth, it is within 0.2 points RMS, and inside its own 3-sigma band.
sliders:
  gauge.voltage_noise: {min: 0.5 mV, max: 50 mV, scale: log, label: "R: the voltage noise assumed"}
  gauge.soc_walk:      {min: 0.001 %, max: 100 %, scale: log, label: "Q: the count's drift in 1 h"}
expect:
  innovations.bias: {min: -0.8 mV, max: 0.8 mV}
  innovations.rmse: {max: 6.4 mV}
  within_1_sigma.coverage: {min: 63 %, max: 73 %}
plots:
  The innovations, and the 3 sigma that the filter expects: [gauge.innovation]
  The voltage, read and predicted: [volts.reading, gauge.voltage]

params:
  cell:
    capacity: 3 Ah
    ocv:
      soc:     [0,    0.05, 0.1,  0.2,  0.4,  0.6,  0.8,  1]
      voltage: [3.00, 3.30, 3.40, 3.50, 3.63, 3.79, 3.98, 4.19]
    r0: 35 mohm
    rc: [{r: 20 mohm, tau: 60 s}]

blocks:
  load:  {type: current_source, shape: square, mean: -0.8 A, amplitude: 1 A, period: 10 min}
  cell:  {type: ecm, cell: {base: $cell, capacity: 2.7 Ah}, soc0: 95 %, inputs: {current: load.current}}
  amps:  {type: sensor, noise: 10 mA, inputs: {signal: cell.current}}
  volts: {type: sensor, noise: 6 mV, inputs: {signal: cell.voltage}}
  gauge:
    type: ekf
    cell: $cell
    rc0_std: 0 A         # The cell has rested.
    voltage_noise: 1 mV
    soc_walk: 0.001 %
    safeguards: false    # The textbook filter, which does not widen its sigma when it is unhealthy.
    inputs: {current: amps.reading, voltage: volts.reading}

  score: {type: metrics, start: 5 min, inputs: {estimate: gauge.soc, truth: cell.soc, std: gauge.soc_std}}
  innovations:
    type: metrics
    start: 5 min
    inputs: {estimate: gauge.voltage, truth: volts.reading, std: gauge.innovation_std}
  third: {type: gain, gain: 0.33333, inputs: {signal: gauge.innovation_std}}    # A coverage counts within 3 std.
  within_1_sigma:
    type: metrics
    start: 5 min
    inputs: {estimate: gauge.voltage, truth: volts.reading, std: third.out}
