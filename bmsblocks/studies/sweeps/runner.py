"""The runs of one case, as a worker does them."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from bmsblocks.engine.block import is_shipped
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.plan import Metrics, Plan
from bmsblocks.engine.problems import InputError
from bmsblocks.engine.running import randomness
from bmsblocks.engine.running.endings import Ending
from bmsblocks.engine.running.modes import Mode
from bmsblocks.engine.running.repeating import Repeater, Tape
from bmsblocks.studies.sweeps.case import Case
from bmsblocks.studies.sweeps.moments import Moments, Tree


@dataclass
class RunBatch:
    """The outcome of a span of runs."""

    first: int
    values: Vector  # A row for each run: its ticks, its drawn values and its metrics.
    ticks: int  # The length of the envelopes.
    endings: dict[int, Ending] = field(default_factory=dict)  # Of the runs that did not complete.
    notices: list[str] = field(default_factory=list)  # Those of run 0.
    unhealthy: dict[str, list[int]] = field(default_factory=dict)  # By block, the runs in which it was.
    moments: Moments | None = None
    seconds: float = 0.0  # For one run, without the set-up.


def record_tape(case: Case, mode: Mode) -> Tape | None:
    """Run the blocks that are the same in every run. None if they fail, or turn out to draw after all."""
    fixed = Repeater(case.plan, mode, {stage.name for stage in case.plan.stages} - case.live)
    values = np.empty((len(case.taped), case.plan.ticks))
    ticks = fixed.play(case.taped.slots, values)
    metrics, notices = fixed.conclude(notices=True)
    assert fixed.ending
    blocks = fixed.live_blocks()
    spawned = any(randomness.has_spawned(block) for block in blocks if not is_shipped(type(block)))
    if fixed.ending.reason == "failed" or spawned or any(map(randomness.has_drawn, blocks)):
        return None
    stop = fixed.ending if fixed.ending.reason == "stopped" else None
    return Tape(case.taped.slots, values[:, :ticks].copy(), stop, metrics, notices[len(fixed.notices) :])


class Runner:
    def __init__(self, case: Case, mode: Mode, tape: Tape | None) -> None:
        self.case, self.mode = case, mode
        self.tape = tape and replace(tape, slots=case.taped.slots)  # It may come from a case with another bus.
        self.ticks = tape.values.shape[1] if tape else case.plan.ticks
        self.samples = np.empty((len(case.series.columns), len(case.series.sampled_ticks(self.ticks))))
        self.repeater = self._repeater(case.plan, self.tape)

    def _repeater(self, plan: Plan, tape: Tape | None) -> Repeater:
        live = self.case.live if tape else [stage.name for stage in plan.stages]
        return Repeater(plan, self.mode, live, tape, self.case.series.stride(self.ticks), self.ticks)

    @np.errstate(all="ignore")  # A point that is not finite is left out, and a variance may overflow.
    def batch(self, first: int, size: int) -> RunBatch:
        """`size` is a power of two, and `first` a multiple of it."""
        case, tree, started = self.case, Tree(), time.perf_counter()
        batch = RunBatch(first, np.full((size, 1 + len(case.draws) + len(case.metric_names)), np.nan), self.ticks)
        for run, row in enumerate(batch.values, first):
            drawn = [draw.value(case.plan.seed, run) for draw in case.draws]
            row[: 1 + len(drawn)] = 0, *drawn
            try:
                plan = case.plan_for(drawn) if drawn else case.plan
            except InputError as error:
                ending = Ending("failed", f"a drawn value is refused: {error.problems[0].cause}")
            else:
                repeater, metrics, notices = self._run(run, plan)
                assert repeater.ending
                ending, row[0] = repeater.ending, repeater.tick
                for name in repeater.unhealthy():
                    batch.unhealthy.setdefault(name, []).append(run)
                row[1 + len(drawn) :] = self._flat(metrics)
                batch.notices += notices if run == 0 else []
            if ending.reason != "completed":
                batch.endings[run] = ending
            if ending.reason == "failed":  # Its last values before it overflowed would drown all the other runs.
                self.samples[:] = np.nan
            tree.add(run, 1, Moments.of(case.series.derive(self.samples)))
        batch.moments, batch.seconds = tree.spans[first, size], (time.perf_counter() - started) / size
        return batch

    def _run(self, run: int, plan: Plan) -> tuple[Repeater, Metrics, list[str]]:
        if not self.repeater.restart(run, plan, self.case.drawn):
            self.repeater = self._repeater(plan, self.tape)
            self.repeater.restart(run)
        repeater, tape = self.repeater, self.tape
        sampled = repeater.play(self.case.series.columns.slots, self.samples)
        if tape and tape.metrics and repeater.tick < self.ticks:  # The tape's metrics are those of its whole length.
            repeater, tape = self._repeater(plan, None), None
            repeater.restart(run)
            sampled = repeater.play(self.case.series.columns.slots, self.samples)
        self.samples[:, sampled:] = np.nan
        metrics, notices = repeater.conclude(notices=run == 0)
        if tape:
            metrics, notices = tape.metrics | metrics, notices + tape.notices
        return repeater, metrics, notices

    def _flat(self, metrics: Metrics) -> list[float]:
        values: list[float] = []
        for block, name, lanes in self.case.metrics:
            value = metrics.get(block, {}).get(name, [np.nan] * lanes)
            values += value if isinstance(value, list) else [value]
        return values
