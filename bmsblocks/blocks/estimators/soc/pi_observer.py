"""The proportional-integral observer."""

import math
from typing import Literal

import numpy as np

from bmsblocks.blocks.estimators.kalman import spread
from bmsblocks.blocks.estimators.soc.ekf import Ekf
from bmsblocks.engine.fields import Param, Scratch, Vector
from bmsblocks.engine.reading.values import ParameterError

_SETTLING = 900.0  # Seconds: the default gains put both poles at this time constant.
_FLATTEST = 0.5  # Volts over the whole SOC. Gains that suited a flatter curve would follow every error of the model.


class PiObserver(Ekf):
    """Correct a Coulomb count with two fixed gains on the voltage's miss e. The integral is the current's bias.

        d soc / dt = (i - bias + kp e) / Q        d bias / dt = -ki e
        P = (I - K H) P (I - K H)' + K R K'       for these gains K

    On an OCV of slope s the error rings at sqrt(ki s / Q), and is critically damped if kp^2 s = 4 ki Q, with Q in As.
    The covariance tells what these gains leave of the error. It steers only the start, which is that of the `ekf`.
    """

    kp: float | None = Param("A/V", "The proportional gain; by default for poles at 15 min", default=None, ge=0)
    ki: float | None = Param("A/V/s", "The integral gain; by default for critical damping", default=None, ge=0)
    K: Vector = Scratch()

    # It has no gain for other unknowns, so it lacks their parameters and ports.
    estimate: tuple[Literal["current_bias"], ...] = Param("", "Empty, it has no integral", default=("current_bias",))
    r0_std0 = capacity_std0 = None
    r0_walk = capacity_walk = r0_mean = r0_std = capacity_mean = capacity_std = math.nan

    def setup(self) -> None:
        super().setup()
        low, high = self.cell.ocv.at(np.array([0.1, 0.9]))
        charge, slope = 3600 * self.cell.capacity, max(float(high - low) / 0.8, _FLATTEST)
        kp = 2 * charge / (slope * _SETTLING) if self.kp is None else self.kp
        ki = kp**2 * slope / (4 * charge) if self.ki is None else self.ki
        self.K, self.ah_per_volt = np.zeros_like(self.z), kp * self.dt / 3600
        if self.bias_row:
            self.K[self.bias_row] = -ki * self.dt
        elif self.ki:
            raise ParameterError("ki", "has no integral to feed", "add current_bias to estimate")

    def correct(self) -> None:
        z, P, K, PH, H = self.z, self.P, self.K, self.PH, self.system.H
        S = spread(P, H, self.system.R, PH)
        K[0] = self.ah_per_volt / self.system.model.parameters[self.system.capacity_at]
        # On a cliff of the OCV, a step that did more than cancel the miss would make the observer unstable.
        cancelled = 0.0
        for i in range(len(z)):
            cancelled += H[i] * K[i]
        share = 1.0 / max(cancelled, 1.0)
        for i in range(len(z)):
            z[i] += share * K[i] * self.innovation
            for j in range(i + 1):
                P[i, j] = P[j, i] = P[i, j] + share * (K[i] * (share * K[j] * S - PH[j]) - PH[i] * K[j])
        self.innovation_std = math.sqrt(max(S, 0.0))
