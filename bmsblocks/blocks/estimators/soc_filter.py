"""What the SOC filters share: their parameters and ports, their start, and their handling of missing readings."""

import math
from typing import Literal, get_args

import numpy as np

from bmsblocks.blocks.estimators.kalman import correct, project, spread
from bmsblocks.blocks.estimators.system import CURRENT_BIAS, System, Unknown
from bmsblocks.cells.cell import ROOM_TEMPERATURE, Cell
from bmsblocks.cells.model import CellModel
from bmsblocks.cells.models import model_of
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Output, Param, Scratch, State, Vector
from bmsblocks.engine.values import ParameterError

Name = Literal["current_bias", "r0", "capacity"]
NAN = math.nan
_MARGIN = 0.05  # How far the state may pass 0 and 1. Stopping it right there would bias the filter of a full cell.
_UNSURE, _LOST = 0.005, 0.05  # Standard deviations of the SOC.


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
    safeguards: bool = Param("", "Guard against the OCV's bends; false gives the textbook filter", default=True)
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
    r0: float = Input("ohm", "A live value, as from RLS, to replace the cell's; NaN keeps the last", default=NAN)
    r1: float = Input("ohm", "The same for the first RC pair", default=NAN)
    c1: float = Input("F", "Its capacitance", default=NAN)
    r2: float = Input("ohm", "The same for the second RC pair", default=NAN)
    c2: float = Input("F", "Its capacitance", default=NAN)

    soc: float = Output("1", "The estimated state of charge, within 0..1", initial=NAN)
    soc_std: float = Output("1", "Its standard deviation", initial=NAN)
    predicted: float = Output("V", "The voltage expected before this reading", initial=NAN, name="voltage")
    innovation: float = Output("V", "The reading less the expected voltage", initial=NAN)
    ocv: float = Output("V", "The open-circuit voltage expected before this reading", initial=NAN)
    current_bias: float = Output("A", "The current sensor's offset, if estimated", initial=NAN)
    current_bias_std: float = Output("A", "Its standard deviation", initial=NAN)
    r0_mean: float = Output(
        "ohm", "The series resistance at 50 % SOC and 25 degC, if estimated", initial=NAN, name="r0"
    )
    r0_std: float = Output("ohm", "Its standard deviation", initial=NAN)
    capacity: float = Output("Ah", "The capacity, if estimated", initial=NAN)
    capacity_std: float = Output("Ah", "Its standard deviation", initial=NAN)

    z: Vector = State(doc="The estimate")
    P: Vector = State(doc="Its covariance")
    PH: Vector = Scratch()

    def setup(self) -> None:
        if len(set(self.estimate)) < len(self.estimate):
            raise ParameterError("estimate", "names an unknown twice", "list each once")
        model, one_c = model_of(self.cell, self.dt), self.cell.capacity
        error = self.cell.error if self.model_error else None
        self.unknowns = self.added_unknowns(model)
        # A sensor's noise adds to the model's own; a cell file's `noise` already holds that of the cycler.
        voltage_noise = math.hypot(self.voltage_noise or 0, error.noise) if error else self.voltage_noise or 0.005
        self.current_std = _given(self.current_noise, one_c / 300)
        idle = 4 * self.current_std * self.safeguards
        self.system = System(model, self.unknowns, error, voltage_noise, self.current_std, idle)
        self.system.q[0] = self.soc_walk**2 * self.dt / 3600

        drift = [1.0] if error else []
        states = model.at_rest(_given(self.soc0, 0.5))
        self.z = np.array([*states, *(unknown.nominal for unknown in self.unknowns), *np.zeros_like(drift)])
        unrest = model.unrest(_given(self.rc0_std, one_c / 2))
        self.P = np.diag(np.square([self.soc0_std, *unrest, *(unknown.std for unknown in self.unknowns), *drift]))
        self.rows = {unknown.name: row for row, unknown in enumerate(self.unknowns, len(states))}
        self.bias_row, self.r0_row, self.capacity_row = (self.rows.get(name, 0) for name in get_args(Name))
        for name in set(get_args(Name)) - self.rows.keys():
            for output in (name, f"{name}_std"):
                self.omit(output, f"add {name} to the filter's estimate list")

        self.PH, self.is_fed = np.zeros_like(self.z), self.check_live_inputs(model.pairs)
        self.has_guess, self.lost = self.soc0 is not None, self.safeguards and self.soc0_std > _UNSURE
        self.held_current, self.held_temperature = 0.0, ROOM_TEMPERATURE
        self.missed, self.unseen_load = 0, one_c

    def added_unknowns(self, model: CellModel) -> list[Unknown]:
        nominal, one_c = dict(zip(model.unknowns, model.parameters.tolist(), strict=True)), self.cell.capacity
        spreads = {CURRENT_BIAS: one_c / 30, "r0": 0.3 * nominal["r0"] or 0.01, "capacity": 0.1 * one_c}
        return [
            Unknown(
                name,
                nominal.get(name, 0.0),
                std=_given(getattr(self, f"{name}_std0"), spread),
                walk=getattr(self, f"{name}_walk") * math.sqrt(self.dt / 3600),
                least=nominal.get(name, -math.inf) / 100,
            )
            for name, spread in spreads.items()
            if name in self.estimate
        ]

    def check_live_inputs(self, pairs: int) -> bool:
        if "r0" in self.given and self.r0_row:
            raise ParameterError("estimate", "has r0, which is also an input", "estimate it or wire it, not both")
        for number in (1, 2):
            wired = {f"r{number}", f"c{number}"} & self.given
            if len(wired) == 1:
                raise ParameterError("inputs", f"r{number} and c{number} go together", "wire both")
            if wired and pairs < number:
                raise ParameterError(
                    "cell", f"has no RC pair {number} for r{number} to change", "add one, to start from"
                )
        return bool({"r0", "r1", "r2"} & self.given)

    def restart(self) -> None:
        """Hear that `P` was changed from outside."""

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
        if self.is_fed:
            self.retune()
        measured = self.missed == 0 and not math.isnan(self.voltage)
        if measured and (self.lost or not self.has_guess):
            self.find()
        else:
            self.predicted, self.ocv = self.expected(self.z), self.system.model.open_circuit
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
            self.lost |= self.safeguards and self.P[0, 0] > _LOST**2
        self.predict(current_std)

    def retune(self) -> None:
        model = self.system.model
        if self.r0 > 0.0:
            model.parameters[0] = self.r0
        if self.r1 > 0.0 and self.c1 > 0.0:
            model.retune(0, self.r1, self.c1)
        if self.r2 > 0.0 and self.c2 > 0.0:
            model.retune(1, self.r2, self.c2)

    def expected(self, z: Vector) -> float:
        """The voltage at z, which leaves the `system` linearised there."""
        if self.safeguards and self.P[0, 0] > _UNSURE**2:
            return self.system.across(z, self.held_current, self.held_temperature, z[0], math.sqrt(self.P[0, 0]))
        return self.system.voltage(z, self.held_current, self.held_temperature)

    def find(self) -> None:
        """Correct along the part of the OCV that this reading points to, however far the estimate is from it."""
        system, z, current, temperature = self.system, self.z, self.held_current, self.held_temperature
        centre, std = system.locate(
            z, self.P, current, temperature, self.voltage, self.P[0, 0] if self.has_guess else 1e6
        )
        if not self.has_guess:
            z[0] = centre
        self.predicted, self.ocv = system.voltage(z, current, temperature), system.model.open_circuit
        self.innovation = self.voltage - self.predicted
        miss = self.voltage - system.across(z, current, temperature, centre, std)
        correct(z, self.P, self.PH, spread(self.P, system.H, system.R, self.PH), miss)
        self.has_guess, self.lost = True, False
        self.restart()

    def constrain(self) -> None:
        z = self.z
        if abs(z[0] - 0.5) > 0.5 + _MARGIN:
            project(z, self.P, 0, -_MARGIN if z[0] < 0.5 else 1.0 + _MARGIN)
        self.system.constrain(z)

    def publish(self) -> None:
        soc, self.soc_std = self.marginal(0)
        self.soc = min(max(soc, 0.0), 1.0)
        if self.bias_row:
            self.current_bias, self.current_bias_std = self.marginal(self.bias_row)
        if self.r0_row:
            self.r0_mean, self.r0_std = self.marginal(self.r0_row)
        if self.capacity_row:
            self.capacity, self.capacity_std = self.marginal(self.capacity_row)

    def marginal(self, row: int) -> tuple[float, float]:
        return self.z[row], math.sqrt(max(self.P[row, row], 0.0))

    def finish(self) -> None:
        for unknown in self.unknowns:
            unaided = math.sqrt(unknown.std**2 + unknown.walk**2 * self.time / self.dt)
            if self.marginal(self.rows[unknown.name])[1] > 0.9 * unaided > 0:
                self.notice(f"{unknown.name} cannot be observed in this run, and is little better than its first guess")


def _given(value: float | None, default: float) -> float:
    return default if value is None else value
