"""An estimate's error against the truth."""

import math

from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import SAME, Input, Metric, Output, Param
from bmsblocks.engine.reading.values import ParameterError


class Metrics(Block):
    """Score error = estimate - truth over the run, or over start <= t < end. Ticks where it is NaN are left out."""

    elementwise = True

    start: float = Param("s", "When scoring begins", default=0.0, ge=0)
    end: float = Param("s", "When scoring ends", default=math.inf, gt=0)
    estimate: float = Input(SAME, "The value to judge")
    truth: float = Input(SAME, "What it should be")
    std: float = Input(SAME, "The estimate's own standard deviation", default=math.nan)
    error: float = Output(SAME, "estimate - truth", initial=math.nan)
    rmse: float = Metric(SAME, "The root of the mean squared error")
    mae: float = Metric(SAME, "The mean absolute error")
    max: float = Metric(SAME, "The largest absolute error")
    bias: float = Metric(SAME, "The mean error, with its sign")
    final: float = Metric(SAME, "The last error, with its sign")
    coverage: float = Metric("1", "The share of errors within 3 std")

    def setup(self) -> None:
        if self.start >= self.end:
            raise ParameterError("start", "is not before end", "swap them")
        if "std" not in self.given:
            self.omit("coverage", "wire the block's std input")
        self.count = self.covered = self.missing = 0
        self.total = self.absolute = self.squared = self.largest = 0.0

    def output(self) -> None:
        self.error = error = self.estimate - self.truth
        if not self.start <= self.time + 1e-6 * self.dt < self.end:
            return
        if math.isnan(error):
            self.missing += 1
            return
        self.count += 1
        self.total += error
        self.absolute += abs(error)
        self.squared += error * error
        self.largest = max(self.largest, abs(error))
        self.covered += abs(error) <= 3.0 * self.std
        self.final = error

    def finish(self) -> None:
        self._scored_share = self.count / max(self.count + self.missing, 1)
        if self.missing:
            self.notice(f"{self.missing:,} of {self.missing + self.count:,} samples were NaN and are not scored")
        if not self.count:
            self.notice("no sample was scored")
            return
        self.rmse, self.mae = math.sqrt(self.squared / self.count), self.absolute / self.count
        self.max, self.bias, self.coverage = self.largest, self.total / self.count, self.covered / self.count
