"""What the blocks share that run a cell's model ahead, from an estimated SOC up to a voltage limit."""

import math
from collections.abc import Sequence

import numpy as np

from bmsblocks.blocks.estimators.live_circuit import TakesLiveCircuit
from bmsblocks.cells.cell import ROOM_TEMPERATURE, Cell
from bmsblocks.cells.model import rested_state
from bmsblocks.cells.models import model_of
from bmsblocks.engine.fields import Input, Param, Scratch, Vector
from bmsblocks.engine.reading.values import ParameterError

NAN = math.nan


class LimitPredictor(TakesLiveCircuit):
    """The SOC comes from outside. The model's other states follow the current, from a rested start."""

    type_name = ""

    cell: Cell = Param("", "The model: parameters, a cell file or a shipped cell's name")
    v_min: float = Param("V", "The limit while discharging", default=-math.inf)
    v_max: float = Param("V", "The limit while charging", default=math.inf)
    soc: float = Input("1", "The estimated state of charge")
    current: float = Input("A", "Positive charges; through a NaN the last one is held")
    temperature: float = Input("degC", "The cell's temperature; 25 degC until there is one", default=NAN)
    capacity: float = Input("Ah", "A live capacity, to replace the cell's; NaN keeps the last", default=NAN)

    x: Vector = Scratch()  # The model's state now,
    trial: Vector = Scratch()  # and some time ahead.
    tuned: Vector = Scratch()  # Each pair's live r and c.

    def prepare(self, strides: Sequence[float]) -> None:
        """In `setup`, make `models`: one that steps by each of these times, and a last one for one sample."""
        if self.v_min >= self.v_max:
            raise ParameterError("v_min", "is not below v_max", "swap them")
        self.models = [model_of(self.cell, dt) for dt in (*strides, self.dt)]
        self._check_live_pairs(self.models[0])
        self.x, self.trial = rested_state(self.models[0], 0.5), rested_state(self.models[0], 0.5)
        self.tuned = np.zeros((2, 2))
        self.load, self.held_temperature = 0.0, ROOM_TEMPERATURE

    def follow(self) -> None:
        """Take in the SOC and the temperature, and give every model the live values."""
        self.held_temperature = self.held_temperature if math.isnan(self.temperature) else self.temperature
        if not math.isnan(self.soc):
            self.x[0] = self.soc
        if self.r0 > 0.0:
            for k in range(len(self.models)):
                self.models[k].r0 = self.r0
        if self.capacity > 0.0:
            for k in range(len(self.models)):
                self.models[k].capacity = self.capacity
        for pair in range(2):
            r, c = (self.r1, self.c1) if pair == 0 else (self.r2, self.c2)
            if r > 0.0 and c > 0.0 and (r != self.tuned[pair, 0] or c != self.tuned[pair, 1]):
                self.tuned[pair, 0], self.tuned[pair, 1] = r, c
                for k in range(len(self.models)):
                    self.models[k]._set_rc_pair(pair, r, c)

    def update(self) -> None:
        self.models[len(self.models) - 1].step(self.x, self.hold_current(), self.held_temperature)

    def hold_current(self) -> float:
        self.load = self.load if math.isnan(self.current) else self.current
        return self.load


def copy(source: Vector, target: Vector) -> None:
    for k in range(len(source)):
        target[k] = source[k]
