"""One run of the studio, in memory. It plays in a thread of its own, and can be looked at meanwhile."""

import threading
import time
from collections.abc import Collection

import numpy as np

from bmsblocks.engine.plan import Metrics, Plan
from bmsblocks.engine.problems import InputError, refuse
from bmsblocks.engine.running.endings import Ending
from bmsblocks.engine.running.modes import seconds_compiling, seconds_interpreted
from bmsblocks.engine.running.recording import Columns
from bmsblocks.engine.running.simulation import Simulation
from bmsblocks.report.comparisons import compared_signals
from bmsblocks.studio.model.compiling import Compiler, IfCached
from bmsblocks.teaching.sliders import sliders_of

_ALL_BYTES, _MOST_BYTES = 4e8, 2e9
_STOPPED = Ending("interrupted", "you stopped it")


class RunRecording:
    """It keeps every signal, or if those are too many, the recorded, the scored and the `probed` ones."""

    def __init__(self, plan: Plan, probed: Collection[str] = ()) -> None:
        if plan.is_live:
            hint = "run it with the command, and follow it here with Watch"
            raise refuse("the studio connects to no instrument", hint)
        plan.require_consent()
        plan.require_no_inputs()
        self.plan, signals = plan, plan.signals
        self.columns = Columns(signals)
        if 8 * len(self.columns) * plan.ticks > _ALL_BYTES:
            wanted = {name: signals[name] for name in probed if name in signals}
            self.columns = Columns(plan.recorded | compared_signals(plan) | wanted)
        if (size := 8 * len(self.columns) * plan.ticks) > _MOST_BYTES:
            hint = "list fewer signals under record:, shorten the run, or use the command, which writes to disk"
            raise refuse(f"the recording needs {size / 1e9:,.1f} GB, and the studio keeps 2 GB", hint)
        self.values = np.empty((len(self.columns), plan.ticks))
        self.time = np.arange(plan.ticks, dtype=np.float64) * plan.dt
        self.ticks, self.mode, self.started = 0, "", time.monotonic()
        self.ending: Ending | None = None
        self.metrics: Metrics = {}
        self.notices: list[str] = []
        self.stopping = threading.Event()

    def play(self, compiler: Compiler) -> None:
        try:
            simulation = self._simulation(compiler)
            self.mode = simulation.mode

            def progress() -> None:
                self.ticks = simulation.tick
                if self.stopping.is_set():
                    simulation.ending = simulation.ending or _STOPPED

            progress()
            simulation.run_on(self.plan.ticks, self.columns.slots, self.values, 0, progress)
            self.metrics, self.notices = simulation.finish()
            self.ending = simulation.ending
        except Exception as error:  # A user's `setup` can raise anything, and the page must say so.
            self.ending = Ending("failed", str(error) if isinstance(error, InputError) else repr(error))

    def _simulation(self, compiler: Compiler) -> Simulation:
        """A short run is interpreted until it has been compiled, and a long one waits for that."""
        simulation = IfCached(self.plan, "auto")
        if simulation.mode == "compiled":
            return simulation
        seconds = seconds_interpreted(self.plan, simulation.blocks)
        if sliders_of(self.plan) or seconds > seconds_compiling(self.plan):
            compiler.start(simulation)
        if seconds <= seconds_compiling(self.plan):
            return simulation
        while compiler.is_busy:
            if self.stopping.wait(0.05):
                compiler.stop()
                return simulation
        return Simulation(self.plan, "auto")


def prepare(plan: Plan, compiler: Compiler) -> None:
    """Compile a diagram and load it, ahead of the first move of a slider."""
    if plan.is_live or plan.inputs or any(stage.cls._native for stage in plan.stages):
        return
    if (simulation := IfCached(plan, "auto")).mode != "compiled":
        compiler.start(simulation)
        while compiler.is_busy:
            time.sleep(0.1)
        IfCached(plan, "auto")
