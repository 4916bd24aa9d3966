"""The files that a sweep's folder holds beside its journal. All are made from that, and made again when it grows."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from bmsblocks.engine.output_files import replacing
from bmsblocks.storage.folder import package_versions
from bmsblocks.studies.sweeps.case_results import CaseResults
from bmsblocks.studies.sweeps.frames import Frames, envelope
from bmsblocks.studies.sweeps.journal import VERSION
from bmsblocks.studies.sweeps.study import Study


def summarise(study: Study) -> dict[str, Any]:
    """The content of `sweep.json`."""
    assert study.ending
    cases, first = [], study.cases[0]
    notices: dict[str, None] = {}
    for outcome in study.outcomes():
        cases.append(outcome.plain())
        which = f" (with {outcome.case.title})" if outcome.case.title else ""
        notices |= dict.fromkeys(outcome.notices + [notice + which for notice in outcome.health_notices()])
    return {
        "version": VERSION,
        "ended": {"reason": study.ending.reason, "message": study.ending.message},
        "mode": study.mode,
        "runs": study.runs,
        "draw": {
            d.key: {"shape": d.shape, "centre": d.centre, "spread": d.spread, "unit": d.unit} for d in first.draws
        },
        "cases": cases,
        "notices": list(notices),
        "versions": package_versions(),
        "diagram": first.plan.resolved(),
    }


def write_runs(study: Study, frames: Frames, folder: Path) -> None:
    write_outcomes(study.outcomes(), frames, folder)


def write_outcomes(outcomes: Iterable[CaseResults], frames: Frames, folder: Path) -> None:
    _parquet(folder / "runs.parquet", map(frames.runs, outcomes))


def write_envelopes(study: Study, folder: Path) -> None:
    _parquet(folder / "envelopes.parquet", _envelopes(study))


def _envelopes(study: Study) -> Iterator[pa.Table]:
    for outcome in study.outcomes():
        tables = {name: envelope(outcome, name) for name in outcome.case.series.rows}
        if named := [table.add_column(0, "series", pa.repeat(name, len(table))) for name, table in tables.items()]:
            whole = pa.concat_tables(named)
            yield whole.add_column(0, "case", pa.repeat(outcome.number, len(whole)))


def _parquet(path: Path, tables: Iterable[pa.Table]) -> None:
    with ExitStack() as stack:
        writer = None
        for table in tables:
            if writer is None:
                draft = stack.enter_context(replacing(path))
                writer = stack.enter_context(pyarrow.parquet.ParquetWriter(draft, table.schema))
            writer.write_table(table)
