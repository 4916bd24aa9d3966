"""The proportional-integral observer."""

import math
from typing import Literal

import numpy as np

from bmsblocks.blocks.estimators.soc.soc_filter import SocFilter
from bmsblocks.engine.fields import Param
from bmsblocks.engine.reading.values import ParameterError

SETTLING_SECONDS = 900.0  # The default gains put both poles at this time constant.
LEAST_SLOPE = 0.5  # Volts over the whole SOC. Gains that suited a flatter curve would follow every error of the model.


class PiObserver(SocFilter):
    """Correct a Coulomb count with two fixed gains on the innovation e. The integral is the current's bias.

        d soc / dt = (i - bias + kp e) / Q        d bias / dt = -ki e
        P = (I - K H) P (I - K H)' + K R K'       for these gains K

    On an OCV of slope s the error rings at sqrt(ki s / Q), and is critically damped if kp^2 s = 4 ki Q, with Q in As.
    The covariance tells what these gains leave of the error. It affects only the start, which is that of the `ekf`.
    """

    kp: float | None = Param("A/V", "The proportional gain; by default for poles at 15 min", default=None, ge=0)
    ki: float | None = Param("A/V/s", "The integral gain; by default for critical damping", default=None, ge=0)

    # It has no gain for other unknowns, so it lacks their parameters and ports.
    estimate: tuple[Literal["current_bias"], ...] = Param("", "Empty, it has no integral", default=("current_bias",))
    r0_std0 = capacity_std0 = None
    r0_walk = capacity_walk = r0_mean = r0_std = capacity_mean = capacity_std = math.nan

    def setup(self) -> None:
        super().setup()
        low, high = self.cell.ocv.at(np.array([0.1, 0.9]))
        charge, slope = 3600 * self.cell.capacity, max(float(high - low) / 0.8, LEAST_SLOPE)
        kp = 2 * charge / (slope * SETTLING_SECONDS) if self.kp is None else self.kp
        ki = kp**2 * slope / (4 * charge) if self.ki is None else self.ki
        self.ah_per_volt = kp * self.dt / 3600
        if bias_row := self._rows.get("current_bias"):
            self.K[bias_row] = -ki * self.dt
        elif self.ki:
            raise ParameterError("ki", "has no integral to feed", "add current_bias to estimate")

    def correct(self) -> None:
        self.K[0] = self.ah_per_volt / self.system.model.capacity
        self.apply_gain(self.K)
