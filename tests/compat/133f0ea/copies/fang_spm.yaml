version: 1
base: fang
name: Fang's cell, as the reduced single-particle model (11)
provenance:
  source: >-
    H. Fang et al., "State of Charge Estimation for Lithium-ion Batteries: An Adaptive Approach", 2014, Example 1.
    The exchange currents are 1 / (2 |gamma|) for gamma1 and gamma2. They are so large that the kinetics add only
    0.26 uV at 5 A.
  ocv: The paper's own logarithmic fit.
kinetics: {exchange_current: [570679 A, 3273537 A], voltage: 51.4 mV}
