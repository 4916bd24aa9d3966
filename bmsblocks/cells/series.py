"""Cells in series: how a diagram lists them, and how one compiled block holds cells of several kinds."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np

from bmsblocks.cells.cell import Cell
from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Field, Param, Vector, fields
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.values import ParameterError, Record

MAX_CELLS = 10_000


class Repeated(Record):
    """Equal cells, one after another. A cell by itself stands for a count of 1."""

    cell: Cell = Param("", "The cell: its parameters, a cell file or a shipped cell's name")
    count: int = Param("", "How many of it", default=1, ge=1, le=MAX_CELLS)

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        if not isinstance(node.value, dict) or not {"cell", "count"} & node.value.keys():
            return cls(cell=Cell.read(node, field))
        if "cell" not in node.value and (rest := {key: item for key, item in node.value.items() if key != "count"}):
            # A count among a cell's own keys, which is what `--set cells.count=96` makes of a cell's name.
            node = node.holding({"cell": node.holding(rest), "count": node.value["count"]})
        return super().read(node, field)

    @classmethod
    def schema(cls, declared: dict[str, Any]) -> dict[str, Any]:
        counted = {"type": "object", "required": ["count"], "not": {"required": ["cell"]}}
        return {"anyOf": [declared, declared["properties"]["cell"], counted]}


def places(cells: Sequence[Repeated]) -> list[range]:
    """The numbers, along the string, of each entry's cells."""
    ends = np.cumsum([0, *(entry.count for entry in cells)]).tolist()
    if not 0 < ends[-1] <= MAX_CELLS:
        raise ParameterError("cells", f"lists {ends[-1]:,} cells", f"give 1 to {MAX_CELLS:,}")
    return [range(*pair) for pair in pairwise(ends)]


def for_each_cell(name: str, values: Vector, cells: Sequence[Repeated]) -> Vector:
    """A value for each cell, from one for all, one for each entry, or one for each cell."""
    counts = [entry.count for entry in cells]
    if len(values) not in (1, len(counts), sum(counts)):
        by_entry = f", {len(counts)} (one for each entry of cells)" if 1 < len(counts) < sum(counts) else ""
        mend = f"give one{by_entry} or {sum(counts)}" if sum(counts) > 1 else "give one"
        raise ParameterError(name, f"has {len(values)} values for a string of {sum(counts)}", mend)
    return np.repeat(values, counts) if len(values) == len(counts) else np.resize(values, sum(counts))


class Member(Part):
    """The cells of one entry, which share a model. The block that they belong to holds their states."""

    def output(self, block: Any) -> None:
        """Do these cells' share of the block's `output`."""

    def start(self, block: Any) -> None:
        """Find these cells' first estimates, if the block is a filter."""

    def update(self, block: Any) -> None:
        """Do these cells' share of the block's `update`."""


class Members(Member):
    """Members of any kinds. A list compiles only if its parts are alike, so each kind is a link of a chain."""

    def __init__(self, members: Sequence[Member]) -> None:
        kinds = [_kind(member) for member in members]
        self.alike = [member for member, kind in zip(members, kinds, strict=True) if kind == kinds[0]]
        others = [member for member, kind in zip(members, kinds, strict=True) if kind != kinds[0]]
        self.count, self.rest = len(self.alike), Members(others) if others else Member()

    def output(self, block: Any) -> None:
        for index in range(self.count):
            self.alike[index].output(block)
        self.rest.output(block)

    def start(self, block: Any) -> None:
        for index in range(self.count):
            self.alike[index].start(block)
        self.rest.start(block)

    def update(self, block: Any) -> None:
        for index in range(self.count):
            self.alike[index].update(block)
        self.rest.update(block)


def _kind(part: Part) -> tuple[object, ...]:
    """What is compiled in: a part's class, the shapes of its declared arrays, and the same of its own parts."""
    shapes = [np.shape(getattr(part, field.attribute)) for field in fields(type(part))]
    return type(part), *shapes, *(_kind(value) for value in vars(part).values() if isinstance(value, Part))
