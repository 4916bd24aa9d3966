"""State of energy: the share of a full cell's energy that is left."""

import math

import numpy as np

from bmsblocks.cells.cell import Cell
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Output, Param, State, Vector
from bmsblocks.engine.reading.values import ParameterError

NAN = math.nan
_PIECES = 400


def ocv_integral(cell: Cell) -> Vector:
    """The integral of the OCV from empty to each of some evenly spaced SOCs, in V."""
    ocv = cell.ocv.at(np.linspace(0, 1, _PIECES + 1))
    return np.append(0.0, np.cumsum(ocv[:-1] + ocv[1:]) / (2 * _PIECES))


class StateOfEnergy(Block):
    """The energy stored at an SOC: energy = Q times the integral of the OCV from 0 to soc, and soe = its share of full.

    The voltage falls as a cell empties, so the SOE is below the SOC. A load gets less than `energy`, by the heat that
    it causes. `energy_std` takes the errors of the SOC and of the capacity to be independent.
    """

    elementwise = True

    cell: Cell = Param("", "The cell: its parameters, a cell file or a shipped cell's name")
    soc: float = Input("1", "The estimated state of charge")
    soc_std: float = Input("1", "Its standard deviation", default=NAN)
    capacity: float = Input("Ah", "A live capacity, to replace the cell's; NaN keeps the last", default=NAN)
    capacity_std: float = Input("Ah", "Its standard deviation", default=NAN)
    soe: float = Output("1", "The state of energy, within 0..1", initial=NAN)
    soe_std: float = Output("1", "Its standard deviation", initial=NAN)
    energy: float = Output("Wh", "The energy that is left", initial=NAN)
    energy_std: float = Output("Wh", "Its standard deviation", initial=NAN)
    energy_capacity: float = Output("Wh", "The energy of the full cell", initial=NAN)

    def setup(self) -> None:
        self.integral, self.held, self.held_std = ocv_integral(self.cell), self.cell.capacity, 0.0
        for name in () if "soc_std" in self.given else ("soe_std", "energy_std"):
            self.omit(name, "wire the block's soc_std input")

    def output(self) -> None:
        self.held = self.capacity if self.capacity > 0.0 else self.held
        self.held_std = self.capacity_std if self.capacity_std >= 0.0 else self.held_std
        full, stored, ocv = self.integral[_PIECES], NAN, NAN
        if not math.isnan(self.soc):
            place = _PIECES * min(max(self.soc, 0.0), 1.0)
            piece = min(int(place), _PIECES - 1)
            rise = self.integral[piece + 1] - self.integral[piece]
            stored, ocv = self.integral[piece] + rise * (place - piece), rise * _PIECES
        self.soe, self.soe_std = stored / full, ocv * self.soc_std / full
        self.energy, self.energy_capacity = self.held * stored, self.held * full
        self.energy_std = math.sqrt((self.held * ocv * self.soc_std) ** 2 + (self.held_std * stored) ** 2)


class EnergyCounter(Block):
    """Integrate power into state of energy: soe[k+1] = soe[k] + e v[k] i[k] dt / E.

    e is the efficiency while charging, and 1 otherwise. Through a NaN reading, the last one is held. Heat does not pass
    the terminals, so a count of their power creeps upward; to count the stored energy, wire a filter's `ocv` as v.
    """

    elementwise = True

    energy_capacity: float | None = Param("Wh", "The energy of the full cell", default=None, gt=0)
    cell: Cell | None = Param("", "A cell, for its stored energy and its efficiency", default=None)
    efficiency: float = Param("1", "The share of a charging power that is stored", default=1.0, gt=0, le=1)
    soe0: float = Param("1", "SOE at the start", default=1.0, ge=0, le=1)
    current: float = Input("A", "Positive charges")
    voltage: float = Input("V", "The cell's voltage; nothing is counted until there is one")
    live: float = Input("Wh", "A live energy capacity; NaN keeps the last", default=NAN, name="energy_capacity")
    soe: float = State("1", "The counted state of energy", initial="soe0", output=True)
    energy: float = State("Wh", "The energy that is left", output=True)

    def setup(self) -> None:
        stored = self.cell.capacity * float(ocv_integral(self.cell)[-1]) if self.cell else 0.0
        self.full = self.energy_capacity or stored
        if self.full <= 0:
            raise ParameterError("energy_capacity", "is missing", "give an energy_capacity or a cell")
        if self.cell and "efficiency" not in self.given:
            self.efficiency = self.cell.efficiency
        self.energy, self.amperes, self.volts = self.soe0 * self.full, 0.0, 0.0

    def update(self) -> None:
        self.amperes = self.amperes if math.isnan(self.current) else self.current
        self.volts = self.volts if math.isnan(self.voltage) else self.voltage
        self.full = self.live if self.live > 0.0 else self.full
        power = self.volts * self.amperes * (self.efficiency if self.amperes > 0.0 else 1.0)
        self.soe += power * self.dt / (3600 * self.full)
        self.energy = self.soe * self.full
