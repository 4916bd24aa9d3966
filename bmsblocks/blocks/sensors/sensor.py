"""An imperfect measurement of any signal."""

import math
from typing import Literal

import numpy as np

from bmsblocks.blocks.periods import whole_samples
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import SAME, Input, Output, Param, Scratch, Vector
from bmsblocks.engine.hints import seldom
from bmsblocks.engine.reading.values import ParameterError


class Sensor(Block):
    """Measure a signal: reading = (1 + gain_error) signal + bias + bias_drift t + walk + noise.

    The result is rounded to `resolution`, kept between `min` and `max`, and delayed. A dropout reads NaN, and so does
    a delayed sensor until its first sample arrives. With `every`, point sampling takes the signal at the sensor's
    sample; averaged sampling takes the mean of the ticks since its last sample, this one included.
    """

    elementwise = True

    bias: float = Param(SAME, "A constant offset", default=0.0, difference=True)
    bias_drift: float = Param(f"{SAME}/s", "A steady change of the offset, such as 5 mA/h", default=0.0)
    bias_walk: float = Param(SAME, "A random walk's standard deviation after 1 h", default=0.0, ge=0, difference=True)
    gain_error: float = Param("1", "A relative error, such as 0.5 %", default=0.0)
    noise: float = Param(SAME, "White noise's standard deviation", default=0.0, ge=0, difference=True)
    resolution: float = Param(SAME, "The quantisation step", default=0.0, ge=0, difference=True)
    min: float = Param(SAME, "The lowest reading", default=-math.inf)
    max: float = Param(SAME, "The highest reading", default=math.inf)
    delay: float = Param("s", "The age of a reading, a multiple of the sensor's period", default=0.0, ge=0)
    dropout: float = Param("1", "The chance that a sample is lost", default=0.0, ge=0, le=1)
    sampling: Literal["point", "averaged"] = Param("", "How a slower sensor samples", default="point")
    signal: float = Input(SAME, "The true value")
    reading: float = Output(SAME, "The measurement", initial=math.nan)
    normals: Vector = Scratch()

    def setup(self) -> None:
        if self.min >= self.max:
            raise ParameterError("min", "is not below max", "swap them")
        self.in_transit = np.full(whole_samples("delay", self.delay, self.dt), np.nan)
        self.oldest, self.normals, self.drawn = 0, np.zeros(64), 0
        self.averages = self.sampling == "averaged"
        self.total, self.count = 0.0, 0
        self.walk, self.walk_step = 0.0, self.bias_walk * math.sqrt(self.dt / 3600)
        self.degrades = bool(self.given & {"bias_walk", "resolution", "min", "max", "dropout", "delay"})
        self.walking, self.dropping = self.random.spawn(2)  # So that turning these on leaves the noise as it was.

    def _streams(self) -> list[np.random.Generator]:
        uses = (self.random, self.noise), (self.walking, self.bias_walk), (self.dropping, self.dropout)
        return [stream for stream, amount in uses if amount > 0.0]

    def normal(self) -> float:
        """Drawn in batches, since a call to the generator in every tick stalls the compiled loop."""
        at = self.drawn % len(self.normals)
        if at == 0:
            self.refill()
        self.drawn += 1
        return float(self.normals[at])

    @seldom
    def refill(self) -> None:
        for index in range(len(self.normals)):
            self.normals[index] = self.random.standard_normal()

    def between(self) -> None:
        self.total += self.signal
        self.count += 1

    def output(self) -> None:
        value = self.signal
        if self.averages:
            value = (self.total + value) / (self.count + 1)
            self.total, self.count = 0.0, 0
        value = (1.0 + self.gain_error) * value + (self.bias + self.bias_drift * self.time + self.walk)
        if self.noise > 0.0:
            value += self.noise * self.normal()
        self.reading = self.degrade(value) if self.degrades else value

    @seldom
    def degrade(self, value: float) -> float:
        if self.walk_step > 0.0:
            self.walk += self.walk_step * self.walking.standard_normal()
        if self.resolution > 0.0:
            value = self.resolution * float(np.rint(value / self.resolution))
        value = self.min if value < self.min else self.max if value > self.max else value
        if self.dropout > 0.0 and self.dropping.random() < self.dropout:
            value = math.nan
        if len(self.in_transit) > 0:
            value, self.in_transit[self.oldest] = float(self.in_transit[self.oldest]), value
            self.oldest = (self.oldest + 1) % len(self.in_transit)
        return value
