version: 2
name: Rigol DL3000
identity: RIGOL.*,DL30\d\d
bench_verified: false
strategy: sink_only
ratings: {charge: 0 A, discharge: 40 A, voltage: 150 V}  # And 200 W, which is for the limits to keep.
port: 5555
errors: ":SYST:ERR?"
state: ":INP?"
measure: [{ask: ":MEAS:VOLT:DC?", gives: voltage}, {ask: ":MEAS:CURR:DC?", gives: current}]
settle: 1.5 s                  # Its readings trail by up to 1.15 s.
warnings:
  - >-
    THE VOLTAGE FLOOR MAY NOT HOLD. "Von Latch" is reported to be on from the factory, and no command sets or reads it.
    While it is on, the load goes on discharging below v_min if the link or the computer fails.
    Turn it off on the front panel, and fit an independent cut-off.
setup:
  - ":FUNC:MODE FIX"           # Another program may have left a list or a battery test.
  - {send: ":FUNC CURR", read_back: false}  # It answers CC.
  - {send: ":CURR:RANG {i_max}", read_back: false}
  - ":SENS ON"
  - ":SOUR:CURR:VON {v_min}"   # The floor. VLIM is an upper limit.
current: ":CURR:LEV {amperes}"
switch_on: ":INP ON"
switch_off: ":INP OFF"
