version: 1
name: Fang's cell, as the simplified model (17)
provenance:
  source: >-
    H. Fang et al., "State of Charge Estimation for Lithium-ion Batteries: An Adaptive Approach", 2014, Example 1.
    The capacity is that of alpha = 5.0708e-5 at a period of 1 s, and r0 is the size of gamma.
  ocv: The paper's own logarithmic fit.
capacity: 5.477987 Ah
ocv: {logarithmic: [1.048, 0.2208, 3.9998]}
r0: 5 mohm
