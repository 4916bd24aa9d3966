"""`sweep`, and what it returns."""

import logging
import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bmsblocks.api.diagram import Diagram, Source, load, source_of
from bmsblocks.api.result import Result
from bmsblocks.api.run import Run, RunError
from bmsblocks.engine.output_files import write_text
from bmsblocks.engine.problems import Place, suggest
from bmsblocks.engine.reading.files import NamedFiles, remembered
from bmsblocks.engine.running.modes import Mode
from bmsblocks.report.tables import TextTable
from bmsblocks.studies.output import write_json
from bmsblocks.studies.sweeps import folder
from bmsblocks.studies.sweeps.case_results import CaseResults
from bmsblocks.studies.sweeps.draws import Draw, read_draw
from bmsblocks.studies.sweeps.frames import Frames, envelope
from bmsblocks.studies.sweeps.grid import Axis, grid_cases, read_axis
from bmsblocks.studies.sweeps.identity import CannotResume
from bmsblocks.studies.sweeps.study import Parallelism, Study
from bmsblocks.studies.sweeps.tables import grid_tables
from bmsblocks.studies.sweeps.unfinished import write_finished_runs

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def sweep(
    diagram: Diagram | Source,
    runs: int,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    draw: Mapping[str, str] | None = None,
    out: str | os.PathLike[str] | None = None,
    mode: Mode = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
) -> "Ensemble":
    """Run a diagram `runs` times, each with its own noise, for every combination of the values in `vary`.

    `draw` gives keys a distribution, such as `normal(3 Ah, 2 %)`. With `out`, the results are written to that folder,
    and a sweep that was stopped goes on. It uses `workers` processes, by default every core, or a Dask `scheduler`.
    """
    axes = [read_axis(key, values) for key, values in (vary or {}).items()]
    draws = [read_draw(key, text, Place(f"draw[{key!r}]")) for key, text in (draw or {}).items()]
    opened = diagram if isinstance(diagram, Diagram) else load(diagram)
    results = run_sweep(
        opened, runs, axes, draws, None if out is None else Path(out), mode, Parallelism(workers, scheduler)
    )
    for notice in results.summary["notices"]:
        logging.getLogger("bmsblocks").warning("%s", notice)
    results.study.raise_unless_completed()
    return Ensemble(results)


class SweepResults:
    """A study that has ended, with the content of `sweep.json`. The public `Ensemble` is made from it."""

    def __init__(self, study: Study, frames: Frames) -> None:
        self.study, self.frames, self.summary = study, frames, folder.summarise(study)

    @cached_property
    def tables(self) -> dict[str, TextTable]:
        return grid_tables(self.study.outcomes())

    def write(self, out: Path) -> None:
        from bmsblocks.studies.sweeps.page import sweep_page

        folder.write_runs(self.study, self.frames, out)
        folder.write_envelopes(self.study, out)
        write_json(out / "sweep.json", self.summary)
        write_text(out / "report.html", sweep_page(self.study, self.summary, self.tables))


def run_sweep(
    diagram: Diagram,
    runs: int,
    axes: list[Axis],
    draws: list[Draw],
    out: Path | None,
    mode: Mode,
    parallelism: Parallelism,
) -> SweepResults:
    """Returns however the sweep ended, with the folder written."""
    with remembered(NamedFiles()) as named:
        study = Study(grid_cases(source_of(diagram), axes, draws), named, runs, mode, out)
    try:
        study.run(parallelism)
    except CannotResume:
        assert out
        write_finished_runs(study.cases, axes, out)
        raise
    try:
        results = SweepResults(study, Frames(study.cases, axes))
        if out:
            results.write(out)
    finally:
        study.journal.unlock()
    return results


class Ensemble:
    """The runs of a `sweep`. A case is one combination of the varied values, counted from 0."""

    notices: list[str]
    """Those of the first run of each case, and the number of runs in which each filter was unhealthy."""

    def __init__(self, results: SweepResults) -> None:
        self._study, self._frames, self._summary = results.study, results.frames, results.summary
        self.notices = self._summary["notices"]

    @cached_property
    def runs(self) -> "pd.DataFrame":
        """A row for each run, as in `runs.parquet`."""
        import pyarrow as pa

        table: pd.DataFrame = pa.concat_tables(map(self._frames.runs, self._study.outcomes())).to_pandas()
        return table

    @cached_property
    def cases(self) -> "pd.DataFrame":
        """A row for each case: its values, its counts of runs, each metric's spread, and the mean NEES and NIS."""
        import pandas as pd

        rows = []
        for case in self._summary["cases"]:
            row = {"case": case["case"]} | self._frames.varied(self._study.cases[case["case"]])
            row |= {key: case[key] for key in ("runs", "failed", "stopped", "missed")}
            for name, spread in case["metrics"].items():
                row |= {f"{what}({name})": spread[what] for what in ("mean", "std", "p95")}
            rows.append(row | {name: judged["mean"] for name, judged in case["consistency"].items()})
        return pd.DataFrame(rows)

    def envelope(self, series: str, case: int = 0) -> "pd.DataFrame":
        """The `count`, `mean` and `std` over the runs, by `element` and `time`, of a recorded signal or an error."""
        outcome = self._outcome(case)
        if series not in (known := outcome.case.series.rows):
            raise KeyError(f"the sweep did not follow {series}; {suggest(str(series), known)}")
        table: pd.DataFrame = envelope(outcome, series).to_pandas()
        return table

    def replay(self, run: int, case: int = 0) -> Result:
        """One run again, alone, with all that it recorded. If it failed, the result has that until then."""
        chosen = self._outcome(case).case
        plan = chosen.plan_with([draw.value(chosen.plan.seed, run) for draw in chosen.draws])
        try:
            return Run(plan, self._study.mode, run).finish()
        except RunError as error:
            assert error.result
            return error.result

    def plot(self, case: int = 0) -> "Figure":
        """The errors of the first estimate that the diagram scores or, without one, the recorded signals."""
        import matplotlib.pyplot as plt

        from bmsblocks.studies.sweeps.plots import ErrorPlots, signal_envelopes

        outcome = self._outcome(case)
        if compared := outcome.case.series.compared:
            return ErrorPlots(outcome, compared[0]).draw(plt.figure)
        return signal_envelopes(outcome, plt.figure) or plt.figure()

    def __repr__(self) -> str:
        cases = self._summary["cases"]
        return f"<Ensemble: {len(cases):,} x {self._study.runs:,} runs, {sum(c['failed'] for c in cases):,} failed>"

    def _outcome(self, case: int) -> CaseResults:
        if case not in range(len(self._study.cases)):
            raise IndexError(f"there is no case {case}; count the {len(self._study.cases)} cases from 0")
        return self._study.outcome(int(case))
