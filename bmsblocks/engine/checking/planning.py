"""`make_plan`: every check of a diagram, in order."""

import math
from typing import Any

import networkx as nx

from bmsblocks.engine.checking.building import whole_ticks
from bmsblocks.engine.checking.expect import read_expectations
from bmsblocks.engine.checking.schedule import schedule
from bmsblocks.engine.checking.wiring import Wiring
from bmsblocks.engine.fields import Param, fields
from bmsblocks.engine.plan import AS_SUBSYSTEM, MAX_TICKS, Plan
from bmsblocks.engine.preview import LooksAhead, looking_ahead, steps_of
from bmsblocks.engine.problems import Problems, located, refuse
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.outline import outline
from bmsblocks.engine.reading.source import DiagramSource
from bmsblocks.engine.reading.values import mapping, read_params, sequence, text
from bmsblocks.engine.stage import DiagramInputs, Signal, Stage

_MOST_PREVIEW_BYTES = 2e9


class Settings:
    """The declarations of a diagram's own values."""

    title: str = Param("", "A heading for the report", default="")
    description: str = Param("", "A paragraph for the report", default="")
    dt: float = Param("s", "The time from one tick to the next", gt=0)
    duration: float | None = Param("s", "How long to run; optional when a log sets the end", default=None, gt=0)
    seed: int = Param("", "Seeds every block's random stream", default=0, ge=0)


def make_plan(source: DiagramSource, problems: Problems | None = None) -> Plan:
    """Check a diagram, and raise one InputError with all that is wrong, along with the `problems` found so far."""
    root, problems = source.root, problems or Problems()
    with problems.gather():
        found = outline(source, problems)
        given = dict(found.settings)
        record, expect = given.pop("record", None), given.pop("expect", root.holding(None))
        if found.inputs and ("dt" not in given or given["dt"].value is None):
            hint = f'{AS_SUBSYSTEM}; or to step it from Python, load it with set={{"dt": "1 s"}}'
            place = next(iter(found.inputs.values()))
            raise refuse("a diagram with inputs: cannot run alone, and this one has no dt", hint, place)
        settings = read_params(fields(Settings), root.holding(given), problems)
        wiring = Wiring(found, settings.get("dt"), problems, source.input_sizes)
        stages = schedule(wiring.stages, problems)
        recorded = _recorded(record, wiring, stages, problems)
        expectations, skipped = read_expectations(expect, wiring, problems)
        notices = [f"{stage.name}: {notice}" for stage in stages for notice in stage.notices]
        notices += found.notices + wiring.notices
        ticks = _ticks(settings, stages, notices)
        if ticks >= MAX_TICKS:
            problems.add(given.get("duration", root).place, "the run has too many ticks to count", "use a longer dt")
        timed = "duration" in given and given["duration"].value is not None
        if not ticks and not timed and found.inputs:
            ticks = MAX_TICKS
        elif not ticks and not timed and not problems.found:
            problems.add(root.place, "duration is missing, and no log sets the end", "add one, such as duration: 1 h")
        if not problems.found:
            _check_previews(stages, settings["dt"], ticks, problems)
        sections = {}
        for key, read_section in source.sections.items():
            if key in found.sections:
                with problems.gather():
                    sections[key] = read_section(found.sections[key], source, wiring, problems)
        with problems.gather():
            plots = _plots(found.params.expand(found.sections.get("plots", root.holding(None))), wiring, problems)
            recorded |= {name: signal for panel in plots.values() for name, signal in panel.items()}
    problems.raise_any()
    slot = 0
    for signal in (signal for stage in stages for signal in stage.outputs.values()):
        signal.slot, slot = slot, slot + signal.width
    return Plan(
        title=settings.get("title", ""),
        description=settings.get("description", ""),
        dt=settings["dt"],
        ticks=ticks,
        seed=settings.get("seed", 0),
        stages=stages,
        recorded=recorded,
        expectations=expectations,
        notices=notices,
        changed=found.changed,
        allow_native=source.allow_native,
        plots={title: list(panel) for title, panel in plots.items()},
        sections=sections,
        skipped_expectations=skipped,
    )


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
    outputs = [wire.holding(name) for name, wire in wiring.outline.aliases.items() if ".inputs." not in name]
    if record is None or record.value is None:
        recorded = {signal.name: signal for stage in stages for signal in stage.outputs.values()}
        wires = outputs
    else:
        wires = list(sequence(record))
        if wiring.outline.inputs:  # `step` returns the diagram's own outputs.
            wires += [wire for wire in outputs if "." not in wire.value]
    for wire in wires:
        with problems.gather(), located(wire.place, "record"):
            if wiring.absence(wire):
                wiring.notices.append(f"{wire.value} is not recorded: the swap took it away")
            elif signal := wiring.signal(wire.holding(text(wire))):
                recorded[text(wire)] = signal
    return recorded


def _plots(section: Node, wiring: Wiring, problems: Problems) -> dict[str, dict[str, Signal]]:
    """Each panel's signals, by the names they were asked for. Those that a swap took away are left out."""
    panels: dict[str, dict[str, Signal]] = {}
    for title, listed in mapping(section, "a title: [block.port, ...]").items():
        if not sequence(listed):
            problems.add(listed.label, f"the plot {title} has no signals", "list them: [block.port, ...]")
        for wire in sequence(listed):
            with problems.gather(), located(wire.place, "plots"):
                name = text(wire)
                if not wiring.absence(wire) and (signal := wiring.signal(wire.holding(name))):
                    for other, first in panels.setdefault(title, {}).items():
                        if signal.unit and first.unit and signal.unit != first.unit:
                            cause = f"{name} is in {signal.unit}, but {other} is in {first.unit}"
                            raise refuse(cause, "give each unit a plot of its own")
                    panels[title][name] = signal
    return panels


def _check_previews(stages: list[Stage], dt: float, ticks: int, problems: Problems) -> None:
    """Refuse a run that would differ from its preview, or whose preview would not fit in memory."""
    ahead = [stages[index] for index in looking_ahead(stages)]
    if not ahead:
        return
    wires: nx.DiGraph[str] = nx.DiGraph()
    wires.add_edges_from((s.block, stage.name) for stage in stages for wired in stage.inputs.values() for s in wired)
    for stage in ahead:
        said = f"{stage.name} needs the whole run before its first output"
        if any(other.cls is DiagramInputs for other in stages):
            hint = "replay a log in place of the diagram's inputs"
            problems.add(stage.place, f"{said}, and the diagram's inputs come one step at a time", hint)
        if instruments := [other.name for other in stages if other.cls._external]:
            problems.add(stage.place, f"{said}, and {instruments[0]} is an instrument", "record a log, and replay that")
        sources = {signal.block for wired in stage.inputs.values() for signal in wired}
        sources = sources.union(*(nx.ancestors(wires, name) for name in sources))
        if feeding := [other.name for other in ahead if other.name in sources]:
            cause = f"{said}, so its inputs cannot depend on {'itself' if feeding[0] == stage.name else feeding[0]}"
            problems.add(stage.place, cause, "take that signal from a filter")
        (block,) = stage.instances(dt, 0, 0)
        assert isinstance(block, LooksAhead)
        if (size := block._kept * steps_of(stage, ticks)) > _MOST_PREVIEW_BYTES:
            cause = f"{said}, which takes {size / 1e9:,.1f} GB, and the limit is {_MOST_PREVIEW_BYTES / 1e9:g} GB"
            problems.add(stage.place, cause, "shorten the run, or lengthen dt")
