"""A diagram that has passed every check and is ready to run."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from bmsblocks.engine.checking.building import MAX_TICKS, whole_ticks
from bmsblocks.engine.checking.expect import Expectation, read_expectations
from bmsblocks.engine.checking.schedule import schedule
from bmsblocks.engine.checking.wiring import Wiring
from bmsblocks.engine.fields import Param, fields
from bmsblocks.engine.problems import Problems, located, refuse
from bmsblocks.engine.reading.catalog import Catalog
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.outline import VERSION, Changes, Outline, outline
from bmsblocks.engine.reading.params import escaped
from bmsblocks.engine.reading.values import mapping, plain, read_params, sequence, takes_list, text
from bmsblocks.engine.running.preview import check_previews
from bmsblocks.engine.stage import Signal, Stage
from bmsblocks.engine.teaching import Lesson, Slider, read_lesson, read_plots, read_sliders


class Settings:
    """The declarations of a diagram's own values."""

    title: str = Param("", "A heading for the report", default="")
    description: str = Param("", "A paragraph for the report", default="")
    dt: float = Param("s", "The time from one tick to the next", gt=0)
    duration: float | None = Param("s", "How long to run; optional when a log sets the end", default=None, gt=0)
    seed: int = Param("", "Seeds every block's random stream", default=0, ge=0)


@dataclass(frozen=True)
class Plan:
    title: str
    description: str
    dt: float
    ticks: int
    seed: int
    stages: list[Stage]  # In schedule order.
    recorded: dict[str, Signal]
    expectations: list[Expectation]
    notices: list[str]
    changed: list[str]  # How swaps and settings make it differ from its file, in words.
    allow_native: bool = False  # Whether the user lets it run native code that it names.
    sliders: list[Slider] = field(default_factory=list)
    plots: dict[str, list[str]] = field(default_factory=dict)  # Recorded signals, by the title of their panel.
    lesson: Lesson | None = None
    skipped_expectations: list[str] = field(default_factory=list)

    def require_consent(self) -> None:
        """Refuse to run a program that the diagram names, unless the user allowed that."""
        for stage in self.stages:
            if stage.cls._native and not self.allow_native:
                mend = "if you trust it as you would any program, add --allow-native; in Python, allow_native=True"
                raise refuse(f"{stage.name} runs native code from a file", mend, stage.place)

    @property
    def is_live(self) -> bool:
        """Whether it has an instrument in it."""
        return any(stage.cls._external for stage in self.stages)

    @property
    def signals(self) -> dict[str, Signal]:
        """Every output under its own name, and the recorded ones under the names they were asked for."""
        return {signal.name: signal for stage in self.stages for signal in stage.outputs.values()} | self.recorded

    def resolved(self) -> dict[str, Any]:
        """The diagram as plain data that runs alone: params, swaps, cells and subsystems are written out."""
        aliases = {name: signal.name for name, signal in self.recorded.items() if name != signal.name}
        return {
            "version": VERSION,
            "title": self.title,
            "description": self.description,
            "dt": self.dt,
            "duration": self.ticks * self.dt,
            "seed": self.seed,
            "blocks": {stage.name: escaped(self._resolved_block(stage)) for stage in self.stages},
            "outputs": escaped(aliases),
            "record": escaped(list(self.recorded)),
            "expect": {expectation.name: expectation.limits.plain() for expectation in self.expectations},
        }

    def _resolved_block(self, stage: Stage) -> dict[str, Any]:
        block: dict[str, Any] = {"type": stage.cls.type_name}
        for param in fields(stage.cls, "param"):
            if any(param.name in lane for lane in stage.lanes):
                values = [plain(lane.get(param.name)) for lane in stage.lanes]
                block[param.name] = values if len(values) > 1 and not takes_list(param) else values[0]
        if stage.every != 1 or stage.offset:
            block |= {"every": stage.every * self.dt, "offset": stage.offset * self.dt}
        wires = {port: [signal.name for signal in signals] for port, signals in stage.inputs.items()}
        if wires:
            block["inputs"] = {port: names if len(names) > 1 else names[0] for port, names in wires.items()}
        return block


