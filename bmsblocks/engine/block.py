"""The base class of every block."""

import zlib
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bmsblocks.engine import units
from bmsblocks.engine.extensions import is_shipped as is_shipped
from bmsblocks.engine.extensions import snake_case
from bmsblocks.engine.fields import SAME, Field, Vector, fields, per_class

KERNELS = ("output", "update", "between")
COMMON_KEYS = ("type", "inputs", "every", "offset")


class Part:
    """An object that a block's kernels use, such as a cell model. Its methods compile along with the block's."""


class Constant(Part):
    """A part that no kernel changes, such as a cell's parameters. Its properties can be used in compiled code."""


class Block(Part):
    """A block: declare its `Param`s, `Input`s, `Output`s and `State`s, then write `output`, `update` or both.

    The kernels (`output`, `update`, `between` and what they call) run as Python or compiled by numba. They can use the
    numbers and arrays on `self`, and `self.dt`, `self.time` and `self.random`. `setup` and `finish` are always Python.
    """

    type_name: ClassVar[str] = ""
    """What a diagram's `type:` calls the block. By default, the class's name in snake case."""

    elementwise: ClassVar[bool] = False
    """Whether a vector at a scalar input, or a list for a scalar parameter, runs one copy for each element."""

    name: str
    dt: float
    """The seconds from one of this block's steps to the next."""
    time: float
    random: np.random.Generator
    """This block's own random stream."""
    inherited_unit: str
    """The unit that `same` stands for; empty where the wire has none."""
    given: frozenset[str]
    """The parameters that the diagram sets, and the inputs that it wires."""
    _length: tuple[float, bool] | None
    _external: ClassVar[bool] = False  # Whether it talks to an instrument, and so runs only once and in real time.
    _native: ClassVar[bool] = False  # Whether it runs a program that the diagram names, which the user must allow.
    _python: ClassVar[bool] = False  # Whether a shipped block stays in Python inside a compiled loop.
    _unhealthy = False  # Set by `finish`: whether it found its own results untrustworthy at some time.
    _scored_share = 1.0  # Set by `finish`: the share of its samples on which its metrics rest.
    _effort = 1.0  # An interpreted step's cost against a simple block's, from which the mode `auto` chooses.

    def __init_subclass__(cls) -> None:
        if "type_name" not in vars(cls):
            cls.type_name = snake_case(cls.__name__)
        taken = {*vars(Block), *Block.__annotations__}
        for name, value in vars(cls).items():
            if isinstance(value, Field) and (name in taken or (value.role == "param" and name in COMMON_KEYS)):
                raise TypeError(f"{cls.__name__}.{name}: every block already has a `{name}`; choose another name")

    def setup(self) -> None:
        """Prepare a run, with the parameters in place. It also runs when a diagram is checked: connect to nothing."""

    def output(self) -> None:
        """Compute this step's outputs."""

    def update(self) -> None:
        """Advance the states, after every block has given its outputs."""

    def between(self) -> None:
        """Watch the inputs on the ticks between the steps of a block that has `every`."""

    def finish(self) -> None:
        """Set the metrics. It runs whenever a result is taken, which may be in mid-run: change no state here."""

    def stop(self, reason: str) -> None:
        """End the run after this tick. In a kernel that is to compile, `reason` is a string literal."""
        self._stop, self._stop_reason = stop_code(reason), reason

    def notice(self, message: str) -> None:
        """Tell the user something. A kernel that does so runs as Python."""
        self._notices.append(message)

    def omit(self, name: str, mend: str) -> None:
        """In `setup`, withdraw an output or a metric that these parameters cannot give. `mend` says how to get it."""
        self._omitted[name] = mend

    def set_unit(self, output: str, unit: str) -> None:
        """In `setup`, give an output a unit that depends on the parameters."""
        self._units[output] = unit

    def set_length(self, seconds: float, *, final: bool) -> None:
        """In `setup`, say how long the block's data lasts. That sets the length of a run without a `duration`.

        A run never goes past a `final` length.
        """
        self._length = seconds, final

    def _acquire(self) -> None:
        """Do now whatever slow work the first step would. A run in real time calls it before any current flows."""

    def _release(self) -> None:
        """Give up what the kernels acquired, such as a process. It runs once the run has ended, and may run again."""

    def _streams(self) -> list[np.random.Generator] | None:
        """The generators that a shipped block's kernels will draw from; None if that is not known after `setup`."""
        return None

    def _prepare(
        self, name: str, dt: float, unit: str, values: Mapping[str, Any], widths: Mapping[str, int], seed: list[int]
    ) -> None:
        """Fill in every declared field and call `setup`. `widths` has the wired inputs."""
        self.name, self.dt, self.time, self.inherited_unit = name, dt, 0.0, unit
        self.given = frozenset(values) | frozenset(widths)
        self.random = np.random.Generator(np.random.SFC64(seed))
        self._stop, self._stop_reason = 0, ""
        self._notices: list[str] = []
        self._omitted: dict[str, str] = {}
        self._units: dict[str, str] = {}
        self._length = None
        for field in fields(type(self), "param"):
            value = values[field.attribute] if field.attribute in values else default_value(field, unit)
            setattr(self, field.attribute, value if value is None else _typed(value, field))
        for field in fields(type(self)):
            if field.role != "param":
                setattr(self, field.attribute, self._initial(field, widths))
        self.setup()
        for field in fields(type(self)):
            if field.role in ("output", "state"):
                setattr(self, field.attribute, _typed(getattr(self, field.attribute), field))

    def _conclude(self, time: float) -> list[str]:
        """Call `finish`, and return all notices. Its own are not kept, since the run may go on and change them."""
        self.time, before = time, list(self._notices)
        self.finish()
        told, self._notices = self._notices, before
        return told

    def _initial(self, field: Field, widths: Mapping[str, int]) -> Any:
        value = 0.0 if field.required else field.default
        if isinstance(value, str):
            value = getattr(self, value)
        if field.vector and np.ndim(value) == 0 and value is not None:
            size = widths.get(field.name, field.size or 0) if field.role == "input" else field.size or 0
            return np.full(size, value, dtype=float)
        return value if value is None else _typed(value, field)


