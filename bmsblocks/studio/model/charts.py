"""Signals as the page plots them: thinned to what a window of time can show, without losing a peak."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bmsblocks.engine.fields import Vector
from bmsblocks.report.figures import TRUTH, time_unit
from bmsblocks.report.plots import Panel, Plots, span_of
from bmsblocks.studio.model.recording import RunRecording

Window = tuple[float, float]
_BUCKETS = 700  # About a plot's width in pixels.
_LARGEST = 1e30  # The page's axes overflow beyond this, which a diverging run does reach.
_UNASKED = 4  # Signals that are plotted when the diagram scores nothing and asks for no plots.


class ChartLine(NamedTuple):
    """`values` less `minus`, in a band of three `std`."""

    label: str
    colour: str
    values: Vector
    minus: Vector | None = None
    std: Vector | None = None


@dataclass
class Chart:
    title: str
    unit: str
    time: Vector
    traces: list[ChartLine]
    probe: str = ""  # The signal, if the user asked for this chart and can close it.
    log: bool = False
    is_error: bool = False  # Its bands then lie about 0.


def charts_of(recording: RunRecording, probes: Sequence[str]) -> list[Chart]:
    """The probed signals, the newest first, and then what the run's report would lead with."""
    plan, columns, ticks = recording.plan, recording.columns, recording.ticks

    def chart(panel: Panel, probe: str = "") -> Chart:
        def row(number: int | None) -> Vector | None:
            return None if number is None else recording.values[number, :ticks]

        traces = [
            ChartLine(line.label, line.colour, recording.values[line.row, :ticks], row(line.minus), row(line.std))
            for line in panel.lines
        ]
        unit = "" if panel.unit == "1" else panel.unit
        return Chart(panel.title, unit, recording.time[:ticks], traces, probe, panel.log, panel.is_error)

    asked = [name for name in reversed(probes) if name in columns.rows]
    plots = Plots(plan, columns, list(plan.recorded))
    own = plots.wide + (plots.small if plan.plots else [] if plots.wide or asked else plots.small[:_UNASKED])
    probed = Plots(plan, columns, asked, compare=False).small
    return [*map(chart, probed, asked), *map(chart, own)]


def drawn(charts: Sequence[Chart], ghosts: Sequence[Chart], end: float, window: Window | None) -> dict[str, Any]:
    """For the page, with time in the unit that suits the run. `window` is in seconds."""
    size, label = time_unit(end)
    earlier = {(ghost.title, ghost.unit): ghost for ghost in ghosts}
    shown = [_drawn(chart, earlier.get((chart.title, chart.unit)), window or (0.0, end), size) for chart in charts]
    return {"charts": shown, "end": end / size, "seconds": size, "axis": label}


def _drawn(chart: Chart, ghost: Chart | None, window: Window, size: float) -> dict[str, Any]:
    """A table for each run, since their ticks may differ, and an entry of `series` for each column but time."""
    tables, series = [], []
    values: list[Vector] = []
    bands: list[Vector] = []
    scale = 100.0 if chart.unit == "%" else 1.0
    for own in filter(None, (ghost, chart)):
        buckets = Buckets(own.time, window)
        table = [buckets.time / size]
        for trace in own.traces:
            line, band = buckets.of(trace if own is chart else trace._replace(std=None), chart.is_error)
            columns = [np.clip(scale * column, -_LARGEST, _LARGEST) for column in (*band, line)]
            roles = ("low", "high", "line") if band else ("line" if own is chart else "ghost",)
            series += [
                {"role": r, "label": trace.label, "colour": trace.colour, "bold": trace.colour == TRUTH} for r in roles
            ]
            table, values, bands = table + columns, values + columns[-1:], bands + columns[:-1]
        tables.append(table)
    every = np.concatenate([[0.0] * chart.is_error, *values])
    log = chart.log and bool((every > 0).any())
    span = span_of(np.log10(every[every > 0]) if log else every, np.concatenate([[], *bands]))
    heading = {"title": chart.title, "unit": chart.unit, "probe": chart.probe, "log": log}
    return heading | {"series": series, "tables": tables, "span": np.power(10, span) if log and span else span}


class Buckets:
    """The samples in a window and one either side: each by itself, or the least and the greatest of each bucket."""

    def __init__(self, time: Vector, window: Window) -> None:
        first, last = np.searchsorted(time, window).tolist()
        self.within = slice(max(first - 1, 0), last + 1)
        time = time[self.within]
        self.size = 1 if len(time) <= 2 * _BUCKETS else -(-len(time) // _BUCKETS)
        self.starts = np.arange(0, len(time), self.size)
        ends = np.minimum(self.starts + self.size, len(time)) - 1
        self.time = time.copy() if self.size == 1 else _interleaved(time[self.starts], time[ends])

    @np.errstate(all="ignore")
    def of(self, trace: ChartLine, about_zero: bool) -> tuple[Vector, tuple[Vector, ...]]:
        """A line and, if it has one, the two edges of its band."""
        values = trace.values[self.within] - (0.0 if trace.minus is None else trace.minus[self.within])
        low, high = self._reduced(np.fmin, values), self._reduced(np.fmax, values)
        line = values
        if self.size > 1:  # In the order that the signal goes, or a smooth slope would be drawn as a saw.
            falling = values[self.starts] > (low + high) / 2
            line = _interleaved(np.where(falling, high, low), np.where(falling, low, high))
        if trace.std is None:
            return line, ()
        reach = 3 * self._reduced(np.fmax, trace.std[self.within])
        edges = (-reach, reach) if about_zero else (low - reach, high + reach)
        return line, tuple(edge if self.size == 1 else np.repeat(edge, 2) for edge in edges)

    def _reduced(self, extreme: np.ufunc, values: Vector) -> Vector:
        return values if self.size == 1 else extreme.reduceat(values, self.starts)


def _interleaved(first: Vector, second: Vector) -> Vector:
    return np.column_stack([first, second]).ravel()
