"""The Rauch-Tung-Striebel smoother."""

import math
from typing import Self

import numpy as np

from bmsblocks.blocks.estimators.health import FIRST_STD, widened
from bmsblocks.blocks.estimators.soc.ekf import Ekf
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.preview import LooksAhead

# numba compiles no call through super().
_predict, _marginal, _publish_health = Ekf.predict, Ekf.marginal, Ekf.publish_health
_BATCH = 4096  # Turns whose gains are found at once.


class RtsSmoother(Ekf, LooksAhead):
    """The best estimate after the fact: an `ekf` over the whole run, and then a pass back from its end.

        C = P F' inv(Pp)        zs = z + C (zs' - zp)        Ps = P + C (Ps' - Pp) C'

    zp and Pp are the filter's prediction for the next turn, and zs' and Ps' that turn's smoothed values. To know them
    the diagram is run twice, so it must be a replayed log or a simulation. The SOC and the unknowns are smoothed;
    `voltage`, `ocv` and the innovation stay the filter's. A fault reaches back to earlier estimates, so the smoother is
    unhealthy throughout if the filter is so at any time.
    """

    def setup(self) -> None:
        super().setup()
        n = len(self.z)
        self._kept = 8 * (3 * n * n + 4 * n)
        self._effort *= 2.5
        self.smoothed, self.turn, self.strayed = np.zeros((0, 2, n)), 0, False
        self.filtered = np.zeros(0)  # The first pass's SOC, by which the second knows that it has the same readings.
        self.later_fault_std = 0.0
        self._preview(0)

    def _preview(self, turns: int) -> None:
        n = len(self.z)
        self.means, self.matrices = np.zeros((turns, 2, n)), np.zeros((turns, 3, n, n))  # z, zp; and P, Pp, F.

    def predict(self, current_std: float) -> None:
        if self.turn < len(self.filtered):
            self.strayed |= abs(self.z[0] - self.filtered[self.turn]) > 1e-6
        self.keep(0, self.P)
        _predict(self, current_std)
        self.keep(1, self.P)
        self.keep(2, self.system.F)
        self.turn += 1

    def keep(self, place: int, matrix: Vector) -> None:
        for i in range(len(self.z) if self.turn < len(self.means) else 0):
            if place < 2:
                self.means[self.turn, place, i] = self.z[i]
            for j in range(len(self.z)):
                self.matrices[self.turn, place, i, j] = matrix[i, j]

    def _recall(self, twin: Self) -> None:
        finite = np.isfinite(twin.matrices[: twin.turn].sum(axis=(1, 2, 3)) + twin.means[: twin.turn].sum((1, 2)))
        turns = int(np.sum(np.logical_and.accumulate(finite)))
        self.filtered, self.smoothed = twin.means[:turns, 0, 0].copy(), np.empty((turns, 2, len(self.z)))
        self.later_fault_std = max(twin.health.added_std, FIRST_STD) if twin.health.ever_failed else 0.0
        if not turns:
            return
        diagonal = np.diag_indices(len(self.z))
        zs, Ps = twin.means[turns - 1, 1], twin.matrices[turns - 1, 1]
        for end in range(turns, 0, -_BATCH):
            start = max(end - _BATCH, 0)
            (z, zp), (P, Pp, F) = twin.means[start:end].swapaxes(0, 1), twin.matrices[start:end].swapaxes(0, 1)
            # A state that is known exactly, or follows from the others, leaves Pp singular.
            padded = Pp.copy()
            padded[:, *diagonal] = Pp[:, *diagonal] * (1 + 1e-11) + 1e-24
            gains = np.linalg.solve(padded, F @ P).mT
            for k in reversed(range(end - start)):
                C = gains[k]
                zs, Ps = z[k] + C @ (zs - zp[k]), P[k] + C @ (Ps - Pp[k]) @ C.T
                self.smoothed[start + k] = zs, Ps.diagonal()

    def marginal(self, row: int) -> tuple[float, float]:
        if self.turn < len(self.filtered) and not self.strayed:
            return self.smoothed[self.turn, 0, row], math.sqrt(max(self.smoothed[self.turn, 1, row], 0.0))
        return _marginal(self, row)

    def publish_health(self) -> None:
        _publish_health(self)
        if self.later_fault_std > 0.0:
            self.healthy = 0.0
            if self.safeguards:
                self.soc_std = widened(self.soc_std, self.later_fault_std)

    def finish(self) -> None:
        super().finish()
        if self.strayed:
            cause = "got other readings than in its first pass, and from then on gave only the filter's estimate"
            self.notice(f"{cause}; let every block draw from self.random alone")