def default_value(field: Field, unit: str = "") -> Any:
    """A parameter's default, which may be spelled as in a diagram. `unit` stands for `same`."""
    value = field.default
    if field.kind is float and isinstance(value, str):
        value = units.parse(value, field.unit.replace(SAME, unit) or "1", difference=field.difference)
    return value if value is None or field.required else _typed(value, field)


def _typed(value: Any, field: Field) -> Any:
    """`value` as the declared type, so that a default of 0 does not make a float field an integer."""
    if field.vector:
        array: Vector = np.array(value, dtype=float, ndmin=1)
        return array
    return field.kind(value) if field.kind in (float, int, bool) else value


def stop_code(reason: str) -> int:
    """Compiled code stores no text, so there `stop` leaves this number, from which the literal is found again."""
    return zlib.crc32(reason.encode()) + 1


def defines(cls: type[Block], kernel: str) -> bool:
    return getattr(cls, kernel) is not getattr(Block, kernel)


@per_class
def input_ports(cls: type[Block]) -> dict[str, Field]:
    return {field.name: field for field in fields(cls, "input")}


@per_class
def output_ports(cls: type[Block]) -> dict[str, Field]:
    return {field.name: field for field in fields(cls) if field.published}


def feeds_through(cls: type[Block], port: Field) -> bool:
    """Whether the block needs this tick's value of an input before it can give its outputs."""
    return port.feedthrough and defines(cls, "output")


def inherits(cls: type[Block], port: Field) -> bool:
    """Whether the block takes a unit or a size from the wires at an input."""
    return cls.elementwise or port.unit == SAME or port.vector


def family(cls: type[Block]) -> str:
    if not is_shipped(cls):
        return "plugins"
    return "hardware" if cls._external else cls.__module__.split(".")[2]
