"""AdaptSoC on Example 2's cell in plain NumPy. It shares no code with `iekf`, which it checks."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_B0, _B1, _B2 = 1.048, 0.2208, 3.9998  # The OCV is b0 ln(soc + b1) + b2.
_NOISE = 1e-4  # V.
_ALPHA = 1 / (3600 * 5.0)  # The SOC that 1 A adds in 1 s, for a guess of 5 Ah.
_GUESS, _GUESS_STD = (0.4, _ALPHA, 4e-3), (0.3, 0.1 * _ALPHA, 1.2e-3)  # The SOC, alpha and the resistance in ohm.


def soc_estimates(current: Array, voltages: Array, iterations: int) -> Array:
    """An iterated EKF at 1 s a sample. `voltages` and the result have a row for each run."""
    runs = len(voltages)
    x, covariance = np.tile(_GUESS, (runs, 1)), np.tile(np.diag(np.square(_GUESS_STD)), (runs, 1, 1))
    slopes, transition, socs = np.zeros((runs, 3)), np.eye(3), []
    for amps, readings in zip(current, voltages.T, strict=True):
        prior = x
        for _ in range(iterations):
            slopes[:, 0], slopes[:, 2] = _B0 / (x[:, 0] + _B1), amps
            predicted = _B0 * np.log(x[:, 0] + _B1) + _B2 + x[:, 2] * amps + np.sum(slopes * (prior - x), axis=1)
            cross = np.einsum("rij,rj->ri", covariance, slopes)
            gain = cross / (np.sum(slopes * cross, axis=1, keepdims=True) + _NOISE**2)
            x = prior + gain * (readings - predicted)[:, None]
        covariance = covariance - gain[:, :, None] * cross[:, None, :]
        socs.append(x[:, 0])

        transition[0, 1] = amps
        x, covariance = x @ transition.T, transition @ covariance @ transition.T
    return np.transpose(socs)
