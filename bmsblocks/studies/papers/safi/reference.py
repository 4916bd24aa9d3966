"""The bound of chapter 3 in plain NumPy. It shares no code with `bound`, which it checks."""

import numpy as np

_CAPACITY, _RESISTANCE, _NOISE = 4.284 * 3600, 7.4e-3, 5e-3  # A s, ohm and V.
_FLAT_SLOPE, _STEEP_SLOPE = 0.0352, 0.5516  # V for the whole SOC range.
_READINGS = 3600  # One a second.


def first_soc_std(flat: int, steep: int) -> float:
    """The Cramer-Rao bound on the first cell's initial SOC, when all initial SOCs and a current bias are unknown.

    With measured current i and bias b, cell j reads slope_j (soc0_j + sum(i - b) / capacity) + r (i - b).
    """
    slopes, seconds = [_FLAT_SLOPE] * flat + [_STEEP_SLOPE] * steep, np.arange(1, _READINGS + 1)
    jacobian = np.zeros((len(slopes), _READINGS, len(slopes) + 1))
    for cell, slope in enumerate(slopes):
        jacobian[cell, :, cell] = slope
        jacobian[cell, :, -1] = -slope * seconds / _CAPACITY - _RESISTANCE
    rows = jacobian.reshape(-1, len(slopes) + 1) / _NOISE
    return float(np.sqrt(np.linalg.inv(rows.T @ rows)[0, 0]))
