"""All of a cell's tables on one grid, so that a kernel finds its place once and reads every value and slope."""

from collections.abc import Sequence

import numpy as np

from bmsblocks.cells.cell import ModelError
from bmsblocks.cells.ocv import TABLE, Ocv, analytic
from bmsblocks.cells.table import Table
from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Scratch, Vector
from bmsblocks.engine.hints import seldom


class Curves(Part):
    """After `look_up`, `value[0]` is the OCV and `value[1:]` are the tables; `slope` has their derivatives over SOC."""

    value: Vector = Scratch()
    slope: Vector = Scratch()
    intercept: Vector = Scratch()

    def __init__(self, ocv: Ocv, tables: Sequence[Table]) -> None:
        self.form, self.coefficients = ocv.form, ocv.coefficients
        axes = [table.soc for table in tables if len(table.soc) > 1]
        knots = np.unique(np.concatenate([*axes, np.array([0.0, 1.0]) if ocv.soc is None else ocv.soc]))
        axes = [table.temperature for table in tables if len(table.temperature) > 1]
        self.temperatures = np.unique(np.concatenate(axes or [np.zeros(1)]))
        self.edges = np.concatenate([[np.nan], knots, [np.nan]])  # No SOC compares as beyond a NaN.
        self.edges[-2] = np.nextafter(knots[-1], np.inf)  # The last point belongs to the table, not beyond it.

        soc = np.concatenate([knots[:1] - 1, knots, knots[-1:] + 1])
        voltage = ocv.at(soc) if self.form == TABLE else np.zeros_like(soc)
        values = np.array([[voltage, *(table.at(soc, level) for table in tables)] for level in self.temperatures])
        slopes = np.diff(values) / np.diff(soc)
        intercepts = values[..., :-1] - slopes * soc[:-1]
        self.lines = np.stack([intercepts, slopes], axis=-1).transpose(0, 2, 1, 3).ravel()
        self.value, self.slope = np.zeros(1 + len(tables)), np.zeros(1 + len(tables))
        self.intercept, self.segment = np.zeros_like(self.value), 0
        self.low = self.high = self.temperature = np.nan  # Where the lines in hand hold.
        self.soc = np.nan  # Where the values in hand do.

    def look_up(self, soc: float, temperature: float) -> None:
        if soc == self.soc and temperature == self.temperature:
            return
        if not (self.low <= soc < self.high and temperature == self.temperature):
            self.take_lines(soc, temperature)
        self.soc = soc
        for column in range(len(self.value)):
            self.value[column] = self.intercept[column] + self.slope[column] * soc
        if self.form != TABLE:
            self.value[0], self.slope[0] = analytic(self.form, self.coefficients, soc)

    @seldom
    def take_lines(self, soc: float, temperature: float) -> None:
        segment = self.segment  # SOC moves slowly, so the search starts where the last one ended.
        while soc < self.edges[segment]:
            segment -= 1
        while soc >= self.edges[segment + 1]:
            segment += 1
        self.segment, self.temperature = segment, temperature
        self.low, self.high = self.edges[segment], self.edges[segment + 1]

        level, weight, levels = 0, 0.0, self.temperatures
        while level + 1 < len(levels) and temperature >= levels[level + 1]:
            level += 1
        if level + 1 < len(levels) and temperature > levels[level]:
            weight = (temperature - levels[level]) / (levels[level + 1] - levels[level])

        lines, count = self.lines, len(self.value)
        layer = 2 * count * (len(self.edges) - 1)
        for column in range(count):
            at = level * layer + 2 * (count * segment + column)
            intercept, slope = lines[at], lines[at + 1]
            if weight > 0.0:
                intercept += weight * (lines[at + layer] - intercept)
                slope += weight * (lines[at + layer + 1] - slope)
            self.intercept[column], self.slope[column] = intercept, slope


class Drift(Part):
    """The standard deviation of a model's lasting voltage error, as a cell file's `error` states it; otherwise 0."""

    def __init__(self, error: ModelError | None) -> None:
        self.curves = Curves(_NO_OCV, [error.drift if error else Table.constant(0.0)])

    def at(self, soc: float, temperature: float) -> float:
        self.curves.look_up(soc, temperature)
        return float(self.curves.value[1])


_NO_OCV = Ocv(soc=np.array([0.0, 1.0]), voltage=np.zeros(2))
