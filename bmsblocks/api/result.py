"""What a run recorded."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from bmsblocks.engine.fields import Vector
from bmsblocks.engine.problems import suggest
from bmsblocks.engine.running.recording import Columns
from bmsblocks.engine.running.simulation import Simulation

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from bmsblocks.hardware_adapters.live import LiveSimulation


class Result:
    """`result["gauge.soc"]` is a recorded signal: a value for each tick, or a row for each tick if it is a vector."""

    metrics: dict[str, dict[str, Any]]
    """By block and name: `metrics["score"]["rmse"]`. For a vector signal, each is a list."""
    notices: list[str]
    ended: str
    """`completed`, `stopped` by a block, `interrupted` or `failed`; `running` before the end."""
    message: str
    """Why it ended, in words."""
    missed: list[str]
    """The metrics that miss the diagram's `expect`."""
    mode: str
    """`compiled` or `interpreted`."""
    hardware: dict[str, Any] | None = None
    """With instruments: the pacing and the guard's figures, as in `run.json`."""
    folder: Path | None = None
    """With instruments: where their logs are."""

    def __init__(self, simulation: Simulation, columns: Columns, recording: Vector, first_tick: int = 0) -> None:
        self._plan, self._columns, self._recording = simulation.plan, columns, recording
        self.metrics, self.notices = simulation.finish()
        self._first_tick = first_tick
        if first_tick:
            kept = f"only the last {recording.shape[1]:,} ticks are kept, from t = {self.time[0]:.10g} s"
            self.notices.append(f"{kept}, and plots count time from there; to keep all, give the diagram a duration")
        ending = simulation.ending
        self.ended, self.message = (ending.reason, ending.message) if ending else ("running", "")
        self.missed = [expected.name for expected in self._plan.expectations if not expected.met_by(self.metrics)]
        self.mode = simulation.mode
        if self._plan.is_live:
            live = cast("LiveSimulation", simulation)
            self.hardware, self.folder = live.summary(), live.folder

    @cached_property
    def time(self) -> Vector:
        """The time of each tick, in seconds."""
        return (self._first_tick + np.arange(self._recording.shape[1], dtype=np.float64)) * self._plan.dt

    def __getitem__(self, name: str) -> Vector:
        if name == "time":
            raise KeyError("time is no signal; use result.time")
        if name not in self._columns.rows:
            hint = "add it to record:" if name in self._plan.signals else suggest(str(name), self._columns.rows)
            raise KeyError(f"{name} was not recorded; {hint}")
        return self._recording[self._columns.rows[name]].T

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns.rows)

    def __repr__(self) -> str:
        return f"<Result: {self._recording.shape[1]:,} ticks of {len(self._columns.rows)} signals, {self.ended}>"

    def _repr_html_(self) -> str:
        from bmsblocks.report.notebook import result_html
        from bmsblocks.report.plots import Plots

        plots = Plots(self._plan, self._columns, list(self))
        plots.add(self._recording)
        ending = f"{self.ended.capitalize()}: {self.message}." if self.ended not in ("completed", "running") else ""
        return result_html(self._plan, self.metrics, [ending, *self.notices], plots if len(self.time) else None)

    def to_pandas(self) -> "pd.DataFrame":
        """A `time` column and a column for each signal, as in `signals.parquet`."""
        import pandas as pd

        return pd.DataFrame({"time": self.time} | dict(zip(self._columns.names, self._recording, strict=True)))

    def plot(self, *names: str) -> "Figure":
        """Plot the named signals or, by default, each estimate against its truth, then the other recorded signals."""
        import matplotlib.pyplot as plt

        from bmsblocks.report.plots import Plots

        for name in names:
            self[name]
        plots = Plots(self._plan, self._columns, names or list(self), compare=not names)
        plots.add(self._recording)
        figure = plots.draw(plt.figure)
        for axes in figure.axes if self._first_tick else ():
            axes.set_xlabel(axes.get_xlabel() and f"{axes.get_xlabel()} after t = {self.time[0]:.10g} s")
        return figure
