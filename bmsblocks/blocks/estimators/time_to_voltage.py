"""The remaining run time."""

import math

import numpy as np

from bmsblocks.blocks.estimators.live_circuit import TakesLiveCircuit
from bmsblocks.cells.cell import ROOM_TEMPERATURE, Cell
from bmsblocks.cells.models import model_of
from bmsblocks.engine.fields import Input, Output, Param, Scratch, Vector
from bmsblocks.engine.values import ParameterError

NAN = math.nan
_STRIDES = 21  # Of 1 s, 2 s, 4 s and so on: 24 days in all.


class TimeToVoltage(TakesLiveCircuit):
    """Predict how long the present current can go on: the t at which voltage(soc + i t / Q, i) reaches the limit.

    The limit is `v_min` while discharging and `v_max` while charging; an empty or a full cell also ends the time.
    The model's RC pairs follow the current from a rested start, so what is left of their transient counts too. The time
    is found by bisection, with the model stepped in strides that halve. It is NaN at rest and beyond 24 days.
    """

    cell: Cell = Param("", "The model: parameters, a cell file or a shipped cell's name")
    v_min: float = Param("V", "The limit while discharging", default=-math.inf)
    v_max: float = Param("V", "The limit while charging", default=math.inf)
    soc: float = Input("1", "The estimated state of charge")
    current: float = Input("A", "Positive charges; through a NaN the last one is held")
    temperature: float = Input("degC", "The cell's temperature; 25 degC until there is one", default=NAN)
    remaining: float = Output("s", "The time to the limit; 0 beyond it", initial=NAN)

    x: Vector = Scratch()  # The model's state now,
    reached: Vector = Scratch()  # at the latest time known to be within the limit,
    trial: Vector = Scratch()  # and one stride on.
    tuned: Vector = Scratch()  # Each pair's live r and c.

    def setup(self) -> None:
        if self.v_min >= self.v_max:
            raise ParameterError("v_min", "is not below v_max", "swap them")
        # One for each stride, and the last for a turn.
        self.models = [model_of(self.cell, dt) for dt in (*2.0 ** np.arange(_STRIDES), self.dt)]
        self.check_live_pairs(self.models[0].pairs)
        self.x, self.reached, self.trial = (self.models[0].at_rest(0.5) for _ in range(3))
        self.tuned = np.zeros((2, 2))
        self.load, self.held_temperature = 0.0, ROOM_TEMPERATURE

    def output(self) -> None:
        self.load = self.load if math.isnan(self.current) else self.current
        self.held_temperature = self.held_temperature if math.isnan(self.temperature) else self.temperature
        self.follow()
        self.remaining = NAN
        if not math.isnan(self.soc):
            self.x[0] = self.soc
            if self.load != 0.0:
                self.remaining = self.search()

    def update(self) -> None:
        self.models[_STRIDES].step(self.x, self.load, self.held_temperature)

    def follow(self) -> None:
        """Give every model the live values."""
        if self.r0 > 0.0:
            for k in range(_STRIDES + 1):
                self.models[k].parameters[0] = self.r0
        for pair in range(2):
            r, c = (self.r1, self.c1) if pair == 0 else (self.r2, self.c2)
            if r > 0.0 and c > 0.0 and (r != self.tuned[pair, 0] or c != self.tuned[pair, 1]):
                self.tuned[pair, 0], self.tuned[pair, 1] = r, c
                for k in range(_STRIDES + 1):
                    self.models[k].retune(pair, r, c)

    def search(self) -> float:
        time, before, after = 0.0, self.margin(self.x), NAN
        if before <= 0.0:
            return 0.0
        _copy(self.x, self.reached)
        for stride in range(_STRIDES - 1, -1, -1):
            _copy(self.reached, self.trial)
            self.models[stride].step(self.trial, self.load, self.held_temperature)
            margin = self.margin(self.trial)
            if margin > 0.0:
                time, before = time + (1 << stride), margin
                _copy(self.trial, self.reached)
            else:
                after = margin
        return time + before / (before - after)  # Within the last second.

    def margin(self, x: Vector) -> float:
        """The distance to the limit or to the end of the SOC, whichever is less. It is negative beyond either."""
        voltage = self.models[0].voltage(x, self.load, self.held_temperature)
        if self.load < 0.0:
            return float(min(voltage - self.v_min, x[0]))
        return float(min(self.v_max - voltage, 1.0 - x[0]))


def _copy(source: Vector, target: Vector) -> None:
    for k in range(len(source)):
        target[k] = source[k]
