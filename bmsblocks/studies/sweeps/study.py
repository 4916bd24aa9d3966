"""Running a list of cases to the end, or on from where an earlier attempt stopped."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from bmsblocks.api.run import RunError
from bmsblocks.engine.compiling.compiler import CompilerError
from bmsblocks.engine.problems import Place, refuse
from bmsblocks.engine.reading.files import NamedFiles
from bmsblocks.engine.running.endings import Ending
from bmsblocks.engine.running.modes import Mode, check_mode, seconds_compiling
from bmsblocks.report.progress import progress_of
from bmsblocks.studies.output import claim
from bmsblocks.studies.sweeps.case import Case
from bmsblocks.studies.sweeps.case_results import CaseResults
from bmsblocks.studies.sweeps.dispatch import Dispatch
from bmsblocks.studies.sweeps.identity import cannot_resume, identity, require_same
from bmsblocks.studies.sweeps.journal import SweepJournal
from bmsblocks.studies.sweeps.workers import Cluster, Cores, Workers, core_count

JOURNAL = "sweep.sqlite"
MOST_RUNS = 10**9
_OTHERS = ("run.json", "sweep.json", "runs.parquet", "report.html")


@dataclass(frozen=True)
class Parallelism:
    """How a study is run, which changes none of its results."""

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and not (isinstance(self.workers, int) and 1 <= self.workers <= 1024):
            raise refuse(f"there cannot be {self.workers} workers", "give 1 to 1024, or leave it to use every core")
        if self.workers and self.scheduler is not None:
            raise refuse("a Dask cluster has its own workers", "give the workers or the scheduler, not both")


class Study:
    """`named` has the files that the cases read. With a `folder`, the journal is kept there."""

    def __init__(self, cases: Sequence[Case], named: NamedFiles, runs: int, mode: Mode, folder: Path | None) -> None:
        check_mode(mode)
        if not (isinstance(runs, int) and 1 <= runs <= MOST_RUNS):
            raise refuse(f"there cannot be {runs} runs", f"give a whole number from 1 to {MOST_RUNS:,}")
        self.cases, self.named, self.runs, self.folder, self._asked = cases, named, runs, folder, mode
        self.ending: Ending | None = None
        self.resumed = 0  # The runs that were finished before.
        self.notices: list[str] = []

    def run(self, parallelism: Parallelism) -> None:
        """Until all runs are finished, Ctrl-C comes or a worker is lost. `ending` then says which."""
        try:
            self._attempt(parallelism, self._open)
        except CompilerError as error:
            if self._asked == "auto" and not self.resumed:
                self.notices.append(error.notice)
                self._attempt(parallelism, self._start_interpreted)
                return
            self.journal.close()
            if self.resumed:  # The two modes can differ in the last bit, and one table must not mix them.
                cause, hint = error.problems[0].cause, "reinstall bmsblocks and numba, or choose another folder"
                raise cannot_resume(f"holds runs that were compiled, and {cause}", hint, self.folder) from error
            raise

    def _attempt(self, parallelism: Parallelism, prepare: Callable[[], None]) -> None:
        cluster = None
        if parallelism.scheduler is not None:  # Before the folder is made, in case the address is wrong.
            cluster = Cluster(self.cases, parallelism.scheduler, self.named)
        try:
            prepare()
            count = parallelism.workers or core_count()
            cores = partial(Cores, self.cases, count)
            workers = cluster or (cores() if count > 1 and parallelism.workers else Workers(self.cases))
            may_grow = count > 1 and not (cluster or parallelism.workers)
            self._dispatch(
                Dispatch(self.cases, self.runs, self.mode, self.journal, workers, cores if may_grow else None)
            )
        finally:
            if cluster:
                cluster.close()

    def _start_interpreted(self) -> None:
        self.journal.clear()
        self.mode: Mode = self.journal.fact("mode", "interpreted")

    def _dispatch(self, dispatch: Dispatch) -> None:
        self.resumed = dispatch.done
        try:
            with _terminable(), progress_of(dispatch.total, "runs") as progress:
                dispatch.run(progress)
            self.ending = Ending("completed", f"all {dispatch.total:,} runs are finished")
        except (KeyboardInterrupt, RunError) as error:
            finished = f"{self.finished():,} of {dispatch.total:,} runs are finished"
            lost = isinstance(error, RunError)
            self.ending = Ending("failed", f"{error}; {finished}") if lost else Ending("interrupted", finished)
        except CompilerError:
            raise  # The journal stays open, for a second attempt.
        except BaseException:
            self.journal.close()
            raise

    def _open(self) -> None:
        if self.folder:
            claim(self.folder, () if os.path.isfile(self.folder / JOURNAL) else _OTHERS)  # noqa: PTH113 (it may raise)
        self.journal = SweepJournal(self.folder and self.folder / JOURNAL)
        try:
            self._admit()
        except BaseException:
            self.journal.close()
            raise

    def _admit(self) -> None:
        """Refuse a journal that belongs to another sweep."""
        place = Place(str(self.folder))
        if self.folder:
            now, doubt = identity(self.cases, self.named)
            require_same(self.journal.fact("identity", now), now, self.folder)
            if doubt and self.finished():
                raise cannot_resume(f"cannot be resumed: {doubt}", "choose another folder", self.folder)
            if doubt:
                self.notices.append(f"this sweep cannot be resumed or extended: {doubt}")
        if not self.finished():  # An attempt that finished no run, as when the compiler failed, fixes no mode.
            self.journal.clear()
        self.mode = self.journal.fact("mode", self._suited() if self._asked == "auto" else self._asked)
        if self._asked not in ("auto", self.mode):
            raise refuse(f"holds runs that were {self.mode}", "go on in that mode, or choose another folder", place)
        spans = (span for number in range(len(self.cases)) for span in self.journal.finished(number))
        if (reached := max(map(sum, spans), default=0)) > self.runs:
            hint = "ask for at least as many, or choose another folder"
            raise refuse(f"holds runs up to number {reached - 1:,}, and {self.runs:,} are asked for", hint, place)

    def _suited(self) -> Mode:
        """The cache has no say, since the two modes can differ in the last bit and a sweep must repeat."""
        compiling = {case.structure: seconds_compiling(case.plan) for case in self.cases}
        interpreting = self.runs * sum(case.seconds_interpreted for case in self.cases)
        return "compiled" if interpreting > sum(compiling.values()) else "interpreted"

    def raise_unless_completed(self) -> None:
        assert self.ending
        if self.ending.reason == "interrupted":
            raise KeyboardInterrupt(self.ending.message)
        if self.ending.reason == "failed":
            raise RunError(self.ending.message)

    def finished(self) -> int:
        return sum(size for number in range(len(self.cases)) for _, size in self.journal.finished(number))

    def outcomes(self) -> Iterator[CaseResults]:
        """Read one at a time, since a whole grid's need not fit in memory."""
        return (self.outcome(number) for number in range(len(self.cases)) if self.journal.finished(number))

    def outcome(self, number: int) -> CaseResults:
        outcome = CaseResults(number, self.cases[number], self.journal)
        outcome.notices += self.notices if number == 0 else []
        return outcome


@contextmanager
def _terminable() -> Iterator[None]:
    """Let a termination end the sweep as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL if previous is None else previous)
