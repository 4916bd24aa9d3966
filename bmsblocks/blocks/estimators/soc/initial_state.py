"""How uncertain a model's states are at the start, given the load that the cell may have been carrying."""

import numpy as np

from bmsblocks.cells.cell import ROOM_TEMPERATURE
from bmsblocks.cells.circuit import Circuit
from bmsblocks.cells.model import CellModel, derivative_arrays, rested_state
from bmsblocks.engine.fields import Vector

LOAD_SWING_SECONDS = 30.0  # How long one swing of a drive's current lasts. A slower RC pair averages several.
HYSTERESIS_STD = 0.6  # Of a state that may be anywhere from -1 to 1.
SETTLING_SECONDS = 3600.0  # Of a steady load: about the longest that a cell carries one.


def initial_state_std(model: CellModel, current: float) -> Vector:
    """The standard deviation of each state but the SOC, in a cell that has been carrying about `current`."""
    if not isinstance(model, Circuit):
        return _response(model, current)
    # A diffusion lag of days never settles under a load that empties the cell in hours.
    lags = [min(current, 3600 * model.capacity / lag.tau / 2) for lag in model.cell.diffusion]
    lags = lags[: len(model.decay) - len(model.cell.rc)]
    return np.array([current] * len(model.cell.rc) + lags + [HYSTERESIS_STD] * bool(model.cell.hysteresis))


def initial_state_std_in_use(model: Circuit, mean_std: float, swing: float) -> Vector:
    """The same, if the load's mean is known to within `mean_std`, and the load swings around it by `swing`."""
    stds = initial_state_std(model, swing)
    averaged = swing * np.sqrt(LOAD_SWING_SECONDS / (LOAD_SWING_SECONDS + np.array(model.time_constants)))
    stds[: len(averaged)] = np.minimum(stds[: len(averaged)], np.hypot(mean_std, averaged))
    return stds


def _response(model: CellModel, current: float) -> Vector:
    """How far the states move from rest under a steady discharge, by the linearised step x' = A x + b."""
    x, (jacobian, _), n = rested_state(model, 0.5), derivative_arrays(model), len(model.states)
    model.step_jacobian(x, -current, ROOM_TEMPERATURE, jacobian)
    model.step(x, -current, ROOM_TEMPERATURE)
    step = np.eye(n)  # Acts on (1, the states but the SOC).
    step[1:, 0], step[1:, 1:] = x[1:], jacobian[1:, 1:n]
    settled: Vector = np.linalg.matrix_power(step, max(round(SETTLING_SECONDS / model.dt), 1))[1:, 0]
    return np.abs(settled)
