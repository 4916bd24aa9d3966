"""Static nonlinearities."""

import math

import numpy as np

from bmsblocks.cells.table import check_axis
from bmsblocks.engine import units
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import SAME, Input, Output, Param, Vector
from bmsblocks.engine.reading.values import ParameterError, Quantity


class Saturate(Block):
    """Keep a signal between two limits. NaN stays NaN."""

    elementwise = True

    min: float = Param(SAME, "The lower limit", default=-math.inf)
    max: float = Param(SAME, "The upper limit", default=math.inf)
    signal: float = Input(SAME, "The value to limit")
    out: float = Output(SAME, "The limited value")

    def setup(self) -> None:
        if self.min > self.max:
            raise ParameterError("min", "is above max", "swap them")

    def output(self) -> None:
        self.out = self.min if self.signal < self.min else self.max if self.signal > self.max else self.signal


class Lookup(Block):
    """Interpolate linearly in a table, holding its first and last values beyond the ends."""

    elementwise = True

    x: Vector = Param(SAME, "The input's points, rising")
    y: tuple[Quantity, ...] = Param("", "The output at each point; bare numbers fit an input of any unit")
    signal: float = Input(SAME, "The value to look up")
    out: float = Output("", "The interpolated value")

    def setup(self) -> None:
        check_axis("x", self.x)
        if len(self.y) != len(self.x) or len(self.x) < 2:
            raise ParameterError("y", f"{len(self.y)} values for {len(self.x)} points", "give two or more of each")
        unit = next((units.port_unit(value.unit) for value in self.y if value.unit), "")
        self.set_unit("out", unit)
        self.values = np.array([units.convert(value.number, value.unit, unit) for value in self.y])
        self.segment = 0

    def output(self) -> None:
        x, y, at = self.x, self.values, self.segment
        while at > 0 and self.signal < x[at]:
            at -= 1
        while at + 2 < len(x) and self.signal >= x[at + 1]:
            at += 1
        self.segment = at
        weight = (self.signal - x[at]) / (x[at + 1] - x[at])
        self.out = y[at] if weight <= 0.0 else y[at + 1] if weight >= 1.0 else y[at] + weight * (y[at + 1] - y[at])
