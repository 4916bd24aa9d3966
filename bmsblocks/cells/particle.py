"""Fang's reduced single-particle model."""

import math

from bmsblocks.cells.cell import Cell, Kinetics
from bmsblocks.cells.circuit import Circuit
from bmsblocks.engine.fields import Vector

_circuit_voltage = Circuit.voltage  # numba compiles a call to a function, but not one through super().


class Particle(Circuit):
    """One particle for each electrode, evenly filled, with Butler-Volmer kinetics at its surface.

        v = ocv(soc) + r0 i + V sum(asinh(i / (2 i0)))    and any RC pairs and hysteresis

    The sum is over the electrodes, with exchange currents i0. This is (11) of Fang et al., "State of Charge Estimation
    for Lithium-ion Batteries: An Adaptive Approach". Their (17) drops the sum, which leaves a plain `Circuit`.
    """

    def __init__(self, cell: Cell, kinetics: Kinetics, dt: float) -> None:
        super().__init__(cell, dt)
        self.thermal_voltage, self.per_ampere = kinetics.voltage, 0.5 / kinetics.exchange_current

    def voltage(self, x: Vector, current: float, temperature: float) -> float:
        voltage = _circuit_voltage(self, x, current, temperature)
        for electrode in range(len(self.per_ampere)):
            drive = self.per_ampere[electrode] * current
            voltage += self.thermal_voltage * math.asinh(drive)
            resistance = self.thermal_voltage * self.per_ampere[electrode] / math.sqrt(1.0 + drive * drive)
            self.gradient[len(self.jacobian)] += resistance
        return voltage
