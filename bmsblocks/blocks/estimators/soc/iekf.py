"""The iterated extended Kalman filter."""

import math

import numpy as np

from bmsblocks.blocks.estimators.kalman import correct, innovation_variance
from bmsblocks.blocks.estimators.soc.soc_filter import SocFilter
from bmsblocks.engine.fields import Param, Scratch, Vector

CONVERGED = 1e-6  # The iterations end when the innovation changes by less than this share of the reading's noise.


class Iekf(SocFilter):
    """An EKF that repeats each correction, linearising the voltage at the last result: a Gauss-Newton search.

        x[j+1] = x[0] + P H' (v - h(x[j]) - H (x[0] - x[j])) / (H P H' + R)     with H taken at x[j]

    It pays where readings are precise and the voltage bends. With one iteration it is the `ekf`.
    """

    iterations: int = Param("", "The most times that a correction is made", default=10, ge=1, le=1000)
    trial: Vector = Scratch()

    def setup(self) -> None:
        super().setup()
        self.trial = np.zeros_like(self.x)

    def correct(self) -> None:
        x, trial, H, innovation = self.x, self.trial, self.H, self.innovation
        S = innovation_variance(self.P, H, self.R, self.PH)
        self.innovation_std = math.sqrt(max(S, 0.0))
        for _ in range(self.iterations - 1):
            before, along_line = innovation, 0.0
            for i in range(len(x)):
                trial[i] = x[i] + self.PH[i] * innovation / S
            predicted, R = self._linearise(trial, H)
            for i in range(len(x)):
                along_line += H[i] * (trial[i] - x[i])
            innovation = self.voltage - predicted + along_line
            S = innovation_variance(self.P, H, R, self.PH)
            if (innovation - before) ** 2 < CONVERGED**2 * R:
                break
        correct(x, self.P, self.PH, S, innovation)
