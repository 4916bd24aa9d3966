"""What a filter allows for when its cell has a measured error."""

import math

from bmsblocks.cells.cell import ModelError
from bmsblocks.cells.model import CellModel
from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Scratch, Vector

STATES = 4
_MEMORY = 30.0  # Seconds. The model also errs for about this long at a time, so those readings count as one.


class LastingError(Part):
    """The last states of z: d, g, s and m, each of unit variance.

        voltage error = drift(soc) d + gain (v - ocv) g + slow (the slow pairs' voltage beyond the usual) s

    These three are forgotten as charge passes. Treating them as white noise would make a filter believe that a
    thousand samples had averaged them away. m is how far the load before the start was from the usual one.
    """

    slow: Vector = Scratch()  # For each of the model's states.

    def __init__(self, error: ModelError | None, model: CellModel, dt: float) -> None:
        self.gain, self.load = (error.gain, error.load) if error else (0.0, 0.0)
        self.slow = model.slow * (error.slow if error else 0.0)
        self.span, self.resistance = (error.span, error.resistance) if error else (1.0, 0.0)
        self.echoes = max(_MEMORY / dt, 1.0)
        self.variance = 0.0

    def voltage(self, z: Vector, H: Vector, drift: float, overpotential: float, current: float) -> float:
        """The error at z, given the model's part of H. Fills the rest of H, and the passing error's `variance`."""
        d, unusual = len(z) - STATES, 0.0
        for state in range(1, len(self.slow)):
            unusual += self.slow[state] * H[state] * (z[state] - self.load)
        H[d], H[d + 1], H[d + 2] = drift, self.gain * overpotential, unusual
        self.variance = (self.resistance * current) ** 2 + self.echoes * (H[d] ** 2 + H[d + 2] ** 2)
        return float(H[d] * z[d] + H[d + 1] * z[d + 1] + H[d + 2] * z[d + 2])

    def step(self, z: Vector, F: Vector, q: Vector, moved: float) -> None:
        kept = math.exp(-abs(moved) / self.span)
        for row in range(len(z) - STATES, len(z) - 1):
            z[row] *= kept
            F[row, row], q[row] = kept, 1.0 - kept * kept
