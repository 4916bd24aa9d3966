version: 1
name: Siglent SDL1000X
identity: Siglent.*,SDL10\d\dX
bench_verified: false
strategy: sink_only
ratings: {charge: 0 A, discharge: 30 A, voltage: 150 V}  # And 200 W, which is for the limits to keep.
state: ":SOUR:INP:STAT?"       # No error queue is relied on; the settings are read back.
measure: [{ask: "MEAS:VOLT:DC?", gives: voltage}, {ask: "MEAS:CURR:DC?", gives: current}]
setup:
  - ":SOUR:FUNC CURR"
  - {send: ":SOUR:CURR:IRANG {i_max}", read_back: false}
  - {send: ":SOUR:CURR:VRANG {v_max}", read_back: false}
  - ":SOUR:CURR:PROT:LEV {i_protect}"
  - ":SOUR:CURR:PROT:STAT ON"
  - ":SOUR:VOLT:LEV:ON {v_min}"
  - ":SOUR:VOLT:LATC:STAT OFF" # Sources differ on what ON means. Try this floor on a bench supply first.
current: ":SOUR:CURR:LEV:IMM {amperes}"
switch_on: ":SOUR:INP:STAT ON"
switch_off: ":SOUR:INP:STAT OFF"