def make_plan(root: Node, catalog: Catalog, changes: Changes, swap: Node | None, problems: Problems) -> Plan:
    """Check a diagram, and raise one InputError with all that is wrong, along with the `problems` found so far."""

    def as_run(further: Changes, problems: Problems) -> Outline:
        kept = {key: value for key, value in changes.items() if key not in further}
        return outline(root, catalog, kept | further, swap, problems)

    def as_written(further: Changes, problems: Problems) -> Outline:
        return outline(root, catalog, further, None, problems)

    with problems.gather():
        found = outline(root, catalog, changes, swap, problems)
        given = dict(found.settings)
        record, expect = given.pop("record", None), given.pop("expect", root.holding(None))
        settings = read_params(fields(Settings), root.holding(given), problems)
        wiring = Wiring(found, settings.get("dt"), problems)
        stages = schedule(wiring.stages, problems)
        recorded = _recorded(record, wiring, stages, problems)
        expectations, skipped = read_expectations(expect, wiring, problems)
        notices = [f"{stage.name}: {notice}" for stage in stages for notice in stage.notices]
        notices += found.notices + wiring.notices
        ticks = _ticks(settings, stages, notices)
        if ticks >= MAX_TICKS:
            problems.add(given.get("duration", root).place, "the run has too many ticks to count", "use a longer dt")
        timed = "duration" in given and given["duration"].value is not None
        if not ticks and not timed and not problems.found:
            problems.add(root.place, "duration is missing, and no log sets the end", "add one, such as duration: 1 h")
        if not problems.found:
            check_previews(stages, settings["dt"], ticks, problems)
        with problems.gather():
            sliders = read_sliders(found.teaching.get("sliders"), wiring, Settings, as_run, as_written, problems)
        with problems.gather():
            plots = read_plots(found.teaching.get("plots"), wiring, problems)
            recorded |= {name: signal for panel in plots.values() for name, signal in panel.items()}
        lesson = read_lesson(found.teaching.get("lesson"), problems)
    problems.raise_any()
    if lesson and lesson.exercise and not expectations and not found.changed:
        raise refuse("nothing checks the exercise", "add its limits under expect:", found.teaching["lesson"].label)
    if lesson and lesson.solution and not found.changed:
        make_plan(root, catalog, mapping(found.teaching["lesson"].value["solution"]), None, problems)
    slot = 0
    for signal in (signal for stage in stages for signal in stage.outputs.values()):
        signal.slot, slot = slot, slot + signal.width
    title, description, seed = settings.get("title", ""), settings.get("description", ""), settings.get("seed", 0)
    plan = Plan(title, description, settings["dt"], ticks, seed, stages, recorded, expectations, notices, found.changed)
    panels = {title: list(panel) for title, panel in plots.items()}
    return replace(plan, sliders=sliders, plots=panels, lesson=lesson, skipped_expectations=skipped)


def _ticks(settings: dict[str, Any], stages: list[Stage], notices: list[str]) -> int:
    """The length of the run: the duration, cut short by a log's end. Without a duration, that of the blocks' data."""
    dt, duration = settings.get("dt", 1.0), settings.get("duration")
    lengths = [(stage.offset * dt + stage.length[0], stage.length[1], stage.name) for stage in stages if stage.length]
    if final := min(((seconds, name) for seconds, final, name in lengths if final), default=None):
        seconds, name = final
        if duration and duration < seconds - dt / 2:
            notices.append(f"the run covers {duration:g} s of {name}'s {seconds:g} s; set duration=null to run it all")
        elif duration and duration > seconds + dt / 2:
            notices.append(f"the run ends with {name}'s log, after {seconds:g} s of the {duration:g} s asked for")
        duration = min(duration or seconds, seconds)
    duration = duration or max((seconds for seconds, _, _ in lengths), default=0.0)
    return whole_ticks(duration, dt) or max(math.ceil(min(duration / dt, MAX_TICKS)), int(duration > 0))


def _recorded(record: Node | None, wiring: Wiring, stages: list[Stage], problems: Problems) -> dict[str, Signal]:
    recorded = {}
    if record is None or record.value is None:
        recorded = {signal.name: signal for stage in stages for signal in stage.outputs.values()}
        wires = [wire.holding(name) for name, wire in wiring.outline.aliases.items() if ".inputs." not in name]
    else:
        wires = sequence(record)
    for wire in wires:
        with problems.gather(), located(wire.place, "record"):
            if wiring.is_absent(wire):
                wiring.notices.append(f"{wire.value} is not recorded: the swap took it away")
            elif signal := wiring.signal(wire.holding(text(wire))):
                recorded[text(wire)] = signal
    return recorded
