# A stored file does not follow later lint or format rules.
# ruff: noqa
# fmt: off
"""Blocks that use every declaration, method and attribute that the manual gives to `Block`."""

import math
from pathlib import Path
from typing import Literal

import numpy as np

from bmsblocks import Block, Input, Metric, Output, Param, ParameterError, State, Vector


class _Hidden(Block):
    """Not a block type, because of the underscore."""


class Smoothing(Block):
    type_name = ""

    tau: float = Param("s", "The time constant", default="4 s", gt=0, lt=1e6)


class LowPass(Smoothing):
    """The manual's example has this name, so users' plugins do: a shipped block of that name must not shut them out."""

    elementwise = True

    start: float = Param("same", "The first output", default=0.0)
    signal: float = Input("same", "What to smooth", feedthrough=False)
    out: float = State("same", "The smoothed value", initial="start", output=True)

    def update(self) -> None:
        self.out += (self.signal - self.out) * self.dt / (self.tau + self.dt)


def clipped(value, limit):
    return max(-limit, min(limit, value))


class Meter(Block):
    """Weigh two currents, add noise, and stop when enough charge has passed."""

    type_name = "charge_meter"

    weights: Vector = Param("1", "One for each current")
    limit: float = Param("Ah", "The charge that ends the run", ge=0, le=10)
    rise: float = Param("degC", "A step in temperature", default=0.0, difference=True)
    noisy: bool = Param(default=False)
    currents: Vector = Input("A", size=2)
    extra: float = Input("A", "Added to the total", default=0.25, name="current")
    total: float = Output("A", "The weighted sum", initial=-1.0, name="current")
    parts: Vector = Output("A", size=2)
    warm: float = Output("degC")
    spare: float = Output("A")
    charge: float = State("Ah", output=True)
    history: Vector = State("A", size=3, output=True)
    peak: float = Metric("A", "The largest first current, on any tick")

    def setup(self) -> None:
        if len(self.weights) != 2:
            raise ParameterError("weights", "there must be two", "give one for each current")
        if "current" not in self.given:
            self.omit("spare", "wire current")
        self.largest = 0.0

    def watch(self) -> None:
        self.largest = max(self.largest, abs(self.currents[0]))

    def output(self) -> None:
        self.parts[:] = self.weights * self.currents
        self.total = clipped(np.sum(self.parts) + self.extra, 5.0)
        if self.noisy:
            self.total += 0.01 * self.random.standard_normal()
        self.warm = 20 + self.rise * math.sin(self.time)
        self.watch()

    def between(self) -> None:
        self.watch()

    def update(self) -> None:
        self.history[int(self.time / self.dt) % 3] = self.total
        self.charge += abs(self.total) * self.dt / 3600
        if self.charge > self.limit:
            self.stop("enough charge has passed")

    def finish(self) -> None:
        self.peak = self.largest


class TableReader(Block):
    """Free-form Python, with a parameter of each further type."""

    file: Path = Param(doc="A CSV file")
    column: int = Param(default=0)
    unit: str = Param(default="V")
    pick: Literal["low", "high"] = Param(default="low")
    offsets: list[float] = Param("V", default=[])
    pair: tuple[float, int] = Param(default=(1.0, 1))
    factors: dict[str, float] = Param(default={})
    signal: float = Input()
    out: float = Output("")

    def setup(self) -> None:
        rows = self.file.read_text().splitlines()[1:]
        self.values = [float(row.split(",")[self.column]) for row in rows]
        self.set_unit("out", self.unit)
        self.set_length(60.0, final=True)
        self.notice(f"{self.name} reads {self.inherited_unit}")

    def output(self) -> None:
        value = {"low": min, "high": max}[self.pick](self.values)
        self.out = value * self.factors["scale"] + sum(self.offsets) + self.pair[0] * self.pair[1] * self.signal
