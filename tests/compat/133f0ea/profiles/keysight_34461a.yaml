version: 1
name: Keysight 34461A
identity: (Keysight|Agilent).*,3446\dA
bench_verified: false
errors: "SYST:ERR?"
voltage:
  setup:
    - {send: "CONF:VOLT:DC {range}", read_back: false}
    - "SENS:VOLT:DC:NPLC 1"
    - "SENS:VOLT:IMP:AUTO ON"  # After CONF, which would put it back to 10 Mohm.
  ask: "READ?"
temperature:                   # A Pt100 on four wires.
  setup:
    - {send: "CONF:TEMP FRTD", read_back: false}
    - "UNIT:TEMP C"
  ask: "READ?"
