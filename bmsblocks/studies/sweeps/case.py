"""One point of a sweep's grid: a checked diagram, and what of it differs from run to run."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from bmsblocks.engine.block import Block
from bmsblocks.engine.checking.building import build
from bmsblocks.engine.checking.planning import make_plan
from bmsblocks.engine.compiling.fingerprints import fingerprint
from bmsblocks.engine.compiling.layout import block_layout
from bmsblocks.engine.compiling.program import loop_body
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import Problems, refuse
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.outline import outline
from bmsblocks.engine.reading.source import DiagramSource
from bmsblocks.engine.running import randomness
from bmsblocks.engine.running.modes import seconds_interpreted
from bmsblocks.engine.running.recording import Columns
from bmsblocks.studies.sweeps.draws import Draw
from bmsblocks.studies.sweeps.plugins import UsersCode
from bmsblocks.studies.sweeps.series import Series

ALL_EQUAL = "nothing in the diagram is random, so all runs of a case are equal"
_TAPE_BYTES = 2**26


def require_repeatable(plan: Plan) -> None:
    plan.require_consent()
    plan.require_no_inputs()
    for stage in plan.stages:
        if stage.cls._external:
            hint = "record it with run, and replay that log"
            raise refuse(f"{stage.name} is an instrument, and a study runs many times", hint, stage.place)


class Case:
    """`plan` has each drawn parameter at its distribution's centre. `labels` are the grid's values, as written."""

    def __init__(self, source: DiagramSource, draws: Sequence[Draw], labels: Mapping[str, str]) -> None:
        self.source, self.draws, self.labels = source, draws, dict(labels)
        self.plan = plan = self.plan_with([draw.centre for draw in draws])
        require_repeatable(plan)
        self.series, self.notices = Series(plan), list(plan.notices)
        self.drawn = frozenset(name for draw in draws for name in self._reached_by(draw))

        blocks = [stage.instances(plan.dt, plan.seed, 0) for stage in plan.stages]
        random = (lanes[0].name for lanes in blocks if any(map(randomness.is_random, lanes)))
        self.live = randomness.downstream(plan, [*random, *self.drawn])
        if not self.live:
            self.notices.append(ALL_EQUAL)
        wired = (s for stage in plan.stages if stage.name in self.live for ss in stage.inputs.values() for s in ss)
        needed = {signal.name: signal for signal in (*wired, *self.series.signals.values())}
        self.taped = Columns({name: needed[name] for name in sorted(needed) if needed[name].block not in self.live})
        if 8 * len(self.taped) * plan.ticks > _TAPE_BYTES:
            self.notices.append("the runs are too long to keep what they share, so each computes it again")
            self.live = {stage.name for stage in plan.stages}
        self.seconds_interpreted = seconds_interpreted(plan, [b if b[0].name in self.live else [] for b in blocks])
        self.structure = structure_of(plan, blocks)
        self.users_code = UsersCode(blocks)

        self.metrics = [(stage.name, name, len(stage.lanes)) for stage in plan.stages for name in stage.metrics]
        self.metrics.sort(key=lambda metric: metric[0])
        self.metric_names = [
            f"{block}.{name}" + (f"[{lane}]" if lanes > 1 else "")
            for block, name, lanes in self.metrics
            for lane in range(lanes)
        ]

    def plan_with(self, values: Sequence[float]) -> Plan:
        return make_plan(self.source.changed(self._changes(values)))

    def plan_for(self, values: Sequence[float]) -> Plan:
        """The same, but sooner: only the blocks that the draws reach are read and checked again."""
        problems = Problems()
        entries = outline(self.source.changed(self._changes(values)), problems).entries
        stages = list(self.plan.stages)
        for index, stage in enumerate(stages):
            if stage.name in self.drawn:
                fresh = build(entries[stage.name], stage.inputs, self.plan.dt, problems)
                problems.raise_any()
                if fresh.length != stage.length and self.plan_with(values).ticks != self.plan.ticks:
                    raise refuse("it changes the length of the run")
                stages[index] = replace(stage, lanes=fresh.lanes, notices=fresh.notices)
        return replace(self.plan, stages=stages)

    def _changes(self, values: Sequence[float]) -> dict[str, Node]:
        return {draw.key: draw.node(value) for draw, value in zip(self.draws, values, strict=True)}

    def _reached_by(self, draw: Draw) -> list[str]:
        """The blocks whose parameters follow a draw, found by moving it a little."""
        moved = self.plan_with([other.at(0.001 * (other is draw)) for other in self.draws])
        if (moved.dt, moved.ticks, moved.seed) != (self.plan.dt, self.plan.ticks, self.plan.seed):
            hint = "vary it over a grid instead, or give the diagram a duration"
            raise refuse(f"drawing {draw.key} would give each run its own ticks", hint, draw.place)
        before, after = self.plan.resolved()["blocks"], moved.resolved()["blocks"]
        if not (reached := [name for name in before if before[name] != after[name]]):
            raise refuse(f"no block uses {draw.key}", "draw a param in use, or a block.parameter", draw.place)
        return reached

    @cached_property
    def tape_key(self) -> str | None:
        """Equal for cases that can share a tape; None if every block is live."""
        resolved = self.plan.resolved()["blocks"]
        fixed = {name: resolved[name] for name in sorted(resolved) if name not in self.live}
        return fingerprint(json.dumps(fixed), self.taped.names, self.plan.dt, self.plan.ticks) if fixed else None

    @property
    def title(self) -> str:
        return ", ".join(f"{key} = {label}" for key, label in self.labels.items())


def structure_of(plan: Plan, blocks: list[list[Block]]) -> str:
    """Equal for cases that share a compiled loop."""
    return fingerprint(loop_body(plan), [block_layout(lanes[0]).key for lanes in blocks])
