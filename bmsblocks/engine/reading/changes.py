"""What each key of `--set` changes: a block's parameter, a param, or one of the diagram's own settings."""

import difflib
from collections.abc import Sequence

from bmsblocks.engine.block import COMMON_KEYS
from bmsblocks.engine.fields import fields
from bmsblocks.engine.problems import refuse, suggest
from bmsblocks.engine.reading.catalog import Catalog, class_of
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.params import Params
from bmsblocks.engine.reading.source import Changes


class ChangeRouter:
    """Sorts the changes to one diagram or subsystem. Those to params are applied at once."""

    def __init__(
        self,
        catalog: Catalog,
        params: Params,
        blocks: dict[str, Node],
        swaps: dict[str, Changes],
        setting_names: Sequence[str],
    ) -> None:
        self.catalog, self.params, self.blocks = catalog, params, blocks
        self.swaps, self.setting_names = swaps, setting_names
        self.by_block: dict[str, Changes] = {}
        self.settings: Changes = {}
        self.changed_params: set[str] = set()

    def route(self, key: str, value: Node, prefix: str) -> None:
        """`prefix` is the subsystem's name and a dot, for messages."""
        name, rest = split_key(key, self.blocks)
        head, *keys = key.split(".")
        block, param = self.swaps.get(name, {}).get("") or self.blocks.get(name), self.params.defined.get(head)
        if block and rest and (param is None or self._belongs_to_block(rest, block, param)):
            self.by_block.setdefault(name, {})[rest] = value
        elif param is not None:
            self.params.change(head, keys, value)
            self.changed_params.add(head)
        elif key in self.setting_names:
            self.settings[key] = value
        else:
            raise refuse(f"{prefix}{key} is no param or block.parameter", self._hint(key), value.label)

    def _belongs_to_block(self, key: str, block: Node, param: Node) -> bool:
        """A block and a param have the same name. Is `key`, perhaps misspelt, one of the block's?"""
        names, head = [*self._parameters(block), *COMMON_KEYS], key.split(".")[0]
        in_param = isinstance(param.value, dict) and head in param.value
        return head in names or (not in_param and bool(difflib.get_close_matches(head, names, cutoff=0.85)))

    def _parameters(self, block: Node) -> list[str]:
        cls = class_of(block, self.catalog)
        return [field.name for field in fields(cls, "param")] if cls else []

    def _hint(self, key: str) -> str:
        """For a key that changes nothing."""
        names, (head, _, rest) = [*self.params.defined, *self.setting_names], key.partition(".")
        if head in ("params", "blocks") and rest:
            return f"did you mean {rest}?"
        if head in names:
            return f"set {head} as a whole"
        if key in self.blocks:
            return f"name one of its parameters, as {key}.PARAMETER; to replace a block, use a swap file"
        if owners := [f"{name}.{key}" for name, node in self.blocks.items() if key in self._parameters(node)]:
            return f"did you mean {' or '.join(owners[:6])}?"
        return suggest(key, [*names, *(f"{name}.{rest or 'PARAMETER'}" for name in self.blocks)])


def split_key(key: str, blocks: dict[str, Node]) -> tuple[str, str]:
    """Split a dotted key into the name of a block and the rest; the name is empty if no block fits."""
    name = key
    while name := name.rpartition(".")[0]:
        if name in blocks:
            return name, key[len(name) + 1 :]
    return "", key


def describe_change(key: str, node: Node) -> str:
    return f"{key} set to {node.value}" if isinstance(node.value, str | int | float) else f"{key} set"
