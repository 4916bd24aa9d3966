"""What a sweep follows over time: the recorded signals, each estimate's error, and each filter's consistency."""

import math

import numpy as np

from bmsblocks.engine.fields import Vector
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.running.recording import Columns
from bmsblocks.engine.stage import Signal
from bmsblocks.report.comparisons import Comparison, compared_signals, comparisons

_MOST_POINTS, _LEAST_POINTS, _MOST_VALUES = 1000, 100, 2**18


def error_name(compared: Comparison) -> str:
    return f"{compared.estimate.name} - {compared.truth.name}"


def nees_name(compared: Comparison) -> str:
    return f"nees({error_name(compared)})"


def nis_name(block: str) -> str:
    return f"nis({block})"


class Series:
    """Each series has some `rows` of one array. `columns` are the signals that they are made from."""

    def __init__(self, plan: Plan) -> None:
        self.compared = comparisons(plan)
        self.filters = [stage.name for stage in plan.stages if {"innovation", "innovation_std"} <= stage.outputs.keys()]
        kept = plan.recorded | compared_signals(plan)
        ports = [f"{name}.{port}" for name in self.filters for port in ("innovation", "innovation_std")]
        self.signals: dict[str, Signal] = kept | {name: plan.signals[name] for name in ports}
        self.columns = Columns(self.signals)
        self.rows = {name: self._source(name) for name in kept}
        self.units = {name: signal.unit for name, signal in kept.items()}
        self.size = self._kept = sum(signal.width for signal in kept.values())
        for item in self.compared:
            width = max(item.estimate.width, item.truth.width, item.std.width if item.std else 1)
            self._add(error_name(item), width, item.truth.unit or item.estimate.unit)
            if item.std:
                self._add(nees_name(item), width, "1")
        for name in self.filters:
            self._add(nis_name(name), self.signals[f"{name}.innovation"].width, "1")
        self._errors = [
            (self.rows[error_name(item)], self._source(item.estimate.name), self._source(item.truth.name))
            for item in self.compared
        ]
        self._normalised = [
            (self.rows[nees_name(item)], self.rows[error_name(item)], self._source(item.std.name))
            for item in self.compared
            if item.std
        ]
        self._innovations = [
            (self.rows[nis_name(name)], self._source(f"{name}.innovation"), self._source(f"{name}.innovation_std"))
            for name in self.filters
        ]

    def _source(self, name: str) -> slice:
        row = self.columns.rows[name]
        return slice(row, row + 1) if isinstance(row, int) else row

    def _add(self, name: str, width: int, unit: str) -> None:
        self.rows[name], self.units[name] = slice(self.size, self.size + width), unit
        self.size += width

    def stride(self, ticks: int) -> int:
        """The ticks between two points, so that an envelope's size follows neither the runs nor their length."""
        return math.ceil(ticks / min(max(_MOST_VALUES // max(self.size, 1), _LEAST_POINTS), _MOST_POINTS))

    def sampled_ticks(self, ticks: int) -> Vector:
        return np.append(np.arange(0, ticks - 1, self.stride(ticks)), ticks - 1)

    def derive(self, samples: Vector) -> Vector:
        """The series of one run, from the `columns`."""
        series = np.empty((self.size, samples.shape[1]))
        series[: self._kept] = samples[: self._kept]
        for error, estimate, truth in self._errors:
            np.subtract(samples[estimate], samples[truth], out=series[error])
        for nees, error, std in self._normalised:
            np.square(series[error] / samples[std], out=series[nees])
        for nis, innovation, std in self._innovations:
            np.square(samples[innovation] / samples[std], out=series[nis])
        return series
