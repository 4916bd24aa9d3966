"""Load profiles."""

import math
from typing import Literal

import numpy as np

from bmsblocks.blocks.log_options import ReadsLog
from bmsblocks.blocks.sources.amperes import Current, TakesCRates
from bmsblocks.blocks.sources.drive_cycle import drive_cycle
from bmsblocks.engine.fields import Output, Param, Vector
from bmsblocks.engine.hints import seldom
from bmsblocks.engine.reading.frames import FileOrFrame
from bmsblocks.engine.reading.values import ParameterError, Record
from bmsblocks.logs import read_profile, resample

Shape = Literal["constant", "square", "pulse", "sine", "prbs", "random", "drive_cycle", "profile", "steps"]

# For each shape, the parameters that it needs and those that it may have.
_USES = {
    "constant": ("", "amplitude"),
    "square": ("amplitude period", "duty repeat"),
    "pulse": ("amplitude period", "width duty repeat"),
    "sine": ("amplitude period", "repeat"),
    "prbs": ("amplitude", "hold bits repeat"),
    "random": ("amplitude", "hold"),
    "drive_cycle": ("amplitude", "period repeat seed"),
    "profile": ("file", "scale repeat columns units sign"),
    "steps": ("steps", "scale repeat"),
}


class Step(Record):
    current: Current = Param("A", "The current, or a C-rate")
    duration: float = Param("s", "How long it lasts", gt=0)


