"""A run's plots: each estimate against its truth, then the panels that the diagram asks for, or one for each signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, zip_longest
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from numpy.typing import NDArray

from bmsblocks.engine.fields import Vector
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.running.recording import Columns
from bmsblocks.engine.stage import Signal
from bmsblocks.report import figures
from bmsblocks.report.comparisons import comparisons, is_share
from bmsblocks.report.envelope import Envelope
from bmsblocks.report.figures import COLOURS, TRUTH, NewFigure, colour, dress, literal

MOST_COMPARISONS, MOST_SIGNALS, MOST_ELEMENTS = 6, 24, 8
_MOST_STACKED = 4  # More panels than this go in two columns.
_PANEL_HEIGHT = 1.75  # Inches.
_LARGEST = 1e300  # Axis limits overflow beyond this, which a diverging run does reach.


class Line(NamedTuple):
    """A row of the recording, less another, with the row of its standard deviation."""

    label: str
    colour: str
    row: int
    minus: int | None = None
    std: int | None = None


@dataclass
class Panel:
    title: str
    unit: str
    lines: list[Line]
    is_error: bool = False
    log: bool = False


class Plots:
    """Takes a recording in chunks, and keeps only what it will draw."""

    def __init__(self, plan: Plan, columns: Columns, names: Sequence[str], *, compare: bool = True) -> None:
        self.plan = plan
        self._rows = {slot: row for row, slot in enumerate(columns.slots.tolist())}
        self._shown: set[str] = set()
        self.wide = self._comparison_panels() if compare else []
        self._is_chosen = compare and bool(plan.plots)
        small = self._chosen_panels() if self._is_chosen else self._signal_panels(names, merge=compare)
        self.small, self.left_out = small[:MOST_SIGNALS], len(small[MOST_SIGNALS:])
        lines = [line for panel in self.wide + self.small for line in panel.lines]
        series = [(line.row, line.minus) for line in lines] + [(s, None) for *_, s in lines if s is not None]
        self._envelopes = {key: Envelope() for key in series}

    def add(self, recording: Vector) -> None:
        with np.errstate(all="ignore"):
            for (row, minus), envelope in self._envelopes.items():
                envelope.add(recording[row] if minus is None else recording[row] - recording[minus])

    def draw(self, new: NewFigure = Figure) -> Figure:
        if self._is_chosen and len(self.small) <= _MOST_STACKED:
            figure = figures.figure(0.5 + 1.15 * _PANEL_HEIGHT * len(self.wide + self.small), new)
            self._draw_grid(figure, self.wide + self.small, 1)
            return figure
        columns = 1 if len(self.small) <= _MOST_STACKED and not self.wide else 2
        heights = [1.3 * len(self.wide), -(-len(self.small) // columns)]
        figure = figures.figure(0.5 + _PANEL_HEIGHT * sum(heights), new)
        if self.wide and self.small:
            halves = figure.add_gridspec(2, height_ratios=heights)
            self._draw_grid(figure.add_subfigure(halves[0]), self.wide, 1)
            self._draw_grid(figure.add_subfigure(halves[1]), self.small, columns)
        elif self.wide or self.small:
            self._draw_grid(figure, self.wide or self.small, 1 if self.wide else columns)
        return figure

    def _elements(self, signal: Signal | None, count: int) -> list[int]:
        """The rows of a signal's first elements, where a scalar stands for each. Empty if it is not recorded."""
        if signal is None or signal.slot not in self._rows:
            return []
        return [self._rows[signal.slot + element % signal.width] for element in range(min(count, MOST_ELEMENTS))]

    def _comparison_panels(self) -> list[Panel]:
        by_truth: dict[str, list[Panel]] = {}
        usable = [c for c in comparisons(self.plan) if c.estimate.slot in self._rows and c.truth.slot in self._rows]
        chosen = {self.plan.recorded[name].name for names in self.plan.plots.values() for name in names}
        usable = [item for item in usable if item.estimate.name not in chosen]
        for index, item in enumerate(usable[:MOST_COMPARISONS]):
            width = max(item.estimate.width, item.truth.width)
            estimates, truths = self._elements(item.estimate, width), self._elements(item.truth, width)
            unit = "%" if item.is_soc else item.truth.unit or item.estimate.unit
            true_lines = [Line(item.truth.name, TRUTH, row) for row in truths]
            panels = by_truth.setdefault(item.truth.name, [Panel(f"Against {item.truth.name}", unit, true_lines)])
            errors = Panel(f"Error of {item.estimate.name}{_first_of(width)}", unit, [], is_error=True)
            for row, truth, std in zip_longest(estimates, truths, self._elements(item.std, width)):
                panels[0].lines.append(Line(item.estimate.name, colour(index), row, None, std))
                errors.lines.append(Line("", colour(index), row, truth, std))
            panels.append(errors)
            self._shown |= {signal.name for signal in (item.estimate, item.truth, item.std) if signal}
        self._shown |= {f"{stage.name}.error" for stage in self.plan.stages if "truth" in stage.inputs and usable}
        return [panel for panels in by_truth.values() for panel in panels]

    def _chosen_panels(self) -> list[Panel]:
        """Those under `plots:`. Truths are black here too."""
        signals, panels = self.plan.signals, []
        known = {item.truth.name: TRUTH for item in comparisons(self.plan)}
        known |= {line.label: line.colour for panel in self.wide for line in panel.lines}
        for title, names in self.plan.plots.items():
            chosen = {name: signals[name] for name in names}
            taken = {known[signal.name] for signal in chosen.values() if signal.name in known}
            free = cycle([shade for shade in COLOURS if shade not in taken] or COLOURS)
            lines = []
            for name, signal in chosen.items():
                std = self._elements(signals.get(f"{signal.name}_std"), signal.width)
                for index, (row, spread) in enumerate(zip_longest(self._elements(signal, signal.width), std)):
                    if signal.width > 1:
                        lines.append(Line(f"{name}[{index}]", next(free), row, None, spread))
                    else:
                        lines.append(Line(name, known.get(signal.name) or next(free), row, None, spread))
            unit = next((signal.unit for signal in chosen.values() if signal.unit), "")
            title += _first_of(max(signal.width for signal in chosen.values()))
            log = all(name.endswith("_std") for name in chosen)  # They shrink by decades.
            unit = "%" if any(map(is_share, chosen.values())) else unit
            panels.append(Panel(title, unit, lines, all(map(_is_innovation, chosen.values())), log))
        return panels

    def _signal_panels(self, names: Sequence[str], *, merge: bool) -> list[Panel]:
        """A panel for each signal, with the band of its `_std`. To `merge` leaves out what other panels show."""
        signals, panels = self.plan.signals, []
        for name in names:
            signal, std = signals[name], signals.get(f"{signals[name].name}_std")
            if merge and signal.name in self._shown:
                continue
            rows = zip_longest(self._elements(signal, signal.width), self._elements(std, signal.width))
            lines = [Line("", colour(index), row, None, spread) for index, (row, spread) in enumerate(rows)]
            panels.append(Panel(name + _first_of(signal.width), signal.unit, lines, _is_innovation(signal)))
            self._shown |= {signal.name, f"{signal.name}_std"}
        return panels

    def _draw_grid(self, figure: FigureBase, panels: list[Panel], columns: int) -> None:
        ticks = next(iter(self._envelopes.values())).count
        size, label = figures.time_unit(ticks * self.plan.dt)
        first = None
        for index, panel in enumerate(panels):
            axes = figure.add_subplot(-(-len(panels) // columns), columns, index + 1, sharex=first)
            first = first or axes
            self._draw_panel(axes, panel, self.plan.dt / size)
            axes.set_xlim(0, max(ticks - 1, 1) * self.plan.dt / size)
            unit = "" if panel.unit == "1" else panel.unit
            dress(axes, panel.title, unit, label if index >= len(panels) - columns else "")
            if panel.log:
                figures.logarithmic(axes)
            if self._is_chosen and columns == 1:
                _lift_legend(axes)

    def _draw_panel(self, axes: Axes, panel: Panel, tick: float) -> None:
        scale = 100.0 if panel.unit == "%" else 1.0
        values: list[Vector] = []
        bands: list[Vector] = []

        def scaled(series: Vector) -> Vector:
            return scale * np.clip(series, -_LARGEST, _LARGEST)

        for line in panel.lines:
            envelope = self._envelopes[line.row, line.minus]
            at, series = envelope.line()
            width = 2.2 if line.colour == TRUTH else 1.0
            axes.plot(at * tick, scaled(series), color=line.colour, linewidth=width, label=literal(line.label))
            if (lone := _lone(series)).any():
                axes.plot(at[lone] * tick, scaled(series[lone]), ".", color=line.colour, markersize=2.5)
            values.append(scaled(series))
            if line.std is not None:
                spread = 3 * scaled(self._envelopes[line.std, None].bounds()[1])
                low, high = (0.0, 0.0) if panel.is_error else map(scaled, envelope.bounds())
                band = (low - spread, high + spread)
                label = "" if line.label else "±3σ"
                axes.fill_between(envelope.starts * tick, *band, color=line.colour, alpha=0.2, lw=0, label=label)
                bands += band
        if all(np.isnan(series).all() for series in values):  # Bare axes would suggest values near zero.
            axes.set_yticks([])
            axes.text(0.5, 0.5, "no values", transform=axes.transAxes, ha="center", va="center")
        elif panel.is_error:
            axes.axhline(0, color=TRUTH, linewidth=0.6)
        if bands:
            limit_to_bands(axes, np.concatenate(values), np.concatenate(bands))


def _is_innovation(signal: Signal) -> bool:
    """Its band lies around zero, like an error's."""
    return signal.port == "innovation"


def _lift_legend(axes: Axes) -> None:
    """Put the legend beside the title, where it hides no data, if there is room."""
    entries = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if entries and len(axes.get_title("left")) + sum(0.8 * len(label) + 6 for label in entries) < 125:
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        axes.legend(entries.values(), entries, fontsize=8, frameon=False, ncols=len(entries), **place)


def _lone(series: Vector) -> NDArray[np.bool_]:
    """The buckets between two missing ones, which a line would not show. Each bucket has two points in `series`."""
    known = np.pad(~np.isnan(series[::2]), 1)
    return np.repeat(known[1:-1] & ~known[:-2] & ~known[2:], 2)


def limit_to_bands(axes: Axes, values: Vector, bands: Vector) -> None:
    if np.isfinite(bands).any() and (span := span_of(values, bands)):
        axes.set_ylim(*span)


def span_of(values: Vector, bands: Vector) -> tuple[float, float] | None:
    """An axis that shows every value, but lets the wide band of a filter's first moments run off."""
    values, bands = values[np.isfinite(values)], bands[np.isfinite(bands)]
    if not len(values):
        return None
    low, high = np.quantile(bands, [0.02, 0.98]) if len(bands) else (np.inf, -np.inf)
    low, high = float(min(values.min(), low)), float(max(values.max(), high))
    margin = 0.06 * (high - low) if high - low > 2e-11 * abs(high) else 0.05 * abs(high) or 0.05
    return low - margin, high + margin


def _first_of(width: int) -> str:
    return f" (the first {MOST_ELEMENTS} of {width} elements)" if width > MOST_ELEMENTS else ""
