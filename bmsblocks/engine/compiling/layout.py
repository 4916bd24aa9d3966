"""A block's attributes as a NumPy record, which is what `self` is in compiled code.

Numbers and declared arrays lie in the record. Other arrays, such as an OCV table or a log, stay where they are and the
record points at them, so their length is data and not structure.
"""

import ctypes
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from types import FunctionType
from typing import Any, Literal

import numpy as np

from bmsblocks.engine.block import KERNELS, Block, Constant, Part, is_shipped
from bmsblocks.engine.compiling.fingerprints import fingerprint, kernel_fingerprint
from bmsblocks.engine.fields import fields, per_class
from bmsblocks.engine.inspection import methods, names_used

RANDOM_POINTERS = ("state", "next_uint64", "next_uint32", "next_double")

# Shipped code does not change while a process runs. A user's may, as in a notebook.
_shipped_fingerprint, _shipped_methods = cache(kernel_fingerprint), per_class(methods)


@dataclass(frozen=True)
class Slot:
    """How one attribute is stored. For a `table`, only the length of `shape` counts."""

    kind: Literal["number", "array", "table", "random", "part", "parts"]
    element: str = "float64"
    shape: tuple[int, ...] = ()
    layout: "Layout | None" = None

    @property
    def dtype(self) -> np.dtype[Any]:
        if self.kind in ("table", "random"):
            return np.dtype((np.intp, (len(RANDOM_POINTERS) if self.kind == "random" else 1 + len(self.shape),)))
        return np.dtype((self.layout.dtype if self.layout else self.element, self.shape))


@dataclass(frozen=True)
class Layout:
    """The record for an object. Equal keys mean equal records and equal code."""

    key: str
    cls: type = field(compare=False)
    slots: dict[str, Slot] = field(compare=False)
    methods: dict[str, FunctionType] = field(compare=False)
    dtype: np.dtype[Any] = field(compare=False)
    unknown: str = field(compare=False)  # What its code or a part's uses that has no fingerprint.

    @classmethod
    def of(cls, owner: type, slots: dict[str, Slot], code: dict[str, FunctionType]) -> "Layout":
        shapes = [(name, s.kind, s.element, s.shape, s.layout and s.layout.key) for name, s in slots.items()]
        dtype = np.dtype([(name, slot.dtype) for name, slot in slots.items()], align=True)
        own = (_shipped_fingerprint if is_shipped(owner) else kernel_fingerprint)(tuple(code.items()))
        unknown = own.unknown or next((s.layout.unknown for s in slots.values() if s.layout and s.layout.unknown), "")
        return cls(fingerprint(owner.__name__, repr(shapes), own.digest), owner, slots, code, dtype, unknown)

    @property
    def is_shipped(self) -> bool:
        """Whether no user's code is in the object or its parts."""
        return is_shipped(self.cls) and all(slot.layout.is_shipped for slot in self.slots.values() if slot.layout)

    def offset(self, name: str) -> int:
        assert self.dtype.fields is not None
        return self.dtype.fields[name][1]

    def store(self, source: Any, record: Any) -> None:
        """Copy an object into its record. The object must outlive the record, which points into it."""
        for name, slot in self.slots.items():
            value = getattr(source, name)
            if slot.layout:
                for part, target in _pairs(slot, value, record[name]):
                    slot.layout.store(part, target)
            elif slot.kind == "table":
                record[name] = (value.ctypes.data, *value.shape)
            elif slot.kind == "random":
                pointers = (getattr(value.bit_generator.ctypes, pointer) for pointer in RANDOM_POINTERS)
                record[name] = [ctypes.cast(pointer, ctypes.c_void_p).value for pointer in pointers]
            else:
                record[name] = value

    def fits(self, part: Any) -> bool:
        """Whether an object can be stored in this record."""
        kind = type(part)
        if kind is not self.cls and not issubclass(kind, Block):
            return False
        for name, slot in self.slots.items():
            value = getattr(part, name, None)
            if slot.layout:
                parts = _listed(value)
                if len(parts) != math.prod(slot.shape) or not all(map(slot.layout.fits, parts)):
                    return False
            elif slot_for(part, name, value) != slot:
                return False
        return True

    def tables(self, part: Any) -> Iterator[Any]:
        """The arrays that an object's record points at."""
        for name, slot in self.slots.items():
            value = getattr(part, name)
            if slot.layout:
                for inner in value if slot.kind == "parts" else [value]:
                    yield from slot.layout.tables(inner)
            elif slot.kind == "table":
                yield value

    def load(self, record: Any, target: Any) -> None:
        """Copy a record back into its object."""
        values = record if isinstance(record, tuple) else record.item()  # All fields at once, and parts as tuples.
        for (name, slot), value in zip(self.slots.items(), values, strict=True):
            if slot.kind == "number":
                setattr(target, name, value)
            elif slot.kind == "array":
                getattr(target, name)[:] = value
            elif slot.layout and not issubclass(slot.layout.cls, Constant):
                for part, source in _pairs(slot, getattr(target, name), value):
                    slot.layout.load(source, part)


