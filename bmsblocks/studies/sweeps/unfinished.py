"""The finished runs of a sweep that cannot go on. If it was killed, they are only in its journal."""

import copy
import hashlib
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from bmsblocks.engine.block import is_shipped
from bmsblocks.studies.sweeps import folder
from bmsblocks.studies.sweeps.case import Case
from bmsblocks.studies.sweeps.case_results import CaseResults
from bmsblocks.studies.sweeps.frames import Frames
from bmsblocks.studies.sweeps.grid import Axis
from bmsblocks.studies.sweeps.identity import DRAWS, GRID, METRICS, flattened, labels
from bmsblocks.studies.sweeps.journal import SweepJournal
from bmsblocks.studies.sweeps.study import JOURNAL

# A journal of the first release does not name its metrics. These are the ones that its shipped blocks had.
_FIRST_METRICS = {
    "metrics": ("rmse", "mae", "max", "bias", "final", "coverage"),
    "ocv_metric": ("error", "rest_voltage"),
    "residual_monitor": ("alarms", "first_offset", "first_stuck", "first_dropout", "innovation_rms"),
    "ttv_metric": ("error", "mae", "duration"),
}


def write_finished_runs(cases: Sequence[Case], axes: Sequence[Axis], out: Path) -> None:
    """Write `runs.parquet` if there is none, and if these cases say for certain what the journal's columns are."""
    if (out / "runs.parquet").exists():
        return
    with closing(SweepJournal(out / JOURNAL)) as journal:
        stored = journal.fact("identity", {})
        if [stored.get(GRID), stored.get(DRAWS)] != list(labels(cases).values()):
            return
        if not (names := stored.get(METRICS) or _first_release_names(cases, stored)):
            return
        then = [_as_it_was(case, metrics) for case, metrics in zip(cases, names, strict=True)]
        begun = [number for number in range(len(cases)) if journal.finished(number)]
        widths = [next(journal.batches(number)).values.shape[1] for number in begun]
        if widths == [1 + len(cases[number].draws) + len(names[number]) for number in begun]:
            folder.write_outcomes(
                (CaseResults(number, then[number], journal) for number in begun), Frames(then, axes), out
            )


def _as_it_was(case: Case, metric_names: list[str]) -> Case:
    then, known = copy.copy(case), {name.rpartition("[")[0] or name for name in metric_names}
    then.metric_names = metric_names
    then.plan = replace(case.plan, expectations=[e for e in case.plan.expectations if e.name in known])
    return then


def _first_release_names(cases: Sequence[Case], stored: dict[str, Any]) -> list[list[str]]:
    """Empty unless the journal's diagram had the same blocks and wires."""
    flat = [flattened(case, {}) for case in cases]
    for key in (key for key in stored if key.endswith((".type", ".inputs"))):
        text = f"1({len(flat)}(" + "".join(f"{one.get(key)!r};" for one in flat)  # As that release hashed a list.
        if hashlib.sha256(text.encode()).hexdigest()[:32] != stored[key]:
            return []
    return [
        [
            f"{stage.name}.{name}" + (f"[{lane}]" if len(stage.lanes) > 1 else "")
            for stage in sorted(case.plan.stages, key=lambda stage: stage.name)
            for name in (_FIRST_METRICS.get(stage.cls.type_name, ()) if is_shipped(stage.cls) else stage.metrics)
            for lane in range(len(stage.lanes) if name in stage.metrics else 0)
        ]
        for case in cases
    ]
