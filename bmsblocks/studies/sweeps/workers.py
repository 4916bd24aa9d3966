"""Where a sweep's tasks run: in this process, on this machine's cores, or on a Dask cluster."""

import os
import signal
import sys
import threading
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from bmsblocks.engine.extras import require
from bmsblocks.engine.problems import Place, located, refuse
from bmsblocks.engine.reading.files import NamedFiles
from bmsblocks.engine.running.repeating import Tape
from bmsblocks.studies.sweeps.case import Case
from bmsblocks.studies.sweeps.packing import PackedCases
from bmsblocks.studies.sweeps.tasks import Task, TaskRunner, perform

_CONNECT_SECONDS = 10


class Workers:
    """This process alone. `submit` returns a future, with `add_done_callback` and `result`."""

    count, queued = 1, 1  # How many tasks can run at once, and how many to hand out for each of those.

    def __init__(self, cases: Sequence[Case]) -> None:
        self.task_runner = TaskRunner(cases.__getitem__)

    def submit(self, task: Task, tape: Tape | None) -> Any:
        future: Future[Any] = Future()
        future.set_result(self.task_runner.do(task, tape))
        return future

    def is_loss(self, error: BaseException) -> bool:
        """Whether a task's error means that its worker is gone."""
        return False

    def close(self) -> None:
        """Abandon what is still running."""


class Cores(Workers):
    queued = 2

    def __init__(self, cases: Sequence[Case], count: int) -> None:
        import loky

        self.count, self.packed, self.key = count, PackedCases.of(cases, None), uuid.uuid4().hex
        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        self.pool = loky.ProcessPoolExecutor(count, initializer=_serve, initargs=(os.getpid(),), env=one_thread)

    def submit(self, task: Task, tape: Tape | None) -> Any:
        return self.pool.submit(perform, self.key, self.packed, task, tape)

    def is_loss(self, error: BaseException) -> bool:
        import loky

        return isinstance(error, loky.BrokenProcessPool)

    def close(self) -> None:
        self.pool.shutdown(wait=True, kill_workers=True)


def core_count() -> int:
    import loky

    return int(loky.cpu_count())


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, keep a block's prints out of its results, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    if os.getppid() == parent:  # On Windows a launcher may stand between the two.
        threading.Thread(target=watch, daemon=True).start()


class Cluster(Workers):
    """Dask runs a task again if its worker dies. The cases and the tapes are tasks too, so they cannot be lost."""

    queued = 2

    def __init__(self, cases: Sequence[Case], address: str, named: NamedFiles) -> None:
        with located(Place(address), "a scheduler"):
            require("distributed", "distributed")
        import distributed

        packed = PackedCases.of(cases, named)
        try:
            self.client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            hint = "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
            raise refuse(f"cannot reach a Dask scheduler: {error}", hint, Place(address)) from None
        self.key, self.packed = uuid.uuid4().hex, self._share(packed)
        self.tapes: dict[int, tuple[Tape, Any]] = {}
        self._threads, self._counted = 0, -1.0
        if not self.count:
            print("the scheduler has no workers yet; waiting for some", file=sys.stderr)

    @property
    def count(self) -> int:  # type: ignore[override]
        if time.monotonic() > self._counted + 1:
            self._threads, self._counted = sum(self.client.nthreads().values()), time.monotonic()
        return self._threads

    def _share(self, data: object) -> Any:
        return self.client.submit(_same, data, pure=False)

    def submit(self, task: Task, tape: Tape | None) -> Any:
        shared = None
        if tape:
            kept = self.tapes.pop(id(tape), None) or (tape, self._share(tape))
            self.tapes, shared = dict(list(self.tapes.items())[-8:]) | {id(tape): kept}, kept[1]
        return self.client.submit(perform, self.key, self.packed, task, shared, pure=False)

    def is_loss(self, error: BaseException) -> bool:
        from concurrent.futures import CancelledError

        import distributed

        return isinstance(error, distributed.KilledWorker | CancelledError | OSError)

    def close(self) -> None:
        self.client.close()


def _same(data: object) -> object:
    return data
