"""A comparison's scores, and the ranking that follows from them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bmsblocks.engine.fields import Vector
from bmsblocks.report.tables import TextTable, quantity
from bmsblocks.studies.comparison.scenarios import SCORE
from bmsblocks.studies.sweeps.case_results import CaseResults, MetricSummary
from bmsblocks.studies.sweeps.series import error_name

NOT_APPLICABLE = "not applicable"
GOOD_COVERAGE = 0.95  # A correct sigma covers 99.7 %. This leaves room for chance, as a run's errors are correlated.


@dataclass(frozen=True)
class Score:
    """One estimator under one stress. A run in which nothing could be scored counts as failed."""

    rmse: float
    coverage: float
    failed: int
    time: Vector
    error: Vector  # Its rms over the runs and the elements.

    @classmethod
    def of(cls, outcome: CaseResults) -> "Score":
        rmse, (compared,) = outcome.scores(SCORE, "rmse"), outcome.case.series.compared
        coverage = MetricSummary.of(outcome.scores(SCORE, "coverage").ravel()).mean if compared.std else math.nan
        with np.errstate(over="ignore"):
            error = np.sqrt(np.mean(outcome.moments(error_name(compared)).rms ** 2, axis=0))
        failed = int(np.sum(~np.isfinite(rmse).all(axis=1)))
        return cls(MetricSummary.of(rmse.ravel()).mean, coverage, failed, outcome.time, error)


@dataclass(frozen=True)
class EstimatorResult:
    name: str
    type: str
    scores: dict[str, Score]  # By stress, for those that apply to it.
    not_applicable: dict[str, str]  # The other stresses, each with the reason.
    seconds_per_step: float

    @property
    def failed(self) -> int:
        return sum(score.failed for score in self.scores.values())

    @property
    def coverage(self) -> float:
        """The lowest under any stress; NaN if the estimator states no standard deviation."""
        return min((s.coverage for s in self.scores.values() if not math.isnan(s.coverage)), default=math.nan)

    def rmse(self, stress: str) -> float:
        return self.scores[stress].rmse if stress in self.scores else math.nan


class Ranking:
    """Estimators are ranked only on the stresses that apply to them all. If there is none, they have no rank."""

    def __init__(self, results: list[EstimatorResult], stresses: list[str], unit: str) -> None:
        self.results, self.stresses, self.unit = results, stresses, unit
        self.ranked_on = [stress for stress in stresses if all(stress in result.scores for result in results)]

    def mean(self, result: EstimatorResult) -> float:
        return float(np.mean([result.rmse(stress) for stress in self.ranked_on])) if self.ranked_on else math.nan

    def _sort_key(self, result: EstimatorResult) -> tuple[int, float]:
        """The fewest failed runs win, and then the least mean RMSE, to the three digits that are shown."""
        failed, mean = sum(result.scores[stress].failed for stress in self.ranked_on), self.mean(result)
        return failed, math.inf if math.isnan(mean) else float(f"{mean:.3g}")

    def _ranked(self) -> list[tuple[int | None, EstimatorResult]]:
        """The best first. Equals share a rank."""
        ordered = sorted(self.results, key=self._sort_key)
        keys = [self._sort_key(result) for result in ordered]
        return [(1 + keys.index(self._sort_key(result)) if self.ranked_on else None, result) for result in ordered]

    @property
    def warnings(self) -> list[str]:
        """What a reader must know before trusting the order."""
        lines = []
        for stress in self.stresses:
            reasons = [f"{r.name} ({r.not_applicable[stress]})" for r in self.results if stress in r.not_applicable]
            if reasons:
                lines.append(f"{stress} is {NOT_APPLICABLE} to {', '.join(reasons)}, so no estimator is ranked on it")
        if not self.ranked_on:
            lines.append("no stress applies to every estimator, so there is no ranking; add the stress nominal")
        for rank, result in self._ranked():
            if flag := _coverage_flag(rank, result):
                detail = "it states no standard deviation, so nothing warns you when it is wrong"
                if not math.isnan(result.coverage):
                    worst = next(name for name, score in result.scores.items() if score.coverage == result.coverage)
                    detail = f"under {worst}, only {quantity(result.coverage, '%')} of its errors are within 3 sigma"
                lines.append(f"{result.name} ranks first but has {flag}: {detail}")
        return lines

    def plain(self) -> list[dict[str, Any]]:
        rows = []
        for rank, result in self._ranked():
            notes = [_coverage_flag(rank, result), *(f"{name}: {NOT_APPLICABLE}" for name in result.not_applicable)]
            rows.append(
                {"rank": rank, "estimator": result.name, "type": result.type}
                | {f"rmse({stress})": result.rmse(stress) for stress in self.stresses}
                | {"rmse": self.mean(result), "coverage": result.coverage, "failed": result.failed}
                | {"seconds_per_step": result.seconds_per_step, "note": "; ".join(filter(None, notes))}
            )
        return rows

    def table(self) -> TextTable:
        rows = []
        for rank, result in self._ranked():
            coverage, flag = _shown(result.coverage, "%"), _coverage_flag(rank, result)
            rows.append(
                [
                    *(str(rank or ""), result.name, result.type),
                    *(self._cell(result.scores.get(stress)) for stress in self.stresses),
                    _shown(self.mean(result), self.unit),
                    f"{coverage} (poor)" if flag and coverage else coverage or flag,
                    _shown(1e6 * result.seconds_per_step, "µs"),
                ]
            )
        stresses = [stress if stress in self.ranked_on else f"{stress} (not ranked)" for stress in self.stresses]
        return TextTable(["rank", "estimator", "type", *stresses, "mean", "least coverage", "a step"], rows)

    def _cell(self, score: Score | None) -> str:
        if score is None:
            return NOT_APPLICABLE
        return _shown(score.rmse, self.unit) + f" ({score.failed} failed)" * bool(score.failed)


def _coverage_flag(rank: int | None, result: EstimatorResult) -> str:
    """Only a winner is flagged."""
    if rank != 1 or result.coverage >= GOOD_COVERAGE:
        return ""
    return "no coverage" if math.isnan(result.coverage) else "poor coverage"


def _shown(value: float, unit: str) -> str:
    return "" if math.isnan(value) else quantity(value, unit)
