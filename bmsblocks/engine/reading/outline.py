"""A diagram file as one flat list of blocks, with params, settings, swaps and subsystems worked in."""

from dataclasses import dataclass, field
from pathlib import Path

from bmsblocks.engine.block import COMMON_KEYS, Block, input_ports, output_ports
from bmsblocks.engine.fields import SAME
from bmsblocks.engine.problems import Place, Problems, beyond_limit, located, refuse, suggest
from bmsblocks.engine.reading import document
from bmsblocks.engine.reading.catalog import class_of
from bmsblocks.engine.reading.changes import ChangeRouter, describe_change
from bmsblocks.engine.reading.document import MAX_DEPTH, MAX_VALUES, Node
from bmsblocks.engine.reading.params import Params, assign
from bmsblocks.engine.reading.shaping import Shaped, shaped
from bmsblocks.engine.reading.shipped import subsystem_file
from bmsblocks.engine.reading.source import Changes, DiagramSource
from bmsblocks.engine.reading.swaps import read_swaps, replaced_class, replacement, swaps_by_block, wired_ports
from bmsblocks.engine.reading.values import check_version, mapping, refuse_unknown, sequence, text

VERSION = 1
MAX_BLOCKS = 10_000
SETTINGS = ("title", "description", "dt", "duration", "seed", "record", "expect")
_PROSE = ("title", "description")
_KEYS = (*SETTINGS, "version", "params", "blocks", "inputs", "outputs")


@dataclass
class Entry:
    """One block as written. Its wires hold full names: `gauge.ekf.soc` for `ekf.soc` inside the subsystem `gauge`."""

    name: str
    cls: type[Block]
    params: Node
    wires: dict[str, list[Node]]
    timing: dict[str, Node]
    replaces: type[Block] | None = None


@dataclass
class Outline:
    settings: dict[str, Node] = field(default_factory=dict)
    sections: dict[str, Node] = field(default_factory=dict)  # `plots` and those of other packages, as written.
    params: Params = field(default_factory=lambda: Params({}))  # To expand those sections with.
    entries: dict[str, Entry] = field(default_factory=dict)
    inputs: dict[str, Place] = field(default_factory=dict)  # The top diagram's own, and where they are listed.
    aliases: dict[str, Node] = field(default_factory=dict)  # Ports that are only wires, and what feeds each.
    unreadable: set[str] = field(default_factory=set)  # Blocks already reported, whose ports are unknown.
    bypassed: set[str] = field(default_factory=set)  # The further outputs of bypassed blocks, which are gone.
    swapped: bool = False
    changed: list[str] = field(default_factory=list)  # How the run differs from its file, in words.
    notices: list[str] = field(default_factory=list)

    def source(self, wire: Node) -> str:
        """The output behind a name, past bypasses and the ports of subsystems."""
        name, seen = str(wire.value), set()
        while name in self.aliases and name not in seen:
            seen.add(name)
            name = self.aliases[name].value
        return name


def outline(source: DiagramSource, problems: Problems) -> Outline:
    reader, swaps = _Reader(source, problems), read_swaps(source.swap, problems)
    reader.outline.swapped = bool(swaps)
    reader.outline.changed = [f"{name} {'bypassed' if n.value == 'bypass' else 'swapped'}" for name, n in swaps.items()]
    reader.outline.changed += [describe_change(key, value) for key, value in source.changes.items()]
    reader.diagram(source.root, _Scope("", source.changes, swaps, {}, ()))
    return reader.outline


@dataclass
class _Scope:
    """What a diagram gets from outside: from the user at the top, from its block as a subsystem."""

    prefix: str
    changes: Changes
    swaps: Changes
    timing: dict[str, Node]
    files: tuple[Path, ...]


