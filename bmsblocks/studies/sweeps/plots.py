"""A sweep's plots: an estimate's errors in one case, the recorded signals' envelopes, and a metric over the grid."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bmsblocks.engine.fields import Vector
from bmsblocks.engine.problems import InputError
from bmsblocks.report import figures
from bmsblocks.report.comparisons import Comparison
from bmsblocks.report.figures import TRUTH, NewFigure, colour, dress, literal, logarithmic, time_unit
from bmsblocks.report.plots import limit_to_bands
from bmsblocks.studies.sweeps.case_results import CaseResults
from bmsblocks.studies.sweeps.consistency import band
from bmsblocks.studies.sweeps.moments import Moments
from bmsblocks.studies.sweeps.series import error_name, nees_name, nis_name

_MOST_SIGNALS, _MOST_ELEMENTS = 12, 4
_LARGEST = 1e150  # Axis limits overflow beyond the square of this.


class ErrorPlots:
    """Of a vector, the element with the largest error is drawn."""

    def __init__(self, outcome: CaseResults, compared: Comparison) -> None:
        self.outcome, self.compared = outcome, compared
        self.errors = outcome.moments(error_name(compared))
        self.element = int(np.argmax(np.nansum(_tame(self.errors.rms[:, outcome.scored(compared)]) ** 2, axis=1)))
        self.name = compared.estimate.name + (f"[{self.element}]" if len(self.errors.count) > 1 else "")
        self.scale, self.unit = (100.0, "%") if compared.is_soc else (1.0, compared.truth.unit.replace("1", ""))
        size, self.time_label = time_unit(float(outcome.time[-1]))
        self.time = outcome.time / size
        self.bound, self.no_bound = self._bound()

    def _own(self, rows: Vector) -> Vector:
        return _tame(rows[self.element % len(rows)])

    def _bound(self) -> tuple[Vector | None, str]:
        """The posterior bound at the envelope's points, or why there is none."""
        from bmsblocks.studies.bounds.posterior import posterior_std

        try:
            bound = posterior_std(self.outcome.case.plan, self.compared)
        except InputError as error:
            return None, error.problems[0].cause
        own = np.append(self._own(bound.T), np.nan)  # Run 0, which it follows, may end before others.
        return own[np.minimum(self.outcome.sampled_ticks, len(own) - 1)], ""

    def draw(self, new: NewFigure = Figure) -> Figure:
        drawn = figures.figure(5.4, new)
        (envelope, final), (size, consistency) = drawn.subplots(2, 2, width_ratios=(3, 2))
        stated = self._own(self.outcome.moments(self.compared.std.name).rms) if self.compared.std else None
        self._envelope(envelope, stated)
        self._final(final)
        self._size(size, stated)
        self._consistency(consistency)
        return drawn

    def _envelope(self, axes: Axes, stated: Vector | None) -> None:
        mean, reach = self.scale * self._own(self.errors.average), 3 * self.scale * self._own(self.errors.std)
        axes.axhline(0, color=TRUTH, linewidth=0.6)
        axes.fill_between(self.time, mean - reach, mean + reach, color=colour(0), alpha=0.25, lw=0, label="±3σ of runs")
        axes.plot(self.time, mean, color=colour(0), linewidth=1.2, label="mean")
        bands = [mean - reach, mean + reach]
        for side in () if stated is None else (-3 * self.scale * stated, 3 * self.scale * stated):
            axes.plot(self.time, side, "--", color=colour(1), linewidth=0.9, label="its own ±3σ")
            bands.append(side)
        limit_to_bands(axes, np.append(mean[len(mean) // 50 :], 0.0), np.concatenate(bands))
        dress(axes, f"Error of {self.name}", self.unit, self.time_label)

    def _final(self, axes: Axes) -> None:
        stage = self.outcome.scorer(self.compared)
        if "final" not in stage.metrics:
            return axes.set_axis_off()
        finals = self.scale * self._own(self.outcome.scores(stage.name, "final").T)
        known, failed = finals[np.isfinite(finals)], int(self.outcome.failed.sum())
        if len(known):
            centre, reach = known.mean(), 1e-6 * np.abs(known).max() + 1e-12
            edges = np.linspace(
                min(known.min(), centre - reach), max(known.max(), centre + reach), _bins(len(known)) + 1
            )
            axes.hist(known, edges.tolist(), color=colour(0))
        axes.locator_params(axis="x", nbins=6)
        dress(axes, "Final error" + f" ({failed:,} more runs failed)" * bool(failed), "runs", self.unit)
        return None

    def _size(self, axes: Axes, stated: Vector | None) -> None:
        lines = [
            (self._own(self.errors.rms), {"color": colour(0), "label": "rms over the runs"}),
            (stated, {"color": colour(1), "linestyle": "--", "label": "its own σ"}),
            (self.bound, {"color": TRUTH, "linestyle": ":", "label": "posterior Cramér-Rao bound"}),
        ]
        for values, style in lines:
            if values is not None:
                axes.plot(self.time, self.scale * values, linewidth=1.2, **style)  # type: ignore[arg-type]
        dress(axes, "Size of the error", self.unit, self.time_label)
        logarithmic(axes)

    def _consistency(self, axes: Axes) -> None:
        series = {"NEES": nees_name(self.compared), "NIS": nis_name(self.compared.estimate.block)}
        found = {
            key: self.outcome.moments(name) for key, name in series.items() if name in self.outcome.case.series.rows
        }
        if not found:
            return axes.set_axis_off()
        for index, (label, moments) in reversed(list(enumerate(found.items()))):
            axes.plot(self.time, self._own(moments.average), color=colour(2 * index), linewidth=0.8, label=label)
        low, high = band(self._own(next(iter(found.values())).count))
        axes.fill_between(self.time, low, high, color=TRUTH, alpha=0.15, lw=0, zorder=3, label="95 % if consistent")
        dress(axes, "Consistency", "mean of (error / σ)²", self.time_label)
        logarithmic(axes)
        return None


def signal_envelopes(outcome: CaseResults, new: NewFigure = Figure) -> Figure | None:
    series = outcome.case.series
    if not (names := list(outcome.case.plan.recorded)[:_MOST_SIGNALS]):
        return None
    columns = min(len(names), 2)
    rows = -(-len(names) // columns)
    drawn, (size, label) = figures.figure(0.5 + 1.8 * rows, new), time_unit(float(outcome.time[-1]))
    for index, name in enumerate(names):
        axes = drawn.add_subplot(rows, columns, index + 1)
        _signal(axes, outcome.time / size, outcome.moments(name))
        dress(axes, name, series.units[name].replace("1", ""), label if index >= len(names) - columns else "")
    return drawn


def _signal(axes: Axes, time: Vector, moments: Moments) -> None:
    means, stds = _tame(moments.average[:_MOST_ELEMENTS]), _tame(moments.std[:_MOST_ELEMENTS])
    for element, (mean, std) in enumerate(zip(means, stds, strict=True)):
        axes.fill_between(time, mean - 3 * std, mean + 3 * std, color=colour(element), alpha=0.25, lw=0)
        axes.plot(time, mean, color=colour(element), linewidth=0.9)
    limit_to_bands(axes, means.ravel(), np.append(means - 3 * stds, means + 3 * stds))


def over_grid(title: str, unit: str, labels: Sequence[str], quantiles: Vector, new: NewFigure = Figure) -> Figure:
    """`quantiles` has a row for each case: 5, 50 and 95 %. Where failures reach one, the bar runs off the axis."""
    drawn = figures.figure(1.0 + 0.22 * len(labels), new)
    axes, scaled = drawn.add_subplot(), (100.0 if unit == "%" else 1.0) * quantiles
    edge = 1.15 * min(np.max(scaled, where=np.isfinite(scaled), initial=0.0), _LARGEST) or 1.0
    low, middle, high = np.minimum(scaled, edge).T
    axes.hlines(range(len(labels)), low, high, color=colour(0), alpha=0.4, linewidth=5)
    axes.plot(middle, range(len(labels)), "o", color=colour(0), markersize=4)
    dress(axes, f"{title}: the median, and 5 to 95 % of the runs", "", "" if unit == "1" else unit)
    axes.set_yticks(range(len(labels)), map(literal, labels))
    axes.set(xlim=(0, edge), ylim=(len(labels) - 0.5, -0.5))
    return drawn


def _bins(count: int) -> int:
    return int(np.clip(np.sqrt(count), 5, 60))


def _tame(values: Vector) -> Vector:
    return np.clip(values, -_LARGEST, _LARGEST)