class CurrentSource(ReadsLog, TakesCRates):
    """Command a current: mean + amplitude * shape(t). Positive charges the cell.

    constant     1
    square       +1 for the share `duty` of each `period`, then -1
    pulse        1 for `width`, or the share `duty`, of each `period`, then 0
    sine         sin(2 pi t / period)
    prbs         +1 or -1 for each `hold`, a maximum-length sequence of 2^bits - 1 values
    random       uniform between -1 and 1, drawn anew for each `hold`
    drive_cycle  a seeded synthetic drive of length `period` (30 min), with mean 0 and peak 1
    profile      the current in `file`, times `scale`, averaged over each tick
    steps        the listed `steps`, times `scale`

    A profile or a list of steps plays once and the others for ever, unless `repeat` says otherwise. Then the current
    is 0, and a diagram without a `duration` ends.
    """

    shape: Shape = Param("", "The waveform", default="constant")
    mean: Current = Param("A", "The level that the shape is added to, or a C-rate", default=Current(0.0))
    amplitude: Current = Param("A", "The height of the shape, or a C-rate", default=Current(0.0))
    period: float | None = Param("s", "The length of one cycle", default=None, gt=0)
    duty: float = Param("1", "The high share of a period", default=0.5, gt=0, lt=1)
    width: float | None = Param("s", "The length of a pulse, in place of duty", default=None, gt=0)
    hold: float | None = Param("s", "How long each value lasts; one step by default", default=None, gt=0)
    bits: int = Param("", "The length of the PRBS's shift register", default=10, ge=2, le=20)
    steps: tuple[Step, ...] = Param("", "A list of {current, duration}", default=())
    file: FileOrFrame | None = Param("", "A table of time and current", default=None)
    scale: float = Param("1", "A factor on a profile or on steps", default=1.0)
    repeat: int | None = Param("", "How many cycles to play", default=None, ge=1, le=10**15)
    seed: int | None = Param("", "Picks one drive for all runs; by default each has its own", default=None, ge=0)
    current: float = Output("A", "The commanded current")

    def setup(self) -> None:
        self.check_parameters()
        self.level, self.height = self.amperes("mean", self.mean), self.amperes("amplitude", self.amplitude)
        self.is_sine, self.is_random = self.shape == "sine", self.shape == "random"
        self.ends, self.values = self.pieces()
        self.cycle_length = float(self.ends[-1])
        self.cycles = float(self.repeat or (1 if self.shape in ("profile", "steps") else math.inf))
        if self.shape in ("constant", "random"):
            self.cycles = math.inf
        if self.cycles < math.inf:
            self.set_length(self.cycles * self.cycle_length, final=False)
        self.sample = 0
        self.value = self.cycle_start = self.next_change = 0.0

    def _streams(self) -> list[np.random.Generator]:
        return [self.random] if self.is_random else []

    def check_parameters(self) -> None:
        needed, optional = (names.split() for names in _USES[self.shape])
        for name in needed:
            if name not in self.given or getattr(self, name) == ():
                raise ParameterError(name, f"the shape {self.shape} needs it", "add it")
        if unused := sorted(self.given - {*needed, *optional, "shape", "mean", "capacity", "cell"}):
            if "shape" not in self.given:
                shapes = [shape for shape, uses in _USES.items() if unused[0] in " ".join(uses).split()]
                raise ParameterError(unused[0], "a constant current has none", f"add shape: {' or '.join(shapes)}")
            self.notice(f"the shape {self.shape} does not use {', '.join(unused)}")
        if self.shape == "pulse" and self.width and ("duty" in self.given or self.width >= (self.period or 0)):
            raise ParameterError("width", "conflicts with duty or period", "give a width below the period, or a duty")

    def pieces(self) -> tuple[Vector, Vector]:
        """One cycle as constant pieces: when each ends, and what it adds to the mean."""
        period, hold, height = self.period or 1800.0, self.hold or self.dt, self.height
        if self.shape in ("square", "pulse"):
            high = self.width if self.width and self.shape == "pulse" else self.duty * period
            lengths, values = np.array([high, period - high]), np.array([height, -height * (self.shape == "square")])
        elif self.shape == "steps":
            lengths = np.array([step.duration for step in self.steps])
            values = self.scale * np.array([self.amperes("steps", step.current) for step in self.steps])
        elif self.shape == "profile" and self.file:
            values = self.scale * resample(self.read_log(read_profile, self.file), self.dt).current
            if np.isnan(values).any():
                cause = f"has no current at {np.argmax(np.isnan(values)) * self.dt:g} s"
                raise ParameterError("file", cause, "fill in the gap")
            return _even_ends(self.dt, len(values)), values
        elif self.shape == "prbs":
            from scipy.signal import max_len_seq

            values = height * (2.0 * max_len_seq(self.bits)[0] - 1)
            lengths = np.full(len(values), hold)
        elif self.shape == "drive_cycle":
            return self.drive(period)
        else:
            length = {"sine": period, "random": hold}.get(self.shape, 1e300)
            lengths, values = np.array([length]), np.array([height])
        if lengths.min() < self.dt * (2 if self.is_sine else 1) * (1 - 1e-9):
            name = "steps" if self.shape == "steps" else "hold" if self.shape in ("prbs", "random") else "period"
            raise ParameterError(name, f"the shape changes faster than a step of {self.dt:g} s can show", "shorten dt")
        evenly = np.all(lengths == lengths[0])
        return (_even_ends(lengths[0], len(lengths)) if evenly else np.cumsum(lengths)), values

    def drive(self, period: float) -> tuple[Vector, Vector]:
        if not 60 <= period <= 1e7:
            raise ParameterError("period", "is no length for a drive", "give between 1 min and 100 days")
        random = self.random if self.seed is None else np.random.Generator(np.random.SFC64(self.seed))
        current = self.height * drive_cycle(round(period), random)
        seconds = _even_ends(1.0, len(current))
        if self.dt <= 1:
            return seconds, current
        step_ends = _even_ends(self.dt, math.ceil(len(current) / self.dt))
        return step_ends, np.diff(np.interp(step_ends, seconds, np.cumsum(current)), prepend=0.0) / self.dt

    def output(self) -> None:
        elapsed = self.sample * self.dt
        self.sample += 1
        # A change that falls on a step belongs to it, however the two times were rounded.
        nudged = elapsed * (1 + 1e-14) + 1e-9 * self.dt
        if nudged >= self.next_change:
            self.change(nudged)
        self.current = self.level + self.value
        if self.is_sine:
            phase = (elapsed - self.cycle_start) / self.cycle_length
            self.current = self.level + self.value * math.sin(2 * math.pi * phase)

    @seldom
    def change(self, elapsed: float) -> None:
        cycle = math.floor(elapsed / self.cycle_length)
        self.cycle_start = cycle * self.cycle_length
        piece, last = 0, len(self.ends) - 1
        while piece < last:
            middle = (piece + last) // 2
            if elapsed - self.cycle_start >= self.ends[middle]:
                piece = middle + 1
            else:
                last = middle
        self.next_change = self.cycle_start + self.ends[piece]
        self.value = float(self.values[piece])
        if self.is_random:
            self.value *= 2 * self.random.random() - 1
        if cycle >= self.cycles:
            self.level = self.value = 0.0


def _even_ends(length: float, count: int) -> Vector:
    """When each of `count` equal pieces ends. A product, since a running sum would drift off the ticks."""
    return length * np.arange(1, count + 1, dtype=np.float64)
