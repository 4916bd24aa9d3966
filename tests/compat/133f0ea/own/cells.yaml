title: Each kind of cell file as a plant, and a string
dt: 2 s
duration: 100 s
seed: 11
blocks:
  load: {type: current_source, shape: pulse, mean: 0.1 A, amplitude: -0.6 A, period: 40 s, width: 24 s}
  a123: {type: ecm, cell: ../copies/a123_26650.yaml, soc0: 30 %, inputs: &load {current: load.current}}
  spm: {type: ecm, cell: ../copies/fang_spm.yaml, soc0: 0.6, inputs: *load}
  lco: {type: ecm, cell: ../copies/norouzi_lco1.yaml, series_resistance: 0.1 ohm, inputs: *load}
  cold: {type: ecm, cell: ../copies/panasonic_18650pf.yaml, soc0: 0.5, ambient: 280 K, inputs: *load}
  combined: {type: ecm, cell: ../copies/raihan.yaml, soc0: 0.7, inputs: *load}
  lfp: {type: ecm, cell: ../copies/safi_lfp.yaml, soc0: 0.25, inputs: *load}
  aged:
    type: ecm
    cell: cell.yaml
    soc0: 0.8
    temperature0: 35 degC
    v_min: 3 V
    v_max: 4.3 V
    capacity_fade: 10 %
    resistance_growth: 40 %
    inputs: *load
  pack:
    type: series_string
    cells: [{cell: plain_cell.yaml, count: 2}, {base: cell.yaml, capacity: 0.25 Ah}]
    soc0: [0.7, 0.65, 0.75]
    ambient: 15 degC
    v_min: 3 V
    v_max: 4.3 V
    inputs: *load
record: [a123.voltage, spm.voltage, lco.voltage, cold.voltage, combined.voltage, lfp.voltage, aged.voltage, aged.soc, aged.ocv,
  aged.temperature, aged.capacity, aged.r0, pack.voltage, pack.total_voltage, pack.soc, pack.temperature]
