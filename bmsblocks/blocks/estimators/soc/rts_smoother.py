"""The Rauch-Tung-Striebel smoother."""

import math
from typing import Self

import numpy as np

from bmsblocks.blocks.estimators.health import FIRST_STD, widened
from bmsblocks.blocks.estimators.soc.soc_filter import SocFilter
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.preview import LooksAhead

# numba compiles no call through super().
_predict, _marginal, _publish_health = SocFilter.predict, SocFilter._marginal, SocFilter._publish_health
_BATCH = 4096  # Samples whose gains are found at once.


class RtsSmoother(SocFilter, LooksAhead):
    """The best estimate after the fact: an `ekf` over the whole run, and then a pass back from its end.

        C = P F' inv(Pp)        xs = x + C (xs' - xp)        Ps = P + C (Ps' - Pp) C'

    xp and Pp are the filter's prediction for the next sample, and xs' and Ps' that sample's smoothed values. To know
    them the diagram is run twice, so it must be a replayed log or a simulation. The SOC and the unknowns are smoothed;
    `voltage`, `ocv` and the innovation stay the filter's. A fault reaches back to earlier estimates, so the smoother is
    unhealthy throughout if the filter is so at any time.
    """

    def setup(self) -> None:
        super().setup()
        n = len(self.x)
        self._kept = 8 * (3 * n * n + 4 * n)
        self._effort *= 2.5
        self.smoothed, self.sample, self.differs = np.zeros((0, 2, n)), 0, False
        self.filtered = np.zeros(0)  # The first pass's SOC, by which the second knows that it has the same readings.
        self.later_fault_std = 0.0
        self._preview(0)

    def _preview(self, samples: int) -> None:
        n = len(self.x)
        self.means, self.matrices = np.zeros((samples, 2, n)), np.zeros((samples, 3, n, n))  # x, xp; and P, Pp, F.

    def predict(self) -> None:
        if self.sample < len(self.filtered):
            self.differs |= abs(self.x[0] - self.filtered[self.sample]) > 1e-6
        self.store(0, self.P)
        _predict(self)
        self.store(1, self.P)
        self.store(2, self.F)
        self.sample += 1

    def store(self, place: int, matrix: Vector) -> None:
        for i in range(len(self.x) if self.sample < len(self.means) else 0):
            if place < 2:
                self.means[self.sample, place, i] = self.x[i]
            for j in range(len(self.x)):
                self.matrices[self.sample, place, i, j] = matrix[i, j]

    def _recall(self, twin: Self) -> None:
        finite = np.isfinite(twin.matrices[: twin.sample].sum(axis=(1, 2, 3)) + twin.means[: twin.sample].sum((1, 2)))
        samples = int(np.sum(np.logical_and.accumulate(finite)))
        self.filtered, self.smoothed = twin.means[:samples, 0, 0].copy(), np.empty((samples, 2, len(self.x)))
        self.later_fault_std = max(twin._health.added_std, FIRST_STD) if twin._health.ever_failed else 0.0
        if not samples:
            return
        diagonal = np.diag_indices(len(self.x))
        xs, Ps = twin.means[samples - 1, 1], twin.matrices[samples - 1, 1]
        for end in range(samples, 0, -_BATCH):
            start = max(end - _BATCH, 0)
            (x, xp), (P, Pp, F) = twin.means[start:end].swapaxes(0, 1), twin.matrices[start:end].swapaxes(0, 1)
            # A state that is known exactly, or follows from the others, leaves Pp singular.
            padded = Pp.copy()
            padded[:, *diagonal] = Pp[:, *diagonal] * (1 + 1e-11) + 1e-24
            gains = np.linalg.solve(padded, F @ P).mT
            for k in reversed(range(end - start)):
                C = gains[k]
                xs, Ps = x[k] + C @ (xs - xp[k]), P[k] + C @ (Ps - Pp[k]) @ C.T
                self.smoothed[start + k] = xs, Ps.diagonal()

    def _marginal(self, row: int) -> tuple[float, float]:
        if self.sample < len(self.filtered) and not self.differs:
            return self.smoothed[self.sample, 0, row], math.sqrt(max(self.smoothed[self.sample, 1, row], 0.0))
        return _marginal(self, row)

    def _publish_health(self) -> None:
        _publish_health(self)
        if self.later_fault_std > 0.0:
            self.healthy = 0.0
            if self.safeguards:
                self.soc_std = widened(self.soc_std, self.later_fault_std)

    def finish(self) -> None:
        super().finish()
        if self.differs:
            cause = "got other readings than in its first pass, and from then on gave only the filter's estimate"
            self.notice(f"{cause}; let every block draw from self.random alone")
