"""A log's signals over time."""

from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from bmsblocks.logs import Log
from bmsblocks.logs.log import UNITS
from bmsblocks.report import figures
from bmsblocks.report.envelope import thinned

_MOST_MARKS = 500


def log_plot(log: Log) -> Figure:
    """A panel for each signal. Lines break at gaps, which are shaded."""
    signals = {name: values for name in UNITS if (values := getattr(log, name)) is not None}
    size, label = figures.time_unit(log.time[-1])
    time, gaps = log.time / size, np.flatnonzero(log.gaps)
    figure = figures.figure(0.8 + 1.8 * len(signals))
    figure.suptitle(figures.literal(log.path.name), fontsize=11)
    panels = figure.subplots(len(signals), sharex=True)
    longest = gaps[np.argsort(time[gaps] - time[gaps + 1])[:_MOST_MARKS]]
    for axes, (name, values) in zip(panels, signals.items(), strict=True):
        ends = [0, *(np.sort(longest) + 1), len(time)]
        stretches = [thinned(time[a:b], values[a:b]) for a, b in pairwise(ends)]
        x, y = (np.concatenate([np.append(part, np.nan) for part in parts]) for parts in zip(*stretches, strict=True))
        axes.plot(x, y, color=figures.colour(0), linewidth=0.9)
        if len(gaps):
            spans = [(time[gap], time[gap + 1] - time[gap]) for gap in longest]
            shade = {"color": figures.colour(1), "alpha": 0.15, "label": "gap" if axes is panels[0] else ""}
            axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **shade)
        title = "current (positive charges the cell)" if name == "current" else name
        figures.dress(axes, title, "" if name == "soc" else UNITS[name], label if axes is panels[-1] else "")
        axes.margins(x=0)
    return figure
