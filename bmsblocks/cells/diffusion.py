"""Safi's modified 2-RC model, with any number of lags."""

import numpy as np

from bmsblocks.cells.cell import RcPair
from bmsblocks.cells.circuit import Circuit
from bmsblocks.cells.table import Table
from bmsblocks.engine.fields import Scratch, Vector

# numba compiles a call to a function, but not one through super().
_circuit_voltage, _circuit_gradient = Circuit.voltage, Circuit.voltage_gradient


class Diffusion(Circuit):
    """A circuit whose curves are read at the SOC of the particles' surface, which runs ahead of the mean under load.

        dx/dt = i / C - x / tau             for each lag
        v     = ocv(soc + sum(x)) + r0 i    and any RC pairs and hysteresis

    A lag is x = (tau / C) j, where j follows the current just as an RC pair's does. So each is stepped as a pair
    without resistance. The model is from Safi, "On State of Charge Estimation Accuracy for Battery Cells Connected in
    Series", (2.1) to (2.3).
    """

    surface_shift: Vector = Scratch()  # For each state: tau / C if it is a lag's, and otherwise 0.

    def setup(self) -> None:
        super().setup()
        self.surface_shift, lags = np.zeros(len(self.states)), self.cell.diffusion
        self.surface_shift[1 + self._rc_pairs : 1 + len(self.decay)] = [lag.tau / (3600 * lag.capacity) for lag in lags]

    def first_order_lags(self) -> tuple[RcPair, ...]:
        return *self.cell.rc, *(RcPair(r=Table.constant(0.0), tau=lag.tau) for lag in self.cell.diffusion)

    def surface_soc(self, x: Vector) -> float:
        soc = x[0]
        for state in range(1, len(self.surface_shift)):
            soc += self.surface_shift[state] * x[state]
        return float(soc)

    def voltage(self, x: Vector, current: float, temperature: float) -> float:
        soc, x[0] = x[0], self.surface_soc(x)
        voltage = _circuit_voltage(self, x, current, temperature)
        x[0] = soc
        return voltage

    def voltage_gradient(self, x: Vector, current: float, temperature: float, gradient: Vector) -> None:
        soc, x[0] = x[0], self.surface_soc(x)
        _circuit_gradient(self, x, current, temperature, gradient)
        x[0] = soc
        for state in range(1, len(self.surface_shift)):
            gradient[state] += gradient[0] * self.surface_shift[state]
