"""One run of a plan: fresh blocks, advanced interpreted or compiled until something ends it."""

import _thread
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, get_args

import numpy as np

from bmsblocks.engine.block import Block, is_shipped, stop_code
from bmsblocks.engine.checking.expect import Metrics
from bmsblocks.engine.compiling.compiler import CompiledLoop, CompilerError, is_cached
from bmsblocks.engine.compiling.inspection import methods, names_used, strings
from bmsblocks.engine.fields import Vector, fields
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import refuse, suggest
from bmsblocks.engine.running.preview import looking_ahead, turns_of
from bmsblocks.engine.running.program import NAMESPACE, NOT_FINITE, RUNNING, Root, loop_body

Mode = Literal["auto", "compiled", "interpreted"]

# Rough costs in seconds, from which `auto` chooses. It decides before the run and never by the clock, so that the
# same diagram makes the same choice on a busy machine.
_INTERPRETED_TURN = 1e-5
_LOADING = 0.6
_COMPILING, _COMPILING_A_BLOCK = 4.0, 0.3

_CHUNK_SECONDS = 0.1
_TERMINATION_SECONDS = 2.0  # How long a block may go on after SIGTERM before it counts as hung.


@dataclass(frozen=True)
class Ending:
    """Why a run ended: it `completed`, a block `stopped` it, it was `interrupted`, or it `failed`."""

    reason: Literal["completed", "stopped", "interrupted", "failed"]
    message: str


class Simulation:
    _root_type = Root

    def __init__(self, plan: Plan, mode: Mode, run: int = 0, on_compile: Callable[[], None] = lambda: None) -> None:
        check_mode(mode)
        if not isinstance(run, int | np.integer) or run < 0:
            raise refuse(f"there is no run number {run}", "count runs from 0")
        plan.require_consent()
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
        return interpreting > _LOADING and is_cached(self._body, self.root, self.blocks)

    def _room(self, out: Vector, first: int) -> int:
        """The tick before which `out` is full."""
        return first + int(out.shape[1])

    def advance(self, ticks: int, slots: Any, out: Vector, first: int) -> None:
        """Run up to `ticks` more ticks, writing the bus's `slots` at tick k to `out[:, k - first]`."""
        end = min(self.tick + ticks, self.plan.ticks, self._room(out, first))
        if self.ahead and self.tick == 0 < end:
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
            lanes = self.blocks[self.root.at]
            if status == NOT_FINITE:
                self.ending = Ending("failed", f"{_not_finite(lanes)} at t = {self.root.time:.10g} s{_culprits(lanes)}")
            else:
                self.ending = Ending("stopped", f"{lanes[0].name} at t = {self.root.time:.10g} s: {_reason(lanes)}")
        elif self.tick == self.plan.ticks:
            self.ending = Ending("completed", f"ran all {self.plan.ticks * self.plan.dt:.10g} s")

    def _twin(self) -> "Simulation":
        """The same run, at its start."""
        return Simulation(self.plan, self.mode, self.run)

    def _preview(self) -> None:
        twin, nothing = self._twin(), np.empty((0, self.plan.ticks))
        twin.ahead, ticks = [], twin._room(nothing, 0)
        for index in self.ahead:
            with twin._amending(index) as block:
                block._preview(turns_of(self.plan.stages[index], ticks))

        def pass_on_an_interruption() -> None:
            twin.ending = twin.ending or self.ending

        try:
            twin.run_on(ticks, np.zeros(0, dtype=np.int64), nothing, 0, pass_on_an_interruption)
        finally:
            twin.release()
        twin.refresh()
        for index in self.ahead:
            with self._amending(index) as block:
                block._recall(twin.blocks[index][0])

    @contextmanager
    def _amending(self, index: int) -> Iterator[Any]:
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

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let Ctrl-C or SIGTERM end the run between chunks.

        A second signal breaks out of a block that hangs, but never out of other work, such as writing a file. Nobody
        may be there to repeat a SIGTERM, so it is repeated here.
        """
        received: list[int] = []
        repeat = threading.Timer(_TERMINATION_SECONDS, self._terminate_if_hung)

        def interrupt(number: int, frame: object) -> None:
            received.append(number)
            self.ending = self.ending or Ending("interrupted", f"received {signal.Signals(number).name}")
            if len(received) > 1 and (self.is_advancing or self._is_finishing):
                raise KeyboardInterrupt
            if received == [signal.SIGTERM]:
                repeat.start()

        watched = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        previous = {number: signal.signal(number, interrupt) for number in watched}
        try:
            yield
        except KeyboardInterrupt:
            self.ending = self.ending or Ending("interrupted", "received SIGINT")
        finally:
            repeat.cancel()
            if repeat.is_alive():
                repeat.join()
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _terminate_if_hung(self) -> None:
        if self.is_advancing and hasattr(signal, "pthread_kill"):  # A real signal also wakes a block that sleeps.
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
        elif self.is_advancing:
            _thread.interrupt_main(signal.SIGTERM)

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
        stage = self.plan.stages[index]
        frames = traceback.walk_tb(error.__traceback__)
        own = [
            f" ({f.f_code.co_filename}:{line})"
            for f, line in frames
            if f.f_globals.get("__name__") == stage.cls.__module__
        ]
        where = own[-1] if own and not is_shipped(stage.cls) else ""
        message = f"{stage.name} raised {type(error).__name__} at t = {self.root.time:.10g} s: {error}{where}"
        self.error, self.ending = error, Ending("failed", message)


def check_mode(mode: Mode) -> None:
    if mode not in get_args(Mode):
        raise refuse(f"there is no mode {mode}", suggest(str(mode), get_args(Mode)))


def seconds_interpreted(plan: Plan, blocks: list[list[Block]]) -> float:
    stages = zip(plan.stages, blocks, strict=True)
    return _INTERPRETED_TURN * sum(b._effort * plan.ticks / stage.every for stage, lanes in stages for b in lanes)


def seconds_compiling(plan: Plan) -> float:
    return _COMPILING + _COMPILING_A_BLOCK * len(plan.stages) * (1 + len(plan.stages) / 500)


@lru_cache(maxsize=64)
def _interpreted(body: str) -> Callable[..., int]:
    namespace: dict[str, Any] = NAMESPACE | {"__name__": __name__}
    exec(compile(f"def advance(root, end, slots, out, first):\n{body}", "<tick loop>", "exec"), namespace)
    advance: Callable[..., int] = namespace["advance"]
    return advance


def _reason(lanes: list[Block]) -> str:
    block = next(block for block in lanes if block._stop)
    literals = strings(methods(type(block), names_used(type(block))).values())
    return block._stop_reason or next((text for text in literals if stop_code(text) == block._stop), "stopped")


def _not_finite(lanes: list[Block]) -> str:
    for role, broken in (("state", lambda value: ~np.isfinite(value)), ("output", np.isinf)):
        for field in (field for field in fields(type(lanes[0])) if field.role == role):
            if any(np.any(broken(getattr(block, field.attribute))) for block in lanes):
                return f"the {role} {lanes[0].name}.{field.name} is no longer finite"
    return f"{lanes[0].name} is no longer finite"


def _culprits(lanes: list[Block]) -> str:
    wired = (field for field in fields(type(lanes[0]), "input") if field.name in lanes[0].given)
    names = [field.name for field in wired if any(np.any(np.isnan(getattr(b, field.attribute))) for b in lanes)]
    return f"; its input {names[0]} was NaN" if names else ""
