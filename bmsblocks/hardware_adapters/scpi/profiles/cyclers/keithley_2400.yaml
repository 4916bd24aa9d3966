version: 1
name: Keithley 2400
identity: KEITHLEY.*MODEL 2400
bench_verified: false
strategy: voltage_with_limit
ratings: {charge: 1.05 A, discharge: 1.05 A, voltage: 21 V}
baud: 9600
terminator: lf                 # Choose the same on the front panel.
errors: ":SYST:ERR?"
state: ":OUTP?"
measure: [{ask: ":READ?", gives: [voltage, current]}]  # Never :MEAS?, which reconfigures it and switches it on.
when_off: []
off_state: [":OUTP:SMOD HIMP"] # By default, off is a 0 V source that drains the cell.
setup:
  - ":SOUR:CLE:AUTO OFF"
  - ":SYST:RSEN ON"
  - ":SOUR:FUNC VOLT"
  - ":SOUR:VOLT:MODE FIX"      # Another program may have left a sweep, which every :READ? would run,
  - ":TRIG:COUN 1"             # or several readings for each.
  - ":ARM:COUN 1"
  - {send: ":SOUR:VOLT:RANG {v_max}", read_back: false}
  - ":SENS:FUNC:CONC ON"
  - {send: ':SENS:FUNC "VOLT","CURR"', read_back: false}
  - ":SENS:CURR:RANG:AUTO ON"  # A fixed range would refuse small current limits.
  - ":FORM:ELEM VOLT,CURR"
current: ":SENS:CURR:PROT {amperes}"
voltage: ":SOUR:VOLT {volts}"
switch_on: ":OUTP ON"
switch_off: ":OUTP OFF"
