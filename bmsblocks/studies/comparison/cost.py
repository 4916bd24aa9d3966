"""What a step of an estimator costs, apart from the plant and the sensors."""

import sys
import time
from collections.abc import Collection

import numpy as np

from bmsblocks.engine.plan import Plan
from bmsblocks.engine.running.modes import Mode, seconds_interpreted
from bmsblocks.engine.running.recording import Columns
from bmsblocks.engine.running.repeating import Repeater, Tape

_TICKS = {"compiled": 20_000, "interpreted": 300}
_REPEATS, _SECONDS = 9, 1.0
_INTERPRETED = 0.1  # Seconds. A costly estimator gets fewer ticks, so that it would take about this long in Python.
# The thread's own time leaves out the waits on a busy machine, but Windows counts it too coarsely.
_clock = time.perf_counter if sys.platform == "win32" else time.thread_time
_NOTHING = np.zeros(0, dtype=np.int64)


def seconds_per_step(plan: Plan, members: Collection[str], mode: Mode) -> float:
    """Time the `members` on their recorded inputs: the fastest repeat, less the time to play the recording alone."""
    inputs = (s for stage in plan.stages if stage.name in members for signals in stage.inputs.values() for s in signals)
    taped = Columns({signal.name: signal for signal in inputs if signal.block not in members})
    most = _TICKS[mode]
    if mode == "interpreted":
        blocks = [stage.instances(plan.dt, plan.seed, 0) for stage in plan.stages]
        most = min(most, max(int(plan.ticks * _INTERPRETED / seconds_interpreted(plan, blocks)), 10))
    values = np.empty((len(taped), min(plan.ticks, most)))
    whole = Repeater(plan, mode, [stage.name for stage in plan.stages], ticks=values.shape[1])
    ticks = whole.play(taped.slots, values)
    whole.release()
    if not ticks:
        return np.nan
    tape = Tape(taped.slots, values[:, :ticks].copy(), None, {}, [])
    repeaters = [Repeater(plan, mode, live, tape, ticks, ticks) for live in (members, ())]
    best, deadline = [np.inf, np.inf], time.perf_counter() + _SECONDS
    for repeat in range(_REPEATS):
        for index, repeater in enumerate(repeaters if not repeat or time.perf_counter() < deadline else ()):
            repeater.restart(0)
            started = _clock()
            repeater.play(_NOTHING, np.empty((0, 2)))
            best[index] = min(best[index], (_clock() - started) / max(repeater.tick, 1))
            repeater.release()
    return max(best[0] - best[1], 0.0)
