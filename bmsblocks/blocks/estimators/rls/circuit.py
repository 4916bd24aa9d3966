"""From the coefficients that least squares finds to resistances and capacitances."""

import math

import numpy as np

from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Scratch, Vector


class Elements(Part):
    """Partial fractions: B(d) / A(d) = r0 + sum(r p / (d + p)), where p = 1 - exp(-dt / (r c)) for each pair.

    `value` is [r0, r1, c1, r2, c2] with the faster pair first, and `std` has their first-order standard deviations.
    """

    value: Vector = Scratch()
    std: Vector = Scratch()
    slopes: Vector = Scratch()  # Of the logarithm of each value, over the coefficients [a0, a1, b0, b1, b2].

    def __init__(self, pairs: int, dt: float) -> None:
        self.pairs, self.dt = pairs, dt
        self.value, self.std = np.full((2, 5), np.nan)
        self.slopes = np.zeros((5, 5))

    def recover(self, coefficients: Vector, root: Vector) -> bool:
        """Say whether they describe a passive circuit. `root` is the Cholesky factor of their information matrix."""
        self.value[0] = coefficients[2 + self.pairs]
        if not self.value[0] > 0.0:
            return False
        for m in range(5):
            self.slopes[0, m] = 1.0 / self.value[0] if m == 2 + self.pairs else 0.0
        for pair in range(self.pairs):
            if not self.recover_pair(pair, coefficients):
                return False
        for element in range(1 + 2 * self.pairs):
            self.std[element] = self.value[element] * math.sqrt(_variance(root, self.slopes[element]))
        return True

    def recover_pair(self, pair: int, coefficients: Vector) -> bool:
        a0, a1, b0, b1, b2 = coefficients[0], coefficients[1], coefficients[2], coefficients[3], coefficients[4]
        pole, rise, bend = -a0, 1.0, 0.0  # A root of A, and there its first and second derivatives.
        if self.pairs == 2:
            if not a1 * a1 > 4.0 * a0 > 0.0:
                return False
            gap, bend = math.sqrt(a1 * a1 - 4.0 * a0), 2.0
            pole, rise = (-(a1 + gap) / 2, -gap) if pair == 0 else (-2.0 * a0 / (a1 + gap), gap)
        top = b0 + pole * (b1 + pole * b2)
        if not (-1.0 < pole < 0.0 and top * rise > 0.0):
            return False
        r, c, rate = 1 + 2 * pair, 2 + 2 * pair, -math.log1p(pole)
        self.value[r] = -top / (rise * pole)
        self.value[c] = self.dt / (rate * self.value[r])

        r_over_pole = (b1 + 2.0 * b2 * pole) / top - bend / rise - 1.0 / pole
        c_over_pole = 1.0 / ((1.0 + pole) * rate) - r_over_pole
        power = 1.0
        for m in range(self.pairs + 1):
            self.slopes[r, 2 + m], self.slopes[c, 2 + m] = power / top, -power / top
            if m < self.pairs:
                self.slopes[r, m] = -(power * r_over_pole + m) / rise
                self.slopes[c, m] = -(power * c_over_pole - m) / rise
            power *= pole
        return True

    def stand_out(self, deviations: float) -> bool:
        """Whether every element is this many standard deviations above zero."""
        clear = True
        for element in range(1 + 2 * self.pairs):
            clear &= self.value[element] > deviations * self.std[element]
        return clear


def _variance(root: Vector, x: Vector) -> float:
    """x' inv(root root') x, by forward substitution in place."""
    length = 0.0
    for row in range(len(x)):
        for k in range(row):
            x[row] -= root[row, k] * x[k]
        x[row] /= root[row, row]
        length += x[row] * x[row]
    return length
