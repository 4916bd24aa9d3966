dt: 1 s
duration: 500 s
seed: 4
params:
  cell: {base: raihan, r0: 0.1, rc: [{r: 0.1, tau: 1.5}, {r: 0.2, tau: 12}]}
blocks:
  load:  {type: current_source, shape: prbs, mean: -0.3, amplitude: 1, hold: 3, bits: 6, repeat: 2}
  cell:  {type: ecm, cell: $cell, soc0: 0.8, inputs: {current: load.current}}
  amps:  {type: sensor, noise: 2 mA, inputs: {signal: cell.current}}
  volts: {type: sensor, noise: 2 mV, dropout: 0.01, inputs: {signal: cell.voltage}}
  rls:
    type: batch_rls
    rc_pairs: 2
    batch: 60
    forgetting: 0.9
    voltage_noise: 2 mV
    current_noise: 2 mA
    inputs: {current: amps.reading, voltage: volts.reading, ocv: cell.ocv}
  gate: {type: rest_gate, cell: $cell, inputs: {current: amps.reading, voltage: volts.reading, r1: rls.r1, c1: rls.c1}}
  predictor:
    type: time_to_voltage
    every: 2 s
    cell: $cell
    v_min: 3.5 V
    v_max: 4.2 V
    inputs: {soc: cell.soc, current: load.current, r0: rls.r0, r1: rls.r1, c1: rls.c1, r2: rls.r2, c2: rls.c2}
  ocv: {type: ocv_metric, cell: $cell, rest: 60 s, inputs: {soc: cell.soc, current: amps.reading, voltage: gate.out}}
  ttv: {type: ttv_metric, start: 20 s, v_min: 3.55 V, inputs: {remaining: predictor.remaining, voltage: cell.voltage}}
