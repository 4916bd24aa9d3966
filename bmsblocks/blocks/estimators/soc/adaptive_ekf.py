"""An EKF that learns its noise covariances from its innovations."""

import math

from bmsblocks.blocks.estimators.health import UNKNOWN_STD
from bmsblocks.blocks.estimators.kalman import correct, innovation_variance
from bmsblocks.blocks.estimators.soc.soc_filter import SocFilter
from bmsblocks.engine.fields import Output, Param

PRIOR_READINGS = 5  # The stated noise counts as this many readings.
LEAST_NOISE = 1e-5  # Volts. Without a floor, exact readings would drive R to 0.
LEAST_SLOPE = 0.1  # Volts over the whole SOC. On a flatter curve an innovation says little about the SOC.
SHORTEST_WINDOW = 10.0  # Samples. Fewer say too little of a variance.
SIGNIFICANT = 3.0  # Standard deviations of the mean innovation, beyond which it is taken for an error of the SOC.


class AdaptiveEkf(SocFilter):
    """An EKF that matches its noise covariances to the innovations e of the last `memory`, which holds N readings.

        scatter   the voltage's variance = mean((e - m)^2 R / S)        m = mean(e)
        excess    d = m^2 - 9 var(m), if that is positive               var(m) is what S leads it to expect
        Q, R      the SOC's variance gains d / (N slope^2) a step, and R gains N d

    So `voltage_noise` is only a first guess. An offset that lasts counts as one reading in each `memory`, and widens
    `soc_std` to the error in SOC that would explain it. An offset that the filter has absorbed leaves no such trace.
    """

    memory: float = Param("s", "How far back the innovations count; 10 samples or more", default=100.0, gt=0)

    noise: float = Output("V", "The voltage noise that it has found", initial=math.nan, name="voltage_noise")
    walk: float = Output("1", "The SOC walk that it is adding, as a standard deviation after 1 h", name="soc_walk")

    def setup(self) -> None:
        super().setup()
        self.window, self.readings = max(self.memory / self.dt, SHORTEST_WINDOW), PRIOR_READINGS
        self.least = (self.cell.error.noise if self.cell.error and self.model_error else LEAST_NOISE) ** 2
        self.scatter, self.mean, self.mean_variance = self.system.voltage_variance, 0.0, 0.0
        self.noise = math.sqrt(self.scatter)

    def correct(self) -> None:
        system = self.system
        S = innovation_variance(self.P, self.H, self.R, self.PH)
        self.readings += 1
        weight = 1.0 / min(self.readings, self.window)

        # R is adapted first, so that a spike or a burst of noise is discounted at once.
        from_current = system.current_variance * system.last_resistance() ** 2
        self.scatter += weight * ((self.innovation - self.mean) ** 2 * self.R / S - from_current - self.scatter)
        variance = max(self.scatter, self.least)
        S += variance - system.voltage_variance
        system.voltage_variance, self.noise = variance, math.sqrt(variance)

        self.mean += weight * (self.innovation - self.mean)
        self.mean_variance = (1.0 - weight) ** 2 * self.mean_variance + weight**2 * S
        excess = max(self.mean**2 - SIGNIFICANT**2 * self.mean_variance, 0.0)
        correct(self.x, self.P, self.PH, S + self.window * excess, self.innovation)
        added = excess / (self.window * max(self.H[0] ** 2, LEAST_SLOPE**2))
        added = min(added, max(UNKNOWN_STD**2 - self.P[0, 0], 0.0))
        self.P[0, 0] += added
        self.innovation_std, self.walk = math.sqrt(max(S, 0.0)), math.sqrt(added * 3600 / self.dt)
