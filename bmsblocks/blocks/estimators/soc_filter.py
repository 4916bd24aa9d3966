"""What the SOC filters share: their parameters and ports, their start, and their handling of missing readings."""

import math
from typing import Literal

import numpy as np

from bmsblocks.blocks.estimators.system import CURRENT_BIAS, System, Unknown
from bmsblocks.cells.cell import ROOM_TEMPERATURE, Cell
from bmsblocks.cells.models import model_of
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Output, Param, State, Vector
from bmsblocks.engine.values import ParameterError

Name = Literal["current_bias", "r0", "capacity"]
NAN = math.nan


class SocFilter(Block):
    """A filter adds `correct` and `predict`, which move the estimate `z` and its covariance `P` along `self.system`."""

    type_name = ""

    cell: Cell = Param("", "The filter's model: parameters, a cell file or a shipped cell's name")
    soc0: float | None = Param("1", "The first guess; by default from the first voltage", default=None, ge=0, le=1)
    soc0_std: float = Param("1", "The first guess's standard deviation", default=0.3, ge=0)
    rc0_std: float | None = Param("A", "The load before the start: 0 if rested, 0.5 C by default", default=None, ge=0)
    voltage_noise: float | None = Param("V", "By default the cell file's error, or else 5 mV", default=None, gt=0)
    current_noise: float | None = Param("A", "By default C/300", default=None, ge=0)
    soc_walk: float = Param("1", "Further process noise on SOC, as a standard deviation after 1 h", default=0.0, ge=0)
    model_error: bool = Param("", "Whether to allow for the error stated in the cell file", default=True)
    estimate: tuple[Name, ...] = Param("", "Unknowns to add to the state", default=())
    current_bias_std0: float | None = Param("A", "The bias's uncertainty at the start; C/30", default=None, ge=0)
    current_bias_walk: float = Param("A", "The bias's random change in 1 h", default=0.0, ge=0)
    r0_std0: float | None = Param("ohm", "r0's uncertainty at the start; 30 % of it", default=None, ge=0)
    r0_walk: float = Param("ohm", "r0's random change in 1 h", default=0.0, ge=0)
    capacity_std0: float | None = Param("Ah", "The capacity's uncertainty at the start; 10 %", default=None, ge=0)
    capacity_walk: float = Param("Ah", "The capacity's random change in 1 h", default=0.0, ge=0)

    current: float = Input("A", "The measured current; NaN if there is none")
    voltage: float = Input("V", "The measured voltage; NaN if there is none")
    temperature: float = Input("degC", "The cell's temperature; 25 degC until there is one", default=NAN)

    soc: float = Output("1", "The estimated state of charge, within 0..1", initial=NAN)
    soc_std: float = Output("1", "Its standard deviation", initial=NAN)
    predicted: float = Output("V", "The voltage expected before this reading", initial=NAN, name="voltage")
    innovation: float = Output("V", "The reading less the expected voltage", initial=NAN)
    current_bias: float = Output("A", "The current sensor's offset, if estimated", initial=NAN)
    current_bias_std: float = Output("A", "Its standard deviation", initial=NAN)
    r0: float = Output("ohm", "The series resistance at 50 % SOC and 25 degC, if estimated", initial=NAN)
    r0_std: float = Output("ohm", "Its standard deviation", initial=NAN)
    capacity: float = Output("Ah", "The capacity, if estimated", initial=NAN)
    capacity_std: float = Output("Ah", "Its standard deviation", initial=NAN)

    z: Vector = State(doc="The estimate")
    P: Vector = State(doc="Its covariance")

    def setup(self) -> None:
        if len(set(self.estimate)) < len(self.estimate):
            raise ParameterError("estimate", "names an unknown twice", "list each once")
        model, one_c = model_of(self.cell, self.dt), self.cell.capacity
        error = self.cell.error if self.model_error else None
        nominal = {CURRENT_BIAS: 0.0} | dict(zip(model.unknowns, model.parameters.tolist(), strict=True))
        spreads = {CURRENT_BIAS: one_c / 30, "r0": 0.3 * nominal["r0"] or 0.01, "capacity": 0.1 * one_c}
        hourly = math.sqrt(self.dt / 3600)
        unknowns = [
            Unknown(name, _given(getattr(self, f"{name}_std0"), spread), getattr(self, f"{name}_walk") * hourly)
            for name, spread in spreads.items()
            if name in self.estimate
        ]
        # A sensor's noise adds to the model's own; a cell file's `noise` already holds that of the cycler.
        voltage_noise = math.hypot(self.voltage_noise or 0, error.noise) if error else self.voltage_noise or 0.005
        self.current_std = _given(self.current_noise, one_c / 300)
        self.system = System(model, unknowns, error, voltage_noise, self.current_std)
        self.system.q[0] = (self.soc_walk * hourly) ** 2

        drift = [1.0] if error else []
        states = model.at_rest(_given(self.soc0, 0.5))
        self.z = np.array([*states, *(nominal[unknown.name] for unknown in unknowns), *np.zeros_like(drift)])
        unrest = model.unrest(_given(self.rc0_std, one_c / 2))
        self.P = np.diag(np.square([self.soc0_std, *unrest, *(unknown.std for unknown in unknowns), *drift]))
        rows = {unknown.name: row for row, unknown in enumerate(unknowns, len(states))}
        self.bias_row, self.r0_row, self.capacity_row = (rows.get(name, 0) for name in spreads)
        self.least_capacity = one_c / 100
        for name in spreads.keys() - rows.keys():
            for output in (name, f"{name}_std"):
                self.omit(output, f"add {name} to the filter's estimate list")

        self.has_guess = self.soc0 is not None
        self.held_current, self.held_temperature = 0.0, ROOM_TEMPERATURE
        self.missed, self.unseen_load = 0, one_c

    def correct(self) -> None:
        """Take in `innovation`, the reading less the `system`'s last voltage."""
        raise NotImplementedError

    def predict(self, current_std: float) -> None:
        """Advance one turn at `held_current`, which is uncertain by `current_std`."""
        raise NotImplementedError

    def output(self) -> None:
        if not math.isnan(self.temperature):
            self.held_temperature = self.temperature
        if math.isnan(self.current):
            self.missed += 1
        else:
            self.held_current, self.missed = self.current, 0
        measured = self.missed == 0 and not math.isnan(self.voltage)
        if measured and not self.has_guess:
            self.guess()
        self.predicted = self.system.voltage(self.z, self.held_current, self.held_temperature)
        self.innovation = self.voltage - self.predicted if measured else NAN
        if measured:
            self.correct()
        self.constrain()
        self.publish()

    def update(self) -> None:
        current_std = self.current_std
        if self.missed > 0:
            # The held current may be off by 1 C for all m missed turns, so the variance it adds grows as m^2.
            current_std = self.unseen_load * math.sqrt(2 * self.missed - 1) if self.P[0, 0] < 1.0 else 0.0
        self.predict(current_std)

    def guess(self) -> None:
        """Start from the SOC at which the model gives this voltage, found by bisection."""
        self.has_guess = True
        self.z[0], step = 0.5, 0.25
        while step > 1e-7:
            too_high = self.system.voltage(self.z, self.held_current, self.held_temperature) > self.voltage
            self.z[0] += -step if too_high else step
            step /= 2

    def constrain(self) -> None:
        if not 0.0 <= self.z[0] <= 1.0:
            self.z[0] = min(max(self.z[0], 0.0), 1.0)
        if self.r0_row:
            self.z[self.r0_row] = max(self.z[self.r0_row], 0.0)
        if self.capacity_row:
            self.z[self.capacity_row] = max(self.z[self.capacity_row], self.least_capacity)

    def publish(self) -> None:
        self.soc, self.soc_std = self.marginal(0)
        if self.bias_row:
            self.current_bias, self.current_bias_std = self.marginal(self.bias_row)
        if self.r0_row:
            self.r0, self.r0_std = self.marginal(self.r0_row)
        if self.capacity_row:
            self.capacity, self.capacity_std = self.marginal(self.capacity_row)

    def marginal(self, row: int) -> tuple[float, float]:
        return self.z[row], math.sqrt(max(self.P[row, row], 0.0))


def _given(value: float | None, default: float) -> float:
    return default if value is None else value
