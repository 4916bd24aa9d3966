"""The simulated cell."""

import math

from bmsblocks.cells.cell import ROOM_TEMPERATURE, Cell
from bmsblocks.cells.models import model_of
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Output, Param, State, Vector
from bmsblocks.engine.values import ParameterError


class Ecm(Block):
    """An equivalent-circuit cell: v = ocv(soc) + r0 i + the RC pairs' voltages + hysteresis.

    It starts at rest, and its steps are exact for a current that is held over each tick. If the cell has a `thermal`
    section, C dT/dt = i (v - ocv) - (T - ambient) / R; otherwise T is the ambient.
    """

    cell: Cell = Param("", "The cell: its parameters, a cell file or a shipped cell's name")
    soc0: float = Param("1", "SOC at the start", default=1.0, ge=0, le=1)
    ambient: float = Param("degC", "The temperature around the cell", default=ROOM_TEMPERATURE, gt=-273.15)
    temperature0: float | None = Param("degC", "At the start; the ambient by default", default=None, gt=-273.15)
    v_min: float = Param("V", "A voltage below this ends the run", default=-math.inf)
    v_max: float = Param("V", "A voltage above this ends the run", default=math.inf)
    current: float = Input("A", "Positive charges")
    carried: float = Output("A", "The current through the cell", name="current")
    voltage: float = Output("V", "The terminal voltage", initial=math.nan)
    ocv: float = Output("V", "The open-circuit voltage", initial=math.nan)
    soc: float = State("1", "The state of charge", initial="soc0", output=True)
    temperature: float = State("degC", "The cell's temperature", initial="ambient", output=True)
    x: Vector = State(doc="The model's states")

    def setup(self) -> None:
        if self.v_min >= self.v_max:
            raise ParameterError("v_min", "is not below v_max", "swap them")
        self.model = model_of(self.cell, self.dt)
        self.x = self.model.at_rest(self.soc0)
        thermal = self.cell.thermal
        self.heating = thermal.resistance if thermal else 0.0
        self.cooling = math.exp(-self.dt / (thermal.resistance * thermal.heat_capacity)) if thermal else 0.0
        if self.temperature0 is not None:
            if not thermal:
                raise ParameterError("temperature0", "the cell has no thermal section", "set ambient instead")
            self.temperature = self.temperature0
        self.left_range = math.inf

    def output(self) -> None:
        self.carried = self.current
        self.voltage = self.model.voltage(self.x, self.current, self.temperature)
        self.ocv = self.model.open_circuit
        if self.voltage < self.v_min:
            self.stop("the voltage fell below the cut-off v_min")
        if self.voltage > self.v_max:
            self.stop("the voltage rose above the cut-off v_max")
        if abs(self.soc - 0.5) > 0.5001:
            self.left_range = min(self.left_range, self.time)

    def update(self) -> None:
        self.model.step(self.x, self.current, self.temperature)
        self.soc = float(self.x[0])
        if self.heating > 0.0:
            loss_after = self.model.voltage(self.x, self.current, self.temperature) - self.model.open_circuit
            heat = self.current * (self.voltage - self.ocv + loss_after) / 2
            settled = self.ambient + self.heating * heat
            self.temperature = settled + self.cooling * (self.temperature - settled)

    def finish(self) -> None:
        if self.left_range < math.inf:
            where = f"SOC left 0..1 at t = {self.left_range:g} s, and the OCV curve is extrapolated there"
            self.notice(f"{where}; set v_min and v_max to end the run at a cut-off")
