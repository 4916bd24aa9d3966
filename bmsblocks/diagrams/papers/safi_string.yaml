version: 1
title: "Safi: one filter over a series string finds the current sensor's bias"
description: >-
  Ten LFP cells sit at 50 % SOC, where their OCV is nearly flat, and one at 25 %, where it is steep. One sensor measures
  their current, 0.5 A too high. The filter estimates all eleven SOCs and that bias together.
dt: 1 s
duration: 1 h
seed: 1

params:
  cells:
    - {cell: safi_lfp, count: 10}
    - {cell: safi_lfp, count: 1}
  soc0: [50 %, 25 %]     # One for each entry of cells.
  bias: 0.5 A
  current_noise: 0.1 A
  voltage_noise: 5 mV

blocks:
  load:
    type: current_source
    shape: drive_cycle
    amplitude: 8 A
    offset: 1 s          # The string rests at the first reading, as the filter's start assumes.
  string:
    type: series_string
    cells: $cells
    soc0: $soc0
    inputs: {current: load.current}

  amps:
    type: sensor
    bias: $bias
    noise: $current_noise
    inputs: {signal: string.current}
  volts:
    type: sensor
    noise: $voltage_noise
    inputs: {signal: string.voltage}

  gauge:
    type: string_ekf
    cells: $cells
    current_noise: $current_noise
    voltage_noise: $voltage_noise
    inputs: {current: amps.reading, voltage: volts.reading}
  score:
    type: metrics
    start: 10 min
    inputs: {estimate: gauge.soc, truth: string.soc, std: gauge.soc_std}

record: [string.current, string.soc, gauge.soc, gauge.soc_std, gauge.current_bias, gauge.current_bias_std, score.error]
