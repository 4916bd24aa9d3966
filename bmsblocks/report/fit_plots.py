"""Plots of a fitted cell, and of its voltage beside the measured one."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bmsblocks.cells.fitting import Fit, Trace
from bmsblocks.cells.table import Table
from bmsblocks.report import figures
from bmsblocks.report.envelope import thinned
from bmsblocks.report.figures import TRUTH, colour, dress, literal
from bmsblocks.report.tables import quantity

_SOC = np.linspace(0, 1, 401)
_CLOSE_UP = 240  # Samples.


def parameter_plot(fit: Fit) -> Figure:
    cell = fit.cell
    tables = [("Series resistance", "mohm", cell.r0)]
    tables += [(f"RC pair of {quantity(pair.time_constant, 's')}", "mohm", pair.r) for pair in cell.rc]
    tables += [("Hysteresis", "mV", cell.hysteresis.voltage)] if cell.hysteresis else []
    tables += [("Lasting model error (1σ)", "mV", cell.error.drift)] if cell.error else []
    logged = np.unique([round(trace.temperature) for trace in fit.traces if np.isfinite(trace.temperature)] or [25])
    temperatures = np.linspace(logged[0], max(logged[-1], logged[0] + 6), 4).round().tolist()
    rows = -(-len(tables) // 3)
    figure = figures.figure(3.2 + 2.2 * rows)
    grid = figure.add_gridspec(1 + rows, 3, height_ratios=[1.5, *[1] * rows])

    axes = figure.add_subplot(grid[0, :])
    for index, curve in enumerate(fit.slow, 1):
        axes.plot(
            *thinned(100 * curve.soc, curve.voltage), color=colour(index), linewidth=1, label=literal(curve.label)
        )
    axes.plot(100 * _SOC, cell.ocv.at(_SOC), color=colour(0), linewidth=1.8, label="fitted OCV")
    dress(axes, "Open-circuit voltage", "V", "SOC (%)")
    for index, (title, unit, table) in enumerate(tables):
        axes = figure.add_subplot(grid[1 + index // 3, index % 3])
        _draw_table(axes, table, temperatures, labelled=not index)
        dress(axes, title, unit, "SOC (%)")
    return figure


def _draw_table(axes: Axes, table: Table, temperatures: list[float], *, labelled: bool) -> None:
    """A line for each temperature, from cold blue to warm red."""
    several = len(table.temperature) > 1
    lines = [1000 * table.at(_SOC, temperature) for temperature in temperatures]
    for shade, temperature, values in zip(np.linspace(0.1, 0.9, len(lines)), temperatures, lines, strict=True):
        line = axes.plot(100 * _SOC, values, color=colour(0), linewidth=1.3)[0]
        if several:
            line.set(color=colormaps["turbo"](shade), label=f"{temperature:.0f} degC" if labelled else "")
    # A cold cell's collapse may leave the panel, or the rest would be a flat line.
    axes.set_ylim(0, min(1.08 * np.max(lines), 4 * np.median(lines[0]) or np.inf) or 1)


def trace_plot(trace: Trace) -> Figure:
    """The whole log, its error, and a close-up of a typical stretch: the middle."""
    size, label = figures.time_unit(trace.time[-1])
    middle = slice(max(len(trace.time) - _CLOSE_UP, 0) // 2, (len(trace.time) + _CLOSE_UP) // 2)
    figure = figures.figure(3.8)
    panels = figure.subplot_mosaic([["whole", "close"], ["error", "soc"]], width_ratios=[2, 1], height_ratios=[3, 2])
    for name, voltage, shade in (("measured", trace.voltage, TRUTH), ("model", trace.model, colour(1))):
        panels["whole"].plot(*thinned(trace.time / size, voltage), color=shade, linewidth=0.7, label=name)
        panels["close"].plot(trace.time[middle] / size, voltage[middle], color=shade, linewidth=0.9)
    error = 1000 * (trace.model - trace.voltage)
    panels["error"].plot(*thinned(trace.time / size, error), color=colour(0), linewidth=0.7)
    panels["error"].sharex(panels["whole"])
    panels["soc"].plot(*thinned(100 * trace.soc, error), color=colour(0), linewidth=0.7)
    dress(panels["whole"], f"{trace.name}: RMSE {quantity(trace.rmse, 'V')}", "V")
    dress(panels["close"], "Close-up", "V", label)
    dress(panels["error"], "Model less measured", "mV", label)
    dress(panels["soc"], "The same over SOC", "mV", "SOC (%)")
    return figure
