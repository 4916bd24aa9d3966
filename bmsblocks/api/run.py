"""A run in memory, advanced a tick at a time or to its end."""

import logging
import os
import sys
from collections.abc import Callable

import numpy as np

from bmsblocks.api.result import Result
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import refuse, suggest
from bmsblocks.engine.running.modes import Mode
from bmsblocks.engine.running.recording import Columns
from bmsblocks.engine.running.simulation import Simulation


class RunError(RuntimeError):
    """A run failed. `result` holds what was recorded until then."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


class Run:
    """A run under way, from `Diagram.start`."""

    def __init__(self, plan: Plan, mode: Mode, run: int, make: Callable[..., Simulation] | None = None) -> None:
        if plan.is_live and not make:
            mend = "use run(), and put what you would do between steps in a block of your own"
            raise refuse("a diagram with an instrument cannot be stepped: current would flow unwatched meanwhile", mend)
        self._columns, self._outputs = Columns(plan.recorded), Columns(plan.signals)
        if (size := 8 * plan.ticks * (len(self._columns) + 1)) > _memory():
            mend = "record fewer signals, or use the command, which writes to disk as it goes"
            raise refuse(f"the recording needs {size / 1e9:,.1f} GB, more than this machine's memory", mend)
        self._simulation = (make or Simulation)(plan, mode, run)
        self._recording = np.empty((len(self._columns), plan.ticks))  # Memory is taken up only as it is written.

    @property
    def time(self) -> float:
        """The time of the tick that `step` will run next."""
        return self._simulation.tick * self._simulation.plan.dt

    @property
    def done(self) -> bool:
        return self._simulation.ending is not None

    def step(self) -> dict[str, float | Vector]:
        """Run one tick, and return its `time` and every output by name."""
        if ending := self._simulation.ending:
            raise RunError(f"the run has ended: {ending.message}", self.result())
        values: dict[str, float | Vector] = {"time": self.time}
        self._simulation.advance(1, self._columns.slots, self._recording, 0)
        self._raise_failure()
        outputs = self._simulation.bus()[self._outputs.slots]
        rows = self._outputs.rows.items()
        return values | {name: float(outputs[row]) if isinstance(row, int) else outputs[row] for name, row in rows}

    def finish(self) -> Result:
        """Run to the end. After Ctrl-C, the KeyboardInterrupt's `result`, like `result()`, has what was recorded."""
        simulation = self._simulation
        with simulation.interruptible():
            simulation.run_on(simulation.plan.ticks, self._columns.slots, self._recording, 0, lambda: None)
        result = self.result()
        for notice in result.notices:
            logging.getLogger("bmsblocks").warning("%s", notice)
        self._raise_failure()
        if result.ended == "interrupted":
            interrupt = KeyboardInterrupt()
            vars(interrupt)["result"] = result
            raise interrupt
        return result

    def result(self) -> Result:
        """What has been recorded so far."""
        return Result(self._simulation, self._columns, self._recording[:, : self._simulation.tick])

    def block(self, name: str) -> Block:
        """A block as it now stands, to look into; of an elementwise block, the first copy."""
        self._simulation.refresh()
        blocks = {lanes[0].name: lanes[0] for lanes in self._simulation.blocks}
        if name not in blocks:
            raise KeyError(f"there is no block {name}; {suggest(name, blocks)}")
        return blocks[name]

    def _raise_failure(self) -> None:
        if (ending := self._simulation.ending) and ending.reason == "failed":
            raise RunError(ending.message, self.result()) from self._simulation.error


def simulation_of(run: Run) -> Simulation:
    """What a run advances, for the other packages. It is no method, since a `Run`'s members are public."""
    return run._simulation


def _memory() -> int:
    return sys.maxsize if sys.platform == "win32" else os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
