"""The blocks and wires of the sheet in view, as written, each with the problems that are its own."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from bmsblocks.engine.block import Block, family, input_ports, output_ports
from bmsblocks.engine.fields import SAME
from bmsblocks.engine.problems import InputError, Problem
from bmsblocks.report.sketch import carried
from bmsblocks.studio.model.actions import listed, owner, section
from bmsblocks.studio.model.editing import data_of, look_up
from bmsblocks.studio.model.sheet import Sheet
from bmsblocks.studio.model.spans import Trail, offset_of
from bmsblocks.studio.model.workspace import Workspace


class Inlet(NamedTuple):
    trail: Trail  # Where its wires are written.
    wires: list[str]
    unit: str = ""
    doc: str = ""
    required: bool = True
    gathers: bool = False


@dataclass
class BlockView:
    """A block; or, without a `kind`, a subsystem's own inputs or outputs."""

    name: str
    kind: str = ""
    family: str = "signals"
    cls: type[Block] | None = None
    inputs: dict[str, Inlet] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)  # What each carries.


class Fault(NamedTuple):
    """`line` is 0, and `trail` may be empty, for a problem in another file."""

    problem: Problem
    trail: Trail
    line: int

    @property
    def words(self) -> str:
        return self.problem.cause + f"; {self.problem.mend}" * bool(self.problem.mend)


def parts_of(workspace: Workspace) -> dict[str, BlockView]:
    data = workspace.data
    parts = {name: _block(workspace, name) for name in section(data, "blocks")}
    if ports := _names(look_up(data, ("inputs",))):
        parts.setdefault("inputs", BlockView("inputs", outputs={p: _carried(workspace, f"inputs.{p}") for p in ports}))
        inlets = {port: Inlet(("outputs", port), _names(wire)) for port, wire in section(data, "outputs").items()}
        parts.setdefault("outputs", BlockView("outputs", inputs=inlets))
    return parts


def source_of(wire: str, parts: dict[str, BlockView]) -> tuple[str, str] | None:
    """The part and the output that a wire starts from, if there are such."""
    port = wire.removeprefix(f"{(block := owner(wire, parts))}.")
    return (block, port) if block and port in parts[block].outputs else None


def faults_of(workspace: Workspace) -> list[Fault]:
    sheet, faults = workspace.sheet, []
    root = workspace.spans if workspace.survey.problems else None
    inner = {name: workspace.subsystem(name) for name in section(workspace.data, "blocks")} if root else {}
    for problem in workspace.survey.problems:
        place = problem.place
        if _is_in(problem, sheet):
            trail = root.trail_to(offset_of(sheet.text, place.line, place.column)) if root and place.line else ()
            faults.append(Fault(problem, trail, place.line))
        else:
            holder = next((name for name, own in inner.items() if own and _is_in(problem, own)), None)
            faults.append(Fault(problem, ("blocks", holder) if holder else (), 0))
    return faults


def _is_in(problem: Problem, sheet: Sheet) -> bool:
    source = problem.place.source
    return os.path.realpath(source) == str(sheet.path) if sheet.path else source == sheet.name


def _block(workspace: Workspace, name: str) -> BlockView:
    written, full = section(workspace.data, "blocks", name), workspace.prefix + name
    kind, stage = str(written.get("type") or "?"), workspace.survey.stages.get(full)
    cls = stage.cls if stage else workspace.catalog.get(kind)
    wires = {port: _names(wire) for port, wire in section(written, "inputs").items()}
    part = BlockView(name, cls.type_name if cls else kind, family(cls) if cls else "signals", cls)
    swap = section(workspace.swap, "swap").get(full)

    def inlet(port: str) -> Inlet:
        return Inlet(("blocks", name, "inputs", port), wires.get(port, []))

    if cls:
        for port, declared in sorted(
            input_ports(cls).items(), key=lambda item: not (item[1].required or item[0] in wires)
        ):
            unit = declared.unit.replace(SAME, "")
            gathers = declared.vector
            part.inputs[port] = inlet(port)._replace(
                unit=unit, doc=declared.doc, required=declared.required, gathers=gathers
            )
        part.outputs = {port: declared.unit.replace(SAME, "") for port, declared in output_ports(cls).items()}
        if stage:
            part.outputs = {port: carried(signal) or signal.unit for port, signal in stage.outputs.items()}
    elif sheet := workspace.subsystem(name):
        with suppress(InputError):
            inner = data_of(sheet.text)
            part.inputs = {port: inlet(port) for port in _names(look_up(inner, ("inputs",)))}
            part.outputs = {port: _carried(workspace, f"{name}.{port}") for port in section(inner, "outputs")}
    if swap == "bypass":
        part.kind = "bypassed"
    if not swap:  # A wire to an input that does not exist is drawn too, so that its error has a place.
        part.inputs |= {port: inlet(port) for port in wires if port not in part.inputs}
    return part


def _carried(workspace: Workspace, name: str) -> str:
    signal = workspace.survey.signal(workspace.prefix + name)
    return carried(signal) or signal.unit if signal else ""


def _names(value: object) -> list[str]:
    return [item.strip() for item in listed(value) if isinstance(item, str)]
