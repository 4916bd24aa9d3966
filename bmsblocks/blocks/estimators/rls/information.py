"""Least squares in information form, which cannot wind up: without data, nothing is divided by the forgetting."""

import numpy as np

from bmsblocks.blocks.estimators.rls.batch import COLUMNS, LAST
from bmsblocks.blocks.estimators.triangular import factor
from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Scratch, Vector


class Information(Part):
    """J b = h, stored as the lower triangle of J with h as a last row."""

    past: Vector = Scratch()
    total: Vector = Scratch()  # With the batch that is being tried.
    root: Vector = Scratch()  # Its Cholesky factor.
    b: Vector = Scratch()

    def __init__(self, forgetting: float) -> None:
        self.forgetting = forgetting
        self.past, self.total, self.root = np.zeros((3, COLUMNS, COLUMNS))
        self.b = np.zeros(LAST)

    def solve(self, products: Vector, weight: float) -> bool:
        """Find b for the past and a batch's `products`, unless J is singular."""
        root, b = self.root, self.b
        for i in range(COLUMNS):
            for j in range(i + 1):
                self.total[i, j] = self.forgetting * self.past[i, j] + weight * products[i, j]
        factor(self.total, root)  # This also does the forward substitution, in the last row.
        for i in range(LAST - 1, -1, -1):
            if not root[i, i] > 0.0:
                return False
            b[i] = root[LAST, i]
            for k in range(i + 1, LAST):
                b[i] -= root[k, i] * b[k]
            b[i] /= root[i, i]
        return True

    def move(self, point: Vector) -> float:
        """Set `point` to b, and return the length s' J s of that step."""
        length = 0.0
        for i in range(LAST):
            along = 0.0
            for k in range(i, LAST):
                along += self.root[k, i] * (self.b[k] - point[k])
            length += along * along
            point[i] = self.b[i]
        return length

    def keep(self) -> None:
        for i in range(COLUMNS):
            for j in range(i + 1):
                self.past[i, j] = self.total[i, j]
