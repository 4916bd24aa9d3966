"""The system that every SOC filter estimates: a cell model, its added unknowns, and the noise on both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bmsblocks.blocks.estimators.soc.lasting_error import ERROR_STATES, LastingError
from bmsblocks.cells.cell import ROOM_TEMPERATURE, ModelError
from bmsblocks.cells.diffusion import Diffusion
from bmsblocks.cells.model import CAPACITY, CURRENT, R0, CellModel, derivative_arrays
from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Scratch, Vector

CURRENT_BIAS = "current_bias"
UNKNOWNS = (CURRENT_BIAS, "r0", "capacity")  # In their order in x.
LEAST_SHARE = 0.01  # Of its first guess, below which r0 or the capacity is not let fall: they must stay positive.


@dataclass(frozen=True)
class Unknown:
    name: str
    std: float  # At the start.
    walk: float  # The standard deviation of its change over one step.


class System(Part):
    """f and h of x[k+1] = f(x[k], i[k]) + w and v[k] = h(x[k], i[k]) + e, with their derivatives and their noise.

    i is the measured `current`. x holds, in this order:

        the cell model's m states    the SOC first
        the current's bias           if it is estimated; the cell carries i - bias
        r0                           if it is estimated
        C0^2 / C                     if the capacity C is, from the first guess C0. The step is linear in this form.
        the model's lasting error    if the cell file states one; see lasting_error.py
    """

    jacobian: Vector = Scratch()  # The cell model's own derivatives.
    gradient: Vector = Scratch()
    walk_variance: Vector = Scratch()  # For each element of x, over one step.
    surface_shift: Vector = Scratch()  # How far each of the model's states moves the SOC at which the OCV is read.
    unused_H: Vector = Scratch()
    # `if len(self.bias_states)` reads "if x has a bias". Each of these arrays has an element for each of its states in
    # x, and no other use. Lengths are compiled in, so the compiler drops the code for the states that x lacks.
    bias_states: Vector = Scratch()
    r0_states: Vector = Scratch()
    capacity_states: Vector = Scratch()
    error_states: Vector = Scratch()

    def __init__(
        self,
        model: CellModel,
        voltage_noise: float,
        current_noise: float = 0.0,
        unknowns: Sequence[Unknown] = (),
        error: ModelError | None = None,
        idle_current: float = 0.0,
    ) -> None:
        self.model, self.error, m = model, LastingError(error, model), len(model.states)
        self.current, self.temperature, self.current_std = 0.0, ROOM_TEMPERATURE, current_noise
        self.voltage_variance, self.current_variance = voltage_noise**2, current_noise**2
        self.idle_current, self.r0_guess, self.capacity_guess = idle_current, model.r0, model.capacity

        names = [unknown.name for unknown in unknowns]
        self.bias_states, self.r0_states, self.capacity_states = (np.zeros(names.count(name)) for name in UNKNOWNS)
        self.error_states = np.zeros(ERROR_STATES if error else 0)
        self.walk_variance = np.square([*[0.0] * m, *(unknown.walk for unknown in unknowns), *self.error_states])
        self.jacobian, self.gradient = derivative_arrays(model)
        self.surface_shift = model.surface_shift if isinstance(model, Diffusion) else np.zeros(m)
        self.size = len(self.walk_variance)
        self.unused_H = np.zeros(self.size)

    def step(self, x: Vector) -> None:
        """x = f(x)."""
        self.check_length(x)
        current = self.apply_unknowns(x)
        self.model.step(x, current, self.temperature)
        if len(self.error_states):
            self.error.step(x, self.model.soc_change(current))

    def voltage(self, x: Vector) -> float:
        """h(x)."""
        self.check_length(x)
        if len(self.error_states):  # The error depends on the model's derivatives.
            return self.linearise_voltage(x, self.unused_H)[0]
        return self.model.voltage(x, self.apply_unknowns(x), self.temperature)

    def linearise_step(self, x: Vector, F: Vector, G: Vector, q: Vector) -> None:
        """Fill F = df/dx, which starts as the identity, and the parts of the covariance of w: Q = G G' + diag(q)."""
        if not len(x) == len(F) == len(F[0]) == len(G) == len(q) == len(self.walk_variance):
            raise IndexError("x, F, G and q must have the shapes of the filter's own")
        jacobian, m, current = self.jacobian, len(self.jacobian), self.apply_unknowns(x)
        self.model.step_jacobian(x, current, self.temperature, jacobian)
        for row in range(m):
            for state in range(m):
                F[row, state] = jacobian[row, state]
            if len(self.bias_states):
                F[row, m] = -jacobian[row, m + CURRENT]
            if len(self.r0_states):
                F[row, self.r0_row()] = jacobian[row, m + R0]
            if len(self.capacity_states):
                F[row, self.capacity_row()] = jacobian[row, m + CAPACITY] * self.capacity_derivative()
            G[row] = jacobian[row, m + CURRENT] * self.current_std
        for row in range(len(self.walk_variance)):
            q[row] = self.walk_variance[row]
        if len(self.error_states):
            self.error.linearise_step(self.model.soc_change(current), F, q)

    def linearise_voltage(self, x: Vector, H: Vector) -> tuple[float, float]:
        """Fill H = dh/dx, and return h(x) and R = the voltage's variance + the current's, times (dh/di)^2."""
        gradient, m, current = self.gradient, len(self.jacobian), self.apply_unknowns(x)
        voltage = self.model.voltage(x, current, self.temperature)
        self.model.voltage_gradient(x, current, self.temperature, gradient)
        for state in range(m):
            H[state] = gradient[state]
        if len(self.bias_states):
            H[m] = -gradient[m + CURRENT]
        if len(self.r0_states):
            # At rest the current's reading is all noise. The voltage does not follow it, which would suggest r0 = 0.
            H[self.r0_row()] = gradient[m + R0] if abs(current) >= self.idle_current else 0.0
        if len(self.capacity_states):
            H[self.capacity_row()] = gradient[m + CAPACITY] * self.capacity_derivative()
        R = self.voltage_variance + self.current_variance * gradient[m + CURRENT] ** 2
        if len(self.error_states):
            error, variance = self.error.linearise_voltage(x, H, voltage - self.ocv(x), self.current, self.temperature)
            return voltage + error, R + variance
        return voltage, R

    def check_length(self, array: Vector) -> None:
        """For an array that may be a user's. Compiled, the test is dropped where the length is known."""
        if len(array) != len(self.walk_variance):
            raise IndexError("this array must be as long as the filter's x")

    def ocv(self, x: Vector) -> float:
        return self.model._ocv(x[0], self.temperature)

    def drift(self, x: Vector) -> float:
        """The standard deviation of the model's lasting voltage error."""
        return self.error.drift.at(x[0], self.temperature) if len(self.error_states) else 0.0

    def last_resistance(self) -> float:
        """dh/di at the last linearisation."""
        return float(self.gradient[len(self.jacobian) + CURRENT])

    def bias_row(self) -> int:
        return len(self.jacobian)

    def r0_row(self) -> int:
        return len(self.jacobian) + len(self.bias_states)

    def capacity_row(self) -> int:
        return len(self.jacobian) + len(self.bias_states) + len(self.r0_states)

    def apply_unknowns(self, x: Vector) -> float:
        """Give the model the r0 and the capacity in x, and return the current less the bias in x."""
        if len(self.r0_states):
            self.model.r0 = max(x[self.r0_row()], LEAST_SHARE * self.r0_guess)
        if len(self.capacity_states):
            self.model.capacity = self.capacity_guess**2 / max(
                x[self.capacity_row()], LEAST_SHARE * self.capacity_guess
            )
        return float(self.current - x[len(self.jacobian)]) if len(self.bias_states) else self.current

    def keep_positive(self, x: Vector) -> None:
        if len(self.r0_states):
            x[self.r0_row()] = max(x[self.r0_row()], LEAST_SHARE * self.r0_guess)
        if len(self.capacity_states):
            x[self.capacity_row()] = max(x[self.capacity_row()], LEAST_SHARE * self.capacity_guess)

    def capacity_derivative(self) -> float:
        """The derivative of the capacity C over its state C0^2 / C."""
        return -(self.model.capacity**2) / self.capacity_guess**2
