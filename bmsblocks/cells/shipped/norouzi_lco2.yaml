version: 1
base: norouzi_lco1
name: Norouzi's 3.4 Ah cell LCO2
provenance:
  source: >-
    P. Norouzi, "Experimental Validation of an Unknown Input Estimation Algorithm for Lithium Ion Battery
    Applications", 2018, Table 2. Each r is its tau / C, and its Q is read as Ah.
  ocv: >-
    A stand-in, since the thesis only plots its curves: a Combined+3 curve of a cobalt-oxide shape, from 2.886 V
    when empty to 4.192 V when full.
capacity: 3.4361 Ah
r0: 0.1246 ohm
rc:
  - {r: 0.0638849 ohm, tau: 2418.3 s}
  - {r: 0.020063 ohm, tau: 50.2258 s}
