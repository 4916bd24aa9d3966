version: 1
title: The estimators of resistance, capacity, energy, power and a string's cells
dt: 1 s
duration: 150 s
seed: 13
params:
  cell: {base: plain_cell.yaml, capacity: 50 mAh}
blocks:
  swing: {type: current_source, shape: square, amplitude: -1.5 A, period: 70 s}
  ripple: {type: current_source, shape: random, amplitude: 0.4 A, hold: 2 s}
  load: {type: sum, inputs: {plus: swing.current, minus: ripple.current}}
  cell: {type: ecm, cell: $cell, soc0: 0.8, inputs: {current: load.out}}
  volts: {type: sensor, noise: 0.2 mV, inputs: {signal: cell.voltage}}
  sigma: {type: constant, value: 0.004}
  batch:
    type: batch_rls
    rc_pairs: 1
    batch: 40
    voltage_noise: 0.2 mV
    current_noise: 0.1 mA
    forgetting: 0.95
    covariance: printed
    inputs: &circuit {current: load.out, voltage: volts.reading, ocv: cell.ocv}
  rls: {type: ffrls, forgetting: 0.99, voltage_noise: 0.2 mV, min_step: 20 mA, settling: 20 s, inputs: *circuit}
  wls: &capacity
    type: capacity_wls
    capacity0: 55 mAh
    capacity_std0: 8 mAh
    capacity_walk: 0.1 mAh
    min_swing: 0.15
    correlation: 0.3
    current_noise: 1 mA
    current_bias_std: 2 mA
    current_gain_std: 0.002
    inputs: {current: load.out, soc: cell.soc, soc_std: sigma.out}
  tls: {<<: *capacity, type: capacity_tls, forgetting: 0.9}
  kalman: {<<: *capacity, type: capacity_kalman}
  worn: {type: capacity_soh, new: 60 mAh, end_of_life: 0.7, inputs: {capacity: tls.capacity}}
  grown: {type: resistance_soh, new: 50 mohm, end_of_life: 1.8, inputs: {r0: rls.r0}}
  count: {type: coulomb_counter, capacity: $cell.capacity, efficiency: 0.97, soc0: 0.8, inputs: {current: load.out}}
  used: {type: energy_counter, energy_capacity: 0.19 Wh, soe0: 0.8, inputs: {current: load.out, voltage: volts.reading}}
  left: {type: state_of_energy, cell: $cell, inputs: {soc: cell.soc, soc_std: sigma.out}}
  power:
    type: state_of_power
    every: 30 s
    cell: $cell
    horizon: 5 s
    v_min: 3.4 V
    v_max: 4.1 V
    max_discharge: 6 A
    max_charge: 3 A
    soc_min: 0.1
    soc_max: 0.9
    sigmas: 2
    inputs: {current: load.out, soc: cell.soc, soc_std: sigma.out}
  until: {type: time_to_voltage, every: 5 s, cell: $cell, v_min: 3.65 V, inputs: {soc: cell.soc, current: swing.current}}
  until_score: {type: ttv_metric, v_min: 3.65 V, start: 5 s, inputs: {remaining: until.remaining, voltage: cell.voltage}}
  gate: {type: rest_gate, cell: $cell, rest: 2 s, rest_current: 1.5 A, inputs: {current: load.out, voltage: volts.reading, r1: rls.r1, c1: rls.c1}}
  rest_score: {type: ocv_metric, cell: $cell, rest: 2 s, rest_current: 1.5 A, inputs: {current: load.out, voltage: cell.voltage, soc: cell.soc}}
  pack: {type: series_string, cells: [$cell, $cell], soc0: [0.78, 0.82], inputs: {current: load.out}}
  deltas:
    type: cell_deltas
    cell: $cell
    period: 2 s
    voltage_noise: 1 mV
    soc_spread: 0.03
    r0_spread: 0.05
    capacity_spread: 0.01
    inputs: {current: load.out, voltage: pack.voltage, mean_soc: cell.soc, mean_soc_std: sigma.out}
