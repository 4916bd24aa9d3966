# Two kinds of cell in one string. A reading is lost now and then.
dt: 1 s
duration: 200 s
seed: 4
params:
  tabled:
    capacity: 2 Ah
    ocv: {soc: [0, 0.1, 0.5, 1], voltage: [3.0, 3.45, 3.7, 4.2]}
    r0: {temperature: [20, 40], soc: [0, 1], values: [[0.04, 0.03], [0.03, 0.02]]}
    rc: [{r: 15 mohm, c: 2000 F}]
    hysteresis: {voltage: 10 mV, rate: 40}
    kinetics: {exchange_current: [2 A, 5 A]}
    thermal: {heat_capacity: 20, resistance: 10}
    error: {noise: 2 mV, resistance: 1 mohm, drift: 5 mV, span: 0.1}
  cells:
    - {cell: safi_lfp, count: 2}
    - $tabled
    - {base: safi_lfp, capacity: 4 Ah}
blocks:
  load:  {type: current_source, shape: square, amplitude: 3 A, mean: -1 A, period: 30 s, offset: 1 s}
  pack:  {type: series_string, cells: $cells, soc0: [0.5, 0.25, 0.8, 0.3], inputs: {current: load.current}}
  amps:  {type: sensor, bias: 0.1 A, noise: 10 mA, dropout: 5 %, inputs: {signal: pack.current}}
  volts: {type: sensor, noise: 5 mV, dropout: 25 %, inputs: {signal: pack.voltage}}
  gauge:
    type: string_ekf
    cells: $cells
    inputs: {current: amps.reading, voltage: volts.reading, temperature: pack.temperature}
