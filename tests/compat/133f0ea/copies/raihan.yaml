version: 1
name: Raihan's simulated phone cell
capacity: 1.5 Ah
ocv: {combined3: [-9.082, 103.087, -18.185, 2.062, -0.102, -76.604, 141.199, -1.117], epsilon: 0.175}
r0: 0.2246 ohm
rc: [{r: 1 ohm, c: 50 F}]
provenance:
  source: >-
    Raihan, "Novel System Identification Techniques for Battery Management System" (2019), section 3.5.1, for the
    capacity, r0 and the RC pair.
  ocv: >-
    A stand-in. The thesis uses the Combined+3 form but prints no coefficients. This example curve rises from 2.886 V
    through 3.817 V at half charge to 4.192 V.
