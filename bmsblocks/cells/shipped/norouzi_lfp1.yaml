version: 1
name: Norouzi's 2.7 Ah cell LFP1
provenance:
  source: >-
    P. Norouzi, "Experimental Validation of an Unknown Input Estimation Algorithm for Lithium Ion Battery
    Applications", 2018, Table 2. Each r is its tau / C, and its Q is read as Ah.
  ocv: >-
    A stand-in, since the thesis only plots its curves. It is drawn, not measured: the two plateaus of LFP on graphite,
    the step between them, and steep ends.
capacity: 2.6537 Ah
ocv:
  soc:     [0,   0.02, 0.05, 0.1, 0.2,  0.3,   0.4,  0.6, 0.68,  0.76,  0.95,  0.98, 1]
  voltage: [2.5, 2.9,  3.1,  3.2, 3.24, 3.275, 3.29, 3.3, 3.308, 3.332, 3.345, 3.37, 3.55]
r0: 0.0402 ohm
rc:
  - {r: 0.0129789 ohm, tau: 169.647 s}
  - {r: 0.0111412 ohm, tau: 23.3531 s}
