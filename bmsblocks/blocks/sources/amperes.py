"""Currents written in amperes or as a C-rate."""

import re
from dataclasses import dataclass
from typing import Any, Self

from bmsblocks.cells.cell import Cell, capacity_of
from bmsblocks.engine import units
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Field, Param
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.values import ParameterError, Value, text


@dataclass(frozen=True)
class Current(Value):
    """A current such as 3 A, -0.5 C or C/20."""

    number: float
    c_rate: bool = False

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        if match := re.fullmatch(r"([-+]?)C\s*/\s*([1-9]\d{0,5}(?:\.\d+)?)", text(node)):
            return cls(float(f"{match[1]}1") / float(match[2]), c_rate=True)
        number, unit = units.split(text(node))
        return cls(number, c_rate=True) if unit == "C" else cls(units.convert(number, unit, "A"))

    def plain(self) -> Any:
        return f"{self.number!r} C" if self.c_rate else self.number


class TakesCRates(Block):
    type_name = ""

    capacity: float | None = Param("Ah", "What 1 C stands for", default=None, gt=0)
    cell: Cell | None = Param("", "A cell, for its capacity", default=None)

    def amperes(self, parameter: str, current: Current) -> float:
        if not current.c_rate:
            return current.number
        if capacity := capacity_of(self.cell, self.capacity):
            return current.number * capacity
        raise ParameterError(parameter, "a C-rate needs a capacity", "give this block a capacity or a cell")
