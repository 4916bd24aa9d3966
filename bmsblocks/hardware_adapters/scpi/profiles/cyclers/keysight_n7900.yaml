version: 2
name: Keysight N6900 or N7900
identity: (Keysight|Agilent).*,N[67]9\d\dA
bench_verified: false
strategy: signed_current
# What every model can do, without a dissipator. For yours, write profile: {base: keysight_n7900, ratings: {...}}.
ratings: {charge: 12.5 A, discharge: 1.25 A, voltage: 9 V}
errors: "SYST:ERR?"
state: "OUTP?"
measure: [{ask: "MEAS:VOLT?", gives: voltage}, {ask: "FETC:CURR?", gives: current}]  # One acquisition.
sense_relays: true
alarm: {ask: "STAT:QUES:COND?", mask: 6783}  # All that disable the output: bits 0 to 6, 9, 11 and 12.
further_alarms: [{ask: "STAT:QUES2:COND?", mask: 1}]  # A protection that the user has defined.
setup:
  - "OUTP OFF"
  - "OUTP:PROT:CLE"            # Only after OFF, since it restores the programmed state.
  - "FUNC CURR"                # Before the rest, since it resets them.
  - "OUTP:PROT:MODE HIGHZ"     # By default it sinks hard as a protection shuts it down.
  - "VOLT:LIM {v_max}"
  - "VOLT:PROT {v_protect}"
watchdog: ["OUTP:PROT:WDOG:DEL {watchdog}", "OUTP:PROT:WDOG ON"]
current: "CURR {amperes}"
switch_on: "OUTP ON"
switch_off: "OUTP OFF"
