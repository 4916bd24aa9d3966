"""The dual extended Kalman filter, on two time scales."""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bmsblocks.blocks.estimators.kalman import correct, innovation_variance
from bmsblocks.blocks.estimators.soc.soc_filter import SocFilter
from bmsblocks.engine.fields import Param, Scratch, Vector
from bmsblocks.engine.hints import seldom
from bmsblocks.engine.reading.values import ParameterError

# numba compiles no call through super().
_correct, _predict, _initialise = SocFilter.correct, SocFilter.predict, SocFilter._initialise_from_voltage


class DualEkf(SocFilter):
    """Two EKFs: a fast one for the states, and a slow one that hands it new parameters once in each `period`.

        fast        the `ekf`, which takes the parameters as known
        between     D = dx / du follows each of its steps, for the parameters' error u, whose covariance is C
        slow        a Kalman correction of u, by innovation = H D u + an error of the fast filter's variance S
        hand-over   x += D u

    D is the total derivative of Plett's dual filter. Here it also moves the states at a hand-over, and adds to their
    standard deviations, so that neither filter takes the other's guess for the truth.
    """

    slow: tuple[Literal["r0", "capacity"], ...] | None = Param(
        "", "The slow filter's unknowns; by default both, unless wired", default=None
    )
    period: float = Param("s", "The time from one hand-over to the next", default=60.0, gt=0)

    slow_rows: NDArray[np.int64] = Scratch()
    walks: Vector = Scratch()  # Each parameter's variance for one step.
    D: Vector = Scratch()  # Transposed.
    u: Vector = Scratch()
    C: Vector = Scratch()
    HD: Vector = Scratch()
    CH: Vector = Scratch()

    def setup(self) -> None:
        slow = [name for name in ("r0", "capacity") if name not in self.given] if self.slow is None else self.slow
        if len(set(slow) - self.given) < len(slow):
            raise ParameterError(
                "slow", "names an unknown twice, or one that is an input", "list each once, or wire it"
            )
        self.estimate = (*self.estimate, *(name for name in slow if name not in self.estimate))  # type: ignore[arg-type]
        super().setup()
        self.slow_rows = np.array([self._rows[name] for name in slow], dtype=np.int64)
        self.walks, self.system.walk_variance[self.slow_rows] = self.system.walk_variance[self.slow_rows], 0.0
        self.D, self.C = np.zeros((len(slow), len(self.x))), np.eye(len(slow))
        self.u, self.HD, self.CH = np.zeros((3, len(slow)))
        self.period_steps, self.waited = max(round(min(self.period / self.dt, 1e15)), 1), 0
        self._effort *= 1.5
        self.split()

    def correct(self) -> None:
        _correct(self)
        D, S, residual = self.D, self.innovation_std**2, self.innovation
        for a in range(len(D)):
            self.HD[a] = 0.0
            for i in range(len(self.x)):
                self.HD[a] += self.H[i] * D[a, i]
            for i in range(len(self.x)):
                D[a, i] -= self.PH[i] * self.HD[a] / S
            residual -= self.HD[a] * self.u[a]
        S = innovation_variance(self.C, self.HD, S, self.CH)
        correct(self.u, self.C, self.CH, S, residual)
        self.innovation_std = math.sqrt(max(S, 0.0) + (self.innovation - residual) ** 2)

    def predict(self) -> None:
        _predict(self)
        D, n = self.D, len(self.x)
        for a in range(len(D)):
            for i in range(n):
                self.PH[i] = 0.0
                for j in range(n):
                    self.PH[i] += self.F[i, j] * D[a, j]
            for i in range(n):
                D[a, i] = self.PH[i]
        self.waited += 1
        if self.waited >= self.period_steps:
            self.join()
            self.split()

    def _initialise_from_voltage(self) -> None:
        """The search has to allow for the parameters' uncertainty."""
        self.join()
        _initialise(self)
        self.split()

    @seldom
    def join(self) -> None:
        """Hand over, and make `P` the covariance of states and parameters together."""
        D, P = self.D, self.P
        for a in range(len(D)):
            for i in range(len(P)):
                self.x[i] += D[a, i] * self.u[a]
                for b in range(len(D)):
                    for j in range(i + 1):
                        P[i, j] = P[j, i] = P[i, j] + D[a, i] * self.C[a, b] * D[b, j]
            P[self.slow_rows[a], self.slow_rows[a]] += self.waited * self.walks[a]
        self.system.keep_positive(self.x)
        self.waited = 0

    @seldom
    def split(self) -> None:
        """Move the parameters' share of `P` to D, in the units in which u is 0 and C is the identity."""
        for a in range(len(self.D)):
            row = self.slow_rows[a]
            scale = 1.0 / math.sqrt(self.P[row, row]) if self.P[row, row] > 0.0 else 0.0
            for i in range(len(self.x)):
                self.PH[i] = self.D[a, i] = scale * self.P[i, row]
            correct(self.x, self.P, self.PH, 1.0, 0.0)
            self.u[a] = 0.0
            for b in range(len(self.D)):
                self.C[a, b] = a == b

    def _marginal(self, row: int) -> tuple[float, float]:
        """The correction that awaits the next hand-over counts as an error."""
        variance = self.P[row, row]
        for a in range(len(self.D)):
            for b in range(len(self.D)):
                variance += self.D[a, row] * (self.C[a, b] + self.u[a] * self.u[b]) * self.D[b, row]
        return self.x[row], math.sqrt(max(variance, 0.0))
