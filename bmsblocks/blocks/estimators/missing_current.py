"""What a filter assumes while it has no reading of the current. Without a voltage, it simply makes no correction."""

import math

from bmsblocks.engine.block import Part

UNSEEN_C_RATE = 1.0  # How far the true current may be from the last reading.
MOST_SOC_VARIANCE = 1.0  # Nothing is known of such an SOC, and more variance would only cost precision.


class MissingCurrent(Part):
    """The last reading is `held`. It may be off by the same 1 C at all m missed samples.

    The SOC's variance then grows as m^2, so the m-th sample adds the variance (1 C)^2 (2 m - 1) to the current.
    """

    def __init__(self, capacity: float, noise: float) -> None:
        self.unseen, self.noise = UNSEEN_C_RATE * capacity, noise
        self.held, self.missed = 0.0, 0

    def take(self, reading: float) -> None:
        if math.isnan(reading):
            self.missed += 1
        else:
            self.held, self.missed = reading, 0

    def std(self, soc_variance: float) -> float:
        """The standard deviation of the held current at this sample."""
        if self.missed == 0:
            return self.noise
        return self.unseen * math.sqrt(2 * self.missed - 1) if soc_variance < MOST_SOC_VARIANCE else 0.0
