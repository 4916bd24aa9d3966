version: 1
name: Keithley 2450
identity: KEITHLEY.*MODEL 2450
bench_verified: false
strategy: voltage_with_limit
ratings: {charge: 1.05 A, discharge: 1.05 A, voltage: 21 V}
require: ["*LANG SCPI"]
errors: ":SYST:ERR?"
state: ":OUTP?"
measure: [{ask: ':READ? "defbuffer1", SOUR, READ', gives: [voltage, current]}]
when_off: []                   # Its manual says that it cannot measure with its relay open.
off_state:                     # By default, off is a 0 V source that drains the cell. *RST would bring that back.
  - ":OUTP:VOLT:SMOD HIMP"
  - ":OUTP:CURR:SMOD HIMP"
setup:
  - ":SOUR:FUNC VOLT"
  - ":SOUR:VOLT:RANG:AUTO OFF"
  - {send: ":SOUR:VOLT:RANG {v_max}", read_back: false}
  - ":SOUR:VOLT:READ:BACK ON"
  - ':SENS:FUNC "CURR"'
  - ":SENS:CURR:RANG:AUTO ON"  # A fixed range would refuse small current limits.
  - ":SENS:CURR:RSEN ON"
current: ":SOUR:VOLT:ILIM {amperes}"
voltage: ":SOUR:VOLT:LEV {volts}"
switch_on: ":OUTP ON"
switch_off: ":OUTP OFF"
