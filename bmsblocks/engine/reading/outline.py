"""A diagram file as one flat list of blocks, with params, settings, swaps and subsystems worked in."""

import difflib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from bmsblocks.engine.block import COMMON_KEYS, Block, input_ports, output_ports
from bmsblocks.engine.fields import SAME, fields
from bmsblocks.engine.problems import InputError, Problems, beyond_limit, located, refuse, suggest
from bmsblocks.engine.reading import document
from bmsblocks.engine.reading.catalog import Catalog
from bmsblocks.engine.reading.document import MAX_DEPTH, MAX_VALUES, Node
from bmsblocks.engine.reading.params import Params, assign
from bmsblocks.engine.reading.shaping import Shaped, shaped
from bmsblocks.engine.reading.shipped import subsystem_file
from bmsblocks.engine.reading.values import check_version, mapping, refuse_unknown, sequence, text

VERSION = 1
SWAP_VERSION = 1
MAX_BLOCKS = 10_000
SETTINGS = ("title", "description", "dt", "duration", "seed", "record", "expect")
_PROSE = ("title", "description")
_TEACHING = ("sliders", "plots", "lesson")
_KEYS = (*SETTINGS, *_TEACHING, "version", "params", "blocks", "inputs", "outputs")

Changes = dict[str, Node]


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
    teaching: dict[str, Node] = field(default_factory=dict)
    entries: dict[str, Entry] = field(default_factory=dict)
    aliases: dict[str, Node] = field(default_factory=dict)  # Ports that are only wires, and what feeds each.
    unreadable: set[str] = field(default_factory=set)  # Blocks already reported, whose ports are unknown.
    bypassed: set[str] = field(default_factory=set)  # The further outputs of bypassed blocks, which are gone.
    swapped: bool = False
    changed: list[str] = field(default_factory=list)  # How the run differs from its file, in words.
    notices: list[str] = field(default_factory=list)


