"""Tables of plain text, which the terminal, a page and the manual each show in their own way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bmsblocks.engine.plan import Metrics, Plan
from bmsblocks.engine.stage import Stage
from bmsblocks.report.comparisons import comparison, is_share


@dataclass(frozen=True)
class TextTable:
    """Shown only if it has rows. With empty `headers`, it is a list of facts."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]


def quantity(value: float, unit: str) -> str:
    """A figure to three digits, spelled as a diagram could spell it. `%` shows a fraction as a percentage."""
    if not math.isfinite(value):
        return str(value)
    if unit == "%":
        value *= 100
    elif unit in ("V", "A", "ohm", "Ah") and 0 < abs(value) < 1:
        value, unit = 1000 * value, f"m{unit}"
    number = f"{value:.0f}" if 999 < abs(value) < 1e7 else f"{value:.3g}"
    return number if unit in ("", "1") else f"{number} {unit}"


def metric_tables(plan: Plan, metrics: Metrics) -> list[TextTable]:
    """A table for each type of block that has metrics, with a row for each block."""
    by_type: dict[str, list[Stage]] = {}
    for stage in sorted(plan.stages, key=lambda stage: stage.name):
        if stage.name in metrics:
            by_type.setdefault(stage.cls.type_name, []).append(stage)
    tables = []
    for stages in by_type.values():
        names = list(dict.fromkeys(name for stage in stages for name in metrics[stage.name]))
        rows = [[stage.name, *(_metric(stage, name, metrics) for name in names)] for stage in stages]
        tables.append(TextTable(["block", *names], rows))
    return tables


def expectation_table(plan: Plan, metrics: Metrics) -> TextTable:
    stages, rows = {stage.name: stage for stage in plan.stages}, []
    for expected in plan.expectations:
        stage = stages[expected.block]
        limits = {"at least": expected.limits.min, "at most": expected.limits.max}
        unit = metric_unit(stage, expected.metric)
        wanted = ", ".join(f"{words} {quantity(limit, unit)}" for words, limit in limits.items() if limit is not None)
        verdict = "met" if expected.met_by(metrics) else "MISSED"
        rows.append([expected.name, wanted, _metric(stage, expected.metric, metrics), verdict])
    return TextTable(["expect", "limit", "measured", "verdict"], rows)


def metric_unit(stage: Stage, metric: str) -> str:
    compared = comparison(stage)
    share = metric in ("coverage", "error") or (compared and (compared.is_soc or is_share(compared.estimate)))
    return "%" if share and stage.metrics[metric] in ("", "1") else stage.metrics[metric]


def _metric(stage: Stage, name: str, metrics: Metrics) -> str:
    """A metric's value, or the range of its elements."""
    if name not in metrics.get(stage.name, {}):
        return ""
    values = np.atleast_1d(metrics[stage.name][name])
    return " to ".join(dict.fromkeys(quantity(end, metric_unit(stage, name)) for end in (values.min(), values.max())))


def is_alert(notice: str) -> bool:
    """Whether a notice says that the figures beside it cannot be trusted, and so is shown before them."""
    return ": unhealthy " in notice
