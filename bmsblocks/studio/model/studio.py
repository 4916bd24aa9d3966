"""All that a launch of the studio holds. It outlives a page, so reloading one loses nothing."""

from collections.abc import Callable
from functools import partial

from bmsblocks.engine.problems import refuse
from bmsblocks.studio.model import actions
from bmsblocks.studio.model.charts import Chart, charts_of
from bmsblocks.studio.model.compiling import Compiler
from bmsblocks.studio.model.runs import Runs
from bmsblocks.studio.model.watching import Watch
from bmsblocks.studio.model.workspace import Workspace
from bmsblocks.teaching.sliders import Slider, sliders_of


class Studio:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.runs = workspace, Runs(Compiler(workspace.plugins), self.changed)
        self.watch: Watch | None = None
        self.listeners: list[Callable[[], None]] = []
        self._ran: object = None
        self.prepare()

    def changed(self) -> None:
        for listener in list(self.listeners):
            listener()

    def open(self, name: str | None) -> None:
        self.workspace.open(name)
        self.runs.clear()
        self.watch = None
        self.prepare()

    def prepare(self) -> None:
        if (plan := self.workspace.survey.plan) and sliders_of(plan):
            self.runs.prepare(plan)

    def run(self, gesture: str = "") -> None:
        if not gesture:  # A file that it names may have changed, or a key been typed a moment ago.
            self.workspace.check()
        if not (plan := self.workspace.survey.plan):
            raise refuse("the diagram cannot run yet", "fix the problems listed under it")
        self.watch = None
        self.runs.start(plan, gesture)
        self._ran = self.workspace.version

    @property
    def is_outdated(self) -> bool:
        """Whether the diagram has changed since the run that is shown."""
        return self._ran != self.workspace.version

    def slide(self, slider: Slider, value: float, gesture: str) -> None:
        self.set({slider.key: slider.spelled(value)}, gesture)

    def set(self, values: dict[str, str], gesture: str = "") -> None:
        """Write keys of `--set` into the diagram, and run it."""
        change = partial(actions.set_keys, values=values, catalog=self.workspace.catalog)
        self.workspace.edit(change, gesture, top=True)
        self.run(gesture)

    def probe(self, signal: str) -> None:
        """Plot a signal, by its full name, or stop plotting it."""
        probes, shown = self.runs.probes, self.runs.shown
        if (source := self.workspace.survey.source(signal)) in probes:
            return probes.remove(source)
        probes.append(source)
        if self.watch or not shown or source not in shown.columns.rows or self.is_outdated:
            self.run()
        return None

    def charts(self) -> tuple[list[Chart], list[Chart], float]:
        """Those to show, their ghosts, and the time at which they end."""
        if self.watch:
            charts = self.watch.charts()
            return charts, [], max([1.0, *(float(chart.time[-1]) for chart in charts)])
        shown, ghost = self.runs.shown, self.runs.ghost
        if not (shown and shown.ticks):
            return [], [], 1.0
        ticks = max(shown.ticks if shown.ending else shown.plan.ticks, 2)
        ghosts = charts_of(ghost, self.runs.probes) if ghost else []
        return charts_of(shown, self.runs.probes), ghosts, (ticks - 1) * shown.plan.dt

    def look_around(self) -> None:
        """At the files, and at the run that is watched."""
        if self.workspace.follow_disk() | bool(self.watch and self.watch.read_on()):
            self.changed()
