"""State of health: 1 for a new cell, 0 at the end of its life, and negative beyond."""

import math

from bmsblocks.cells.cell import Cell, capacity_of
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Output, Param
from bmsblocks.engine.reading.values import ParameterError


class CapacitySoh(Block):
    """State of health from capacity: soh = (capacity / new - end_of_life) / (1 - end_of_life).

    It is 1 for a new cell and 0 at the end of its life. With `end_of_life: 0` it is the share of the capacity left.
    """

    new: float | None = Param("Ah", "The new cell's capacity", default=None, gt=0)
    cell: Cell | None = Param("", "The new cell, for its capacity", default=None)
    end_of_life: float = Param("1", "The share of that capacity at which life ends", default=0.8, ge=0, lt=1)
    capacity: float = Input("Ah", "The capacity now")
    soh: float = Output("1", "The state of health, negative past the end of life", initial=math.nan)

    def setup(self) -> None:
        if not (new := capacity_of(self.cell, self.new)):
            raise ParameterError("new", "is missing", "give the new cell's capacity, or a cell")
        self.at_first = new

    def output(self) -> None:
        self.soh = (self.capacity / self.at_first - self.end_of_life) / (1.0 - self.end_of_life)


class ResistanceSoh(Block):
    """State of health from resistance: soh = (end_of_life - r0 / new) / (end_of_life - 1).

    It is 1 for a new cell and 0 at the end of its life. Resistance also moves with temperature and SOC, so feed it a
    value for fixed conditions, such as the `r0` of an SOC filter whose cell has a table over both.
    """

    new: float | None = Param("ohm", "The new cell's series resistance", default=None, gt=0)
    cell: Cell | None = Param("", "The new cell, for its r0 at 50 % SOC and 25 degC", default=None)
    end_of_life: float = Param("1", "The multiple of that resistance at which life ends", default=2.0, gt=1)
    r0: float = Input("ohm", "The series resistance now")
    soh: float = Output("1", "The state of health, negative past the end of life", initial=math.nan)

    def setup(self) -> None:
        self.at_first = self.new or (float(self.cell.r0.at(0.5)) if self.cell else 0.0)
        if not self.at_first:
            raise ParameterError("new", "is missing", "give the new cell's resistance, or a cell with an r0 above 0")

    def output(self) -> None:
        self.soh = (self.end_of_life - self.r0 / self.at_first) / (self.end_of_life - 1.0)
