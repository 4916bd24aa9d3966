"""Ticks at wall-clock speed. Tick k is due at start + k dt, so lateness never adds up."""

import math
from collections import Counter
from collections.abc import Callable

from bmsblocks.hardware_adapters import clock

_FINEST, _BIN = 1e-6, math.log(1.02)  # Lateness is counted in bins 2 % wide, so memory stays flat.


class Pacer:
    def __init__(self, dt: float) -> None:
        self.dt = dt
        self.start = self.due = clock.now()
        self.ticks = self.overruns = 0
        self.worst = 0.0
        self._bins: Counter[int] = Counter()

    def begin(self) -> None:
        self.start = self.due = clock.now()

    def elapsed(self) -> float:
        return clock.now() - self.start

    def wait(self, tick: int, poll_if_due: Callable[[], float]) -> float:
        """Sleep until a tick is due, and return how late it is.

        `poll_if_due` does what cannot wait for a tick, and returns the time by which it must be called again.
        """
        self.due = self.start + tick * self.dt
        while (next_call := poll_if_due()) < self.due and clock.now() < self.due:
            clock.sleep(next_call - clock.now())
        while (late := clock.now() - self.due) < 0:
            clock.sleep(-late)
        return late

    def count(self, late: float) -> None:
        self.ticks += 1
        self.overruns += late >= self.dt
        self.worst = max(self.worst, late)
        self._bins[math.ceil(math.log(max(late, _FINEST) / _FINEST) / _BIN)] += 1

    def lateness(self, share: float) -> float:
        """The lateness that this share of the ticks stayed within."""
        left = share * self.ticks
        for index, count in sorted(self._bins.items()):
            if (left := left - count) <= 0:
                return min(_FINEST * math.exp(index * _BIN), self.worst)
        return self.worst

    def summary(self) -> dict[str, float]:
        late = {"late_median": self.lateness(0.5), "late_p99": self.lateness(0.99), "late_max": self.worst}
        return {"ticks": self.ticks} | late | {"overruns": self.overruns}
