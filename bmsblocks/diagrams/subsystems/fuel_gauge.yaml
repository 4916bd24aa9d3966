version: 1
title: Raihan's fuel gauge
description: >-
  A subsystem that needs only a cell's capacity and OCV curve. Batch RLS finds the resistances and the capacitance and
  gives them to an EKF, whose OCV goes back to the RLS. Until they are found, the EKF sees only voltages at rest.

params:
  cell: null             # Required. Its r0 and RC pairs are not used.
  voltage_noise: 1 mV    # The sensors' noise.
  current_noise: 1 mA
  batch: 200             # Best if it spans twice the cell's time constant.
  forgetting: 0.98
  model_error: 5 mV      # The EKF's voltage noise: how far a one-pair circuit is from the cell, sensor included.

inputs: [current, voltage]
outputs:
  soc: ekf.soc
  soc_std: ekf.soc_std
  healthy: ekf.healthy
  r0: rls.r0
  r1: rls.r1
  c1: rls.c1
  valid: rls.valid

blocks:
  rls:
    type: batch_rls
    rc_pairs: 1
    batch: $batch
    forgetting: $forgetting
    voltage_noise: $voltage_noise
    current_noise: $current_noise
    inputs: {current: inputs.current, voltage: inputs.voltage, ocv: ekf.ocv}
  gate:
    type: rest_gate
    cell: $cell
    inputs: {current: inputs.current, voltage: inputs.voltage, r1: rls.r1, c1: rls.c1}
  ekf:
    type: ekf
    cell: {base: $cell, r0: 50 mohm, rc: [{r: 20 mohm, tau: 20 s}]}    # Placeholders, until the RLS has values.
    voltage_noise: $model_error
    current_noise: $current_noise
    # The OCV must be corrected slowly, over many batches. A quick filter would absorb the RLS's errors and hand them
    # back as OCV, and the two would agree on wrong values.
    soc_walk: 0.02 %
    inputs: {current: inputs.current, voltage: gate.out, r0: rls.r0, r1: rls.r1, c1: rls.c1}
