"""Many runs of one plan at the cost of their steps: set up once, and with what they all share played from a tape."""

import sys
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from bmsblocks.engine.block import Block
from bmsblocks.engine.compiling.program import TapedRoot
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.plan import Metrics, Plan
from bmsblocks.engine.running import randomness
from bmsblocks.engine.running.endings import Ending
from bmsblocks.engine.running.modes import Mode
from bmsblocks.engine.running.simulation import Simulation


@dataclass(frozen=True)
class Tape:
    """What some blocks put on the bus, which is the same in every run."""

    slots: Any
    values: Vector  # A row for each slot, and a column for each tick.
    stop: Ending | None  # If one of the blocks ended the run.
    metrics: Metrics
    notices: list[str]


class Repeater(Simulation):
    """Runs the blocks named `live`, and records every `stride`-th tick and the last of `ticks`.

    The compiled loop is the same whichever blocks are live, so it serves both to make a tape and to play it.
    """

    root: TapedRoot
    _root_type = TapedRoot

    def __init__(
        self, plan: Plan, mode: Mode, live: Collection[str], tape: Tape | None = None, stride: int = 1, ticks: int = 0
    ) -> None:
        super().__init__(
            plan, mode, on_compile=lambda: print("compiling; later studies of this diagram reuse it", file=sys.stderr)
        )
        self.tape, self.stride, self.ticks = tape, stride, ticks or plan.ticks
        self.live = [index for index, stage in enumerate(plan.stages) if stage.name in live]
        self.ahead = [index for index in self.ahead if index in self.live]
        self._scored = [index for index in self.live if plan.stages[index].metrics]
        self._streams = {index: [randomness.streams(block) for block in self.blocks[index]] for index in self.live}
        self._remade = {index for index in self.live if not self._can_rewind(index)}
        self._attributes = {index: [dict(vars(block)) for block in self.blocks[index]] for index in self._scored}
        self._reseeders = [
            randomness.Reseeder(generator, plan.stages[index].entropy(lane))
            for index in self.live
            for lane, generators in enumerate(self._streams[index])
            for generator in generators or ()
        ]
        self._load_tape()
        self._rewind = self._compiled.checkpoint(set(self.live) - self._remade) if self._compiled else None

    def _can_rewind(self, index: int) -> bool:
        compiled = self._compiled and self.plan.stages[index].name not in self._compiled.refusals
        return bool(compiled) and None not in self._streams[index] and index not in self.ahead

    def _copy_at_start(self) -> Simulation:
        live = [self.plan.stages[index].name for index in self.live]
        copy = Repeater(self.plan, self.mode, live, self.tape, self.stride, self.ticks)
        copy.restart(self.run)
        return copy

    def _load_tape(self) -> None:
        self.root.live[self.live], self.root.stride, self.root.last = True, self.stride, self.ticks - 1
        if self.tape:
            self.root.taped, self.root.tape = self.tape.slots, np.ascontiguousarray(self.tape.values)
        if self._compiled:
            self._compiled.layout.store(self.root, self._compiled.record)

    def restart(self, run: int, plan: Plan | None = None, changed: Collection[str] = ()) -> bool:
        """Go back to the start, with the noise of `run`, and with the blocks named `changed` as `plan` has them.

        False if those blocks no longer fit the compiled loop. The repeater is then of no further use.
        """
        self.release()
        self.plan, self.run, self.ending, self.error = plan or self.plan, run, None, None
        stages, dt, seed = self.plan.stages, self.plan.dt, self.plan.seed
        self._remade |= {index for index in self.live if stages[index].name in changed}
        for index in self._remade:
            self.blocks[index] = stages[index].instances(dt, seed, run)
        if not (self._compiled and self._rewind):
            self.root = TapedRoot(self.plan, self.blocks)
            self._load_tape()
            return True
        self._rewind()
        self.root.tick = 0
        for reseeder in self._reseeders:
            reseeder.reseed(run, seed)
        for index in self._attributes.keys() - self._remade:
            for block, attributes in zip(self.blocks[index], self._attributes[index], strict=True):
                vars(block).update(attributes)  # `finish` sets metrics, which the record does not hold.
        return all(self._compiled.replace(index, stages[index], self.blocks[index]) for index in self._remade)

    def play(self, slots: Any, out: Vector) -> int:
        """Run to the end, writing the bus's `slots` to the columns of `out`. Returns how many were written."""
        self.run_on(self.ticks, slots, out, 0, lambda: None)
        if self.tape and self.tape.stop and (not self.ending or self.ending.reason == "completed"):
            self.ending = self.tape.stop
        return int(self._compiled.record["sampled"]) if self._compiled else self.root.sampled

    def conclude(self, *, notices: bool) -> tuple[Metrics, list[str]]:
        """The live blocks' metrics. Their `notices` cost as much as many ticks, and come only if asked for."""
        return self.finish(self.live if notices else self._scored)

    def unhealthy(self) -> list[str]:
        """The live blocks whose output `healthy` has been 0 in this run. Unlike their notices, this costs nothing."""
        flags = self._compiled.record["unhealthy"] if self._compiled else self.root.unhealthy
        return [self.plan.stages[index].name for index in flags.nonzero()[0]]

    def _last_tick_for(self, out: Vector, first: int) -> int:
        return self.ticks

    def live_blocks(self) -> list[Block]:
        return [block for index in self.live for block in self.blocks[index]]
