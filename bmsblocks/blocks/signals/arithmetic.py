"""Constants, gains and sums."""

from bmsblocks.engine import units
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import SAME, Input, Output, Param, Vector
from bmsblocks.engine.reading.values import Quantity


class Constant(Block):
    """A fixed value, or a vector of them. A bare number fits an input of any unit."""

    elementwise = True

    value: Quantity = Param("", "The value, such as 25 degC")
    out: float = Output("", "The value")

    def setup(self) -> None:
        unit = self.value.unit and units.port_unit(self.value.unit)
        self.set_unit("out", unit)
        self.out = units.convert(self.value.number, self.value.unit, unit)


class Gain(Block):
    """Multiply: out = gain * signal. A gain with a unit changes the signal's: 30 mohm turns A into V."""

    elementwise = True

    gain: Quantity = Param("", "The factor")
    signal: float = Input(SAME, "The value to scale")
    out: float = Output(SAME, "The product")

    def setup(self) -> None:
        self.factor = self.gain.number
        if self.gain.unit:
            scale, unit = units.product(self.gain.unit, self.inherited_unit or "1")
            self.factor *= scale
            self.set_unit("out", self.inherited_unit and unit)

    def output(self) -> None:
        self.out = self.factor * self.signal


class Sum(Block):
    """Add and subtract: out = sum(plus) - sum(minus). Each input takes one wire or a list of them."""

    elementwise = True

    plus: Vector = Input(SAME, "The terms to add")
    minus: Vector = Input(SAME, "The terms to subtract", default=0.0)
    out: float = Output(SAME, "The total")

    def output(self) -> None:
        total = 0.0
        for term in self.plus:
            total += term
        for term in self.minus:
            total -= term
        self.out = total
