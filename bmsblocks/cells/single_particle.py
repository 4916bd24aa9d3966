"""Fang's reduced single-particle model."""

import math

from bmsblocks.cells.circuit import Circuit
from bmsblocks.cells.model import CURRENT
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.reading.values import ParameterError

# numba compiles a call to a function, but not one through super().
_circuit_voltage, _circuit_gradient = Circuit.voltage, Circuit.voltage_gradient


class SingleParticle(Circuit):
    """One particle for each electrode, evenly filled, with Butler-Volmer kinetics at its surface.

        v = ocv(soc) + r0 i + V sum(asinh(i / (2 i0)))    and any RC pairs and hysteresis

    The sum is over the electrodes, with exchange currents i0. This is (11) of Fang et al., "State of Charge Estimation
    for Lithium-ion Batteries: An Adaptive Approach". Their (17) drops the sum, which leaves a plain `Circuit`.
    """

    def setup(self) -> None:
        if not (kinetics := self.cell.kinetics):
            raise ParameterError("cell", "the model single_particle needs a section kinetics", "add one")
        super().setup()
        self.thermal_voltage, self.per_ampere = kinetics.voltage, 0.5 / kinetics.exchange_current

    def voltage(self, x: Vector, current: float, temperature: float) -> float:
        voltage = _circuit_voltage(self, x, current, temperature)
        for electrode in range(len(self.per_ampere)):
            voltage += self.thermal_voltage * math.asinh(self.per_ampere[electrode] * current)
        return voltage

    def voltage_gradient(self, x: Vector, current: float, temperature: float, gradient: Vector) -> None:
        _circuit_gradient(self, x, current, temperature, gradient)
        for electrode in range(len(self.per_ampere)):
            drive = self.per_ampere[electrode] * current
            resistance = self.thermal_voltage * self.per_ampere[electrode] / math.sqrt(1.0 + drive * drive)
            gradient[len(self.scale) + CURRENT] += resistance
