version: 2
base: keysight_n7900
name: Keysight RP793x or RP794x
identity: Keysight.*,RP79[34]\dA
# What every model can do. For yours, write profile: {base: keysight_rp7900, ratings: {...}}.
ratings: {charge: 100 A, discharge: 100 A, voltage: 20 V}
further_alarms: [{ask: "STAT:QUES2:COND?", mask: 112}]  # A paralleled unit, the disconnect system, the floor: bits 4 to 6.
setup:
  - "OUTP OFF"
  - "OUTP:PROT:CLE"            # Only after OFF, since it restores the programmed state.
  - "FUNC CURR"                # Before the rest, since it resets them.
  - "VOLT:LIM {v_max}"
  - "VOLT:PROT {v_protect}"
  - "VOLT:PROT:LOW {v_min}"
  - "VOLT:PROT:LOW:STAT ON"
