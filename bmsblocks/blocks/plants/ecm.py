"""The simulated cell."""

import math

from bmsblocks.cells.cell import ROOM_TEMPERATURE, Cell
from bmsblocks.cells.model import rested_state
from bmsblocks.cells.models import model_of
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Output, Param, State, Vector
from bmsblocks.engine.hints import seldom
from bmsblocks.engine.reading.values import ParameterError


class Ecm(Block):
    """An equivalent-circuit cell: v = ocv(soc) + r0 i + the RC pairs' voltages + hysteresis.

    It starts at rest, and its steps are exact for a current that is held over each tick. If the cell has a `thermal`
    section, C dT/dt = i (v - ocv) - (T - ambient) / R; otherwise T is the ambient.

    With `capacity_fade` or `resistance_growth` it ages: after n cycles, each twice the new capacity in throughput,
    Q = Q0 (1 - capacity_fade n) and r0 = R0 (1 + resistance_growth n). The run ends when a tenth of Q0 is left.
    """

    cell: Cell = Param("", "The cell: its parameters, a cell file or a shipped cell's name")
    soc0: float = Param("1", "SOC at the start", default=1.0, ge=0, le=1)
    ambient: float = Param("degC", "The temperature around the cell", default=ROOM_TEMPERATURE, gt=-273.15)
    temperature0: float | None = Param("degC", "At the start; the ambient by default", default=None, gt=-273.15)
    v_min: float = Param("V", "A voltage below this ends the run", default=-math.inf)
    v_max: float = Param("V", "A voltage above this ends the run", default=math.inf)
    series_resistance: float = Param("ohm", "A resistor outside the cell that `voltage` spans", default=0.0, ge=0)
    capacity_fade: float | None = Param("1", "The share of the capacity lost in a cycle", default=None, ge=0, lt=1)
    resistance_growth: float | None = Param("1", "The share by which r0 grows in a cycle", default=None, ge=0)
    current: float = Input("A", "Positive charges")
    carried: float = Output("A", "The current through the cell", name="current")
    voltage: float = Output("V", "The terminal voltage", initial=math.nan)
    ocv: float = Output("V", "The open-circuit voltage", initial=math.nan)
    soc: float = State("1", "The state of charge", initial="soc0", output=True)
    temperature: float = State("degC", "The cell's temperature", initial="ambient", output=True)
    capacity: float = State("Ah", "The capacity, if the cell ages", output=True)
    r0: float = State("ohm", "The series resistance at 50 % SOC and 25 degC, if the cell ages", output=True)
    x: Vector = State(doc="The model's states")

    def setup(self) -> None:
        if self.v_min >= self.v_max:
            raise ParameterError("v_min", "is not below v_max", "swap them")
        self.model = model_of(self.cell, self.dt)
        self.x = rested_state(self.model, self.soc0)
        thermal = self.cell.thermal
        self.heating = thermal.resistance if thermal else 0.0
        self.cooling = math.exp(-self.dt / (thermal.resistance * thermal.heat_capacity)) if thermal else 0.0
        if self.temperature0 is not None:
            if not thermal:
                raise ParameterError("temperature0", "the cell has no thermal section", "set ambient instead")
            self.temperature = self.temperature0
        self.left_range = math.inf
        self.ages = self.capacity_fade is not None or self.resistance_growth is not None
        self.r0, self.capacity = self.model.r0, self.model.capacity
        cycles = self.dt / (7200 * self.capacity)  # In one step at 1 A.
        self.fade = self.capacity * (self.capacity_fade or 0.0) * cycles
        self.growth = self.r0 * (self.resistance_growth or 0.0) * cycles
        self.worn_out = self.capacity / 10
        for name in () if self.ages else ("capacity", "r0"):
            self.omit(name, "give the cell block a capacity_fade or a resistance_growth, which may be 0")

    def output(self) -> None:
        self.carried = self.current
        own = self.model.voltage(self.x, self.current, self.temperature)
        self.voltage = own + self.series_resistance * self.current
        self.ocv = self.model._ocv(self.x[0], self.temperature)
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
            self.warm()
        if self.ages:
            self.age()

    @seldom
    def warm(self) -> None:
        model = self.model
        loss_after = model.voltage(self.x, self.current, self.temperature) - model._ocv(self.x[0], self.temperature)
        loss_before = self.voltage - self.series_resistance * self.current - self.ocv
        heat = self.current * (loss_before + loss_after) / 2
        settled = self.ambient + self.heating * heat
        self.temperature = settled + self.cooling * (self.temperature - settled)

    @seldom
    def age(self) -> None:
        self.capacity = max(self.capacity - self.fade * abs(self.current), self.worn_out)
        self.r0 += self.growth * abs(self.current)
        self.model.r0, self.model.capacity = self.r0, self.capacity
        if self.capacity == self.worn_out:
            self.stop("the cell is worn out: a tenth of its capacity is left")

    def finish(self) -> None:
        if self.left_range < math.inf:
            where = f"SOC left 0..1 at t = {self.left_range:g} s, and the OCV curve is extrapolated there"
            self.notice(f"{where}; set v_min and v_max to end the run at a cut-off")
