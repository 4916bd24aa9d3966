version: 1
name: An electronic load
identity: RIGOL.*DL3
bench_verified: true
strategy: sink_only
port: 5555
terminator: lf
ratings: {charge: 0 A, discharge: 8 A, voltage: 20 V}
state: ":INP?"
errors: ":SYST:ERR?"
measure:
  - {ask: ":MEAS:CURR?", gives: current}
  - {ask: ":MEAS:VOLT?", gives: voltage}
setup: [{send: ":FUNC CURR", read_back: false}, ":CURR:VON {v_min}"]
switch_on: ":INP ON"
current: ":CURR {amperes}"
switch_off: ":INP OFF"
