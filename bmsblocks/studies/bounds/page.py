"""A bound's report."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bmsblocks.report.figures import TRUTH, colour, dress, figure, literal, logarithmic, time_unit
from bmsblocks.report.page import Page
from bmsblocks.report.sketch import sketch
from bmsblocks.studies.bounds.analysis import BoundAnalysis
from bmsblocks.studies.bounds.tables import notes, table

_MOST_PANELS, _MOST_LINES, _MOST_LABELS = 9, 12, 24


def bound_page(found: BoundAnalysis) -> str:
    plan = found.experiment.topology.plan
    page = Page(f"Cramér-Rao bound: {plan.title}" if plan.title else "Cramér-Rao bound")
    page.paragraph(
        "No unbiased estimate from this diagram's readings has a standard deviation below the bound. All that is not "
        "listed is taken as known, such as the temperature and that the cells start at rest. The load is run 0's."
    )
    for finding in found.findings:
        page.paragraph(finding, alert=bool(found.confounded))
    page.table(table(found))
    for note in notes(found):
        page.paragraph(note)
    page.bullets("Notices", [*plan.notices, *found.notices])
    if np.isfinite(found.information.std).any():
        page.heading("Had the experiment ended sooner")
        page.figure(_over_time(found), "The bound against the experiment's length")
    if len(found.std) > 1 and found.rank:
        page.heading("How far the unknowns are apart")
        page.figure(_separation(found), "Singular values and correlations")
    page.heading("The experiment")
    page.diagram(sketch(plan))
    return page.html()


def _over_time(found: BoundAnalysis) -> Figure:
    """A panel for each key, with a line for each of its first elements."""
    families: dict[str, list[int]] = {}
    for index, (key, std) in enumerate(found.std.items()):
        if np.isfinite(std):
            families.setdefault(key.partition("[")[0], []).append(index)
    shown, stds = list(families.items())[:_MOST_PANELS], np.array(list(found.history.values()))
    stds[np.isinf(stds)] = np.nan
    columns, (size, label) = min(len(shown), 3), time_unit(max(found.history))
    rows = -(-len(shown) // columns)
    drawn, time = figure(0.4 + 2.4 * rows), np.array(list(found.history)) / size
    for panel, (name, indices) in enumerate(shown, 1):
        axes, unit = drawn.add_subplot(rows, columns, panel), found.unknowns[indices[0]].unit
        scale = 100 if unit == "%" else 1
        for line, index in enumerate(indices[:_MOST_LINES]):
            legend = literal(found.unknowns[index].key) * (1 < len(indices) <= 6)
            axes.plot(time, scale * stds[:, index], color=colour(line), linewidth=1.2, label=legend)
            if len(found.errors) > 1:
                scatter = scale * found.errors[:, index].std(ddof=1)
                axes.plot(time[-1], scatter, "o", color=TRUTH, markersize=3, label="σ of the fits" * (panel == 1))
        dress(axes, name, "bound" if unit in ("", "1") else f"bound ({unit})", label)
        logarithmic(axes)
    return drawn


def _separation(found: BoundAnalysis) -> Figure:
    drawn = figure(3.8)
    values, matrix = drawn.subplots(1, 2)
    numbers = np.arange(1, len(found.std) + 1)
    values.plot(numbers[: found.rank], found.singular_values[: found.rank], "o", color=colour(0), markersize=4)
    zeros = f"; the last {len(numbers) - found.rank} at 0" * (found.rank < len(numbers))
    dress(values, f"Singular values of the normalised Hessian{zeros}")
    values.set(yscale="log", xlim=(0.5, len(numbers) + 0.5))
    values.locator_params(axis="x", integer=True)
    _correlations(matrix, found)
    return drawn


def _correlations(axes: Axes, found: BoundAnalysis) -> None:
    image = axes.imshow(found.information.correlation, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest")
    axes.set_facecolor("#bbbbbb")
    axes.set_title("Correlation of the errors" + "; grey: not identifiable" * bool(found.confounded), fontsize=10)
    if len(found.std) <= _MOST_LABELS:
        labels = list(map(literal, found.std))
        axes.set_xticks(range(len(labels)), labels, rotation=45, ha="right", rotation_mode="anchor")
        axes.set_yticks(range(len(labels)), labels)
    axes.tick_params(labelsize=8)
    axes.figure.colorbar(image, ax=axes, shrink=0.8).ax.tick_params(labelsize=8)
