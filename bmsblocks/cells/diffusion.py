"""Safi's modified 2-RC model, with any number of lags."""

import numpy as np

from bmsblocks.cells.cell import Cell, RcPair
from bmsblocks.cells.circuit import CAPACITY, Circuit
from bmsblocks.cells.table import Table
from bmsblocks.engine.fields import Vector

_circuit_voltage = Circuit.voltage  # numba compiles a call to a function, but not one through super().


class Diffusion(Circuit):
    """A circuit whose curves are read at the SOC of the particles' surface, which runs ahead of the mean under load.

        dx/dt = i / C - x / tau             for each lag
        v     = ocv(soc + sum(x)) + r0 i    and any RC pairs and hysteresis

    A lag is x = (tau / C) j, where j follows the current just as an RC pair's does. So each is stepped as a pair
    without resistance. The model is from Safi, "On State of Charge Estimation Accuracy for Battery Cells Connected in
    Series", (2.1) to (2.3).
    """

    def __init__(self, cell: Cell, dt: float) -> None:
        lags = [RcPair(r=Table.constant(0.0), tau=lag.tau) for lag in cell.diffusion]
        super().__init__(Cell(**vars(cell) | {"rc": (*cell.rc, *lags)}), dt)
        self.pairs = len(cell.rc)
        self.leads[1 + self.pairs : 1 + len(self.decay)] = [lag.tau / (3600 * lag.capacity) for lag in cell.diffusion]

    def unrest(self, current: float) -> Vector:
        # A lag of days never settles under a load that empties the cell in hours.
        stds = super().unrest(current)
        emptied = 3600 * self.parameters[CAPACITY] / np.array(self.taus[self.pairs :])
        stds[self.pairs : len(self.decay)] = np.minimum(current, emptied / 2)
        return stds

    def voltage(self, x: Vector, current: float, temperature: float) -> float:
        soc = x[0]
        self.curves.look_up(soc, temperature)
        rested = self.curves.value[0]
        for state in range(1, len(self.leads)):
            x[0] += self.leads[state] * x[state]
        voltage = _circuit_voltage(self, x, current, temperature)
        x[0], self.open_circuit = soc, rested
        for state in range(1, len(self.leads)):
            self.gradient[state] += self.gradient[0] * self.leads[state]
        return voltage
