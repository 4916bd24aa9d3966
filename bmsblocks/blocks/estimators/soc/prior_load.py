"""The load before the start, for a cell whose file states a usual one. Giving `rc0_std` leaves it out."""

import math

import numpy as np

from bmsblocks.blocks.estimators.kalman import correct
from bmsblocks.cells.circuit import Circuit
from bmsblocks.cells.model import CellModel
from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Scratch, Vector
from bmsblocks.engine.hints import seldom

MEAN_STD_C_RATE = 0.25  # How far one drive's mean current is from the usual one.
SWING_C_RATE = 0.5  # How far a drive's current swings around its mean.
INDEPENDENT_SECONDS = 60.0  # Of current, which count as one reading of that mean.
INFORMATIVE_SECONDS = 600.0  # A later current says little of the one before the start.
RECENT_SECONDS = 5.0  # For this long before the start, the current was probably what it is at the start.


class PriorLoad(Part):
    """A filter that starts in mid-use finds slow RC pairs already charged, and would take their voltage for less SOC.

    So the cell is taken to have been discharged from full, at a mean current of

        load = usual - std m

    where m is the last state, of unit variance. The currents of the first ten minutes are readings of that load.
    """

    time_constants: Vector = Scratch()
    column: Vector = Scratch()

    def __init__(self, model: CellModel, usual: float, size: int) -> None:
        """A `usual` load of 0 switches this off. Any other needs a `Circuit`, and `size` is the length of x."""
        self.usual, self.std, self.column = usual, MEAN_STD_C_RATE * model.capacity, np.zeros(size)
        self.variance = (SWING_C_RATE / MEAN_STD_C_RATE) ** 2 * max(INDEPENDENT_SECONDS / model.dt, 1.0)
        self.time_constants = np.array(model.time_constants if isinstance(model, Circuit) else [], dtype=float)
        self.hysteresis_rate = model.rate if isinstance(model, Circuit) else 0.0
        self.applies = usual != 0.0  # Until the first voltage has been used.
        self.samples, self.samples_left = int(INFORMATIVE_SECONDS / model.dt), 0

    def settle(self, x: Vector, load: float, latest: float, capacity: float) -> None:
        """Set the states that a discharge from full to the SOC in x leaves, given its mean and its latest current."""
        used, pairs = max(1.0 - x[0], 0.0), len(self.time_constants)
        seconds = 3600 * used * capacity / -load
        for pair in range(pairs):
            tau = self.time_constants[pair]
            recent = 1.0 - math.exp(-RECENT_SECONDS / tau)
            x[1 + pair] = (load + recent * (latest - load)) * (1.0 - math.exp(-seconds / tau))
        if self.hysteresis_rate > 0.0:
            x[1 + pairs] = 2.0 * math.exp(-self.hysteresis_rate * used) - 1.0

    def correlate(self, x: Vector, P: Vector, soc: float, latest: float, capacity: float) -> None:
        """Make the states depend on m as they do at this SOC: P += c c', where c is their change from m = 0 to 1."""
        c, last = self.column, len(x) - 1
        for i in range(len(x)):
            c[i] = x[i]
        c[0] = soc
        self.settle(c, self.usual - self.std, latest, capacity)
        for i in range(len(x)):
            c[i] -= x[i]
        c[0], c[last], P[last, last] = 0.0, 1.0, 0.0
        for i in range(len(x)):
            for j in range(len(x)):
                P[i, j] += c[i] * c[j]
        self.samples_left = self.samples

    @seldom
    def take_current(self, x: Vector, P: Vector, current: float) -> None:
        """A Kalman correction of m, by the current as a reading of the load."""
        last = len(x) - 1
        for i in range(len(x)):
            self.column[i] = P[i, last]
        correct(x, P, self.column, P[last, last] + self.variance, self.implied_state(current) - x[last])

    def implied_state(self, current: float) -> float:
        """The m at which the load is this current."""
        return (self.usual - current) / self.std
