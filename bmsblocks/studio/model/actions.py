"""What the canvas and the forms do to a diagram's text. Each takes the text and returns the changed one."""

from collections.abc import Iterator
from itertools import count
from typing import Any

from bmsblocks.engine import units
from bmsblocks.engine.block import COMMON_KEYS, Block
from bmsblocks.engine.fields import fields
from bmsblocks.engine.problems import refuse
from bmsblocks.engine.reading import document
from bmsblocks.engine.reading.catalog import Catalog
from bmsblocks.studio.model.editing import data_of, look_up, put, remove, rename, unwrapped
from bmsblocks.studio.model.spans import Trail

STARTER = "version: 1\ndt: 1 s\nduration: 30 min\nparams:\nblocks:\n"
_FIRST_CELL = "panasonic_18650pf"


def section(data: Any, *trail: str) -> dict[str, Any]:
    return found if isinstance(found := look_up(data, trail), dict) else {}


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def free_name(text: str, stem: str) -> str:
    taken = section(data_of(text), "blocks")
    return next(name for n in count(1) if (name := stem if n == 1 else f"{stem}_{n}") not in taken)


def add_block(text: str, name: str, kind: str, cls: type[Block] | None) -> str:
    """One that needs a cell gets the param `cell`, so that the plant and its filters start out with the same."""
    block = {"type": kind}
    if cls and any(field.name == "cell" and field.required for field in fields(cls, "param")):
        block["cell"] = "$cell"
        if "cell" not in section(data_of(text), "params"):
            text = put(text, ("params", "cell"), _FIRST_CELL)
    return put(text, ("blocks", name), block)


def remove_block(text: str, name: str, catalog: Catalog) -> str:
    """With its wires, and all else that names it."""
    for trail, _ in reversed(list(_mentions(data_of(text), name, catalog))):
        text = _prune(text, trail)
    return remove(text, ("blocks", name))


def rename_block(text: str, name: str, new: str, catalog: Catalog) -> str:
    data, new = data_of(text), new.strip()
    if not new or not new.isprintable() or new.startswith("$") or new in section(data, "blocks"):
        raise refuse(f"{new!r} cannot name this block", "choose a printable name that no other block has")
    for trail, is_key in _mentions(data, name, catalog):
        if is_key:
            text = rename(text, trail, new + str(trail[-1]).removeprefix(name))
        else:
            text = put(text, trail, new + look_up(data, trail).removeprefix(name))
    return rename(text, ("blocks", name), new)


def connect(text: str, signal: str, trail: Trail, *, gather: bool) -> str:
    """Wire a signal to the input at `trail`. One that can `gather` keeps the wires that it has."""
    wired = look_up(data_of(text), trail)
    if not gather or wired is None:
        return put(text, trail, signal)
    if signal in listed(wired):
        return text
    return put(text, (*trail, len(wired)), signal) if isinstance(wired, list) else put(text, trail, [wired, signal])


def enter(text: str, trail: Trail, typed: str) -> str:
    """Set a value from a form, where it is typed as for `--set`. An empty one is taken out, which means the default."""
    if typed.strip():
        return put(text, trail, unwrapped(document.from_option(typed, str(trail[-1]))))
    return put(text, trail, None) if trail[0] == "params" else _prune(text, trail)


def set_keys(text: str, values: dict[str, str], catalog: Catalog) -> str:
    """Write into the file what `--set` would do with each key and value."""
    for key, typed in values.items():
        data, steps = data_of(text), key.split(".")
        trail: Trail = ("params",) if steps[0] in section(data, "params") else ()
        if block := _block_of_key(data, key, catalog):
            rest, is_subsystem = (
                key.removeprefix(f"{block}."),
                section(data, "blocks", block).get("type") == "subsystem",
            )
            trail, steps = ("blocks", block), [rest] if is_subsystem else rest.split(".")
        text = _set_within(text, data, trail, steps, unwrapped(document.from_option(typed, key)))
    return text


def add_slider(text: str, key: str, present: str) -> str:
    """From 0 to twice the present value, which the user can then change in the file."""
    number, unit = units.split(present)
    ends = sorted([0.0, min(2 * number, max(number, 100)) if unit == "%" else 2 * number or 1.0])
    return put(
        text,
        ("sliders", key),
        {name: f"{end:g} {unit}".strip() for name, end in zip(("min", "max"), ends, strict=True)},
    )


def owner(name: str, blocks: dict[str, Any]) -> str:
    """The block that a signal or a key belongs to, since a block's name may have dots too; empty if there is none."""
    while (name := name.rpartition(".")[0]) and name not in blocks:
        pass
    return name


def _set_within(text: str, data: Any, trail: Trail, steps: list[str], value: Any) -> str:
    if not steps:
        return put(text, trail, value)
    if isinstance(here := look_up(data, trail), str):  # A cell's name, or a param, of which one key is to differ.
        text = put(text, trail, {"base": here})
    step = int(steps[0]) if isinstance(here, list) and steps[0].isdecimal() else steps[0]
    return _set_within(text, data, (*trail, step), steps[1:], value)


def _block_of_key(data: Any, key: str, catalog: Catalog) -> str:
    """Where a param and a block share a name, the block gets the keys that are its parameters."""
    block = owner(key, section(data, "blocks"))
    if not block or key.split(".")[0] not in section(data, "params"):
        return block
    cls = catalog.get(str(section(data, "blocks", block).get("type")))
    own = [*COMMON_KEYS, *(field.name for field in (fields(cls, "param") if cls else ()))]
    return block if key.removeprefix(f"{block}.").split(".")[0] in own else ""


def _mentions(data: Any, name: str, catalog: Catalog) -> Iterator[tuple[Trail, bool]]:
    """Where the diagram names one of a block's signals, metrics or parameters, and whether that is as a key."""
    blocks = section(data, "blocks")
    holders: list[Trail] = [("blocks", b, "inputs", port) for b in blocks for port in section(blocks, b, "inputs")]
    holders += [("record",), *((part, key) for part in ("outputs", "plots") for key in section(data, part))]
    for holder in holders:
        value = look_up(data, holder)
        for index, wire in enumerate(listed(value)):
            if isinstance(wire, str) and owner(wire, blocks) == name:
                yield ((*holder, index) if isinstance(value, list) else holder), False
    yield from ((("expect", key), True) for key in section(data, "expect") if owner(key, blocks) == name)
    for part in (("sliders",), ("lesson", "solution")):
        yield from (((*part, key), True) for key in section(data, *part) if _block_of_key(data, key, catalog) == name)


def _prune(text: str, trail: Trail) -> str:
    """Remove an entry, and each list or mapping that held nothing else, short of a block."""
    data = data_of(text)
    while len(trail) > (3 if trail[0] == "blocks" else 1) and look_up(data, trail) is not None:
        if len(look_up(data, trail[:-1])) > 1:
            break
        trail = trail[:-1]
    return remove(text, trail)
