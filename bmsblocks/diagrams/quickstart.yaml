version: 1
title: Coulomb counting drifts, a Kalman filter holds on
description: >-
  A cell is driven from full, behind a current sensor that reads 100 mA too high. The counter starts from the true SOC
  and drifts away. The filter starts 20 points too low, finds the SOC from the voltage, and learns the sensor's bias.
dt: 1 s
seed: 1

params:
  cell:                  # Or a cell file from `bmsblocks fit`, or a shipped cell's name.
    capacity: 3 Ah
    ocv:
      soc:     [0,    0.05, 0.1,  0.2,  0.4,  0.6,  0.8,  1]
      voltage: [3.00, 3.30, 3.40, 3.50, 3.63, 3.79, 3.98, 4.19]
    r0: 30 mohm
    rc: [{r: 15 mohm, c: 2000 F}]

blocks:
  load:                  # Eight drives of half an hour. They set the run's length, unless a replayed log does.
    type: current_source
    shape: drive_cycle
    mean: -0.6 A         # Negative current discharges.
    amplitude: 4 A
    period: 30 min
    repeat: 8
  cell:
    type: ecm
    cell: $cell
    soc0: 100 %
    inputs: {current: load.current}

  amps:
    type: sensor
    bias: 100 mA
    noise: 10 mA
    inputs: {signal: cell.current}
  volts:
    type: sensor
    noise: 5 mV
    inputs: {signal: cell.voltage}

  counter:
    type: coulomb_counter
    cell: $cell
    inputs: {current: amps.reading, initial_soc: cell.soc}
  gauge:
    type: ekf
    cell: $cell
    soc0: 80 %
    estimate: [current_bias]
    inputs: {current: amps.reading, voltage: volts.reading, temperature: cell.temperature}

  score:
    type: metrics
    inputs: {estimate: gauge.soc, truth: cell.soc, std: gauge.soc_std}
  counter_score:
    type: metrics
    inputs: {estimate: counter.soc, truth: cell.soc}
