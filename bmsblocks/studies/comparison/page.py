"""A comparison's `report.html`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from bmsblocks.engine.fields import Vector
from bmsblocks.report import figures
from bmsblocks.report.figures import colour, dress, literal, logarithmic, time_unit
from bmsblocks.report.page import Page
from bmsblocks.report.tables import TextTable
from bmsblocks.studies.comparison.ranking import Ranking
from bmsblocks.studies.comparison.stresses import Stress

_MARKERS = "osD^vPX*<>h"
_LINES = ("-", "--", ":", "-.")  # Filters often agree, and one line must not hide another.


def comparison_page(title: str, method: str, ranking: Ranking, stresses: Sequence[Stress], notices: list[str]) -> str:
    page, warnings = Page(title or "Estimators side by side"), ranking.warnings
    page.paragraph(method)
    if failed := sum(result.failed for result in ranking.results):
        text = f"{failed:,} runs failed. The means leave them out, and the ranking puts the fewest failed runs first."
        page.paragraph(text, alert=True)
    for warning in warnings:
        page.paragraph(f"{warning}.", alert=True)
    page.table(ranking.table())
    page.figure(_by_stress(ranking), "Each estimator's RMSE under each stress")
    page.heading("Over time")
    page.figure(_over_time(ranking), "Each estimator's error over time, under each stress")
    page.heading("Stresses")
    page.table(TextTable([], [(stress.name, stress.meaning) for stress in stresses]))
    page.bullets("Notices", [notice for notice in notices if notice not in warnings])
    return page.html()


def _by_stress(ranking: Ranking) -> Figure:
    results, names, unit = ranking.results, ranking.stresses, ranking.unit
    drawn, width = figures.figure(3.2), 0.5 / len(results)
    axes = drawn.add_subplot()
    for index, result in enumerate(results):
        heights = _scaled([result.rmse(name) for name in names], unit)
        places = np.arange(len(names)) - 0.25 + width * (index + 0.5)
        marker = _MARKERS[index % len(_MARKERS)]
        axes.plot(places, heights, marker, color=colour(index), markersize=7, label=literal(result.name))
    dress(axes, "RMSE, the mean over the runs", unit)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, edgecolor="none")
    labels = [literal(name) + "\n(not ranked)" * (name not in ranking.ranked_on) for name in names]
    axes.set_xticks(range(len(names)), labels)
    logarithmic(axes)
    return drawn


def _over_time(ranking: Ranking) -> Figure:
    results, unit = ranking.results, ranking.unit
    names = [name for name in ranking.stresses if any(name in result.scores for result in results)]
    columns = min(len(names), 3)
    rows = -(-len(names) // columns)
    drawn, first = figures.figure(0.6 + 2.4 * rows), None
    panels = []
    for at, name in enumerate(names):
        axes = drawn.add_subplot(rows, columns, at + 1, sharey=first)
        first = first or axes
        scores = [result.scores.get(name) for result in results]
        size, label = time_unit(max(float(score.time[-1]) for score in scores if score))
        for index, score in enumerate(scores):
            time, error = (score.time, score.error) if score else (np.empty(0), np.empty(0))  # The legend needs a line.
            axes.plot(
                time / size, _scaled(error, unit), _LINES[index % len(_LINES)], color=colour(index), linewidth=1.1
            )
        dress(axes, name, f"rms error ({unit})".replace(" ()", "") * (at % columns == 0), label)
        panels.append(axes)
    logarithmic(*panels)
    labels = [literal(result.name) for result in results]
    drawn.legend(panels[0].lines, labels, loc="outside upper center", ncols=6, fontsize=8, edgecolor="none")
    return drawn


def _scaled(values: Vector | list[float], unit: str) -> Vector:
    scaled: Vector = np.minimum(values, 1e150) * (100 if unit == "%" else 1)
    return scaled
