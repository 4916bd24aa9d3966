"""Joins the blocks: follows each wire to its output, lets units and sizes flow, and checks that both ends agree."""

import re

import networkx as nx

from bmsblocks.engine.block import inherits, input_ports, output_ports
from bmsblocks.engine.checking.building import build, copies
from bmsblocks.engine.fields import SAME, Field, fields
from bmsblocks.engine.problems import Problems, beyond_limit, refuse, suggest
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.outline import Entry, Outline
from bmsblocks.engine.stage import Signal, Stage

MAX_ELEMENTS = 200_000


class Wiring:
    """The stages of an outline, connected. `absent` has the blocks and outputs that a swap took away, and why."""

    def __init__(self, outline: Outline, dt: float | None, problems: Problems) -> None:
        self.outline, self.dt = outline, dt
        self.absent = dict.fromkeys(outline.bypassed, "")
        self.notices: list[str] = []
        while True:
            self.problems = Problems()
            self.stages: dict[str, Stage] = {}
            self._build()
            if not (outline.swapped and self._drop_unfed()):
                break
        for entry in outline.entries.values():
            self._connect(entry)
        problems.extend(self.problems.found)

    def source(self, wire: Node) -> str:
        """The output behind a name, past bypasses and the ports of subsystems."""
        name, seen = str(wire.value), set()
        while name in self.outline.aliases and name not in seen:
            seen.add(name)
            name = self.outline.aliases[name].value
        return name

    def is_absent(self, wire: Node) -> bool:
        name = self.source(wire)
        return name in self.absent or name.rpartition(".")[0] in self.absent

    def signal(self, wire: Node) -> Signal | None:
        """The signal that a wire names; None if its block was already reported as unreadable."""
        if found := self._built(wire):
            return found
        name = self.source(wire)
        block, _, port = name.rpartition(".")
        if any(name == faulty or name.startswith(f"{faulty}.") for faulty in self.outline.unreadable):
            return None
        if self.is_absent(wire):
            mend = self.absent.get(name) or "swap or rewire this block too"
            raise refuse(f"after the swap there is no {wire.value}", mend, wire.place)
        if name in self.outline.aliases:
            raise refuse(f"{name} is wired only to itself", "connect it to a block's output", wire.place)
        if name in self.stages:
            mend = suggest("", (signal.name for signal in self.stages[name].outputs.values()))
            raise refuse(f"{name} is a block, not one of its outputs", mend, wire.place)
        if stage := self.stages.get(block):
            mend = stage.omitted.get(port) or suggest(port, stage.outputs)
            raise refuse(f"{block} has no output {port}", mend, wire.place)
        if re.match(r"[-+]?\.?\d[^.]*(\.\d[^.]*)?$", name):
            mend = f"put it in a block, {{type: constant, value: {name}}}, and wire that block's out"
            raise refuse(f"{name} is a value, but an input takes a wire", mend, wire.place)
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
            start = max(sorted(members), key=lambda name: self._evidence(entries[name]))
            loop = graph.subgraph(members)
            for name in nx.bfs_tree(loop, start, sort_neighbors=sorted) if len(members) > 1 else members:
                entry, known = entries[name], self._known(entries[name], members)
                # Counted before anything is made, since each mux in a chain can double a vector.
                elements += max(sum(s.width for signals in known.values() for s in signals), copies(entry, known))
                if elements > MAX_ELEMENTS:
                    cause = f"the wires carry more than {MAX_ELEMENTS:,} elements in all"
                    raise beyond_limit(cause, "use shorter vectors", entry.params.label)
                self.stages[name] = build(entry, known, self.dt, self.problems)

    def _evidence(self, entry: Entry) -> tuple[int, bool]:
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

    def _drop_unfed(self) -> bool:
        """Take out the scores and the optional wires that need what a swapped block cannot give. True if any were."""
        entries = self.outline.entries
        for name, entry in entries.items():
            for output in output_ports(entry.replaces) if entry.replaces else ():
                if output not in self.stages[name].outputs:
                    self.absent[f"{name}.{output}"] = self.stages[name].omitted.get(output, "")
        notices = len(self.notices)
        while unfed := [
            (entry, port, wire)
            for entry in entries.values()
            for name, port in input_ports(entry.cls).items()
            for wire in entry.wires.get(name, ())
            if self.is_absent(wire) and (_dispensable(entry) or not port.required)
        ]:
            for entry, port, wire in unfed:
                mend = self.absent.get(self.source(wire))
                reason = f"after the swap there is no {wire.value}" + (f" (for that, {mend})" if mend else "")
                if not (port.required or port.vector):
                    self.notices.append(f"{entry.name}.{port.name} is left unwired: {reason}")
                    entry.wires.pop(port.name, None)
                elif entries.pop(entry.name, None):
                    self.notices.append(f"{entry.name} is skipped: {reason}")
                    self.absent[entry.name] = ""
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
                mend = f"add it to the block's inputs, as {name}: block.port"
                self.problems.add(stage.place, f"{entry.name}.{name} is not wired", mend)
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
            mend = f"did you mean {best.name}?" if best else "convert it with a gain that has a unit"
            if unit[1:] == signal.unit != "1":
                mend = f"wires carry no prefixed units: declare the port in {signal.unit}"
            cause = f"{target} expects {_spoken(unit)}, but {wire.value} carries {_spoken(signal.unit)}"
            raise refuse(cause, mend, wire.place)
        if signal.width > 1 and signal.width != len(stage.lanes) and (stage.cls.elementwise or not port.vector):
            expected = f"{len(stage.lanes)} elements" if len(stage.lanes) > 1 else "a scalar"
            cause = f"{target} expects {expected}, but {wire.value} carries {signal.width} elements"
            raise refuse(cause, "pick elements with a select block", wire.place)


def _dispensable(entry: Entry) -> bool:
    """Scores, and the generic blocks that lead to them, can be skipped. A plant or an estimator cannot."""
    return bool(fields(entry.cls, "metric")) or all(port.unit == SAME for port in input_ports(entry.cls).values())


def _spoken(unit: str) -> str:
    return "a plain number" if unit == "1" else unit