def outline(root: Node, catalog: Catalog, changes: Changes, swap: Node | None, problems: Problems) -> Outline:
    reader = _Reader(catalog, problems)
    swaps: Changes = {}
    if swap is not None:
        check_version(swap, SWAP_VERSION)
        if swaps := mapping(mapping(swap).get("swap", swap.holding(None))):
            refuse_unknown(mapping(swap), ("version", "swap"), problems, "unknown key")
        else:
            problems.add(swap.place, "this file swaps nothing", "list the blocks to replace under swap:")
    reader.outline.swapped = bool(swaps)
    reader.outline.changed = [f"{name} {'bypassed' if n.value == 'bypass' else 'swapped'}" for name, n in swaps.items()]
    reader.outline.changed += [_setting(key, value) for key, value in changes.items()]
    reader.diagram(root, _Scope("", changes, swaps, {}, ()))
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
    def __init__(self, catalog: Catalog, problems: Problems) -> None:
        self.catalog, self.problems = catalog, problems
        self.outline = Outline()
        self.files: dict[Path, Node] = {}
        self.blocks = self.values = 0

    def diagram(self, root: Node, scope: _Scope) -> None:
        check_version(root, VERSION)
        top = dict(mapping(root))
        nothing = root.holding(None)
        blocks = mapping(top.get("blocks", nothing), "name: {type: ...}")
        if not blocks:  # It may be another kind of file, so its other keys are not judged.
            mend = "give this file to --swap, beside a diagram" if "swap" in top else "list them under blocks:"
            raise refuse("the diagram has no blocks", mend, root.place)
        refuse_unknown(top, _KEYS, self.problems, "unknown key")
        self.blocks += len(blocks)
        if self.blocks > MAX_BLOCKS:
            raise beyond_limit(f"more than {MAX_BLOCKS:,} blocks", "use vector signals", top["blocks"].label)
        if "inputs" in top and not scope.prefix:
            mend = "use it in another diagram, as a block with type: subsystem"
            raise refuse("a diagram with inputs: is a subsystem and cannot run alone", mend, top["inputs"].label)

        swaps = self.by_block(scope.swaps, blocks)
        params = Params(dict(mapping(top.get("params", nothing))))
        changes: dict[str, Changes] = {}
        changed_params = set()
        for key, value in scope.changes.items():
            name, rest = _owner(key, blocks)
            head, *keys = key.split(".")
            target = swaps.get(name, {}).get("") or blocks.get(name)
            if target and rest and (head not in params.defined or self.accepts(target, rest, params.defined[head])):
                changes.setdefault(name, {})[rest] = value
            elif head in params.defined:
                params.change(head, keys, value)
                changed_params.add(head)
            elif key in SETTINGS and not scope.prefix:
                top[key] = value
            else:
                mend = self.mend_key(key, [*params.defined, *(() if scope.prefix else SETTINGS)], blocks)
                self.problems.add(value.label, f"{scope.prefix}{key} is no param or block.parameter", mend)

        for name, node in blocks.items():
            self.outline.unreadable.add(scope.prefix + name)
            with self.problems.gather():
                self.block(name, node, params, changes.get(name, {}), swaps.get(name, {}), scope)
                self.outline.unreadable.discard(scope.prefix + name)
        self.outputs(top.get("outputs", nothing), params, scope)
        for key in () if scope.prefix else top.keys() & SETTINGS:
            with self.problems.gather():
                self.outline.settings[key] = top[key] if key in _PROSE else params.expand(top[key])
        unused = sorted(scope.prefix + name for name in changed_params if not params.is_used(name))
        self.outline.notices += [f"setting {name} has no effect: nothing uses that param" for name in unused]
        for key in () if scope.prefix else top.keys() & _TEACHING:
            with self.problems.gather():
                self.outline.teaching[key] = top[key] if key == "lesson" else params.expand(top[key])

    def outputs(self, section: Node, params: Params, scope: _Scope) -> None:
        """Further names for signals; in a subsystem, the block's ports."""
        for port, wire in mapping(section).items():
            name = scope.prefix + port
            if name == "time" or not _is_name(port) or name.rpartition(".")[0] in self.outline.entries:
                self.problems.add(wire.label, f"{name!r} cannot name an output", "choose a unique, printable name")
            else:
                self.outline.aliases[name] = _qualified(params.expand(wire), scope)

    def by_block(self, swaps: Changes, blocks: dict[str, Node]) -> dict[str, Changes]:
        """Swaps by the block they belong to: under "" its own, under other keys those inside a subsystem."""
        grouped: dict[str, Changes] = {}
        for key, node in swaps.items():
            name, rest = (key, "") if key in blocks else _owner(key, blocks)
            if name:
                grouped.setdefault(name, {})[rest] = node
            else:
                self.problems.add(node.label, f"the diagram has no block {key} to swap", suggest(key, blocks))
        return grouped

    def accepts(self, node: Node, key: str, param: Node) -> bool:
        """Whether `key` belongs to a block, or is a slip for one of its keys, rather than to its namesake `param`."""
        names, head = [*self.parameters(node), *COMMON_KEYS], key.split(".")[0]
        in_param = isinstance(param.value, dict) and head in param.value
        return head in names or (not in_param and bool(difflib.get_close_matches(head, names, cutoff=0.85)))

    def parameters(self, node: Node) -> list[str]:
        cls = self.class_of(node)
        return [field.name for field in fields(cls, "param")] if cls else []

    def mend_key(self, key: str, names: list[str], blocks: dict[str, Node]) -> str:
        """The mend for a key to set that is none of the diagram's own `names`, and belongs to none of its blocks."""
        head, _, rest = key.partition(".")
        if head in ("params", "blocks") and rest:
            return f"did you mean {rest}?"
        if head in names:
            return f"set {head} as a whole"
        if key in blocks:
            return f"name one of its parameters, as {key}.PARAMETER; to replace a block, use a swap file"
        if owners := [f"{name}.{key}" for name, node in blocks.items() if key in self.parameters(node)]:
            return f"did you mean {' or '.join(owners[:6])}?"
        return suggest(key, [*names, *(f"{name}.{rest or 'PARAMETER'}" for name in blocks)])

    def class_of(self, node: Node) -> type[Block] | None:
        kind = node.value["type"].value if isinstance(node.value, dict) and "type" in node.value else None
        if isinstance(kind, type) and issubclass(kind, Block):
            return kind
        return self.catalog.get(kind) if isinstance(kind, str) else None

    def block(self, name: str, node: Node, params: Params, changes: Changes, swaps: Changes, scope: _Scope) -> None:
        full = scope.prefix + name
        if not _is_name(name) or full in self.outline.entries:
            raise refuse(f"{full!r} cannot name a block", "choose a unique, printable name", node.label)
        node = original = params.expand(node)
        inherited: set[str] = set()  # The inputs that only the swapped-out block wires.
        if "" in swaps:
            if (swap := params.expand(swaps[""])).value == "bypass":
                return self.bypass(full, node, swap, changes, scope)
            node = self.swapped(node, swap)
            inherited = _wired(node) - _wired(swap)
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
        ports = input_ports(cls) if (cls := self.class_of(node)) else {}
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
            mend = f"{suggest(word, [*self.catalog, 'subsystem'])} (a block of your own needs --plugin)"
            raise refuse(f"unknown block type {word}", mend, kind.place)
        if issubclass(cls, Shaped):
            cls = shaped(cls, node.holding(own), full)
            wires = {port: given for port, given in wires.items() if port in input_ports(cls) or port not in inherited}
        replaces = self.replaced(original) if name in scope.swaps else None
        self.outline.entries[full] = Entry(full, cls, node.holding(own), wires, timing, replaces)
        return None

    def replaced(self, old: Node) -> type[Block] | None:
        """The class of a block that is swapped out. It need not be usable here: that may be why it is."""
        cls = self.class_of(old)
        if cls and issubclass(cls, Shaped):
            with suppress(InputError):
                return shaped(cls, old.holding({key: old.value[key] for key in old.value.keys() - COMMON_KEYS}), "")
        return cls

    def swapped(self, old: Node, new: Node) -> Node:
        """The replacement, with the old block's wires at the inputs that it has too."""
        if not isinstance(new.value, dict):
            raise refuse("a swap is a block or the word bypass", "write {type: ..., ...} or bypass", new.place)
        if "type" not in new.value:
            raise refuse("this swap has no type", "add one; to change only a parameter, use --set", new.label)
        cls, nothing = self.class_of(new), new.holding(None)
        kept = mapping(mapping(old).get("inputs", nothing))
        if cls and not issubclass(cls, Shaped):  # The others' inputs are not known yet.
            kept = {port: wire for port, wire in kept.items() if port in input_ports(cls)}
        return new.holding(new.value | {"inputs": new.holding(kept | mapping(new.value.get("inputs", nothing)))})

    def bypass(self, full: str, node: Node, swap: Node, changes: Changes, scope: _Scope) -> None:
        """Put a wire in place of a block: to its only output, or to the only one that has the input's unit."""
        own, nothing = mapping(node), swap.holding(None)
        wires = [wire for given in mapping(own.get("inputs", nothing)).values() for wire in sequence(given)]
        if _is_subsystem(node):
            _, root = self.included(full, own.get("file"), node)
            outputs = dict.fromkeys(mapping(mapping(root).get("outputs", nothing)), "")
        else:
            cls = self.class_of(node)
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


def _setting(key: str, node: Node) -> str:
    return f"{key} set to {node.value}" if isinstance(node.value, str | int | float) else f"{key} set"


def _is_name(name: str) -> bool:
    return bool(name) and name == name.strip() and name.isprintable()


def _wired(node: Node) -> set[str]:
    return set(mapping(mapping(node).get("inputs", node.holding(None))))


def _is_subsystem(node: Node) -> bool:
    return "type" in mapping(node) and node.value["type"].value == "subsystem"


def _owner(key: str, blocks: dict[str, Node]) -> tuple[str, str]:
    """Split a dotted key into the name of a block and the rest; the name is empty if no block fits."""
    name = key
    while name := name.rpartition(".")[0]:
        if name in blocks:
            return name, key[len(name) + 1 :]
    return "", key


def _qualified(wire: Node, scope: _Scope) -> Node:
    if not isinstance(wire.value, str):
        raise refuse("a wire is the name of an output", "write block.port", wire.place)
    return wire.holding(scope.prefix + wire.value.strip())
