"""A sensor that fails for a while."""

import math
from typing import Literal

from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import SAME, Input, Output, Param
from bmsblocks.engine.reading.values import ParameterError


class SensorFault(Block):
    """Spoil a reading for start <= t < end, and pass it on unchanged otherwise.

    stuck     it keeps the last value that it had before
    offset    it is off by `size`
    dropout   it is NaN
    none      nothing happens, as for the sound elements of a vector
    """

    elementwise = True

    fault: Literal["stuck", "offset", "dropout", "none"] = Param("", "What goes wrong")
    start: float = Param("s", "When it begins", default=0.0, ge=0)
    end: float = Param("s", "When it ends", default=math.inf, gt=0)
    size: float | None = Param(SAME, "The size of an offset", default=None, difference=True)
    signal: float = Input(SAME, "The sound reading")
    reading: float = Output(SAME, "The spoiled one", initial=math.nan)

    def setup(self) -> None:
        if self.start >= self.end:
            raise ParameterError("start", "is not before end", "swap them")
        if self.fault == "offset" and self.size is None:
            raise ParameterError("size", "an offset needs it", "add it, such as 20 mV")
        self.sticks, self.last = self.fault == "stuck", math.nan
        self.added = {"offset": self.size or 0.0, "dropout": math.nan}.get(self.fault, 0.0)

    def output(self) -> None:
        failing = self.start <= self.time + 1e-6 * self.dt < self.end
        if math.isnan(self.last) or not (failing or math.isnan(self.signal)):
            self.last = self.signal
        self.reading = self.signal if not failing else self.last if self.sticks else self.signal + self.added
