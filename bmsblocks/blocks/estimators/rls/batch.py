"""A batch of readings, reduced to the weighted products that least squares needs."""

import numpy as np

from bmsblocks.blocks.estimators.rls.noise import CURRENT, VOLTAGE, Noise
from bmsblocks.blocks.estimators.rls.readings import Readings
from bmsblocks.blocks.estimators.triangular import factor
from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Scratch, Vector

COLUMNS, LAST = 6, 5
_LEAST_RESPONSE = 40.0  # As a chi-squared. Noise alone passes it about once in 10^8 batches.


class Batch(Part):
    """With d x[k] = x[k+1] - x[k], a circuit with n RC pairs follows

        d^n v = -sum(a[m] d^m v, m < n) + sum(b[m] d^m i, m <= n) + constant

    Differences in place of lags keep the sums well conditioned when the time constants are many samples long.

    The noise on these rows has the banded covariance S. Differencing them once more removes the constant and makes it
    D S D'. Weighting by the inverse of that equals weighting the rows as they are by inv(S) and fitting the constant,
    which needs one band less. The printed form weights the differenced rows by inv(2 S).

    The past voltages in a row carry the very noise that it is fitted through, which biases least squares toward fast
    poles. So once there is a circuit, the rows are taken at the readings less their likeliest noise. That makes each
    fit a Gauss-Newton step on e' inv(Sigma(b)) e, for the rows' errors e.

    `reduce` leaves X' inv(Sigma) X in the lower triangle of `products`, for X = [-v, -dv, i, di, d^2 i, d^n v]. With
    fewer than two pairs the spare columns are zero, so that one compiled loop serves every circuit.
    """

    products: Vector = Scratch()
    root: Vector = Scratch()
    rows: Vector = Scratch()  # The last three rows of inv(L) X, newest first.
    sums: Vector = Scratch()  # The products of a constant with X.

    def __init__(self, readings: Readings, pairs: int, voltage_noise: float, current_noise: float, exact: bool) -> None:
        self.readings, self.pairs, self.exact = readings, pairs, exact
        length, twice = len(readings.currents), 1 if exact else 2
        self.noise = Noise(length - pairs, twice * voltage_noise**2, twice * current_noise**2)
        self.run = np.zeros((length + 2, 2))
        self.products, self.root = np.zeros((2, COLUMNS, COLUMNS))
        self.rows, self.sums, self.freedom = np.zeros((3, COLUMNS)), np.zeros(COLUMNS), 0

    def reduce(self, b: Vector, denoise: bool) -> None:
        """Weight the rows by the covariance that the coefficients `b` imply. Gaps split the batch into runs."""
        pairs = self.pairs
        self.noise.set_filter(VOLTAGE, b[0] + (pairs == 0), b[1] + (pairs == 1), 1.0 if pairs == 2 else 0.0)
        self.noise.set_filter(CURRENT, -b[2], -b[3], -b[4])
        self.noise.factor()
        for i in range(COLUMNS):
            for j in range(i + 1):
                spare = pairs <= i < 2 or 2 + pairs < i < LAST
                self.products[i, j] = 1.0 if spare and i == j else 0.0  # The 1 holds a spare coefficient at 0.
        self.freedom, start = -1 - 2 * pairs, 0
        while start < self.readings.filled:
            count = self.readings.run_from(start)
            if count > pairs + 1:
                self.freedom += count - pairs - 1
                kept = count if self.exact else count - 1
                self.readings.copy_run(start, kept, not self.exact, self.run)
                self.add_run(kept - pairs, denoise and self.exact)
            start += count + 1

    def add_run(self, count: int, denoise: bool) -> None:
        rows, sums, noise = self.rows, self.sums, self.noise
        if denoise:
            noise.remove(self.run, count)
        for j in range(COLUMNS):
            sums[j] = rows[1, j] = rows[2, j] = 0.0
        length = 0.0
        for k in range(count):
            self.set_row(k)
            if denoise:
                rows[0, LAST] += noise.errors[k]
            near, far, precision, one = noise.near[k], noise.far[k], noise.precision[k], noise.ones[k]
            for j in range(COLUMNS):
                rows[0, j] -= near * rows[1, j] + far * rows[2, j]
                rows[1, j], rows[2, j] = rows[0, j], rows[1, j]
            for i in range(COLUMNS):
                weighted = precision * rows[0, i]
                sums[i] += weighted * one
                for j in range(i + 1):
                    self.products[i, j] += weighted * rows[0, j]
            length += precision * one * one
        if self.exact:
            for i in range(COLUMNS):
                for j in range(i + 1):
                    self.products[i, j] -= sums[i] * sums[j] / length

    def set_row(self, k: int) -> None:
        rows, run, pairs = self.rows, self.run, self.pairs
        v, dv, i, di = run[k, 0], run[k + 1, 0] - run[k, 0], run[k, 1], run[k + 1, 1] - run[k, 1]
        ddv, ddi = run[k + 2, 0] - run[k + 1, 0] - dv, run[k + 2, 1] - run[k + 1, 1] - di
        rows[0, 0], rows[0, 3] = (-v, di) if pairs > 0 else (0.0, 0.0)
        rows[0, 1], rows[0, 4] = (-dv, ddi) if pairs > 1 else (0.0, 0.0)
        rows[0, 2], rows[0, LAST] = i, v if pairs == 0 else dv if pairs == 1 else ddv

    def weight(self) -> float:
        """1, or less if the batch's own best fit misses by more than the noise; 0 if the current explains nothing."""
        root = self.root
        factor(self.products, root)
        misfit = max(root[LAST, LAST] ** 2 / max(self.freedom, 1), 1.0)
        response = root[LAST, 2] ** 2 + root[LAST, 3] ** 2 + root[LAST, 4] ** 2
        return float(1.0 / misfit) if self.freedom > 0 and response > _LEAST_RESPONSE * misfit else 0.0
