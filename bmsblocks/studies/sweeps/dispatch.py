"""Handing a sweep's runs out in batches, and entering each in the journal as it comes back."""

import queue
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from bmsblocks.api.run import RunError
from bmsblocks.engine.running.modes import Mode
from bmsblocks.engine.running.repeating import Tape
from bmsblocks.studies.sweeps.case import Case
from bmsblocks.studies.sweeps.journal import SweepJournal
from bmsblocks.studies.sweeps.runner import RunBatch
from bmsblocks.studies.sweeps.tasks import Task
from bmsblocks.studies.sweeps.workers import Workers

_BATCH_SECONDS = 0.2  # The most work that a kill costs each worker, unless one run takes longer.
_ENTRY_SECONDS = 0.01  # What a batch costs this process, which must keep up with all the workers.
_WORTH_CORES = 4.0  # Seconds of work, beyond which starting more processes pays.
_COMPILING = 10.0


class Dispatch:
    """The first task of a structure goes out alone, so that one worker compiles it and the rest find it cached.

    `reinforce` gives the workers that take over from `workers` once the work proves long enough.
    """

    def __init__(
        self,
        cases: Sequence[Case],
        runs: int,
        mode: Mode,
        journal: SweepJournal,
        workers: Workers,
        reinforce: Callable[[], Workers] | None,
    ) -> None:
        self.cases, self.journal, self.workers, self.reinforce = cases, journal, workers, reinforce
        self.mode = mode
        gaps = {number: _gaps(journal.finished(number), runs) for number in range(len(cases))}
        self.gaps = {number: spans for number, spans in gaps.items() if spans}
        self.total = runs * len(cases)
        self.waiting = sum(len(span) for spans in self.gaps.values() for span in spans)  # Not yet handed out.
        self.done = self.total - self.waiting
        self.tapes: dict[str | None, Tape | None] = {None: None}
        self.tape_users = Counter(cases[number].tape_key for number in self.gaps)
        self.warm: set[str] = set()
        self.pace: dict[str, float] = {}  # The seconds of a run, by structure.
        self.out: dict[Task, Any] = {}
        self.returned: queue.SimpleQueue[Task] = queue.SimpleQueue()

    def run(self, progress: Callable[[int], None]) -> None:
        """`progress` hears how many runs are finished."""
        try:
            while self.gaps or self.out:
                if self.reinforce and not self.out and self._seconds_left() > _WORTH_CORES:
                    self.workers, self.reinforce = self.reinforce(), None
                self._hand_out()
                try:
                    task = self.returned.get(timeout=0.5)
                except queue.Empty:
                    progress(self.done)
                    continue
                self._enter(task, self.out.pop(task).result())
                progress(self.done)
        except BaseException as error:
            if self.workers.is_loss(error):
                raise RunError(f"the sweep lost its workers ({type(error).__name__})") from error
            raise
        finally:
            self.workers.close()

    def _seconds_left(self) -> float:
        structures = {self.cases[number].structure for number in self.gaps}
        if self.mode == "compiled" and len(structures - self.warm) > 1:
            return _COMPILING
        return self.waiting * max(self.pace.values(), default=0.0)

    def _hand_out(self) -> None:
        tasks = self._ready()
        while len(self.out) < self.workers.count * self.workers.queued and (task := next(tasks, None)):
            case = self.cases[task.case]
            future = self.out[task] = self.workers.submit(task, self.tapes.get(case.tape_key))
            future.add_done_callback(lambda _, task=task: self.returned.put(task))

    def _ready(self) -> Iterator[Task]:
        """The tasks that wait for no other, in the order of the grid. Each is taken off the list as it is yielded."""
        for number in list(self.gaps):
            case = self.cases[number]
            while number in self.gaps:
                others = [self.cases[task.case] for task in self.out]
                if case.structure not in self.warm and any(other.structure == case.structure for other in others):
                    break
                if case.tape_key in self.tapes:
                    yield self._take(number)
                elif any(other.tape_key == case.tape_key for other in others):
                    break
                else:
                    yield Task(number, self.mode)

    def _take(self, number: int) -> Task:
        """The largest span at the start of a case's first gap that the tree of moments and the time allow."""
        gap, count = self.gaps[number].pop(0), max(self.workers.count, 1)
        seconds = max(_BATCH_SECONDS, 2 * _ENTRY_SECONDS * count)
        most = min(len(gap), seconds / self.pace.get(self.cases[number].structure, seconds), self.waiting / count)
        size = 1
        while 2 * size <= most and gap.start % (2 * size) == 0:
            size *= 2
        if size < len(gap):
            self.gaps[number].insert(0, gap[size:])
        if not self.gaps[number]:
            del self.gaps[number]
        self.waiting -= size
        return Task(number, self.mode, gap.start, size)

    def _enter(self, task: Task, outcome: Tape | RunBatch | None) -> None:
        case = self.cases[task.case]
        self.warm.add(case.structure)
        if not isinstance(outcome, RunBatch):
            self.tapes[case.tape_key] = outcome
            return
        self.journal.add(task.case, outcome)
        self.done += task.size
        self.pace[case.structure] = outcome.seconds + 1e-6
        if task.case not in self.gaps and all(other.case != task.case for other in self.out):
            self.tape_users[case.tape_key] -= 1
            if case.tape_key and not self.tape_users[case.tape_key]:
                del self.tapes[case.tape_key]


def _gaps(finished: list[tuple[int, int]], runs: int) -> list[range]:
    starts, ends = [0, *(first + size for first, size in finished)], [*(first for first, _ in finished), runs]
    return [range(start, end) for start, end in zip(starts, ends, strict=True) if start < end]
