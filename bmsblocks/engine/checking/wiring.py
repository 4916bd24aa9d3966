"""Joins the blocks: follows each wire to its output, lets units and sizes flow, and checks that both ends agree."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import networkx as nx

from bmsblocks.engine.block import inherits, input_ports, output_ports
from bmsblocks.engine.checking.building import build, copies
from bmsblocks.engine.checking.inputs import inputs_stage
from bmsblocks.engine.fields import SAME, Field, fields
from bmsblocks.engine.problems import InputError, Problems, beyond_limit, refuse, suggest
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.outline import Entry, Outline
from bmsblocks.engine.stage import Signal, Stage

MAX_ELEMENTS = 200_000


@dataclass(frozen=True)
class Absence:
    """An output that a swap took away. A block that is skipped for lack of it has the same `Absence`."""

    output: str
    hint: str = ""  # How the new block could give it.
    swapped_in: Entry | None = None  # None if the block was bypassed.

    @property
    def reason(self) -> str:
        return f"after the swap there is no {self.output}" + (f" (for that, {self.hint})" if self.hint else "")

    def error(self, wire: Node) -> InputError:
        """For a block that cannot do without `wire`, which may be several blocks further on."""
        if not (entry := self.swapped_in):
            return refuse(f"after the swap there is no {self.output}", "swap or rewire this block too", wire.place)
        cause = (
            f"{entry.cls.type_name} has no output {self.output.rpartition('.')[2]}, so it cannot replace {entry.name}"
        )
        hint = self.hint or f"use a block that has it, or also swap or rewire the blocks that read {self.output}"
        return refuse(cause, hint, entry.params.label)


class Wiring:
    """The stages of an outline, connected. `absent` has the blocks and outputs that a swap took away."""

    def __init__(
        self, outline: Outline, dt: float | None, problems: Problems, input_sizes: Mapping[str, int] | None = None
    ) -> None:
        self.outline, self.dt, self.source = outline, dt, outline.source
        self.absent = {name: Absence(name) for name in outline.bypassed}
        self.notices: list[str] = []
        inputs, unsized = inputs_stage(outline, input_sizes or {}) if outline.inputs else (None, [])
        while True:
            self.problems = Problems()
            self.stages: dict[str, Stage] = {inputs.name: inputs} if inputs else {}
            self._build()
            if self.problems.found and unsized:  # Scalars do not fit, so the sizes are left to the first step.
                for signal in unsized:
                    signal.width = 0
                    unchecked = "the blocks that depend on its size are fully checked only then"
                    self.notices.append(f"the first step gives the size of the input {signal.port}; {unchecked}")
                unsized = []
            elif not (outline.swapped and self._drop_absent_wires()):
                break
        for entry in outline.entries.values():
            self._connect(entry)
        problems.extend(self.problems.found)

    def absence(self, wire: Node) -> Absence | None:
        """Why a wire has no output behind it, if a swap is the reason."""
        name = self.source(wire)
        return self.absent.get(name) or self.absent.get(name.rpartition(".")[0])

    def signal(self, wire: Node) -> Signal | None:
        """The signal that a wire names; None if its block was already reported as unreadable."""
        if found := self._built(wire):
            return found
        name = self.source(wire)
        block, _, port = name.rpartition(".")
        if any(name == faulty or name.startswith(f"{faulty}.") for faulty in self.outline.unreadable):
            return None
        if absence := self.absence(wire):
            raise absence.error(wire)
        if name in self.outline.aliases:
            raise refuse(f"{name} is wired only to itself", "connect it to a block's output", wire.place)
        if name in self.stages:
            hint = suggest("", (signal.name for signal in self.stages[name].outputs.values()))
            raise refuse(f"{name} is a block, not one of its outputs", hint, wire.place)
        if block == "inputs" and self.outline.inputs:
            raise refuse(f"the diagram has no input {port}", suggest(port, self.outline.inputs), wire.place)
        if stage := self.stages.get(block):
            hint = stage.omitted.get(port) or suggest(port, stage.outputs)
            raise refuse(f"{block} has no output {port}", hint, wire.place)
        if re.match(r"[-+]?\.?\d[^.]*(\.\d[^.]*)?$", name):
            hint = f"put it in a block, {{type: constant, value: {name}}}, and wire that block's out"
            raise refuse(f"{name} is a value, but an input takes a wire", hint, wire.place)
        known = [*self.outline.aliases, *(s.name for stage in self.stages.values() for s in stage.outputs.values())]
        raise refuse(f"there is no output {name}", suggest(name, known), wire.place)

    def _built(self, wire: Node) -> Signal | None:
        block, _, port = self.source(wire).rpartition(".")
        return self.stages[block].outputs.get(port) if block in self.stages else None

    def _feeders(self, entry: Entry) -> list[str]:
        """The blocks from which `entry` takes a unit or a size."""
        ports = input_ports(entry.cls)
        wires = [
            wire
            for name in entry.wires.keys() & ports
            if inherits(entry.cls, ports[name])
            for wire in entry.wires[name]
        ]
        return [block for wire in wires if (block := self.source(wire).rpartition(".")[0]) in self.outline.entries]

    def _build(self) -> None:
        entries = self.outline.entries
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(entries)
        graph.add_edges_from((feeder, name) for name, entry in entries.items() for feeder in self._feeders(entry))
        groups, elements = nx.condensation(graph), 0
        for group in nx.topological_sort(groups):
            members = groups.nodes[group]["members"]
            # In a loop of generic blocks, start where the most is known from outside, and follow the wires from there.
            start = max(sorted(members), key=lambda name: self._known_so_far(entries[name]))
            loop = graph.subgraph(members)
            for name in nx.bfs_tree(loop, start, sort_neighbors=sorted) if len(members) > 1 else members:
                entry, known = entries[name], self._known(entries[name], members)
                # Counted before anything is made, since each mux in a chain can double a vector.
                elements += max(sum(s.width for signals in known.values() for s in signals), copies(entry, known))
                if elements > MAX_ELEMENTS:
                    cause = f"the wires carry more than {MAX_ELEMENTS:,} elements in all"
                    raise beyond_limit(cause, "use shorter vectors", entry.params.label)
                self.stages[name] = build(entry, known, self.dt, self.problems)

    def _known_so_far(self, entry: Entry) -> tuple[int, bool]:
        signals = [signal for wires in entry.wires.values() for wire in wires if (signal := self._built(wire))]
        return max((signal.width for signal in signals), default=0), any(signal.unit for signal in signals)

    def _known(self, entry: Entry, loop: set[str]) -> dict[str, list[Signal]]:
        """What each input carries so far. Until its block is built, a wire counts as a scalar that fits any unit."""
        known = {}
        for name, port in input_ports(entry.cls).items():
            signals = []
            for wire in entry.wires.get(name, ()):
                pending = not inherits(entry.cls, port) or self.source(wire).rpartition(".")[0] in loop
                signals.append(self._built(wire) or Signal("", "", "", int(pending), held=False))
            if signals:
                known[name] = signals
        return known

    def _drop_absent_wires(self) -> bool:
        """Take out the scores and the optional wires that need what a swapped block cannot give. True if any were."""
        entries = self.outline.entries
        for name, entry in entries.items():
            for output in output_ports(entry.replaces) if entry.replaces else ():
                if output not in self.stages[name].outputs:
                    hint = self.stages[name].omitted.get(output, "")
                    self.absent[f"{name}.{output}"] = Absence(f"{name}.{output}", hint, entry)
        notices = len(self.notices)
        while broken := [
            (entry, port, absence)
            for entry in entries.values()
            for name, port in input_ports(entry.cls).items()
            for wire in entry.wires.get(name, ())
            if (absence := self.absence(wire)) and (_can_be_skipped(entry) or not port.required)
        ]:
            for entry, port, absence in broken:
                if not (port.required or port.vector):
                    self.notices.append(f"{entry.name}.{port.name} is left unwired: {absence.reason}")
                    entry.wires.pop(port.name, None)
                elif entries.pop(entry.name, None):
                    self.notices.append(f"{entry.name} is skipped: {absence.reason}")
                    self.absent[entry.name] = absence
        return len(self.notices) > notices

    def _connect(self, entry: Entry) -> None:
        stage, ports = self.stages[entry.name], input_ports(entry.cls)
        stage.inputs = {}
        for name, wires in entry.wires.items():
            if name not in ports:
                place = wires[0].label if wires else stage.place
                self.problems.add(place, f"{entry.name} has no input {name}", suggest(name, ports))
        for name, port in ports.items():
            wires = entry.wires.get(name, [])
            if not wires and port.required:
                hint = f"add it to the block's inputs, as {name}: block.port"
                self.problems.add(stage.place, f"{entry.name}.{name} is not wired", hint)
            elif len(wires) > 1 and not port.vector:
                self.problems.add(wires[1].place, f"{entry.name}.{name} takes one wire", "join them in a sum block")
            for wire in wires:
                with self.problems.gather():
                    if signal := self.signal(wire):
                        stage.inputs.setdefault(name, []).append(signal)
                        self._check(stage, port, signal, wire)
            if port.vector and len(stage.inputs.get(name, ())) == len(wires) > 0:
                expected, width = port.size or stage.widths[name], stage.width_at(name)
                if width != expected and all(signal.width for signal in stage.inputs[name]):
                    cause = f"{entry.name}.{name} expects {expected} elements, but its wires carry {width}"
                    self.problems.add(wires[0].place, cause, "size the signal with mux or select")

    def _check(self, stage: Stage, port: Field, signal: Signal, wire: Node) -> None:
        unit = stage.unit if port.unit == SAME else port.unit
        target = f"{stage.name}.{port.name}"
        if unit and signal.unit and unit != signal.unit:
            others = (other for name, other in sorted(self.stages.items()) if other is not stage)
            fitting = [output for other in others for output in other.outputs.values() if output.unit == unit]
            best = max(fitting, key=lambda other: (other.port == signal.port, other.port == port.name), default=None)
            hint = f"did you mean {best.name}?" if best else "convert it with a gain that has a unit"
            if unit[1:] == signal.unit != "1":
                hint = f"wires carry no prefixed units: declare the port in {signal.unit}"
            cause = f"{target} expects {_unit_in_words(unit)}, but {wire.value} carries {_unit_in_words(signal.unit)}"
            raise refuse(cause, hint, wire.place)
        if signal.width > 1 and signal.width != len(stage.lanes) and (stage.cls.elementwise or not port.vector):
            expected = f"{len(stage.lanes)} elements" if len(stage.lanes) > 1 else "a scalar"
            cause = f"{target} expects {expected}, but {wire.value} carries {signal.width} elements"
            raise refuse(cause, "pick elements with a select block", wire.place)


def _can_be_skipped(entry: Entry) -> bool:
    """Scores, and the generic blocks that lead to them, can be skipped. A plant or an estimator cannot."""
    return bool(fields(entry.cls, "metric")) or all(port.unit == SAME for port in input_ports(entry.cls).values())


def _unit_in_words(unit: str) -> str:
    return "a plain number" if unit == "1" else unit
