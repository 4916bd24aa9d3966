"""The disturbance estimator for cell LCO1 in plain NumPy. It shares no code with `input_estimator`, which it checks."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_CAPACITY, _R0 = 3.3842 * 3600, 0.0591  # A s and ohm, from Table 2, like the two RC pairs.
_PAIR_R, _PAIR_TAU = np.array([0.0884869, 0.0216821]), np.array([3377.9, 49.4069])


def _ocv(soc: Array) -> Array:
    """The Combined+3 curve that stands in for the thesis's."""
    s = 0.175 + 0.65 * soc
    poles = np.polyval([-0.102, 2.062, -18.185, 103.087, -9.082], 1 / s)
    return np.asarray(poles - 76.604 * s + 141.199 * np.log(s) - 1.117 * np.log(1 - s))


def estimate(voltages: Array, soc0: float, resistor: float) -> tuple[Array, Array]:
    """The current and the SOC at 1 s a sample. Like `voltages`, they have a row for each run.

    With one voltage and one unknown input, Gillijns and De Moor's state gain is 0, and the filter inverts the model.
    """
    soc, pairs, decay = np.full(len(voltages), soc0), np.zeros((len(voltages), 2)), np.exp(-1 / _PAIR_TAU)
    currents, socs = [], []
    for readings in voltages.T:
        current = (readings - _ocv(soc) - pairs.sum(axis=1)) / (_R0 + resistor)
        currents.append(current)
        socs.append(soc)
        soc = soc + current / _CAPACITY
        pairs = decay * pairs + np.outer(current, _PAIR_R * (1 - decay))
    return np.transpose(currents), np.transpose(socs)
