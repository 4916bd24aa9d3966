"""What a sweep asks of a worker. A worker keeps its last few cases set up, and needs no disk in common with others."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from bmsblocks.engine.reading.files import remembered
from bmsblocks.engine.running.modes import Mode
from bmsblocks.engine.running.repeating import Tape
from bmsblocks.studies.sweeps.case import Case
from bmsblocks.studies.sweeps.packing import PackedCases, UnpackedCases
from bmsblocks.studies.sweeps.runner import RunBatch, Runner, record_tape

_KEPT = 4
_thread = threading.local()  # A Dask worker runs tasks in several threads.


@dataclass(frozen=True)
class Task:
    """A span of a case's runs or, with a `size` of 0, the making of its tape."""

    case: int
    mode: Mode
    first: int = 0
    size: int = 0


class TaskRunner:
    """Does tasks, in this process."""

    def __init__(self, case: Callable[[int], Case]) -> None:
        self.case = case
        self.runners: dict[int, Runner] = {}

    def do(self, task: Task, tape: Tape | None) -> Tape | RunBatch | None:
        if not task.size:
            return record_tape(self.case(task.case), task.mode)
        runner = self.runners.pop(task.case, None) or Runner(self.case(task.case), task.mode, tape)
        batch = runner.batch(task.first, task.size)
        self.runners = dict(list(self.runners.items())[1 - _KEPT :]) | {task.case: runner}
        return batch


def perform(key: str, packed: PackedCases, task: Task, tape: Tape | None) -> Tape | RunBatch | None:
    if getattr(_thread, "key", None) != key:
        fresh = packed.open()
        _thread.opened, _thread.key = fresh, key
        _thread.task_runner = TaskRunner(lambda index: Case(fresh.sources[index], fresh.draws, {}))
    opened: UnpackedCases = _thread.opened
    task_runner: TaskRunner = _thread.task_runner
    with remembered(opened.named):
        return task_runner.do(task, tape)
