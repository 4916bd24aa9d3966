"""The user's code in a diagram: their blocks, and their parts and functions that any block holds."""

from types import FunctionType
from typing import Any

import numpy as np

from bmsblocks.engine.block import Block
from bmsblocks.engine.compiling.fingerprints import fingerprint, origin


class UsersCode:
    """Found in blocks that are set up.

    `code` has the classes and functions. `values` has, by block, a digest of the numbers in the user's objects, which
    `setup` may have read from a file or the environment.
    """

    def __init__(self, blocks: list[list[Block]]) -> None:
        self.code: dict[type | FunctionType, None] = {}
        self.values: dict[str, str] = {}
        for lanes in blocks:
            numbers: list[Any] = []
            self._search(lanes, numbers, set(), is_users=False)
            if numbers:
                self.values[lanes[0].name] = fingerprint(numbers)

    def _search(self, value: Any, numbers: list[Any], seen: set[int], *, is_users: bool) -> None:
        """`is_users` says whose object holds the value."""
        if isinstance(value, int | float | np.number | np.ndarray):
            numbers += [value] if is_users else []
            return
        if id(value) in seen:
            return
        seen.add(id(value))
        inner: Any = ()
        if isinstance(value, type | FunctionType):
            if origin(value.__module__) == "user":
                self.code[value] = None
        elif isinstance(value, list | tuple | dict):
            inner = value.values() if isinstance(value, dict) else value
        elif is_users or any(origin(base.__module__) == "shipped" for base in type(value).__mro__):
            whose = origin(type(value).__module__)
            if whose == "user":
                self.code[type(value)] = None
            if whose != "library":
                inner, is_users = getattr(value, "__dict__", {}).values(), whose == "user"
        for item in inner:
            self._search(item, numbers, seen, is_users=is_users)
