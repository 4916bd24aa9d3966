"""Coulomb counting."""

import math

from bmsblocks.cells.cell import Cell, capacity_of
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Output, Param, State
from bmsblocks.engine.reading.values import ParameterError

NAN = math.nan
_FAR = 0.1  # How far the count may leave 0..1 without a notice. A cell may hold a little more than its rating.


class CoulombCounter(Block):
    """Integrate current into state of charge: soc[k+1] = soc[k] + e i[k] dt / Q.

    e is the efficiency while charging, and 1 otherwise. Through a NaN reading, the last one is held.
    A new Q at the input `capacity` scales the charge that passes from then on; the SOC does not jump.
    """

    capacity: float | None = Param("Ah", "Usable capacity", default=None, gt=0)
    cell: Cell | None = Param("", "A cell, for its capacity and efficiency", default=None)
    efficiency: float = Param("1", "The share of a charging current that is stored", default=1.0, gt=0, le=1)
    soc0: float = Param("1", "SOC at the start", default=1.0, ge=0, le=1)
    current: float = Input("A", "Positive charges", feedthrough=False)
    live: float = Input("Ah", "A live capacity; NaN keeps the last", default=NAN, feedthrough=False, name="capacity")
    initial_soc: float = Input("1", "Its first value is the SOC at the start, unless soc0 is given", default=NAN)
    soc: float = Output("1", "The counted state of charge")
    count: float = State("1", "The same, for the next sample", initial="soc0")

    def setup(self) -> None:
        if not (capacity := capacity_of(self.cell, self.capacity)):
            raise ParameterError("capacity", "is missing", "give a capacity or a cell")
        if self.cell and "efficiency" not in self.given:
            self.efficiency = self.cell.efficiency
        self.per_ampere, self.held = self.dt / (3600 * capacity), 0.0
        self.soc, self.awaits_start = self.soc0, "soc0" not in self.given
        self.lowest, self.highest = 0.0, 1.0

    def output(self) -> None:
        if self.awaits_start:
            self.count, self.awaits_start = self.count if math.isnan(self.initial_soc) else self.initial_soc, False
        self.soc = self.count
        self.lowest, self.highest = min(self.lowest, self.soc), max(self.highest, self.soc)

    def update(self) -> None:
        if not math.isnan(self.current):
            self.held = self.current
        if self.live > 0.0:
            self.per_ampere = self.dt / (3600 * self.live)
        self.count += self.per_ampere * self.held * (self.efficiency if self.held > 0.0 else 1.0)

    def finish(self) -> None:
        furthest = self.lowest if -self.lowest > self.highest - 1.0 else self.highest
        if not -_FAR <= furthest <= 1.0 + _FAR:
            fix = "check soc0, the capacity, and the current's unit, sign and bias"
            self.notice(f"the count reached an SOC of {100 * furthest:,.0f} %, far outside 0 to 100 %; {fix}")
