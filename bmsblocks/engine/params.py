"""A diagram's named values: `$name` in the file, changed from outside with dotted keys."""

import re

from bmsblocks.engine.document import MAX_DEPTH, Node
from bmsblocks.engine.problems import refuse, suggest

_REFERENCE = re.compile(r"\$([^\W\d][\w-]*(?:\.[\w-]+)*)")


class Params:
    """Expands `$name` and `$name.key`. Params may use each other; `$$` at the start of a value is a plain `$`."""

    def __init__(self, defined: dict[str, Node]) -> None:
        self.defined = defined
        self._expanded: dict[str, Node] = {}
        self._open: list[str] = []

    def expand(self, node: Node, depth: int = 0) -> Node:
        if depth > 4 * MAX_DEPTH:
            raise refuse("params refer to each other too deeply", "write the value out", node.place)
        if isinstance(node.value, dict):
            return node.holding({key: self.expand(item, depth + 1) for key, item in node.value.items()})
        if isinstance(node.value, list):
            return node.holding([self.expand(item, depth + 1) for item in node.value])
        if isinstance(node.value, str):
            if node.value.startswith("$$"):
                return node.holding(node.value[1:])
            if match := _REFERENCE.fullmatch(node.value):
                return self._look_up(match[1], node, depth).under(node.key_place)
        return node

    def _look_up(self, reference: str, user: Node, depth: int) -> Node:
        name, *keys = reference.split(".")
        if name not in self.defined:
            mend = suggest(name, self.defined) if self.defined else "define it under params:"
            raise refuse(f"there is no param {name}", mend, user.place)
        if name in self._open:
            chain = " -> ".join(f"${link}" for link in [*self._open[self._open.index(name) :], name])
            raise refuse(f"a param refers to itself: {chain}", "give one of them a value", user.place)
        if name not in self._expanded:
            self._open.append(name)
            try:
                self._expanded[name] = self.expand(self.defined[name], depth + 1)
            finally:
                self._open.pop()
        found = self._expanded[name]
        for key in keys:
            members = found.value if isinstance(found.value, dict) else {}
            if key not in members:
                raise refuse(f"${reference}: there is no {key} in it", suggest(key, members), user.place)
            found = members[key]
        return found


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
