version: 1
base: norouzi_lfp1
name: Norouzi's 2.6 Ah cell LFP2
provenance:
  source: >-
    P. Norouzi, "Experimental Validation of an Unknown Input Estimation Algorithm for Lithium Ion Battery
    Applications", 2018, Table 2. Each r is its tau / C, and its Q is read as Ah.
  ocv: >-
    A stand-in, since the thesis only plots its curves. It is drawn, not measured: the two plateaus of LFP on graphite,
    the step between them, and steep ends.
capacity: 2.6274 Ah
r0: 0.0234 ohm
rc:
  - {r: 0.0181443 ohm, tau: 102.8508 s}
  - {r: 0.00426045 ohm, tau: 694.027 s}
