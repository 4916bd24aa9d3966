version: 1
title: Every SOC filter, with the right cell and good sensors
dt: 2 s
duration: 2 min
seed: 12
params: {cell: cell.yaml, noise: 2 mV}
blocks:
  load: {type: current_source, shape: prbs, mean: -0.3 A, amplitude: 0.4 A, hold: 6 s, bits: 5}
  cell: {type: ecm, cell: $cell, soc0: 0.75, inputs: {current: load.current}}
  amps: {type: sensor, noise: 2 mA, inputs: {signal: cell.current}}
  volts: {type: sensor, noise: $noise, inputs: {signal: cell.voltage}}
  default: &filter
    type: ekf
    cell: $cell
    inputs: {current: amps.reading, voltage: volts.reading, temperature: cell.temperature}
  joint:
    <<: *filter
    soc0: 0.65
    soc0_std: 0.2
    rc0_std: 50 mA
    voltage_noise: $noise
    current_noise: 2 mA
    soc_walk: 0.1 %
    estimate: [current_bias, r0, capacity]
    current_bias_std0: 10 mA
    current_bias_walk: 1 mA
    r0_std0: 5 mohm
    r0_walk: 1 mohm
    capacity_std0: 10 mAh
    capacity_walk: 1 mAh
  textbook: {<<: *filter, soc0: 0.7, safeguards: false, model_error: false, voltage_noise: $noise}
  iterated: {<<: *filter, type: iekf, iterations: 4, soc0: 0.5}
  unscented: {<<: *filter, type: ukf, alpha: 0.8, beta: 1, kappa: 1}
  adaptive: {<<: *filter, type: adaptive_ekf, memory: 50 s}
  dual: {<<: *filter, type: dual_ekf, slow: [capacity], period: 20 s}
  particles: {<<: *filter, type: particle_filter, particles: 20}
  observer: {<<: *filter, type: pi_observer, kp: 5, ki: 0.02}
  smoother: {<<: *filter, type: rts_smoother}
  monitor:
    type: residual_monitor
    false_alarm_rate: 0.01
    shift: 0.5
    longest_gap: 10 s
    inputs: {innovation: default.innovation, innovation_std: default.innovation_std, reading: volts.reading}
  score: {type: metrics, start: 10 s, end: 100 s, inputs: {estimate: joint.soc, truth: cell.soc, std: joint.soc_std}}
expect:
  score.rmse: {min: 0, max: 5 %}
  score.max: {max: 1e-9}     # Missed on purpose.
