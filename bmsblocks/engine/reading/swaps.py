"""A swap file: blocks that replace others by name, and keep their wires."""

from contextlib import suppress

from bmsblocks.engine.block import COMMON_KEYS, Block, input_ports
from bmsblocks.engine.problems import InputError, Problems, refuse, suggest
from bmsblocks.engine.reading.catalog import Catalog, class_of
from bmsblocks.engine.reading.changes import split_key
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.shaping import Shaped, shaped
from bmsblocks.engine.reading.source import Changes
from bmsblocks.engine.reading.values import check_version, mapping, refuse_unknown

SWAP_VERSION = 1


def read_swaps(file: Node | None, problems: Problems) -> Changes:
    """Each new block, or the word `bypass`, by the name of the block that it replaces."""
    if file is None:
        return {}
    check_version(file, SWAP_VERSION)
    if swaps := mapping(mapping(file).get("swap", file.holding(None))):
        refuse_unknown(mapping(file), ("version", "swap"), problems, "unknown key")
    else:
        problems.add(file.place, "this file swaps nothing", "list the blocks to replace under swap:")
    return swaps


def swaps_by_block(swaps: Changes, blocks: dict[str, Node], problems: Problems) -> dict[str, Changes]:
    """Swaps by the block they belong to: under "" its own, under other keys those inside a subsystem."""
    grouped: dict[str, Changes] = {}
    for key, node in swaps.items():
        name, rest = (key, "") if key in blocks else split_key(key, blocks)
        if name:
            grouped.setdefault(name, {})[rest] = node
        else:
            problems.add(node.label, f"the diagram has no block {key} to swap", suggest(key, blocks))
    return grouped


def replacement(old: Node, new: Node, catalog: Catalog) -> Node:
    """The new block, with the old block's wires at the inputs that both have."""
    if not isinstance(new.value, dict):
        raise refuse("a swap is a block or the word bypass", "write {type: ..., ...} or bypass", new.place)
    if "type" not in new.value:
        raise refuse("this swap has no type", "add one; to change only a parameter, use --set", new.label)
    cls, nothing = class_of(new, catalog), new.holding(None)
    kept = mapping(mapping(old).get("inputs", nothing))
    if cls and not issubclass(cls, Shaped):  # The others' inputs are not known yet.
        kept = {port: wire for port, wire in kept.items() if port in input_ports(cls)}
    return new.holding(new.value | {"inputs": new.holding(kept | mapping(new.value.get("inputs", nothing)))})


def replaced_class(old: Node, catalog: Catalog) -> type[Block] | None:
    """The class of a block that is swapped out. The block need not be usable on this machine."""
    cls = class_of(old, catalog)
    if cls and issubclass(cls, Shaped):
        with suppress(InputError):
            return shaped(cls, old.holding({key: old.value[key] for key in old.value.keys() - COMMON_KEYS}), "")
    return cls


def wired_ports(block: Node) -> set[str]:
    return set(mapping(mapping(block).get("inputs", block.holding(None))))
