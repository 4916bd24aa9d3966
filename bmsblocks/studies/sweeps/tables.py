"""A sweep's statistics as tables of text."""

import shlex
from collections.abc import Iterable

import numpy as np

from bmsblocks.engine.stage import Stage
from bmsblocks.report.comparisons import comparison
from bmsblocks.report.tables import TextTable, metric_unit, quantity
from bmsblocks.studies.sweeps.case_results import CaseResults, MetricSummary
from bmsblocks.studies.sweeps.series import nees_name, nis_name

_MOST_REPLAYS = 8


def shown(value: float, unit: str) -> str:
    return "failed" if np.isinf(value) else "" if np.isnan(value) else quantity(value, unit)


def grid_tables(outcomes: Iterable[CaseResults]) -> dict[str, TextTable]:
    """By heading: a table for each block that has metrics, and those of the misses and of the runs to look into."""
    rows: dict[str, list[dict[str, str]]] = {}
    for outcome in outcomes:
        start = {f"{key} ": label for key, label in outcome.case.labels.items()}  # Apart from a column of that name.
        counts = {"runs": f"{len(outcome.runs):,}", "failed": f"{outcome.failed.sum():,}"}
        scorers = sorted((stage for stage in outcome.case.plan.stages if stage.metrics), key=lambda stage: stage.name)
        for stage in scorers:
            rows.setdefault(_heading(stage), []).append(start | counts | _figures(outcome, stage))
        if not scorers:
            rows.setdefault("Runs", []).append(start | counts)
        for name, misses in outcome.misses.items():
            verdict = f"MISSED in {misses.sum():,} of {len(misses):,} runs" if misses.any() else "met in every run"
            rows.setdefault("Expectations", []).append(start | {"expect": name, "verdict": verdict})
        failed = rows.setdefault("Runs that failed", [])
        for run in outcome.runs[outcome.failed][: max(_MOST_REPLAYS - len(failed), 0)].tolist():
            failed.append({"to replay, give run": replay_options(outcome, run), "why": outcome.endings[run].message})
    last = ("Expectations", "Runs that failed")
    return {name: _table(rows[name]) for name in sorted(rows, key=lambda name: name in last) if rows[name]}


def replay_options(outcome: CaseResults, run: int) -> str:
    case = outcome.case
    drawn = {draw.key: draw.spelled(draw.value(case.plan.seed, run)) for draw in case.draws}
    sets = (word for key, value in (case.labels | drawn).items() for word in ("--set", f"{key}={value}"))
    return shlex.join(["--run", str(run), *sets])


def _heading(stage: Stage) -> str:
    compared = comparison(stage)
    return f"{stage.name}: {compared.estimate.name} against {compared.truth.name}" if compared else stage.name


def _figures(outcome: CaseResults, stage: Stage) -> dict[str, str]:
    """The elements of a vector are pooled."""
    spreads = {name: MetricSummary.of(outcome.scores(stage.name, name).ravel()) for name in stage.metrics}
    units = {name: metric_unit(stage, name) for name in stage.metrics}
    compared = comparison(stage)
    if not compared or not {"rmse", "final"} <= spreads.keys():
        columns = [(f"{name}, {what}", name, what) for name in spreads for what in ("mean", "std")]
    else:
        columns = [("rmse", "rmse", "mean"), ("rmse, p95", "rmse", "p95"), ("final, mean", "final", "mean")]
        columns += [("final, std", "final", "std"), *([("coverage", "coverage", "mean")] * ("coverage" in spreads))]
    figures = {title: shown(getattr(spreads[name], what), units[name]) for title, name, what in columns}
    tests = {"NEES": nees_name(compared), "NIS": nis_name(compared.estimate.block)} if compared else {}
    for title, name in tests.items():
        if judged := outcome.consistency.get(name):
            figures[title] = f"{judged.mean:.3g} {judged.verdict}"
    return figures


def _table(rows: list[dict[str, str]]) -> TextTable:
    headers = list(dict.fromkeys(name for row in rows for name in row))
    return TextTable([header.strip() for header in headers], [[row.get(name, "") for name in headers] for row in rows])
