"""Sensor faults, found in a filter's innovations."""

import math

from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import SAME, Input, Metric, Output, Param
from bmsblocks.engine.reading.values import ParameterError

NAN = math.nan
_OVERSHOOT = 1.166  # Siegmund's allowance for a sum that moves in steps, and so passes its bounds.
_REPEATS = 2  # Of a reading, before it can be stuck.
_MOVED = 10.0  # Standard deviations. Rounding alone hides a change of at most 3.5.


class ResidualMonitor(Block):
    """Flag a sensor's fault from a filter's innovations, which are white and of the size it expects while all is well.

        offset    g = max(0, g +- innovation / innovation_std - shift / 2), with either sign, reaches a threshold
        stuck     the reading stays exactly the same, while the innovation moves by 10 standard deviations
        dropout   there is no innovation for longer than `longest_gap`

    The first is Page's CUSUM test. Its threshold follows from `false_alarm_rate` by Siegmund's approximation, and its
    flag stays up until that g is back at 0. Chance does not raise the other two. Any lasting misfit is an `offset`,
    whether it comes from the voltage sensor, the current sensor or the model.
    """

    elementwise = True

    false_alarm_rate: float = Param("1/h", "How often chance alone may raise the offset flag", default=0.001, gt=0)
    shift: float = Param("1", "The smallest offset to look for, in standard deviations", default=1.0, ge=0.05, le=1)
    longest_gap: float | None = Param("s", "The longest silence that is no dropout; 5 samples", default=None, ge=0)
    innovation: float = Input(SAME, "A filter's innovation")
    innovation_std: float = Input(SAME, "The standard deviation that the filter expects of it")
    reading: float = Input(SAME, "The reading that the filter was given, to tell whether it is stuck", default=NAN)
    alarm: float = Output("1", "1 while any flag is up, and otherwise 0")
    shifted: float = Output("1", "The flag for an offset", name="offset")
    stuck: float = Output("1", "The flag for a stuck reading")
    dropout: float = Output("1", "The flag for a dropout")
    evidence: float = Output("1", "The larger g over the threshold, from 0 to 1")
    alarms: float = Metric("1", "How often the alarm rose")
    first_offset: float = Metric("s", "When that flag first rose; NaN if it never did")
    first_stuck: float = Metric("s", "The same for a stuck reading")
    first_dropout: float = Metric("s", "The same for a dropout")
    innovation_rms: float = Metric("1", "In standard deviations, while no flag was up; the stated rate needs 1")

    def setup(self) -> None:
        samples = min(3600 / (self.false_alarm_rate * self.dt), 1e100)
        if samples < (least := 50 / self.shift**2):
            cause = f"is one alarm in {samples:.3g} samples, which is too often for a shift of {self.shift:g}"
            raise ParameterError("false_alarm_rate", cause, f"give at most {3600 / (least * self.dt):.3g} /h")
        self.threshold = _threshold(samples, self.shift)
        self.gap_samples = 5.0 if self.longest_gap is None else self.longest_gap / self.dt + 1e-6
        for name in () if "reading" in self.given else ("stuck", "first_stuck"):
            self.omit(name, "wire the block's reading input")
        self.above = self.below = self.squares = 0.0
        self.last = self.lowest = self.highest = NAN
        self.is_above = False  # Which sum raised the flag.
        self.repeats = self.missed = self.raised = self.quiet = 0

    def output(self) -> None:
        self.missed = self.missed + 1 if math.isnan(self.innovation) else 0
        self.dropout = 1.0 if self.missed > self.gap_samples else 0.0
        if self.missed == 0 and self.innovation_std > 0.0:
            self.watch_reading()
            if self.stuck:  # That explains the misfit.
                self.above = self.below = self.evidence = self.shifted = 0.0
            else:
                self.add_up(self.innovation / self.innovation_std)
        alarm = max(self.shifted, self.stuck, self.dropout)
        self.raised += alarm > self.alarm
        self.alarm = alarm
        if self.shifted and math.isnan(self.first_offset):
            self.first_offset = self.time
        if self.stuck and math.isnan(self.first_stuck):
            self.first_stuck = self.time
        if self.dropout and math.isnan(self.first_dropout):
            self.first_dropout = self.time

    def add_up(self, normalised: float) -> None:
        """The sums stop at the threshold, so that the flag falls soon after even a long fault."""
        self.above = min(max(self.above + normalised - self.shift / 2, 0.0), self.threshold)
        self.below = min(max(self.below - normalised - self.shift / 2, 0.0), self.threshold)
        self.evidence = max(self.above, self.below) / self.threshold
        if self.evidence >= 1.0:
            self.shifted, self.is_above = 1.0, self.above > self.below
        elif (self.above if self.is_above else self.below) == 0.0:
            self.shifted = 0.0
        if not self.shifted:
            self.squares, self.quiet = self.squares + normalised * normalised, self.quiet + 1

    def watch_reading(self) -> None:
        if self.reading != self.last:
            self.last, self.repeats, self.stuck = self.reading, 0, 0.0
            self.lowest = self.highest = self.innovation
            return
        self.repeats += 1
        self.lowest, self.highest = min(self.lowest, self.innovation), max(self.highest, self.innovation)
        if self.repeats >= _REPEATS and self.highest - self.lowest > _MOVED * self.innovation_std:
            self.stuck = 1.0

    def finish(self) -> None:
        self.alarms = float(self.raised)
        self.innovation_rms = rms = math.sqrt(self.squares / self.quiet) if self.quiet else NAN
        if self.quiet >= 100 and abs(rms - 1) > 0.1 + 3 / math.sqrt(self.quiet):
            self.notice(
                f"the innovations are {rms:.2g} times what the filter expects, so false_alarm_rate does not hold"
            )


def _threshold(samples: float, shift: float) -> float:
    """The h at which the flag rises once in so many samples, from either of the two sums.

    With b = shift (h + 1.166), a sum takes 2 (exp(b) - b - 1) / shift^2 samples to rise to h; for the fall, use -b.
    """
    return math.acosh(1 + shift**2 * samples / 2) / shift - _OVERSHOOT
