"""A case's runs and envelopes as Arrow tables, for the sweep's files and for pandas."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from bmsblocks.studies.sweeps.case import Case
from bmsblocks.studies.sweeps.case_results import CaseResults
from bmsblocks.studies.sweeps.grid import Axis

_OWN = ("case", "run", "ended", "message", "ticks", "missed", "runs", "failed", "stopped")


class Frames:
    """All cases get the same columns; one that lacks a metric, such as a shorter string, has NaN there."""

    def __init__(self, cases: Sequence[Case], axes: Sequence[Axis]) -> None:
        self.metrics = list(dict.fromkeys(name for case in cases for name in case.metric_names))
        self._columns = {axis.key: dict(zip(axis.labels, axis.column, strict=True)) for axis in axes}

    def heading(self, key: str) -> str:
        """A varied or drawn key, apart from the table's other columns."""
        return f"params.{key}" if key in _OWN or key in self.metrics else key

    def varied(self, case: Case) -> dict[str, object]:
        return {self.heading(key): column[case.labels[key]] for key, column in self._columns.items()}

    def runs(self, outcome: CaseResults) -> pa.Table:
        count, case = len(outcome.runs), outcome.case
        endings = [outcome.endings.get(run) for run in outcome.runs.tolist()]
        columns = {"case": pa.repeat(outcome.number, count)}
        columns |= {name: pa.repeat(value, count) for name, value in self.varied(case).items()}
        columns["run"] = outcome.runs
        columns |= {self.heading(draw.key): values for draw, values in zip(case.draws, outcome.drawn.T, strict=True)}
        columns["ended"] = [ending.reason if ending else "completed" for ending in endings]
        columns |= {"ticks": outcome.ticks, "missed": outcome.missed}
        columns |= {name: outcome.metrics.get(name, np.full(count, np.nan)) for name in self.metrics}
        columns["message"] = [ending.message if ending else "" for ending in endings]
        return pa.table(columns)


def envelope(outcome: CaseResults, name: str) -> pa.Table:
    """A row for each point of each element."""
    moments, time = outcome.moments(name), outcome.time
    elements = len(moments.count)
    return pa.table(
        {
            "element": np.repeat(np.arange(elements), len(time)),
            "time": np.tile(time, elements),
            "count": moments.count.ravel().astype(np.int64),
            "mean": moments.average.ravel(),
            "std": moments.std.ravel(),
        }
    )
