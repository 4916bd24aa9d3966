"""The declarations in a block's class body. Validation, `describe`, the schema and the compiler all read these."""

import inspect
import types
import typing
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from bmsblocks.engine.problems import refuse

Vector: TypeAlias = NDArray[np.float64]
Role = Literal["param", "input", "output", "state", "scratch", "metric"]

SAME = "same"
"""In place of a unit: the unit of the wire that arrives at the block's `same` inputs."""

REQUIRED: Any = type("Required", (), {"__repr__": lambda _: "required", "__reduce__": lambda _: "REQUIRED"})()


@dataclass(frozen=True)
class Field:
    """One declared attribute. `name` is what a diagram calls it, `attribute` what the block's code calls it."""

    role: Role
    unit: str = ""
    doc: str = ""
    default: Any = REQUIRED
    name: str = ""
    attribute: str = ""
    kind: Any = float
    gt: float | None = None
    ge: float | None = None
    lt: float | None = None
    le: float | None = None
    difference: bool = False
    feedthrough: bool = False
    published: bool = False
    size: int | None = None

    @property
    def required(self) -> bool:
        return self.default is REQUIRED

    @property
    def vector(self) -> bool:
        return is_vector(self.kind)


def is_vector(kind: Any) -> bool:
    return kind == Vector or (typing.get_origin(kind) or kind) is np.ndarray


def Param(
    unit: str = "",
    doc: str = "",
    *,
    default: Any = REQUIRED,
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
    difference: bool = False,
) -> Any:
    """A setting, converted to `unit` and checked against its annotation and the bounds `gt`, `ge`, `lt` and `le`.

    Without a `default` it must be given. A temperature that is a `difference` reads 1 K as 1 degC.
    """
    return Field("param", unit, doc, default, gt=gt, ge=ge, lt=lt, le=le, difference=difference)


def Input(
    unit: str = SAME,
    doc: str = "",
    *,
    default: Any = REQUIRED,
    feedthrough: bool = True,
    name: str = "",
    size: int | None = None,
) -> Any:
    """An input port, optional if it has a `default`. Annotated `Vector`, it takes a vector signal or a list of wires.

    Set `feedthrough=False` if only `update` reads it; the block can then close a loop. `size` fixes a vector's length.
    `name` names the port where the attribute cannot.
    """
    return Field("input", unit, doc, default, name, feedthrough=feedthrough, size=size)


def Output(unit: str = SAME, doc: str = "", *, initial: float = 0.0, name: str = "", size: int | None = None) -> Any:
    """An output port that `output` computes, and that holds `initial` before the block's first step.

    `name` names the port where the attribute cannot. A vector has `size` elements, or is created in `setup`.
    """
    return Field("output", unit, doc, initial, name, published=True, size=size)


def State(
    unit: str = "", doc: str = "", *, initial: float | str = 0.0, output: bool = False, size: int | None = None
) -> Any:
    """A value carried from step to step, which must stay finite. `initial` is a number or a parameter's name.

    With `output=True` it is also a port that does not depend on this tick's inputs. A vector has `size` elements, or
    is created in `setup`.
    """
    return Field("state", unit, doc, initial, published=output, size=size)


def Scratch() -> Any:
    """A small working array made in `setup`. Its shape is compiled in, so loops over it are unrolled."""
    return Field("scratch", default=None)


def Metric(unit: str = SAME, doc: str = "") -> Any:
    """A figure for the whole run, which `finish` sets and `expect` can check."""
    return Field("metric", unit, doc, float("nan"))


_Function = TypeVar("_Function", bound=Callable[..., Any])


def per_class(function: _Function) -> _Function:
    """`functools.cache` for a function of a class. It keeps the signature, as mypy takes no class for hashable."""
    return cast(_Function, cache(function))


@per_class
def fields(cls: type, role: Role | None = None) -> tuple[Field, ...]:
    """The declarations of a class and its bases, in the order written."""
    if role:
        return tuple(field for field in fields(cls) if field.role == role)
    found = {name: value for base in reversed(cls.__mro__) for name, value in vars(base).items()}
    return tuple(
        replace(field, attribute=name, name=field.name or name, kind=_without_none(_annotation(cls, name)))
        for name, field in found.items()
        if isinstance(field, Field)
    )


def _annotation(cls: type, name: str) -> Any:
    """One field's type. The class's other annotations may name what only a type checker imports."""
    for base in cls.__mro__:
        if name in (written := inspect.get_annotations(base)):
            single = type(base.__name__, (), {"__annotations__": {name: written[name]}, "__module__": base.__module__})
            try:
                return typing.get_type_hints(single)[name]
            except (NameError, AttributeError) as error:
                raise refuse(f"the type of {cls.__name__}.{name} is unknown: {error}", "import it") from None
    return float


def _without_none(hint: Any) -> Any:
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return next(kind for kind in typing.get_args(hint) if kind is not type(None))
    return hint
