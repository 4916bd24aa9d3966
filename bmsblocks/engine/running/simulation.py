"""One run of a plan: fresh blocks, advanced interpreted or compiled until something ends it."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from bmsblocks.engine.compiling.compiler import CompiledLoop, CompilerError, is_cached
from bmsblocks.engine.compiling.program import NAMESPACE, NOT_FINITE, RUNNING, Root, loop_body
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.plan import Metrics, Plan
from bmsblocks.engine.preview import looking_ahead, steps_of
from bmsblocks.engine.problems import refuse
from bmsblocks.engine.running.endings import Ending, not_finite, raised, stopped
from bmsblocks.engine.running.interrupts import catching_interrupts
from bmsblocks.engine.running.modes import SECONDS_LOADING, Mode, check_mode, seconds_compiling, seconds_interpreted

_CHUNK_SECONDS = 0.1


class Simulation:
    _root_type = Root
    _takes_inputs = False

    def __init__(self, plan: Plan, mode: Mode, run: int = 0, on_compile: Callable[[], None] = lambda: None) -> None:
        check_run(plan, mode, run)
        if not self._takes_inputs:
            plan.require_no_inputs()
        self.plan, self.run = plan, run
        self.blocks = [stage.instances(plan.dt, plan.seed, run) for stage in plan.stages]
        self.root = self._root_type(plan, self.blocks)
        self.ending: Ending | None = None
        self.error: Exception | None = None
        self.notices = list(plan.notices)
        self.ahead = looking_ahead(plan.stages)  # The blocks that get a preview, by their place in the schedule.
        self._body = loop_body(plan, taped=self._root_type is not Root)
        self._compiled: CompiledLoop | None = None
        self.is_advancing = self._is_finishing = False  # Whether a block's code may be running.
        if mode == "compiled" or (mode == "auto" and self._repays_compiling()):
            try:
                self._compiled = CompiledLoop(self._body, self.root, self.blocks, on_compile)
                self.notices += self._compiled.notices
            except CompilerError as error:
                if mode == "compiled":
                    raise
                self.notices.append(error.notice)

    @property
    def mode(self) -> Mode:
        return "compiled" if self._compiled else "interpreted"

    @property
    def tick(self) -> int:
        """The number of ticks run."""
        return self.root.tick

    def _repays_compiling(self) -> bool:
        interpreting = seconds_interpreted(self.plan, self.blocks)
        if interpreting > seconds_compiling(self.plan):
            return True
        return interpreting > SECONDS_LOADING and is_cached(self._body, self.root, self.blocks)

    def _last_tick_for(self, out: Vector, first: int) -> int:
        """The tick before which `out` is full."""
        return first + int(out.shape[1])

    def advance(self, ticks: int, slots: Any, out: Vector, first: int) -> None:
        """Run up to `ticks` more ticks, writing the bus's `slots` at tick k to `out[:, k - first]`."""
        root = self.root
        end = min(root.tick + ticks, self.plan.ticks, self._last_tick_for(out, first))
        if self.ahead and root.tick == 0 < end:
            self._preview()
        try:
            if self._compiled:
                status = self._compiled.advance(end, slots, out, first)
            else:
                with np.errstate(all="ignore"):  # What overflows is caught as non-finite, as it is when compiled.
                    status = _interpreted(self._body)(self.root, end, slots.tolist(), out, first)
        except Exception as error:
            self._fail(error, self.root.at)
            return
        if status != RUNNING:
            self.refresh()
            explain = not_finite if status == NOT_FINITE else stopped
            self.ending = explain(self.blocks[self.root.at], self.root.time)
        elif root.tick == self.plan.ticks:
            self.ending = Ending("completed", f"ran all {self.plan.ticks * self.plan.dt:.10g} s")

    def _copy_at_start(self) -> "Simulation":
        """The same run, at its start."""
        return Simulation(self.plan, self.mode, self.run)

    def _preview(self) -> None:
        copy, nothing = self._copy_at_start(), np.empty((0, self.plan.ticks))
        copy.ahead, ticks = [], copy._last_tick_for(nothing, 0)
        for index in self.ahead:
            with copy._changing_arrays(index) as block:
                block._preview(steps_of(self.plan.stages[index], ticks))

        def pass_on_an_interruption() -> None:
            copy.ending = copy.ending or self.ending

        try:
            copy.run_on(ticks, np.zeros(0, dtype=np.int64), nothing, 0, pass_on_an_interruption)
        finally:
            copy.release()
        copy.refresh()
        for index in self.ahead:
            with self._changing_arrays(index) as block:
                block._recall(copy.blocks[index][0])

    @contextmanager
    def _changing_arrays(self, index: int) -> Iterator[Any]:
        """A block, to be given other arrays before the first tick."""
        yield self.blocks[index][0]
        if self._compiled:
            self._compiled.replace(index, self.plan.stages[index], self.blocks[index])

    def run_on(self, ticks: int, slots: Any, out: Vector, first: int, progress: Callable[[], None]) -> None:
        """Like `advance`, in chunks short enough to report progress and to notice an interruption."""
        end, chunk = self.tick + ticks, 4096 if self._compiled and not self._compiled.callbacks else 1
        while not self.ending and self.tick < end:
            started = time.perf_counter()
            try:
                self.is_advancing = True
                self.advance(min(chunk, end - self.tick), slots, out, first)
            finally:
                self.is_advancing = False
            chunk = max(1, int(chunk * min(16.0, _CHUNK_SECONDS / (time.perf_counter() - started + 1e-9))))
            progress()

    def interruptible(self) -> AbstractContextManager[None]:
        """Within this, Ctrl-C or SIGTERM ends the run between chunks."""

        def end(message: str) -> None:
            self.ending = self.ending or Ending("interrupted", message)

        return catching_interrupts(end, lambda: self.is_advancing, lambda: self._is_finishing)

    def refresh(self) -> None:
        """Make `blocks` and `root` show the present state, which a compiled run keeps elsewhere."""
        if self._compiled:
            self._compiled.refresh()

    def bus(self) -> Vector:
        """Every output's present value, by slot."""
        return np.array(self._compiled.record["bus"] if self._compiled else self.root.bus)

    def finish(self, only: Iterable[int] | None = None) -> tuple[Metrics, list[str]]:
        """The metrics so far, and all notices; or `only` those of the blocks at these places in the schedule."""
        metrics: Metrics = {}
        notices = list(self.notices)
        for index in range(len(self.blocks)) if only is None else only:
            stage, lanes = self.plan.stages[index], self.blocks[index]
            if self._compiled:
                self._compiled.refresh_block(index, lanes)
            try:
                self._is_finishing = True
                for lane, block in enumerate(lanes):
                    label = f"{stage.name}[{lane}]" if len(lanes) > 1 else stage.name
                    notices += [
                        f"{label}: {told}" for told in block._conclude(self.root.time) if told not in stage.notices
                    ]
                for name in stage.metrics:
                    values = [float(getattr(block, name)) for block in lanes]
                    metrics.setdefault(stage.name, {})[name] = values if len(lanes) > 1 else values[0]
            except Exception as error:
                if not self.ending or self.ending.reason != "failed":
                    self._fail(error, index)
            finally:
                self._is_finishing = False
        if self.ending:
            self.release()
        return metrics, list(dict.fromkeys(notices))

    def release(self) -> None:
        for block in (block for lanes in self.blocks for block in lanes):
            block._release()

    def _fail(self, error: Exception, index: int) -> None:
        self.refresh()
        self.error, self.ending = error, raised(self.plan.stages[index], error, self.root.time)


def check_run(plan: Plan, mode: Mode, run: int) -> None:
    check_mode(mode)
    if not isinstance(run, int | np.integer) or run < 0:
        raise refuse(f"there is no run number {run}", "count runs from 0")
    plan.require_consent()


def _all_finite(array: Vector) -> bool:
    """For the interpreter, to which a loop over an array is slow."""
    return math.isfinite(sum(array.ravel().tolist()) if array.size < 100 else array.sum())


@lru_cache(maxsize=64)
def _interpreted(body: str) -> Callable[..., int]:
    namespace: dict[str, Any] = NAMESPACE | {"all_finite": _all_finite, "__name__": __name__}
    exec(compile(f"def advance(root, end, slots, out, first):\n{body}", "<tick loop>", "exec"), namespace)
    advance: Callable[..., int] = namespace["advance"]
    return advance
