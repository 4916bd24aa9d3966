"""The equivalent-circuit model."""

import math

import numpy as np

from bmsblocks.cells.cell import Cell
from bmsblocks.cells.curves import Curves
from bmsblocks.cells.model import CellModel
from bmsblocks.cells.table import Table
from bmsblocks.engine.fields import Scratch, Vector

R0, CAPACITY = range(2)
_SWING = 30.0  # The seconds that a swing of the load lasts. A slower pair averages several.
_RECENT = 5.0  # The seconds for which the current of a drive has probably been what it is now.


class Circuit(CellModel):
    """An OCV source, a series resistance, RC pairs and hysteresis; exact for a current that is held over each step.

    The states are the SOC, the current j through each pair's resistor and, with hysteresis, h between -1 and 1:

        soc' = soc + e i dt / Q             e is the efficiency while charging, else 1
        j'   = a j + (1 - a) i              a = exp(-dt / tau)
        h'   = b h + (1 - b) sign(i)        b = exp(-rate |soc' - soc|)
        v    = ocv(soc) + r0 i + sum(r j) + m h

    The parameter `r0` is the series resistance at 50 % SOC and 25 degC; the rest of its table scales with it.
    """

    unknowns = ("r0", "capacity")
    decay: Vector = Scratch()
    nominal: Vector = Scratch()  # Of each state's table, at 50 % SOC and 25 degC.
    scale: Vector = Scratch()  # What `retune` multiplies that table by.

    def __init__(self, cell: Cell, dt: float) -> None:
        r0 = float(cell.r0.at(0.5))
        super().__init__(1 + len(cell.rc) + (cell.hysteresis is not None), [r0, cell.capacity])
        shape = Table(cell.r0.soc, cell.r0.temperature, cell.r0.values / r0) if r0 else Table.constant(1.0)
        lagged = [pair.r for pair in cell.rc] + ([cell.hysteresis.voltage] if cell.hysteresis else [])
        # Column k of the curves multiplies state k; then come the series resistance and the drift.
        self.curves = Curves(cell.ocv, [*lagged, shape, cell.error.drift if cell.error else Table.constant(0.0)])
        self.taus, self.decay = [pair.time_constant for pair in cell.rc], np.zeros(len(cell.rc))
        self.efficiency, self.rate = cell.efficiency, cell.hysteresis.rate if cell.hysteresis else 0.0
        self.pairs, self.nominal = len(cell.rc), np.array([1.0, *(table.at(0.5) for table in lagged)])
        self.scale = np.ones_like(self.nominal)
        self.slow[1 : 1 + self.pairs] = [tau / (tau + _SWING) for tau in self.taus]
        self.jacobian[0, 0] = 1.0
        self.set_period(dt)

    def set_period(self, dt: float) -> None:
        """Make the steps from now on `dt` long."""
        self.hours = dt / 3600
        for pair, tau in enumerate(self.taus):
            self.set_decay(pair, math.exp(-dt / tau))

    def set_decay(self, pair: int, decay: float) -> None:
        self.decay[pair] = self.jacobian[1 + pair, 1 + pair] = decay
        self.jacobian[1 + pair, len(self.jacobian)] = 1.0 - decay

    def retune(self, pair: int, resistance: float, capacitance: float) -> None:
        if self.nominal[1 + pair] > 0.0:
            self.scale[1 + pair] = resistance / self.nominal[1 + pair]
            self.set_decay(pair, math.exp(-3600 * self.hours / (resistance * capacitance)))

    def unrest(self, current: float) -> Vector:
        pairs = len(self.decay)
        return np.array([current] * pairs + [0.6] * (len(self.jacobian) - 1 - pairs))  # h is anywhere in -1..1.

    def unrest_in_use(self, steady: float, swinging: float) -> Vector:
        stds = self.unrest(swinging)
        left = np.hypot(steady, swinging * np.sqrt(_SWING / (_SWING + np.array(self.taus))))
        stds[: len(left)] = np.minimum(stds[: len(left)], left)
        return stds

    def settle(self, x: Vector, load: float, latest: float) -> None:
        used, pairs = max(1.0 - x[0], 0.0), len(self.decay)
        steps = used * self.parameters[CAPACITY] / (-load * self.hours)
        for pair in range(pairs):
            recent = 1.0 - self.decay[pair] ** (_RECENT / (3600 * self.hours))
            x[1 + pair] = (load + recent * (latest - load)) * (1.0 - self.decay[pair] ** steps)
        if len(self.jacobian) > 1 + pairs:
            x[1 + pairs] = 2.0 * math.exp(-self.rate * used) - 1.0

    def step(self, x: Vector, current: float, temperature: float) -> None:
        n, pairs = len(self.jacobian), len(self.decay)
        per_ah = 1.0 / self.parameters[CAPACITY]
        gain = self.hours * per_ah * (self.efficiency if current > 0.0 else 1.0)
        change = gain * current
        x[0] += change
        self.jacobian[0, n] = gain
        self.jacobian[0, n + 1 + CAPACITY] = -change * per_ah
        for pair in range(pairs):
            x[1 + pair] = current + self.decay[pair] * (x[1 + pair] - current)
        if n > 1 + pairs:
            sign = 1.0 if current > 0.0 else -1.0 if current < 0.0 else 0.0
            kept = math.exp(-self.rate * abs(change))
            pull = self.rate * kept * (1.0 - sign * x[n - 1])  # The derivative of h' over the change in SOC.
            x[n - 1] = sign + kept * (x[n - 1] - sign)
            self.jacobian[n - 1, n - 1] = kept
            self.jacobian[n - 1, n] = pull * gain
            self.jacobian[n - 1, n + 1 + CAPACITY] = -pull * change * per_ah

    def voltage(self, x: Vector, current: float, temperature: float) -> float:
        self.curves.look_up(x[0], temperature)
        n, value, slope = len(self.jacobian), self.curves.value, self.curves.slope
        r0 = self.parameters[R0]
        voltage = value[0] + r0 * value[n] * current
        over_soc = slope[0] + r0 * slope[n] * current
        for state in range(1, n):
            self.gradient[state] = self.scale[state] * value[state]
            voltage += self.gradient[state] * x[state]
            over_soc += self.scale[state] * slope[state] * x[state]
        self.gradient[0] = over_soc
        self.gradient[n] = r0 * value[n]
        self.gradient[n + 1 + R0] = value[n] * current
        self.open_circuit, self.drift = value[0], value[n + 1]
        return float(voltage)
