"""The equivalent-circuit model."""

import math

import numpy as np

from bmsblocks.cells.cell import RcPair
from bmsblocks.cells.curves import Curves
from bmsblocks.cells.model import CAPACITY, CURRENT, R0, CellModel
from bmsblocks.engine.fields import Scratch, Vector


class Circuit(CellModel):
    """An OCV source, a series resistance, RC pairs and hysteresis; exact for a current that is held over each step.

    The states are the SOC, the current j through each pair's resistor and, with hysteresis, h between -1 and 1:

        soc' = soc + e i dt / Q             e is the efficiency while charging, else 1
        j'   = a j + (1 - a) i              a = exp(-dt / tau)
        h'   = b h + (1 - b) sign(i)        b = exp(-rate |soc' - soc|)
        v    = ocv(soc) + r0 i + sum(r j) + m h
    """

    decay: Vector = Scratch()  # Each pair's a.
    nominal: Vector = Scratch()  # For each state, its table's value at 50 % SOC and 25 degC,
    scale: Vector = Scratch()  # and the factor by which a live resistance differs from that.

    def setup(self) -> None:
        cell, pairs = self.cell, self.first_order_lags()
        self.states = ("soc", *(f"j{number}" for number, _ in enumerate(pairs, 1)), *("h",) * bool(cell.hysteresis))
        tables = [pair.r for pair in pairs] + ([cell.hysteresis.voltage] if cell.hysteresis else [])
        # Column 0 of the curves is the OCV, column k multiplies state k, and the last is the shape of r0.
        self.curves = Curves(cell.ocv, [*tables, self._r0_shape])
        self.time_constants, self.decay = [pair.time_constant for pair in pairs], np.zeros(len(pairs))
        self.rate = cell.hysteresis.rate if cell.hysteresis else 0.0
        self.nominal = np.array([1.0, *(table.at(0.5) for table in tables)])
        self.scale, self._rc_pairs = np.ones_like(self.nominal), len(cell.rc)
        self.set_period(self.dt)

    def first_order_lags(self) -> tuple[RcPair, ...]:
        return self.cell.rc

    def set_period(self, dt: float) -> None:
        """Make the steps from now on `dt` long."""
        self.dt, self._hours = dt, dt / 3600
        for pair, tau in enumerate(self.time_constants):
            self.decay[pair] = math.exp(-dt / tau)

    def step(self, x: Vector, current: float, temperature: float) -> None:
        n, pairs, change = len(self.scale), len(self.decay), self.soc_change(current)
        x[0] += change
        for pair in range(pairs):
            x[1 + pair] = current + self.decay[pair] * (x[1 + pair] - current)
        if n > 1 + pairs:
            x[n - 1] = _sign(current) + math.exp(-self.rate * abs(change)) * (x[n - 1] - _sign(current))

    def voltage(self, x: Vector, current: float, temperature: float) -> float:
        self.curves.look_up(x[0], temperature)
        n, value = len(self.scale), self.curves.value
        voltage = value[0] + self.r0 * value[n] * current
        for state in range(1, n):
            voltage += self.scale[state] * value[state] * x[state]
        return float(voltage)

    def step_jacobian(self, x: Vector, current: float, temperature: float, jacobian: Vector) -> None:
        n, pairs, gain = len(self.scale), len(self.decay), self._soc_per_ampere(current)
        over_capacity = -gain * current * (1.0 / self.capacity)
        jacobian[0, 0], jacobian[0, n + CURRENT], jacobian[0, n + CAPACITY] = 1.0, gain, over_capacity
        for pair in range(pairs):
            jacobian[1 + pair, 1 + pair], jacobian[1 + pair, n + CURRENT] = self.decay[pair], 1.0 - self.decay[pair]
        if n > 1 + pairs:
            h, b = n - 1, math.exp(-self.rate * abs(gain * current))
            over_change = self.rate * b * (1.0 - _sign(current) * x[h])  # The derivative of h' over soc' - soc.
            jacobian[h, h], jacobian[h, n + CURRENT] = b, over_change * gain
            jacobian[h, n + CAPACITY] = over_change * over_capacity

    def voltage_gradient(self, x: Vector, current: float, temperature: float, gradient: Vector) -> None:
        self.curves.look_up(x[0], temperature)
        n, value, slope = len(self.scale), self.curves.value, self.curves.slope
        over_soc = slope[0] + self.r0 * slope[n] * current
        for state in range(1, n):
            gradient[state] = self.scale[state] * value[state]
            over_soc += self.scale[state] * slope[state] * x[state]
        gradient[0], gradient[n + CURRENT], gradient[n + R0] = over_soc, self.r0 * value[n], value[n] * current

    def _ocv(self, soc: float, temperature: float) -> float:
        self.curves.look_up(soc, temperature)
        return float(self.curves.value[0])

    def _set_rc_pair(self, pair: int, resistance: float, capacitance: float) -> None:
        if self.nominal[1 + pair] > 0.0:
            self.scale[1 + pair] = resistance / self.nominal[1 + pair]
            self.decay[pair] = math.exp(-self.dt / (resistance * capacitance))


def _sign(current: float) -> float:
    return 1.0 if current > 0.0 else -1.0 if current < 0.0 else 0.0
