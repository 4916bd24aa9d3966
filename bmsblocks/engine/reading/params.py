"""A diagram's named values: `$name` in the file, changed from outside with dotted keys."""

import re
from typing import Any

from bmsblocks.engine.problems import refuse, suggest
from bmsblocks.engine.reading.document import MAX_DEPTH, Node

_REFERENCE = re.compile(r"\$([^\W\d][\w-]*(?:\.[\w-]+)*)")


class _Unescaped(str):
    """Text whose `$$` has been read, and that a subsystem must not take for a reference to one of its own params."""


class Params:
    """Expands `$name` and `$name.key`. Params may use each other; `$$` at the start of a value is a plain `$`."""

    def __init__(self, defined: dict[str, Node]) -> None:
        self.defined = defined
        self._changes: dict[str, list[tuple[list[str], Node]]] = {}
        self._expanded: dict[str, Node] = {}
        self._open: list[str] = []

    def change(self, name: str, keys: list[str], value: Node) -> None:
        """Replace a param, or a key inside it. It takes effect on expansion, when all the changes are known."""
        if keys:
            self._changes.setdefault(name, []).append((keys, value))
        else:
            self.defined[name] = value

    def is_used(self, name: str) -> bool:
        return name in self._expanded

    def expand(self, node: Node, depth: int = 0) -> Node:
        if depth > 4 * MAX_DEPTH:
            raise refuse("params refer to each other too deeply", "write the value out", node.place)
        if isinstance(node.value, dict):
            return node.holding({key: self.expand(item, depth + 1) for key, item in node.value.items()})
        if isinstance(node.value, list):
            return node.holding([self.expand(item, depth + 1) for item in node.value])
        if isinstance(node.value, str) and not isinstance(node.value, _Unescaped):
            if node.value.startswith("$$"):
                return node.holding(_Unescaped(node.value[1:]))
            if match := _REFERENCE.fullmatch(node.value):
                return self._look_up(match[1], node, depth).under(node.key_place)
        return node

    def _look_up(self, reference: str, user: Node, depth: int) -> Node:
        name, *keys = reference.split(".")
        if name not in self.defined:
            hint = suggest(name, self.defined) if self.defined else "define it under params:"
            raise refuse(f"there is no param {name}", hint, user.place)
        if name in self._open:
            chain = " -> ".join(f"${link}" for link in [*self._open[self._open.index(name) :], name])
            raise refuse(f"a param refers to itself: {chain}", "give one of them a value", user.place)
        if name not in self._expanded:
            self._open.append(name)
            try:
                value = self.expand(self.defined[name], depth + 1)
                for inner, change in self._changes.get(name, ()):
                    value = assign(value, inner, self.expand(change, depth + 1))
                self._expanded[name] = value
            finally:
                self._open.pop()
        found = self._expanded[name]
        for key in keys:
            members = found.value if isinstance(found.value, dict) else {}
            if key not in members:
                raise refuse(f"${reference}: there is no {key} in it", suggest(key, members), user.place)
            found = members[key]
        return found


def escaped(data: Any) -> Any:
    """Plain data, written so that expanding it gives it back."""
    if isinstance(data, dict):
        return {key: escaped(item) for key, item in data.items()}
    if isinstance(data, list):
        return [escaped(item) for item in data]
    return f"${data}" if isinstance(data, str) and data.startswith("$") else data


def assign(node: Node | None, keys: list[str], value: Node) -> Node:
    """A copy of `node` with `value` at the path `keys`, where a number picks an item of a list, from 0.

    A key set inside a file's name changes what the file holds: `name` becomes `{base: name, key: value}`.
    """
    if not keys:
        return value
    if len(keys) > MAX_DEPTH:
        raise refuse("this key has too many parts", "shorten it", value.place)
    key, rest = keys[0], keys[1:]
    if node is None or node.value is None:
        return value.holding({key: assign(None, rest, value)})
    if isinstance(node.value, list):
        if key not in map(str, range(len(node.value))):
            raise refuse(f"the list has no item {key}", f"count its {len(node.value)} items from 0", value.place)
        return node.holding([assign(item, rest, value) if str(n) == key else item for n, item in enumerate(node.value)])
    members = node.value if isinstance(node.value, dict) else {"base": node}
    return node.holding(members | {key: assign(members.get(key), rest, value)})
