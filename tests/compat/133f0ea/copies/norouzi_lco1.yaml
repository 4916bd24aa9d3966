version: 1
name: Norouzi's 3.4 Ah cell LCO1
provenance:
  source: >-
    P. Norouzi, "Experimental Validation of an Unknown Input Estimation Algorithm for Lithium Ion Battery
    Applications", 2018, Table 2. Each r is its tau / C, and its Q is read as Ah.
  ocv: >-
    A stand-in, since the thesis only plots its curves: a Combined+3 curve of a cobalt-oxide shape, from 2.886 V
    when empty to 4.192 V when full.
capacity: 3.3842 Ah
ocv: {combined3: [-9.082, 103.087, -18.185, 2.062, -0.102, -76.604, 141.199, -1.117], epsilon: 0.175}
r0: 0.0591 ohm
rc:
  - {r: 0.0884869 ohm, tau: 3377.9 s}
  - {r: 0.0216821 ohm, tau: 49.4069 s}
