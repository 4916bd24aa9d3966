"""A run with instruments in it: paced, guarded, logged, and switched off however it ends."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bmsblocks.engine.fields import Vector
from bmsblocks.engine.plan import Metrics, Plan
from bmsblocks.engine.problems import Place, refuse
from bmsblocks.engine.running.endings import Ending
from bmsblocks.engine.running.modes import Mode
from bmsblocks.engine.running.recording import Columns
from bmsblocks.engine.running.simulation import Simulation
from bmsblocks.hardware_adapters.bench import Bench
from bmsblocks.hardware_adapters.guard import Trip
from bmsblocks.hardware_adapters.interrupts import Interrupted, Interrupts
from bmsblocks.hardware_adapters.journal import ESTIMATES, JOURNAL, LiveLog


class LiveSimulation(Simulation):
    """The first `run_on` connects, which is allowed only within `interruptible`. Leaving that switches off."""

    def __init__(
        self,
        plan: Plan,
        mode: Mode,
        run: int,
        folder: Path,
        *,
        arm: bool,
        on_compile: Callable[[], None] = lambda: None,
    ) -> None:
        # At wall-clock speed compiling seldom repays. If it is asked for, it happens here, before any connection.
        super().__init__(plan, "interpreted" if mode == "auto" else mode, run, on_compile)
        self.folder, self.bench = folder, Bench(plan, self.blocks, arm=arm)
        for station in () if arm else self.bench.cyclers:
            if "voltage" not in station.driver.when_off:
                cause = f"{station.name} measures only with its output on, so a read-only run has nothing to read"
                raise refuse(cause, "to drive the cell, add --arm; in Python, arm=True")
        if os.path.lexists(folder / JOURNAL):
            raise refuse(f"already holds {JOURNAL}, from an earlier run", "choose another folder", Place(str(folder)))
        self._interrupts = Interrupts()
        self._guarded = self._begun = False
        self._recorded = Columns(plan.recorded)
        self._estimates: LiveLog | None = None

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        with self._interrupts.installed():
            self._guarded = True
            try:
                yield
            finally:
                self._guarded = False
                self._end()

    def run_on(self, ticks: int, slots: Any, out: Vector, first: int, progress: Callable[[], None]) -> None:
        if not self._guarded:
            raise RuntimeError("a live run advances only within interruptible()")
        try:
            try:
                self._interrupts.breakable = True
                self._pace(self.tick + ticks, slots, out, first, progress)
            finally:
                self._interrupts.breakable = False
        except (Interrupted, KeyboardInterrupt):
            self.ending = Ending("interrupted", f"received {self._interrupts.received or 'SIGINT'}")
        except Trip as trip:
            self.ending = Ending("failed", str(trip))
        except BaseException as error:
            self.ending = Ending("failed", f"{type(error).__name__}: {error}")
            raise
        finally:
            if self.ending:
                self._end()

    def _pace(self, end: int, slots: Any, out: Vector, first: int, progress: Callable[[], None]) -> None:
        bench, pacer = self.bench, self.bench.pacer
        if not self._begun and not self.ending:
            self._begin()
        most_late = min((s.guard.watchdog for s in bench.cyclers if s.driving), default=math.inf)
        while not self.ending and self.tick < end:
            late = pacer.wait(self.tick, self._poll_instruments)
            pacer.count(late)
            if late > most_late:
                raise Trip(f"the guard tripped: the run has fallen {late:.3g} s behind the clock; lengthen dt")
            tick = self.tick
            self.advance(1, slots, out, first)
            if self.tick > tick:
                self._log_estimates(tick)
            progress()
        if self.ending and self.ending.reason == "completed":  # The last setpoint lasts a tick, like the others.
            pacer.wait(self.tick, self._poll_instruments)

    def _log_estimates(self, tick: int) -> None:
        assert self._estimates
        try:
            self._estimates.add(tick * self.plan.dt, self.bus()[self._recorded.slots].tolist())
        except OSError as error:
            if not self.ending:
                raise Trip(f"the guard tripped: its log cannot be written: {error}") from error

    def _poll_instruments(self) -> float:
        self._interrupts.check()  # In case the signal came between two calls, or a block has swallowed the exception.
        is_over = self.ending and self.bench.pacer.elapsed() >= self.plan.ticks * self.plan.dt
        return math.inf if is_over else self.bench.poll_if_due()

    def _begin(self) -> None:
        self._begun, bench = True, self.bench
        self._interrupts.check()
        for stage, lanes in zip(self.plan.stages, self.blocks, strict=True):
            try:
                for block in lanes:
                    block._acquire()
            except Exception as error:
                raise Trip(f"the run did not start: {stage.name} raised {type(error).__name__}: {error}") from error
        labels = zip(self._recorded.names, self._recorded.units, strict=True)
        try:
            bench.open_logs(self.folder)
            self._estimates = LiveLog(self.folder / ESTIMATES, (f"{name} / {unit or 1}" for name, unit in labels))
        except OSError as error:
            raise Trip(f"the run did not start: its log cannot be written: {error}") from error
        bench.connect()
        if bench.armed:
            bench.arm(self._interrupts.check)
        bench.begin()

    def _end(self) -> None:
        bench = self.bench
        if not self._begun:
            return
        self._begun = False
        if trip := bench.trip:
            at = bench.pacer.elapsed()
            when = f"the guard tripped at t = {at:.1f} s" if bench.pacer.ticks else "the run did not start"
            self.ending, self.error = Ending("failed", f"{when}: {trip}"), None
        self.ending = self.ending or Ending("interrupted", "the run was left before its end")
        bench.close(f"{self.ending.reason}: {self.ending.message}")
        if self._estimates:
            self._estimates.close()
        if bench.unknown:
            self.ending = Ending("failed", "; ".join([*bench.unknown, f"before that: {self.ending.message}"]))
        self.notices += self._final_notices()

    def _final_notices(self) -> list[str]:
        """What the user should know of how the run went."""
        told = self.bench.warnings
        for station in self.bench.stations:
            if station.missed:
                told.append(f"{station.name}: {station.missed:,} samples came too late for a reading")
        for station in self.bench.cyclers:
            if not self.bench.armed:
                told.append(f"{station.name}: the run was not armed, so it only read, and sent no setpoint")
            if station.disconnected and not self.bench.armed:
                cause = "its output was off, and its relays may have opened the sense leads"
                told.append(f"{station.name}: {station.disconnected:,} readings have no voltage: {cause}")
            if station.clipped:
                span = f"{station.guard.lowest:g} to {station.guard.highest:g} A"
                told.append(f"{station.name}: the setpoint was clipped to {span} on {station.clipped:,} samples")
            if station.outcome and station.outcome.reading:
                told.append(f"{station.name}: {station.outcome.words}")
        return told

    def finish(self, only: Iterable[int] | None = None) -> tuple[Metrics, list[str]]:
        if self.ending:
            self._end()
        return super().finish(only)

    def summary(self) -> dict[str, Any]:
        """The `hardware` section of `run.json`."""
        instruments = {station.name: station.summary() for station in self.bench.stations}
        return {"armed": self.bench.armed, "pacing": self.bench.pacer.summary(), "instruments": instruments}
