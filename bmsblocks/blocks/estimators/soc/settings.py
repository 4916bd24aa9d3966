"""The parameters that the SOC filters share, and the system and the first estimate that follow from them."""

import math
from typing import Literal

import numpy as np

from bmsblocks.blocks.estimators.safeguards import reading_noise
from bmsblocks.blocks.estimators.soc.past_load import PastLoad
from bmsblocks.blocks.estimators.soc.system import CURRENT_BIAS, System, Unknown
from bmsblocks.cells.cell import Cell
from bmsblocks.cells.model import CellModel
from bmsblocks.cells.models import model_of
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Param, State, Vector
from bmsblocks.engine.reading.values import ParameterError

Name = Literal["current_bias", "r0", "capacity"]


class FilterSettings(Block):
    type_name = ""

    cell: Cell = Param("", "The filter's model: parameters, a cell file or a shipped cell's name")
    soc0: float | None = Param("1", "The first guess; by default from the first voltage", default=None, ge=0, le=1)
    soc0_std: float = Param("1", "The first guess's standard deviation", default=0.3, ge=0)
    rc0_std: float | None = Param("A", "The load before the start: 0 if rested; by default in use", default=None, ge=0)
    voltage_noise: float | None = Param("V", "By default the cell file's error, or else 5 mV", default=None, gt=0)
    current_noise: float | None = Param("A", "By default C/300", default=None, ge=0)
    soc_walk: float = Param("1", "Further process noise on SOC, as a standard deviation after 1 h", default=0.0, ge=0)
    model_error: bool = Param("", "Whether to allow for the error stated in the cell file", default=True)
    safeguards: bool = Param("", "Guard against faults and OCV bends; false gives the textbook filter", default=True)
    estimate: tuple[Name, ...] = Param("", "Unknowns to add to the state", default=())
    current_bias_std0: float | None = Param("A", "The bias's uncertainty at the start; C/30", default=None, ge=0)
    current_bias_walk: float = Param("A", "The bias's random change in 1 h", default=0.0, ge=0)
    r0_std0: float | None = Param("ohm", "r0's uncertainty at the start; 30 % of it", default=None, ge=0)
    r0_walk: float = Param("ohm", "r0's random change in 1 h", default=0.0, ge=0)
    capacity_std0: float | None = Param("Ah", "The capacity's uncertainty at the start; 10 %", default=None, ge=0)
    capacity_walk: float = Param("Ah", "The capacity's random change in 1 h", default=0.0, ge=0)

    z: Vector = State(doc="The estimate")
    P: Vector = State(doc="Its covariance")

    def pose(self) -> None:
        """Make `system`, `z` and `P`."""
        if len(set(self.estimate)) < len(self.estimate):
            raise ParameterError("estimate", "names an unknown twice", "list each once")
        model, one_c = model_of(self.cell, self.dt), self.cell.capacity
        error = self.cell.error if self.model_error else None
        self.unknowns = self.added_unknowns(model)
        voltage_noise = reading_noise(self.voltage_noise, error)
        self.current_std = _given(self.current_noise, one_c / 300)
        idle = 4 * self.current_std * self.safeguards
        self.system = System(model, self.unknowns, error, voltage_noise, self.current_std, idle, self.dt)
        self.system.q[0] = self.soc_walk**2 * self.dt / 3600
        if "r0" in self.estimate or "r0" in self.given:
            self.system.error.gain = 0.0  # It would compete for the same evidence.

        load, unrest = 0.0, model.unrest(_given(self.rc0_std, one_c / 2))
        if error and error.load and self.rc0_std is None:
            load, unrest = error.load, model.unrest_in_use(one_c / 8, one_c / 2)
        self.past = PastLoad(load, one_c, len(self.system.H), self.dt)
        states = model.at_rest(_given(self.soc0, 0.5))
        lasting = np.ones(len(self.system.H) - len(states) - len(self.unknowns))
        self.z = np.array([*states, *(unknown.nominal for unknown in self.unknowns), *0 * lasting])
        if load:
            model.settle(self.z, load, load)
        self.P = np.diag(np.square([self.soc0_std, *unrest, *(unknown.std for unknown in self.unknowns), *lasting]))
        self.rows = {unknown.name: row for row, unknown in enumerate(self.unknowns, len(states))}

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


def _given(value: float | None, default: float) -> float:
    return default if value is None else value
