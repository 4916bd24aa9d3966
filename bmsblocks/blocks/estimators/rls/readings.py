"""The readings of one batch."""

import math

import numpy as np

from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Vector

_LEAST_SPREAD = 5.0  # Of the current, in standard deviations of its noise.


class Readings(Part):
    """`length` new readings, after the last `lent` of the batch before, so that no change falls between two batches."""

    def __init__(self, length: int, lent: int, current_noise: float) -> None:
        self.voltages, self.currents = np.full((2, lent + length), np.nan)
        self.lent = self.filled = lent
        self.least_variance = (_LEAST_SPREAD * current_noise) ** 2

    def add(self, voltage: float, current: float) -> bool:
        """Store a reading, and say whether the batch is full. If either value is NaN, both count as missing."""
        self.voltages[self.filled], self.currents[self.filled] = voltage, math.nan if math.isnan(voltage) else current
        self.filled += 1
        return self.filled == len(self.currents)

    def begin_next(self) -> None:
        for k in range(self.lent):
            last = self.filled - self.lent + k
            self.voltages[k], self.currents[k] = self.voltages[last], self.currents[last]
        self.filled = self.lent

    def is_excited(self) -> bool:
        """Whether the current varies by much more than its noise."""
        count, first, total, squares = 0, 0.0, 0.0, 0.0
        for k in range(len(self.currents)):
            if not math.isnan(self.currents[k]):
                first = first if count else self.currents[k]
                change = self.currents[k] - first
                count, total, squares = count + 1, total + change, squares + change * change
        return count * squares - total * total > count * count * self.least_variance

    def run_from(self, start: int) -> int:
        """How many readings follow from `start` without a gap."""
        stop = start
        while stop < len(self.currents) and not math.isnan(self.currents[stop]):
            stop += 1
        return stop - start

    def copy_run(self, start: int, count: int, differenced: bool, target: Vector) -> None:
        """Rows of [voltage, current] after `start`: less the reading before or, to save digits, the first one."""
        for k in range(count):
            at, base = (start + k + 1, start + k) if differenced else (start + k, start)
            target[k, 0], target[k, 1] = (
                self.voltages[at] - self.voltages[base],
                self.currents[at] - self.currents[base],
            )
        for k in range(count, count + 2):  # Unused taps reach here, and must not find an overflow of long ago.
            target[k, 0] = target[k, 1] = 0.0
