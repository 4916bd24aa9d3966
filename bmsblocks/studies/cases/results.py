"""How each case ended, and the one table of all their metrics."""

import csv
import io
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from bmsblocks.engine.plan import Metrics, Plan
from bmsblocks.engine.problems import printable
from bmsblocks.logs.bdf import not_a_formula
from bmsblocks.report.tables import TextTable, expectation_table, metric_tables

VERSION = 1  # Of cases.json, metrics.csv and the JUnit file's properties.
Status = Literal["passed", "missed", "bad input", "failed", "interrupted", "running", "not run"]


@dataclass
class CaseOutcome:
    name: str
    settings: dict[str, str] = field(default_factory=dict)
    status: Status = "not run"
    reasons: list[str] = field(default_factory=list)  # Why it did not pass.
    folder: Path | None = None
    seconds: float = 0.0
    metrics: Metrics = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    tables: list[TextTable] = field(default_factory=list)  # The metrics with their units, for people.

    def judge(self, plan: Plan, summary: dict[str, Any], *, strict: bool) -> None:
        """Take the outcome from `summary`, the content of the run's `run.json`."""
        self.metrics, self.notices = summary["metrics"], summary["notices"]
        self.tables = metric_tables(plan, self.metrics)
        ended = summary["ended"]
        if ended["reason"] in ("failed", "interrupted"):
            self.status, self.reasons = ended["reason"], [ended["message"]]
            return
        self.reasons = [
            f"{name} is {measured or 'missing'}, and must be {limit}"
            for name, limit, measured, _ in expectation_table(plan, self.metrics).rows
            if name in summary["missed"]
        ]
        self.reasons += summary["strict_failures"] if strict else []
        self.status = "missed" if self.reasons else "passed"

    def numbers(self) -> dict[str, float]:
        """The metrics by their full names. A vector has one for each element, counted from 0."""
        found: dict[str, float] = {}
        for block, metrics in self.metrics.items():
            for name, value in metrics.items():
                if isinstance(value, list):
                    found |= {f"{block}.{name}[{index}]": element for index, element in enumerate(value)}
                else:
                    found[f"{block}.{name}"] = value
        return found

    def plain(self) -> dict[str, Any]:
        kept = {key: value for key, value in vars(self).items() if key != "tables"}
        return kept | {"folder": self.folder and self.folder.name, "seconds": round(self.seconds, 3)}


def text_table(outcomes: list[CaseOutcome]) -> TextTable:
    """A row for each case and each of its blocks that has metrics."""
    rows = []
    for outcome in outcomes:
        blocks = [dict(zip(table.headers, row, strict=True)) for table in outcome.tables for row in table.rows]
        rows += [(outcome, cells) for cells in blocks or [{}]]
    headers = list(dict.fromkeys(header for _, cells in rows for header in cells))
    filled = [[outcome.name, outcome.status, *(cells.get(name, "") for name in headers)] for outcome, cells in rows]
    return TextTable(["case", "status", *headers], filled)


def csv_text(outcomes: list[CaseOutcome]) -> str:
    """A row for each case, with its metrics in base units."""
    numbers = [outcome.numbers() for outcome in outcomes]
    metrics = list(dict.fromkeys(name for found in numbers for name in found))
    keys = list(dict.fromkeys(key for outcome in outcomes for key in outcome.settings))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    headers = ["name", "status", *metrics, *(f"set:{key}" for key in keys), "reasons", "folder", "version"]
    writer.writerow(map(_cell, headers))
    for outcome, found in zip(outcomes, numbers, strict=True):
        values = (repr(found[name]) if math.isfinite(found.get(name, math.nan)) else "" for name in metrics)
        settings = (outcome.settings.get(key, "") for key in keys)
        reasons = "; ".join(outcome.reasons).replace("\n  ", "; ")
        row = [outcome.name, outcome.status, *values, *settings, reasons, outcome.folder.name if outcome.folder else ""]
        writer.writerow([*map(_cell, row), VERSION])
    return text.getvalue()


def _cell(text: str) -> str:
    """What a spreadsheet shows as this number or text, and never runs as a formula."""
    return text if re.fullmatch(r"-?[0-9.]+(e[-+]?[0-9]+)?", text) else not_a_formula(printable(text))
