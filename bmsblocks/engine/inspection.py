"""What a block's kernels touch, read from their bytecode. It decides what is compiled."""

import dis
import inspect
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from types import CodeType, FunctionType
from typing import Any, TypeGuard

from bmsblocks.engine.block import KERNELS, Block
from bmsblocks.engine.fields import per_class
from bmsblocks.engine.hints import to_compile

_NUMBA_KNOWS = ("numpy", "numba", "math", "random")


def is_helper(value: Any) -> TypeGuard[FunctionType]:
    """Whether `value` is a plain function that has to be compiled along with the kernel that calls it."""
    return isinstance(value, FunctionType) and (value.__module__ or "").partition(".")[0] not in _NUMBA_KNOWS


def outer_values(function: FunctionType) -> dict[str, Any]:
    """The globals and closure variables that a function names."""
    names = [name for code in codes(function.__code__) for name in code.co_names]
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    found = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, cell in cells:
        with suppress(ValueError):  # The variable has no value yet.
            found[name] = cell.cell_contents
    return found


def methods(cls: type, names: Iterable[str]) -> dict[str, FunctionType]:
    """The class's own methods among `names`; not the hooks and services that `Block` provides."""
    found = ((name, inspect.getattr_static(cls, name, None)) for name in sorted(names))
    return {
        name: to_compile(value)
        for name, value in found
        if isinstance(value, FunctionType) and value is not vars(Block).get(name)
    }


@per_class
def names_used(cls: type, entries: frozenset[str] = frozenset(KERNELS)) -> frozenset[str]:
    """Every name that appears in the methods `entries`, or in the methods and functions that they call."""
    names = set(entries)
    seen: set[FunctionType] = set()
    pending = list(methods(cls, entries).values())
    while pending:
        if (function := pending.pop()) not in seen:
            seen.add(function)
            found = {name for code in codes(function.__code__) for name in code.co_names}
            names |= found
            pending += methods(cls, found).values()
            pending += filter(is_helper, outer_values(function).values())
            # `super().output()` reaches a method that the class has overridden.
            pending += (f for base in cls.__mro__ for f in methods(base, found).values()) if "super" in found else ()
    return frozenset(names)


def strings(functions: Iterable[FunctionType]) -> set[str]:
    """The string literals in functions and in the helpers that they call."""
    reached = list(functions)
    for function in reached:
        reached += [value for value in outer_values(function).values() if is_helper(value) and value not in reached]
    return {item for f in reached for code in codes(f.__code__) for item in code.co_consts if isinstance(item, str)}


def returns_value(function: Any) -> bool:
    """Whether a function has a `return` of anything but the literal None."""
    for before, instruction in pairwise(dis.get_instructions(function)):
        if instruction.opname == "RETURN_CONST" and instruction.argval is not None:
            return True
        if instruction.opname == "RETURN_VALUE" and (before.opname, before.argval) != ("LOAD_CONST", None):
            return True
    return False


def codes(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions and comprehensions in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes(constant)
