"""A run in memory, advanced a tick at a time or to its end."""

import logging
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bmsblocks.api.result import Result
from bmsblocks.engine.block import Block
from bmsblocks.engine.checking.planning import make_plan
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import refuse, suggest
from bmsblocks.engine.reading.source import DiagramSource
from bmsblocks.engine.running.endings import Ending
from bmsblocks.engine.running.modes import Mode
from bmsblocks.engine.running.recording import Columns
from bmsblocks.engine.running.simulation import Simulation, check_run
from bmsblocks.engine.running.stepping import SteppedSimulation, first_sizes

# A run without an end keeps its latest ticks: this many, or fewer if they would hold over this many values (80 MB).
_KEPT_TICKS, _KEPT_VALUES = 100_000, 10_000_000


class RunError(RuntimeError):
    """A run failed. `result` holds what was recorded until then."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


class Run:
    """A run under way, from `Diagram.start`."""

    def __init__(
        self,
        plan: Plan,
        mode: Mode,
        run: int,
        make: Callable[..., Simulation] | None = None,
        source: DiagramSource | None = None,
    ) -> None:
        """With the `source` of the plan, the first step may change the sizes of the diagram's inputs."""
        if plan.is_live and not make:
            hint = "use run(), and put what you would do between steps in a block of your own"
            raise refuse("a diagram with an instrument cannot be stepped: current would flow unwatched meanwhile", hint)
        check_run(plan, mode, run)
        self._plan, self._source = plan, source
        self._make, self._mode, self._number = make or SteppedSimulation, mode, run
        self._built: Simulation | None = None
        self._awaits_inputs = bool(plan.inputs)
        if all(signal.width for signal in plan.inputs.values()):
            self._build(plan)

    def _build(self, plan: Plan) -> None:
        columns, ticks = Columns(plan.recorded), plan.ticks
        if plan.is_endless:
            ticks = max(min(_KEPT_TICKS, _KEPT_VALUES // max(len(columns), 1)), 1)
        if (size := 8 * ticks * (len(columns) + 1)) > _memory():
            hint = "record fewer signals, or use the command, which writes to disk as it goes"
            raise refuse(f"the recording needs {size / 1e9:,.1f} GB, more than this machine's memory", hint)
        self._built = self._make(plan, self._mode, self._number)
        self._plan, self._columns, self._kept = plan, columns, ticks
        # Tick k is in the column k % ticks. Memory is taken up only as it is written.
        self._recording = np.empty((len(columns), ticks))

    @property
    def _simulation(self) -> Simulation:
        if self._built is None:
            name = next(name for name, signal in self._plan.inputs.items() if not signal.width)
            raise refuse(f"the blocks are set up at the first step, which gives the size of {name}", "call step first")
        return self._built

    @property
    def time(self) -> float:
        """The time of the tick that `step` will run next."""
        return self._built.tick * self._plan.dt if self._built else 0.0

    @property
    def done(self) -> bool:
        return self._built is not None and self._built.ending is not None

    def step(self, inputs: Mapping[str, Any] | None = None) -> dict[str, float | Vector]:
        """Run one tick, and return its `time` and every output by name.

        `inputs` are values for the diagram's own `inputs:`, by name. The first step needs them all, and fixes their
        sizes. After that, an input that is left out keeps its value.
        """
        if self._awaits_inputs and not self.done:
            self._fit_to(first_sizes(self._plan.inputs, {} if inputs is None else inputs))
        simulation = self._built
        assert isinstance(simulation, SteppedSimulation)
        if ending := simulation.ending:
            raise RunError(f"the run has ended: {ending.message}", self.result())
        if inputs is not None:
            simulation.feed(inputs)
        tick = simulation.root.tick
        simulation.advance(1, self._columns.slots, self._recording, tick - tick % self._kept)
        if simulation.ending:
            self._raise_failure()
        return simulation.outputs(tick * self._plan.dt)

    def _fit_to(self, sizes: dict[str, int]) -> None:
        """Check and set up the diagram again, if it was planned for inputs of other sizes."""
        if self._source and any(signal.width != sizes[name] for name, signal in self._plan.inputs.items()):
            self._build(make_plan(replace(self._source, input_sizes=sizes)))
        self._awaits_inputs = False

    def finish(self) -> Result:
        """Run to the end. After Ctrl-C, the KeyboardInterrupt's `result`, like `result()`, has what was recorded.

        A diagram with `inputs:` cannot go on by itself, so it ends with the last step that was taken.
        """
        if self._awaits_inputs:
            self._plan.require_no_inputs()
        simulation = self._simulation
        if self._plan.inputs:
            simulation.ending = simulation.ending or Ending("completed", f"was stepped for {self.time:.10g} s")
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
        """What has been recorded so far. Of a run without an end, the latest ticks."""
        simulation = self._simulation
        ticks, kept = simulation.tick, self._kept
        recorded = self._recording[:, :ticks]
        if self._plan.is_endless:  # A copy, with the oldest tick first, since later steps write over the recording.
            recorded = np.roll(recorded, -(ticks % kept), axis=1)
        return Result(simulation, self._columns, recorded, max(ticks - kept, 0))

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