def _pairs(slot: Slot, value: Any, record: Any) -> Any:
    return zip(value, record, strict=True) if slot.kind == "parts" else [(value, record)]


def block_layout(block: Block) -> Layout:
    return _layout(block, _names_in(block), loop_names(type(block)), ())


def _names_in(block: Block) -> frozenset[str]:
    """The names that a block's kernels use, and those of its parts, which may be handed each other or the block."""
    names, before = frozenset(KERNELS), None
    while names != before:
        before, pending, seen = names, list[Part]([block]), set()
        while pending:
            if id(part := pending.pop()) not in seen:
                seen.add(id(part))
                names = names_used(type(part), names)
                held = (value for name, value in vars(part).items() if name in names)
                pending += (item for value in held for item in _listed(value) if isinstance(item, Part))
    return names


def _listed(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]


def loop_names(cls: type[Block]) -> frozenset[str]:
    """The attributes that the tick loop itself reads or writes."""
    ports = (field.attribute for field in fields(cls) if field.role in ("input", "output", "state"))
    return frozenset([*ports, "time", "_stop"])


def _layout(part: Part, entries: frozenset[str], extra: frozenset[str], within: tuple[Part, ...]) -> Layout:
    """Attributes that no kernel names are left out, and so are those that cannot be stored."""
    cls = type(part)
    names = names_used(cls, entries)
    slots = {}
    for name in sorted(names | extra):
        value = vars(part).get(name, getattr(part if isinstance(part, Constant) else cls, name, None))
        if value is not None and (slot := slot_for(part, name, value, names, (*within, part))):
            slots[name] = slot
    return Layout.of(cls, slots, (_shipped_methods if is_shipped(cls) else methods)(cls, names))


def slot_for(
    owner: Part, name: str, value: Any, names: frozenset[str] = frozenset(), within: tuple[Part, ...] = ()
) -> Slot | None:
    for kinds, element in ((bool | np.bool_, "bool"), (int | np.integer, "int64"), (float | np.floating, "float64")):
        if isinstance(value, kinds):
            return Slot("number", element) if element != "int64" or -(2**63) <= int(value) < 2**63 else None
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim and value.dtype.isnative:
        if any(field.attribute == name and field.role != "param" for field in fields(type(owner))):
            return Slot("array", value.dtype.name, value.shape)
        return Slot("table", value.dtype.name, (0,) * value.ndim) if value.flags.c_contiguous else None
    if isinstance(value, np.random.Generator):
        return Slot("random")
    parts = _listed(value)
    if parts and all(isinstance(part, Part) and part not in within for part in parts):
        return parts_slot([_layout(part, names, frozenset(), within) for part in parts], listed=parts is value)
    return None


def parts_slot(layouts: list[Layout], *, listed: bool) -> Slot | None:
    """The slot for one part, or for a list of parts if they are all alike."""
    if len(set(layouts)) > 1:
        return None
    return Slot("parts", shape=(len(layouts),), layout=layouts[0]) if listed else Slot("part", layout=layouts[0])
