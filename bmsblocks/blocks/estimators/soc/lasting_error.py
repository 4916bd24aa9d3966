"""The model's lasting error, for a cell whose file states one. `model_error: false` leaves it out."""

import math

import numpy as np

from bmsblocks.blocks.estimators.soc.initial_state import LOAD_SWING_SECONDS
from bmsblocks.cells.cell import ModelError
from bmsblocks.cells.circuit import Circuit
from bmsblocks.cells.curves import Drift
from bmsblocks.cells.model import CellModel
from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Scratch, Vector

ERROR_STATES = 4  # d, g and s, and then the state m of prior_load.py.
CORRELATION_SECONDS = 30.0  # The model also errs for about this long at a time, so those readings count as one.


class LastingError(Part):
    """Three states of unit variance, d, g and s, add this to the model's voltage v:

        drift(soc) d        an error that depends on the SOC
        gain (v - ocv) g    an error in proportion to the overpotential
        slow u s            an error of the slow RC pairs, where u is their voltage beyond that at the usual load

    Each is forgotten as charge passes: d' = a d + noise of variance 1 - a^2, where a = exp(-|change of SOC| / span).
    As white noise, these errors would make a filter believe that a thousand samples had averaged them away.
    """

    slow: Vector = Scratch()  # For each of the model's states, the cell file's `slow` times how slow that state is.

    def __init__(self, error: ModelError | None, model: CellModel) -> None:
        self.drift, self.slow = Drift(error), np.zeros(len(model.states))
        self.gain, self.usual_load = (error.gain, error.load) if error else (0.0, 0.0)
        self.span, self.resistance = (error.span, error.resistance) if error else (1.0, 0.0)
        self.correlated_samples = max(CORRELATION_SECONDS / model.dt, 1.0)
        if error and isinstance(model, Circuit):
            for row, pair in enumerate(model.cell.rc, 1):
                self.slow[row] = error.slow * pair.time_constant / (pair.time_constant + LOAD_SWING_SECONDS)

    def step(self, x: Vector, soc_change: float) -> None:
        a = math.exp(-abs(soc_change) / self.span)
        for row in range(len(x) - ERROR_STATES, len(x) - 1):
            x[row] *= a

    def linearise_step(self, soc_change: float, F: Vector, q: Vector) -> None:
        a = math.exp(-abs(soc_change) / self.span)
        for row in range(len(q) - ERROR_STATES, len(q) - 1):
            F[row, row], q[row] = a, 1.0 - a * a

    def linearise_voltage(
        self, x: Vector, H: Vector, overpotential: float, current: float, temperature: float
    ) -> tuple[float, float]:
        """Given the model's part of H, fill the rest. Return the error at x, and the variance of the passing error."""
        d, slow_voltage = len(x) - ERROR_STATES, 0.0
        for state in range(1, len(self.slow)):
            slow_voltage += self.slow[state] * H[state] * (x[state] - self.usual_load)
        H[d], H[d + 1], H[d + 2] = self.drift.at(x[0], temperature), self.gain * overpotential, slow_voltage
        variance = (self.resistance * current) ** 2 + self.correlated_samples * (H[d] ** 2 + H[d + 2] ** 2)
        return float(H[d] * x[d] + H[d + 1] * x[d + 1] + H[d + 2] * x[d + 2]), float(variance)
