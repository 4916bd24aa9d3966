"""The finished runs of one case, read back from the journal, and their statistics."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmsblocks.engine.fields import Vector
from bmsblocks.engine.stage import Stage
from bmsblocks.report.comparisons import Comparison, comparison
from bmsblocks.studies.sweeps.case import Case
from bmsblocks.studies.sweeps.consistency import Consistency
from bmsblocks.studies.sweeps.journal import SweepJournal
from bmsblocks.studies.sweeps.moments import Moments
from bmsblocks.studies.sweeps.series import nees_name, nis_name


@dataclass(frozen=True)
class MetricSummary:
    """A metric over the runs. `p95` is of its size, and ranks a run that failed or has no value as the worst."""

    count: int
    mean: float
    std: float
    p95: float

    @classmethod
    def of(cls, values: Vector) -> "MetricSummary":
        known = values[np.isfinite(values)]
        sizes = np.where(np.isnan(values), np.inf, np.abs(values))
        with np.errstate(over="ignore", invalid="ignore"):
            mean = float(known.mean()) if len(known) else math.nan
            std = float(known.std(ddof=1)) if len(known) > 1 else math.nan
        return cls(len(known), mean, std, float(np.quantile(sizes, 0.95, method="inverted_cdf")))


class CaseResults:
    """For a case with at least one finished run."""

    def __init__(self, number: int, case: Case, journal: SweepJournal) -> None:
        self.number, self.case, self._journal = number, case, journal
        batches = list(journal.batches(number))
        values = np.concatenate([batch.values for batch in batches])
        self.runs = np.concatenate([batch.first + np.arange(len(batch.values)) for batch in batches])
        self.endings = {run: ending for batch in batches for run, ending in batch.endings.items()}
        self.notices = list(dict.fromkeys(case.notices + [notice for batch in batches for notice in batch.notices]))
        self.ticks, self.drawn = values[:, 0].astype(np.int64), values[:, 1 : 1 + len(case.draws)]
        self.metrics = dict(zip(case.metric_names, values[:, 1 + len(case.draws) :].T, strict=True))
        self.failed = np.isin(self.runs, [run for run, ending in self.endings.items() if ending.reason == "failed"])

    def health_notices(self) -> list[str]:
        """`notices` are those of run 0. These count the runs in which a filter was unhealthy."""
        found = self._journal.unhealthy(self.number) if len(self.runs) > 1 else []
        return [
            f"{block}: unhealthy in {n:,} of {len(self.runs):,} runs, first in run {run}" for block, n, run in found
        ]

    def scores(self, block: str, metric: str) -> Vector:
        """A row for each run and a column for each element; NaN for a run that failed."""
        name = f"{block}.{metric}"
        own = [values for key, values in self.metrics.items() if key == name or key.rpartition("[")[0] == name]
        return np.where(self.failed[:, None], np.nan, np.column_stack(own))

    @cached_property
    def misses(self) -> dict[str, NDArray[np.bool_]]:
        """For each expectation, the runs that miss it. One that failed misses all."""
        misses = {}
        for expected in self.case.plan.expectations:
            values, limits = self.scores(expected.block, expected.metric), expected.limits
            low, high = -np.inf if limits.min is None else limits.min, np.inf if limits.max is None else limits.max
            misses[expected.name] = ~np.all((low <= values) & (values <= high), axis=1)
        return misses

    @property
    def missed(self) -> NDArray[np.bool_]:
        return reduce(np.logical_or, self.misses.values(), np.zeros_like(self.failed))

    @cached_property
    def _envelopes(self) -> tuple[Vector, Moments]:
        ticks, moments = self._journal.moments(self.number)
        return self.case.series.sampled_ticks(ticks), moments

    @property
    def sampled_ticks(self) -> Vector:
        return self._envelopes[0]

    @property
    def time(self) -> Vector:
        return self.sampled_ticks * self.case.plan.dt

    def moments(self, name: str) -> Moments:
        """Of one series, with a row for each element."""
        moments, rows = self._envelopes[1], self.case.series.rows[name]
        return Moments(moments.count[rows], moments.mean[rows], moments.squares[rows])

    def scorer(self, compared: Comparison) -> Stage:
        return next(stage for stage in self.case.plan.stages if comparison(stage) == compared)

    def scored(self, compared: Comparison) -> NDArray[np.bool_]:
        """The points within the `start` and `end` of the block that scores an estimate."""
        window = self.scorer(compared).lanes[0]
        start, end = (window.get(key) if isinstance(window.get(key), float) else None for key in ("start", "end"))
        return (self.time >= (start or 0.0)) & (self.time < (end or np.inf))

    @cached_property
    def consistency(self) -> dict[str, Consistency]:
        series = self.case.series
        windows = {nees_name(item): self.scored(item) for item in series.compared if item.std}
        windows |= {nis_name(name): np.ones(len(self.time), dtype=bool) for name in series.filters}
        found = {}
        for name, window in windows.items():
            moments = self.moments(name)
            if judged := Consistency.of(moments.count[:, window], moments.mean[:, window]):
                found[name] = judged
        return found

    def plain(self) -> dict[str, Any]:
        spreads = {
            name: MetricSummary.of(np.where(self.failed, np.nan, values)) for name, values in self.metrics.items()
        }
        return {
            "case": self.number,
            "vary": self.case.labels,
            "runs": len(self.runs),
            "failed": int(self.failed.sum()),
            "stopped": len(self.endings) - int(self.failed.sum()),
            "missed": int(self.missed.sum()),
            "metrics": {name: asdict(spread) for name, spread in spreads.items()},
            "consistency": {name: asdict(judged) for name, judged in self.consistency.items()},
        }
