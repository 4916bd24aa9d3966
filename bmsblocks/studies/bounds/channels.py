"""One sensor's readings, as a bound counts them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bmsblocks.blocks.sensors.sensor import Sensor
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.problems import NOWHERE
from bmsblocks.engine.stage import Stage


@dataclass(frozen=True, eq=False)
class Channel:
    """One copy of a sensor block. It measures `weights` times the cells' voltages and, last, the current.

    Where its readings are not Gaussian, it is credited with at least what they tell, so that a bound stays a bound.
    Rounding is the exception: it counts as uniform noise.
    """

    stage: Stage
    sensor: Sensor
    weights: Vector

    @classmethod
    def wire(cls, weights: Vector, noise: float, dt: float) -> Self:
        """A signal that passes no sensor block. Its name is empty."""
        stage = Stage("", Sensor, NOWHERE, unit="V" if weights[:-1].any() else "A", lanes=[{"noise": noise}])
        (sensor,) = stage.instances(dt, 0, 0)
        assert isinstance(sensor, Sensor)
        return cls(stage, sensor, weights)

    @property
    def is_current(self) -> bool:
        return not self.weights[:-1].any()

    @property
    def gain(self) -> float:
        return 1.0 + self.sensor.gain_error

    @property
    def is_dead(self) -> bool:
        return self.sensor.dropout == 1 or not self.gain or not self.weights.any()

    @property
    def variance(self) -> float:
        """Of a reading that is never lost, and tells as much on average."""
        return (self.sensor.noise**2 + self.sensor.resolution**2 / 12) / (1 - self.sensor.dropout)

    @property
    def averages(self) -> bool:
        return self.sensor.averages and (self.stage.every > 1 or self.stage.offset > 0)

    @property
    def reach(self) -> int:
        """The most earlier ticks that one reading takes in."""
        return max(self.stage.every - 1, self.stage.offset) if self.averages else 0

    @property
    def lag(self) -> int:
        """The ticks from a sample to its reading."""
        return round(self.sensor.delay / self.sensor.dt) * self.stage.every

    def spans(self, ticks: slice) -> Vector:
        """How many ticks the sample at each of these takes in; 0 between the sensor's samples."""
        since = np.arange(ticks.start, ticks.stop) - self.stage.offset
        spans = np.where(since, self.stage.every, self.stage.offset + 1) if self.averages else 1
        return np.where((since >= 0) & (since % self.stage.every == 0), spans, 0.0)

    def sampled(self, values: Vector, first: int = 0) -> Vector:
        """Values from the tick `first` on, with the mean at each sample whose ticks are all among them."""
        if not self.averages:
            return values
        spans, means = self.spans(slice(first, first + len(values))).astype(int), values.copy()
        if len(ends := np.flatnonzero((spans > 0) & (spans <= np.arange(len(values)) + 1))):
            sums = np.add.reduceat(values[: ends[-1] + 1], ends + 1 - spans[ends])
            means[ends] = (sums.T / spans[ends]).T
        return means

    def expected(self, signal: Vector, dt: float) -> Vector:
        """The reading of a sample at each tick, without noise."""
        drift = self.sensor.bias_drift * dt * np.arange(len(signal))
        return self.gain * self.sampled(signal) + self.sensor.bias + drift

    def sample_ticks(self, signal: Vector, dt: float) -> NDArray[np.bool_]:
        """The ticks at which it takes a sample that is in range, and arrives before the run ends."""
        taken, expected = np.zeros(len(signal), dtype=bool), self.expected(signal, dt)
        taken[self.stage.offset : max(len(signal) - self.lag, 0) : self.stage.every] = True
        return taken & (expected >= self.sensor.min) & (expected <= self.sensor.max)