class _Reader:
    def __init__(self, source: DiagramSource, problems: Problems) -> None:
        self.catalog, self.problems = source.catalog, problems
        self.sections = ("plots", *source.sections)
        self.outline = Outline()
        self.files: dict[Path, Node] = {}
        self.blocks = self.values = 0

    def diagram(self, root: Node, scope: _Scope) -> None:
        check_version(root, VERSION)
        top = dict(mapping(root))
        nothing = root.holding(None)
        blocks = mapping(top.get("blocks", nothing), "name: {type: ...}")
        if not blocks:  # It may be another kind of file, so its other keys are not judged.
            hint = "give this file to --swap, beside a diagram" if "swap" in top else "list them under blocks:"
            raise refuse("the diagram has no blocks", hint, root.place)
        refuse_unknown(top, (*_KEYS, *self.sections), self.problems, "unknown key")
        self.blocks += len(blocks)
        if self.blocks > MAX_BLOCKS:
            raise beyond_limit(f"more than {MAX_BLOCKS:,} blocks", "use vector signals", top["blocks"].label)
        if "inputs" in top and not scope.prefix:
            self.inputs(top["inputs"], blocks)

        swaps = swaps_by_block(scope.swaps, blocks, self.problems)
        params = Params(dict(mapping(top.get("params", nothing))))
        router = ChangeRouter(self.catalog, params, blocks, swaps, () if scope.prefix else SETTINGS)
        for key, value in scope.changes.items():
            with self.problems.gather():
                router.route(key, value, scope.prefix)
        top |= router.settings

        for name, node in blocks.items():
            self.outline.unreadable.add(scope.prefix + name)
            with self.problems.gather():
                self.block(name, node, params, router.by_block.get(name, {}), swaps.get(name, {}), scope)
                self.outline.unreadable.discard(scope.prefix + name)
        self.outputs(top.get("outputs", nothing), params, scope)
        for key in () if scope.prefix else top.keys() & SETTINGS:
            with self.problems.gather():
                self.outline.settings[key] = top[key] if key in _PROSE else params.expand(top[key])
        unused = sorted(scope.prefix + name for name in router.changed_params if not params.is_used(name))
        self.outline.notices += [f"setting {name} has no effect: nothing uses that param" for name in unused]
        if not scope.prefix:
            self.outline.params = params
            self.outline.sections = {key: top[key] for key in self.sections if key in top}

    def inputs(self, section: Node, blocks: dict[str, Node]) -> None:
        """The top diagram's own inputs, which get their values from `Run.step`."""
        for node in sequence(section):
            with located(node.place, "inputs"):
                name = text(node)
            if not _is_name(name) or "." in name:
                raise refuse(f"{name!r} cannot name an input", "choose a printable name without a dot", node.place)
            self.outline.inputs[name] = section.label
        if self.outline.inputs and "inputs" in blocks:
            raise refuse("a diagram with inputs: cannot have a block named inputs", "rename it", blocks["inputs"].label)

    def outputs(self, section: Node, params: Params, scope: _Scope) -> None:
        """Further names for signals; in a subsystem, the block's ports."""
        for port, wire in mapping(section).items():
            name = scope.prefix + port
            if name == "time" or not _is_name(port) or name.rpartition(".")[0] in self.outline.entries:
                self.problems.add(wire.label, f"{name!r} cannot name an output", "choose a unique, printable name")
            else:
                self.outline.aliases[name] = _qualified(params.expand(wire), scope)

    def block(self, name: str, node: Node, params: Params, changes: Changes, swaps: Changes, scope: _Scope) -> None:
        full = scope.prefix + name
        if not _is_name(name) or full in self.outline.entries:
            raise refuse(f"{full!r} cannot name a block", "choose a unique, printable name", node.label)
        node = original = params.expand(node)
        inherited: set[str] = set()  # The inputs that only the swapped-out block wires.
        if "" in swaps:
            if (swap := params.expand(swaps[""])).value == "bypass":
                return self.bypass(full, node, swap, changes, scope)
            node = replacement(node, swap, self.catalog)
            inherited = wired_ports(node) - wired_ports(swap)
        mapping(node, "type: ..., ...")
        subsystem = _is_subsystem(node)
        inner: Changes = {}
        for key, value in changes.items():
            if subsystem and key.split(".")[0] not in (*COMMON_KEYS, "file"):
                inner[key] = params.expand(value)
            else:
                node = assign(node, key.split("."), params.expand(value))
        self.values += node.size  # One large param used by many blocks is read as many times.
        if self.values > MAX_VALUES:
            raise document.too_many(node.label)
        own = dict(mapping(node))
        kind, inputs = own.pop("type", None), own.pop("inputs", node.holding(None))
        ports = input_ports(cls) if (cls := class_of(node, self.catalog)) else {}
        wires = {
            port: [_qualified(wire, scope).under(given.label) for wire in sequence(given)]
            for port, given in mapping(inputs, f"{next(iter(ports), 'port')}: block.port").items()
        }
        timing = scope.timing | {key: own.pop(key) for key in ("every", "offset") if key in own}
        swaps = {key: params.expand(swap) for key, swap in swaps.items() if key}
        if subsystem:
            return self.subsystem(node, wires, _Scope(f"{full}.", own | inner, swaps, timing, scope.files))
        for key, swap in swaps.items():
            self.problems.add(swap.label, f"{full} is no subsystem, so it has no block {key}", f"swap {full} itself")
        if kind is None:
            raise refuse(f"{full} has no type", "add one, such as type: sensor", node.label)
        if cls is None:
            word = str(kind.value)[:80]
            hint = f"{suggest(word, [*self.catalog, 'subsystem'])} (a block of your own needs --plugin)"
            raise refuse(f"unknown block type {word}", hint, kind.place)
        if issubclass(cls, Shaped):
            cls = shaped(cls, node.holding(own), full)
            wires = {port: given for port, given in wires.items() if port in input_ports(cls) or port not in inherited}
        replaces = replaced_class(original, self.catalog) if name in scope.swaps else None
        self.outline.entries[full] = Entry(full, cls, node.holding(own), wires, timing, replaces)
        return None

    def bypass(self, full: str, node: Node, swap: Node, changes: Changes, scope: _Scope) -> None:
        """Put a wire in place of a block: to its only output, or to the only one that has the input's unit."""
        own, nothing = mapping(node), swap.holding(None)
        wires = [wire for given in mapping(own.get("inputs", nothing)).values() for wire in sequence(given)]
        if _is_subsystem(node):
            _, root = self.included(full, own.get("file"), node)
            outputs = dict.fromkeys(mapping(mapping(root).get("outputs", nothing)), "")
        else:
            cls = class_of(node, self.catalog)
            outputs = {name: port.unit for name, port in output_ports(cls).items()} if cls else {}
        passed = [name for name, unit in outputs.items() if unit == SAME or len(outputs) == 1]
        if len(wires) != 1 or len(passed) != 1:
            raise refuse(f"{full} cannot be bypassed", "only a block with one wire in and one output can", swap.place)
        for key, value in changes.items():
            self.problems.add(value.label, f"{full} is bypassed, so {key} has no effect", "drop this, or the bypass")
        self.outline.aliases[f"{full}.{passed[0]}"] = _qualified(wires[0], scope)
        self.outline.bypassed |= {f"{full}.{name}" for name in outputs if name not in passed}

    def subsystem(self, node: Node, wires: dict[str, list[Node]], scope: _Scope) -> None:
        name = scope.prefix[:-1]
        file, root = self.included(name, scope.changes.pop("file", None), node)
        if file in scope.files:
            raise beyond_limit(f"the subsystem {file.name} includes itself", "remove this block", node.label)
        if len(scope.files) >= MAX_DEPTH:
            raise beyond_limit(f"subsystems are nested more than {MAX_DEPTH} deep", "flatten them", node.label)
        declared = mapping(root).get("inputs", root.holding(None))
        with located(declared.place, "inputs"):
            ports = [text(port) for port in sequence(declared)]
        for port in ports:
            if len(wires.get(port, ())) != 1:
                self.problems.add(node.label, f"{name}.{port} needs one wire", f"add inputs: {{{port}: block.port}}")
                self.outline.unreadable.add(f"{name}.inputs")
        for port, given in wires.items():
            if given and port not in ports:
                self.problems.add(given[0].label, f"{name} has no input {port}", suggest(port, ports))
            elif given:
                self.outline.aliases[f"{name}.inputs.{port}"] = given[0]
        scope.files += (file,)
        self.diagram(root, scope)

    def included(self, name: str, file: Node | None, block: Node) -> tuple[Path, Node]:
        """A subsystem's file and its content, which is read once however often it is used."""
        if file is None:
            raise refuse(f"{name}.file is missing", "name the diagram to use as this block", block.label)
        with located(file.place, f"{name}.file"):
            found = subsystem_file(file)
        if (key := found.resolve()) not in self.files:
            self.files[key] = document.from_file(found, self.problems)
        return key, self.files[key]


def _is_name(name: str) -> bool:
    return bool(name) and name == name.strip() and name.isprintable()


def _is_subsystem(node: Node) -> bool:
    return "type" in mapping(node) and node.value["type"].value == "subsystem"


def _qualified(wire: Node, scope: _Scope) -> Node:
    if not isinstance(wire.value, str):
        raise refuse("a wire is the name of an output", "write block.port", wire.place)
    return wire.holding(scope.prefix + wire.value.strip())
