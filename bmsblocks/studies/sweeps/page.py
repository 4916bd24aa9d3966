"""A sweep's `report.html`."""

from dataclasses import replace
from typing import Any

import numpy as np

from bmsblocks.report.page import Page
from bmsblocks.report.sketch import sketch
from bmsblocks.report.tables import TextTable, metric_unit
from bmsblocks.studies.sweeps.case_results import CaseResults
from bmsblocks.studies.sweeps.plots import ErrorPlots, over_grid, signal_envelopes
from bmsblocks.studies.sweeps.study import Study

_MOST_PLOTS, _MOST_BARS, _MOST_BLOCKS = 6, 100, 300
_READING = (
    "Means, deviations and envelopes are over the runs that did not fail. p95 is the value that 95 % of all runs stay "
    "within, with failed ones as the worst. NEES is the mean of (error / stated σ)², and NIS the same of the "
    "innovations: 1 if the filter knows its own accuracy, and above 1 if it is overconfident. The bound is for a "
    "start drawn from the filter's prior; the runs all have the same start, so at first they can lie below it."
)


def sweep_page(study: Study, summary: dict[str, Any], tables: dict[str, TextTable]) -> str:
    plan, cases = study.cases[0].plan, summary["cases"]
    page = Page(plan.title or "A sweep of bmsblocks")
    page.paragraph(plan.description)
    page.paragraph(_extent(study))
    if (ended := summary["ended"])["reason"] != "completed":
        page.paragraph(
            f"{ended['reason'].capitalize()}: {ended['message']}. The same sweep goes on from here.", alert=True
        )
    total = sum(case["runs"] for case in cases)
    for key, words in (("failed", "failed"), ("missed", "miss what the diagram expects")):
        if count := sum(case[key] for case in cases):
            page.paragraph(f"{count:,} of {total:,} runs {words}.", alert=True)
    for heading, table in tables.items():
        page.heading(heading)
        page.table(table)
    page.paragraph(_READING)
    if 1 < len(cases) <= _MOST_BARS:
        _grid(page, study)
    if cases:
        _details(page, study, [case["case"] for case in cases])
    page.bullets("Notices", summary["notices"])
    if len(plan.stages) <= _MOST_BLOCKS:
        page.heading("Diagram")
        page.diagram(replace(sketch(plan), title=""))
    page.paragraph(", ".join(f"{name} {version}" for name, version in summary["versions"].items()))
    return page.html()


def _extent(study: Study) -> str:
    first = study.cases[0]
    each = f" in each of {len(study.cases):,} cases" * (len(study.cases) > 1)
    words = f"{study.runs:,} runs{each}, {study.mode}, from the seed {first.plan.seed}."
    if first.draws:
        words += f" Each run draws its own {', '.join(draw.key for draw in first.draws)}."
    own = {*first.labels, *(draw.key for draw in first.draws)}
    if changes := [change for change in first.plan.changed if change.split(" ")[0] not in own]:
        words += f" All differ from the diagram's file: {'; '.join(changes)}."
    return words


def _grid(page: Page, study: Study) -> None:
    bars: dict[tuple[str, str], dict[str, Any]] = {}
    for outcome in study.outcomes():
        for stage in (stage for stage in outcome.case.plan.stages if "rmse" in stage.metrics):
            scores = np.nan_to_num(outcome.scores(stage.name, "rmse"), nan=np.inf, posinf=np.inf)
            quantiles = np.quantile(scores, (0.05, 0.5, 0.95), method="inverted_cdf")
            bars.setdefault((stage.name, metric_unit(stage, "rmse")), {})[outcome.case.title] = quantiles
    if bars:
        page.heading("Over the grid")
    for (name, unit), rows in list(bars.items())[:_MOST_PLOTS]:
        page.figure(over_grid(f"{name}.rmse", unit, list(rows), np.array(list(rows.values()))), f"{name}.rmse by case")


def _details(page: Page, study: Study, numbers: list[int]) -> None:
    """A few cases, spread over the grid."""
    count = max(_MOST_PLOTS // max(len(study.cases[0].series.compared), 1), 1)
    chosen = [numbers[at] for at in sorted(set(np.linspace(0, len(numbers) - 1, count).round().astype(int).tolist()))]
    for number in chosen:
        _errors(page, study.outcome(number))
    if drawn := signal_envelopes(first := study.outcome(numbers[0])):
        page.heading("Signals" + f": {first.case.title}" * bool(first.case.labels))
        page.figure(drawn, "The recorded signals' means, with 3 standard deviations of the runs either side")
        page.paragraph("Each line is the mean over the runs, and its band is ±3σ of them.")
    if len(chosen) < len(numbers):
        page.paragraph(f"{len(chosen)} of the {len(numbers):,} cases are drawn. envelopes.parquet has them all.")


def _errors(page: Page, outcome: CaseResults) -> None:
    for compared in outcome.case.series.compared[:_MOST_PLOTS]:
        plots = ErrorPlots(outcome, compared)
        page.heading(plots.name + f": {outcome.case.title}" * bool(outcome.case.labels))
        page.figure(plots.draw(), f"The error of {plots.name} over the runs, and its consistency")
        if plots.no_bound and compared.is_soc:
            page.paragraph(f"No bound is drawn: {plots.no_bound}.")
