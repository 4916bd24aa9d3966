"""The Kalman filter's algebra for cells that are coupled by nothing but the current."""

import math

import numpy as np

from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Scratch, Vector
from bmsblocks.engine.hints import vectorised


class JointEstimate(Part):
    """The estimate `x` of every cell's states, then the bias b, then this sample's whole current error e; and its `P`.

        predict   x' = F x - G e, where F is diagonal: each state follows only itself and the current
        measure   a cell's voltage depends on its own states, by H, and on the current error, by -resistance

    With the sensor's noise held in e, the voltages' own noises are independent, so they are taken in one at a time and
    nothing is inverted. For n cells and N states a sample costs about n N^2 / 2 products, and dense algebra 3 N^3.
    """

    x: Vector = Scratch()
    P: Vector = Scratch()
    F: Vector = Scratch()
    G: Vector = Scratch()
    q: Vector = Scratch()  # Further process noise, as a variance for each state.
    H: Vector = Scratch()
    W: Vector = Scratch()  # A row for each reading: P H' / sqrt(S), where P knows the readings before it.
    shared: Vector = Scratch()
    rows: Vector = Scratch()  # Where each cell's states begin, and at last where they end.
    resistance: Vector = Scratch()  # This and the rest have an element for each cell.
    R: Vector = Scratch()
    innovation: Vector = Scratch()  # The innovation; NaN where there is none.

    def __init__(self, x: Vector, variances: Vector, sizes: list[int], *, voltage_sees_noise: bool) -> None:
        """`voltage_sees_noise` is whether the voltages share the current sensor's noise, and not just its bias."""
        self.x, self.P, self.rows = x, np.diag(variances), np.cumsum([0, *sizes])
        self.F = np.ones_like(x)
        self.G, self.q, self.H, self.shared = (np.zeros_like(x) for _ in range(4))
        self.resistance, self.R, self.innovation = (np.zeros(len(sizes)) for _ in range(3))
        self.W = np.zeros((4 * math.ceil(len(sizes) / 4), len(x)))
        self.seen = len(x) - 1 if voltage_sees_noise else len(x) - 2

    def begin_sample(self, variance: float) -> None:
        """Begin a sample: e is the bias, and new noise of this variance."""
        P, bias, error = self.P, len(self.x) - 2, len(self.x) - 1
        self.x[error] = self.x[bias]
        for i in range(error):
            P[error, i] = P[i, error] = P[bias, i]
        P[error, error] = P[bias, bias] + variance

    def correct(self, innovation_std: Vector) -> None:
        """x += W' (innovation / sqrt(S)) and P -= W' W.

        `innovation_std` gets each innovation's standard deviation before this sample's readings, or else NaN.
        """
        x, W, H, moved, n = self.x, self.W, self.H, self.shared, len(self.x)
        for i in range(n):
            moved[i] = 0.0
        taken = 0
        for cell in range(len(self.innovation)):
            if math.isnan(self.innovation[cell]):
                innovation_std[cell] = math.nan
                continue
            w, drop = W[taken], -self.resistance[cell]
            for i in range(n):
                w[i] = drop * self.P[self.seen, i]
            for state in range(self.rows[cell], self.rows[cell + 1]):
                _add(w, H[state], self.P[state])
            innovation_std[cell] = math.sqrt(self.R[cell] + max(self.voltage_along(w, cell), 0.0))
            for earlier in range(taken):
                _add(w, -self.voltage_along(W[earlier], cell), W[earlier])
            scale = 1.0 / math.sqrt(self.R[cell] + max(self.voltage_along(w, cell), 0.0))
            normalised = scale * (self.innovation[cell] - self.voltage_along(moved, cell))
            for i in range(n):
                w[i] *= scale
                moved[i] += normalised * w[i]
            taken += 1
        _add(x, 1.0, moved)
        if taken > 0:
            self.downdate(taken)

    def voltage_along(self, change: Vector, cell: int) -> float:
        """What a change of x does to a cell's voltage."""
        total = -self.resistance[cell] * change[self.seen]
        for state in range(self.rows[cell], self.rows[cell + 1]):
            total += self.H[state] * change[state]
        return float(total)

    def downdate(self, taken: int) -> None:
        """Four rows of W at a time, since the limit is how often P is read and written."""
        P, W, n = self.P, self.W, len(self.x)
        while taken % 4:
            for i in range(n):
                W[taken, i] = 0.0
            taken += 1
        for k in range(0, taken, 4):
            w0, w1, w2, w3 = W[k], W[k + 1], W[k + 2], W[k + 3]
            for i in range(n):
                a, b, c, d, row = w0[i], w1[i], w2[i], w3[i], P[i]
                for j in range(min(n, (i | 3) + 1)):  # The lower triangle, rounded up to whole vectors of 4.
                    row[j] -= (a * w0[j] + b * w1[j]) + (c * w2[j] + d * w3[j])
        for i in range(n):
            for j in range(i):
                P[j, i] = P[i, j]

    def predict(self) -> None:
        """P = (F - G e') P (F - G e')' + diag(q), in one pass that keeps it exactly symmetric."""
        P, F, G, shared, n = self.P, self.F, self.G, self.shared, len(self.x)
        for i in range(n):
            shared[i] = F[i] * P[n - 1, i] - 0.5 * G[i] * P[n - 1, n - 1]
        for i in range(n):
            f, g, s = F[i], G[i], shared[i]
            for j in range(n):
                P[i, j] = f * F[j] * P[i, j] - (g * shared[j] + s * G[j])
            P[i, i] += self.q[i]


@vectorised
def _add(target: Vector, factor: float, source: Vector) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]
