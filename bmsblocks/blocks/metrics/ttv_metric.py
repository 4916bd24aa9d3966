"""A score for predictions of the time to a voltage."""

import math

import numpy as np

from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Metric, Param
from bmsblocks.engine.reading.values import ParameterError

_KEPT = 2**16


class TtvMetric(Block):
    """Score predicted times against the time T at which the voltage does reach a limit.

        mae = mean |remaining(t) - (T - t)| over start <= t < T          error = mae / (T - start)

    The load should be constant from `start` on. NaN predictions are left out. T is known only at the end, so the
    predictions are stored; in a long run they are thinned evenly, to between 32,768 and 65,536.
    """

    v_min: float = Param("V", "The limit of a discharge", default=-math.inf)
    v_max: float = Param("V", "The limit of a charge", default=math.inf)
    start: float = Param("s", "When scoring begins", default=0.0, ge=0)
    remaining: float = Input("s", "The predicted time to the limit")
    voltage: float = Input("V", "The measured voltage")
    error: float = Metric("1", "The TTV metric: the mean error as a share of the duration")
    mae: float = Metric("s", "The mean absolute error")
    duration: float = Metric("s", "The time from the start to the limit")

    def setup(self) -> None:
        if math.isinf(self.v_min) and math.isinf(self.v_max):
            raise ParameterError("v_min", "is missing", "give v_min for a discharge, or v_max for a charge")
        if self.v_min >= self.v_max:
            raise ParameterError("v_min", "is not below v_max", "swap them")
        self.ends = np.zeros(_KEPT)  # When each prediction says the limit will be reached.
        self.count, self.samples, self.stride, self.reached = 0, 0, 1, math.inf

    def output(self) -> None:
        if self.time + 1e-6 * self.dt < self.start or self.time > self.reached:
            return
        if self.voltage <= self.v_min or self.voltage >= self.v_max:
            self.reached = self.time
            return
        if self.count == _KEPT:
            self.count, self.stride = _KEPT // 2, 2 * self.stride
            for k in range(self.count):
                self.ends[k] = self.ends[2 * k]
        if self.samples % self.stride == 0:
            self.ends[self.count] = self.time + self.remaining
            self.count += 1
        self.samples += 1

    def finish(self) -> None:
        errors = np.abs(self.ends[: self.count] - self.reached)
        missing = np.isnan(errors)
        self._scored_share = float(np.sum(~missing)) / max(self.count, 1)
        if math.isinf(self.reached):
            self.notice("the voltage never reached the limit, so nothing was scored; lengthen the run")
        elif missing.all():
            self.notice("there was no prediction between start and the limit; check start")
        else:
            if missing.any():
                self.notice(f"{missing.mean():.1%} of the predictions were NaN and are not scored")
            self.mae, self.duration = float(errors[~missing].mean()), self.reached - self.start
            self.error = self.mae / self.duration
