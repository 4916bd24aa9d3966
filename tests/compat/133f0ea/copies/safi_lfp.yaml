version: 1
name: Safi's 4.3 Ah LFP cell, as the modified 2-RC model
provenance:
  source: >-
    J. Safi, "On State of Charge Estimation Accuracy for Battery Cells Connected in Series", 2015, Table 2.1 and
    section 2.2.2. It was fitted to a commercial simulator, not to a real cell.
  ocv: >-
    A stand-in, since the thesis only plots its curve. It is drawn, not measured: a line, a step and two steep ends,
    sized to give the thesis's 2.0 V when empty, 3.4 V when full, and slopes of 0.5516 V at 25 % and 0.0352 V at 50 %.
capacity: 4.284 Ah
ocv:
  soc: [0, 0.01, 0.02, 0.03, 0.04, 0.06, 0.08, 0.1, 0.12, 0.14, 0.16, 0.18, 0.2, 0.22, 0.24, 0.26, 0.28, 0.3, 0.32,
    0.34, 0.36, 0.38, 0.4, 0.44, 0.48, 0.52, 0.56, 0.6, 0.7, 0.8, 0.88, 0.92, 0.94, 0.96, 0.98, 0.99, 1]
  voltage: [2, 2.398813, 2.666266, 2.845668, 2.966052, 3.101197, 3.16242, 3.190534, 3.203975, 3.211202, 3.216313,
    3.221587, 3.228503, 3.237785, 3.248872, 3.259904, 3.268983, 3.275412, 3.279584, 3.282236, 3.283986, 3.285238,
    3.286223, 3.287841, 3.289293, 3.290701, 3.292098, 3.293491, 3.296972, 3.300453, 3.303268, 3.305076, 3.307021,
    3.312454, 3.331123, 3.354601, 3.4]
r0: 7.4 mohm
diffusion:
  - {capacity: 2.6 Ah, tau: 113 s}
  - {capacity: 260 Ah, tau: 170000 s}
