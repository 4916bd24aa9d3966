"""Loads that draw a power, whatever the voltage."""

import math

from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Output, Param
from bmsblocks.engine.reading.values import ParameterError


class DrawsPower(Block):
    """Finds the current for a power from the last step's voltage, so it closes a loop without a delay block."""

    type_name = ""

    nominal_voltage: float | None = Param("V", "Taken for the cell's until one is read", default=None, gt=0)
    resistance: float = Param("ohm", "The cell's r0, to foresee the voltage's step with the load", default=0.0, ge=0)
    voltage: float = Input("V", "The cell's voltage", default=math.nan, feedthrough=False)
    current: float = Output("A", "The commanded current; positive charges")

    def prepare(self) -> bool:
        """Whether there will be a voltage to go by."""
        self.behind = self.nominal_voltage or math.nan  # The voltage behind the resistance.
        return self.nominal_voltage is not None or "voltage" in self.given

    def draw(self, power: float) -> None:
        """Solve power = (behind + resistance i) i, in the form that also holds without a resistance."""
        discriminant = self.behind**2 + 4.0 * self.resistance * power
        self.current = 0.0
        if self.behind <= 0.0 or discriminant < 0.0:
            self.stop("the cell cannot give the power that is asked of it")
        elif not math.isnan(discriminant):
            self.current = 2.0 * power / (self.behind + math.sqrt(discriminant))

    def update(self) -> None:
        # A delay block starts from 0 V, which is no reading. A voltage that collapses under load is one.
        if self.voltage > 0.0 or (self.voltage < 0.0 and self.current != 0.0):
            self.behind = self.voltage - self.resistance * self.current


class PowerLoad(DrawsPower):
    """A constant-power load or charger: i[k] = (power + demand[k]) / v[k-1].

    With `resistance`, it allows for the step that the new current will cause: v[k] = v[k-1] + resistance (i[k] -
    i[k-1]). Until there is a voltage, the current is 0. The run ends if the cell cannot give the power.
    """

    power: float = Param("W", "Positive charges, so a load is negative", default=0.0)
    demand: float = Input("W", "A further power, which may vary", default=0.0)

    def setup(self) -> None:
        if not self.given & {"power", "demand"}:
            raise ParameterError("power", "is missing", "add one, such as -10 W, or wire the input demand")
        if not self.prepare():
            raise ParameterError("inputs", "the voltage is not wired", "wire it, or give a nominal_voltage")

    def output(self) -> None:
        self.draw(self.power + self.demand)
