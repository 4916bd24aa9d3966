"""Simulated cells in series."""

import math

import numpy as np

from bmsblocks.cells.cell import ROOM_TEMPERATURE, Cell
from bmsblocks.cells.model import rested_state
from bmsblocks.cells.models import model_of
from bmsblocks.cells.series import Member, Members, Repeated, for_each_cell, places
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Output, Param, State, Vector
from bmsblocks.engine.reading.values import ParameterError


class SeriesString(Block):
    """Cells in series, which all carry one current. Each follows its own model, as it would in an `ecm` block.

    `cells` is a list of cells, of any chemistries and models; `{cell: safi_lfp, count: 96}` stands for 96 of one.
    `soc0` and `ambient` take one value, one for each entry of that list, or one for each cell. The string starts at
    rest, and no heat passes between its cells.
    """

    cells: tuple[Repeated, ...] = Param("", "The cells in order: each a cell, or {cell, count}")
    soc0: Vector = Param("1", "SOC at the start", default=1.0, ge=0, le=1)
    ambient: Vector = Param("degC", "The temperature around the cells", default=ROOM_TEMPERATURE, gt=-273.15)
    v_min: float = Param("V", "Any cell's voltage below this ends the run", default=-math.inf)
    v_max: float = Param("V", "Any cell's voltage above this ends the run", default=math.inf)
    current: float = Input("A", "Positive charges")
    carried: float = Output("A", "The current through the string", name="current")
    voltage: Vector = Output("V", "Each cell's terminal voltage")
    total_voltage: float = Output("V", "Their sum", initial=math.nan)
    soc: Vector = State("1", "Each cell's state of charge", output=True)
    temperature: Vector = State("degC", "Each cell's temperature", output=True)
    x: Vector = State(doc="The models' states, a row for each cell")

    def setup(self) -> None:
        if self.v_min >= self.v_max:
            raise ParameterError("v_min", "is not below v_max", "swap them")
        entries = zip(self.cells, places(self.cells), strict=True)
        self.soc = for_each_cell("soc0", self.soc0, self.cells)
        self.temperature = for_each_cell("ambient", self.ambient, self.cells)
        self.voltage = np.full_like(self.soc, math.nan)
        members = [_Cells(entry.cell, numbers, self.temperature[numbers], self.dt) for entry, numbers in entries]
        self.x = np.zeros((len(self.soc), max(len(member.model.states) for member in members)))
        for member in members:
            for cell in range(member.first, member.end):
                self.x[cell, : len(member.model.states)] = rested_state(member.model, self.soc[cell])
        self._effort = 2.0 * len(self.soc)
        self.members, self.left_range, self.strayed = Members(members), math.inf, 0

    def output(self) -> None:
        self.carried, self.total_voltage = self.current, 0.0
        self.members.output(self)
        for cell in range(len(self.soc)):
            self.total_voltage += self.voltage[cell]
            if self.voltage[cell] < self.v_min:
                self.stop("a cell's voltage fell below the cut-off v_min")
            if self.voltage[cell] > self.v_max:
                self.stop("a cell's voltage rose above the cut-off v_max")
            if abs(self.soc[cell] - 0.5) > 0.5001 and self.time < self.left_range:
                self.left_range, self.strayed = self.time, cell

    def update(self) -> None:
        self.members.update(self)

    def finish(self) -> None:
        if self.left_range < math.inf:
            where = f"the SOC of cell {self.strayed} (counted from 0) left 0..1 at t = {self.left_range:g} s"
            self.notice(f"{where}, and its OCV curve is extrapolated there; set v_min and v_max to end the run")


class _Cells(Member):
    def __init__(self, cell: Cell, numbers: range, ambient: Vector, dt: float) -> None:
        self.model, self.first, self.end = model_of(cell, dt), numbers.start, numbers.stop
        self.ambient, thermal = ambient, cell.thermal
        self.heating = thermal.resistance if thermal else 0.0
        self.cooling = math.exp(-dt / (thermal.resistance * thermal.heat_capacity)) if thermal else 0.0
        self.losses = np.zeros(len(numbers))  # Each cell's voltage less its OCV, as the step begins.

    def output(self, block: SeriesString) -> None:
        for cell in range(self.first, self.end):
            block.voltage[cell] = self.model.voltage(block.x[cell], block.current, block.temperature[cell])
            if self.heating > 0.0:
                ocv = self.model._ocv(block.x[cell, 0], block.temperature[cell])
                self.losses[cell - self.first] = block.voltage[cell] - ocv

    def update(self, block: SeriesString) -> None:
        for cell in range(self.first, self.end):
            x, temperature = block.x[cell], block.temperature[cell]
            self.model.step(x, block.current, temperature)
            block.soc[cell] = x[0]
            if self.heating > 0.0:
                loss = self.model.voltage(x, block.current, temperature) - self.model._ocv(x[0], temperature)
                heat = block.current * (self.losses[cell - self.first] + loss) / 2
                settled = self.ambient[cell - self.first] + self.heating * heat
                block.temperature[cell] = settled + self.cooling * (temperature - settled)
