"""Screening spikes out of a measurement as it arrives."""

import math
from typing import Literal

from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import SAME, Input, Output, Param
from bmsblocks.engine.reading.values import ParameterError

# By unit, the default jump and the share of the last good value that replaces it if that is more, as in a pack.
# Load steps move an 18650 cell by up to 0.8 V in a second, and at its first sample a step looks just like a spike.
_USUAL_JUMPS = {"V": (1.0, 0.25), "degC": (20.0, 0.0)}


class OutlierFilter(Block):
    """Reject spikes, and pass every other sample on unchanged and at once.

    A sample outside min..max is always rejected. So is one further than `jump` from the last good value, but at most
    `longest` times in a row: a real step gets through after that many samples. NaN stays NaN, and is not counted.

    `jump` is by default 1 V for a voltage, or a quarter of the last good value if that is more, and 20 K for a
    temperature. Other signals need `jump`, `min` or `max`.
    """

    elementwise = True

    min: float = Param(SAME, "The lowest plausible value", default=-math.inf)
    max: float = Param(SAME, "The highest plausible value", default=math.inf)
    jump: float | None = Param(SAME, "The largest change believed at once", default=None, gt=0, difference=True)
    longest: int = Param("", "The most samples that a spike lasts; 0 allows any jump", default=2, ge=0, le=10**15)
    fill: Literal["nan", "hold"] = Param("", "In place of a spike: NaN, or the last good value", default="nan")
    signal: float = Input(SAME, "The measurement")
    out: float = Output(SAME, "The measurement without its spikes", initial=math.nan)
    rejected: float = Output("1", "1 while a sample is rejected, otherwise 0")

    def setup(self) -> None:
        if self.min >= self.max:
            raise ParameterError("min", "is not below max", "swap them")
        if self.inherited_unit not in _USUAL_JUMPS and not self.given & {"jump", "min", "max"}:
            raise ParameterError("jump", "has a default only for V and degC", "give jump, min or max")
        usual = _USUAL_JUMPS.get(self.inherited_unit, (math.inf, 0.0))
        self.reach, self.share = (self.jump, 0.0) if self.jump else usual
        self.holds = self.fill == "hold"
        self.good = math.nan
        self.streak = self.samples = self.outside = self.jumps = 0

    def output(self) -> None:
        self.out, self.rejected = self.signal, 0.0
        if math.isnan(self.signal):
            return
        self.samples += 1
        change = abs(self.signal - self.good)  # NaN until there is a good value, so the first is believed.
        if not self.min <= self.signal <= self.max:
            self.outside += 1
        elif change > self.reach and change > self.share * abs(self.good) and self.streak < self.longest:
            self.streak += 1
            self.jumps += 1
        else:
            self.good, self.streak = self.signal, 0
            return
        self.out, self.rejected = self.good if self.holds else math.nan, 1.0

    def finish(self) -> None:
        if total := self.outside + self.jumps:
            causes = f"{self.outside:,} out of range, {self.jumps:,} for a jump"
            self.notice(f"rejected {total:,} of {self.samples:,} samples ({causes})")
