"""Cells in series as one system, whose last state is the current that drives them all."""

import math
from collections.abc import Sequence

import numpy as np

from bmsblocks.blocks.estimators.safeguards import reading_noise
from bmsblocks.blocks.estimators.soc.initial_state import initial_state_std
from bmsblocks.cells.cell import ROOM_TEMPERATURE, Cell
from bmsblocks.cells.curves import Drift
from bmsblocks.cells.model import derivative_arrays, rested_state
from bmsblocks.cells.models import model_of
from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Scratch, Vector
from bmsblocks.engine.reading.values import ParameterError


class DrivenCells(Part):
    """z holds each cell's states in turn, then the unknown current d. A cell carries d and its `known` current.

    If a cell has a measured error, each cell's states end with two lasting parts: d and g of `LastingError`.
    `voltage` leaves the gradient over the cell's own states and d in `H`, and the reading's variance in `R`.
    """

    known: Vector = Scratch()
    temperature: Vector = Scratch()
    H: Vector = Scratch()
    F: Vector = Scratch()  # A row for each state, over its own cell's states and d; the rest is 0.
    FP: Vector = Scratch()
    jacobian: Vector = Scratch()  # The derivatives of one cell's model.
    gradient: Vector = Scratch()

    def __init__(self, cells: Sequence[Cell], resistors: Vector, voltage_noise: float | None, dt: float) -> None:
        self.models, self.resistors = [model_of(cell, dt) for cell in cells], resistors
        forms = {(type(model), len(model.states), model._rc_pairs) for model in self.models}
        if len(forms) > 1 or len({cell.hysteresis is None for cell in cells}) > 1:
            raise ParameterError("cell", "the cells differ in their states", "give all the same RC pairs and sections")
        self.count = len(cells)  # As data, so that the compiler does not write out a loop over the cells for each one.
        errors = [cell.error for cell in cells]
        self.jacobian, self.gradient = derivative_arrays(self.models[0])
        self.drifts = [Drift(error) for error in errors]
        self.noise = np.array([reading_noise(voltage_noise, error) for error in errors])
        self.load_noise = np.array([error.resistance if error else 0.0 for error in errors])
        self.spans = np.array([error.span if error else 1.0 for error in errors])
        self.gains = np.array([error.gain if error else 0.0 for error in errors])
        self.known, self.temperature = np.zeros(len(cells)), np.full(len(cells), ROOM_TEMPERATURE)
        each = len(self.jacobian) + 2 * any(errors)
        size = len(cells) * each + 1
        self.H, self.F, self.FP = np.zeros(each + 1), np.zeros((size, each + 1)), np.zeros((size, size))
        self.F[-1, -1], self.R = 1.0, 0.0

    def start(self, socs: Vector, soc_std: float, current_std: float) -> tuple[Vector, Vector]:
        """The estimate of rested cells, and its covariance."""
        lasting = np.ones(len(self.H) - 1 - len(self.jacobian))
        states = [np.r_[rested_state(model, soc), 0 * lasting] for model, soc in zip(self.models, socs, strict=True)]
        stds = [np.r_[soc_std, initial_state_std(model, current_std), lasting] for model in self.models]
        return np.append(states, 0.0), np.diag(np.append(stds, 0.0) ** 2)

    def first(self, cell: int) -> int:
        """The row of a cell's SOC."""
        return cell * (len(self.H) - 1)

    def voltage(self, z: Vector, cell: int) -> float:
        model, H, x = self.models[cell], self.H, z[self.first(cell) :]
        states, each, current = len(self.jacobian), len(H) - 1, z[len(z) - 1] + self.known[cell]
        temperature = self.temperature[cell]
        voltage = model.voltage(x, current, temperature)
        model.voltage_gradient(x, current, temperature, self.gradient)
        for state in range(states):
            H[state] = self.gradient[state]
        if each > states:
            H[states] = self.drifts[cell].at(x[0], temperature)
            H[states + 1] = self.gains[cell] * (voltage - model._ocv(x[0], temperature))
            voltage += H[states] * x[states] + H[states + 1] * x[states + 1]
        H[each] = max(self.gradient[states] + self.resistors[cell], 1e-9)
        self.R = self.noise[cell] ** 2 + (self.load_noise[cell] * current) ** 2
        return float(voltage + self.resistors[cell] * current)

    def initialise_from_voltage(self, z: Vector, P: Vector, cell: int, voltage: float, load: float) -> None:
        """Bisect for the SOC that gives this voltage at rest, and make it as uncertain as a `load` does."""
        soc, low, high = self.first(cell), 1.0, 0.0
        for stds in (-2.0, 2.0, 0.0):
            z[soc], step = 0.5, 0.25
            while step > 1e-7:
                too_high = self.voltage(z, cell) + stds * load * self.H[len(self.H) - 1] > voltage
                z[soc] += -step if too_high else step
                step /= 2
            low, high = min(low, z[soc]), max(high, z[soc])
        P[soc, soc] += (max(high - z[soc], z[soc] - low) / 2) ** 2

    def bend(self, z: Vector, P: Vector, cell: int) -> float:
        """How far a cell's voltage leaves its tangent within two standard deviations of the SOC, as a current."""
        row = self.first(cell)
        soc, reach = z[row], 2.0 * math.sqrt(max(P[row, row], 0.0))
        z[row] = low = max(soc - reach, 0.0)
        below = self.voltage(z, cell)
        z[row] = high = min(soc + reach, 1.0)
        above = self.voltage(z, cell)
        z[row] = soc
        middle, slope = self.voltage(z, cell), self.H[0]
        miss = max(abs(below - middle - slope * (low - soc)), abs(above - middle - slope * (high - soc)))
        return float(miss / self.H[len(self.H) - 1])

    def innovation_variance(self, P: Vector, cell: int, PH: Vector) -> float:
        """Fill PH = P H' for a cell's last voltage, and return the innovation's variance."""
        H, first, each, d = self.H, self.first(cell), len(self.H) - 1, len(PH) - 1
        for row in range(len(PH)):
            total = P[row, d] * H[each]
            for state in range(each):
                total += P[row, first + state] * H[state]
            PH[row] = total
        variance = H[each] * PH[d]
        for state in range(each):
            variance += H[state] * PH[first + state]
        return float(max(variance, 0.0) + self.R)

    def step(self, z: Vector, P: Vector) -> None:
        """Advance z, holding d, and make P = F P F' + Q."""
        F, each = self.F, len(self.H) - 1
        states = len(self.jacobian)
        for cell in range(self.count):
            model, first = self.models[cell], self.first(cell)
            soc, current = z[first], z[len(z) - 1] + self.known[cell]
            model.step_jacobian(z[first:], current, self.temperature[cell], self.jacobian)
            model.step(z[first:], current, self.temperature[cell])
            for row in range(states):
                for state in range(states):
                    F[first + row, state] = self.jacobian[row, state]
                F[first + row, each] = self.jacobian[row, states]
            for row in range(states, each):
                F[first + row, row] = math.exp(-abs(z[first] - soc) / self.spans[cell])
                z[first + row] *= F[first + row, row]
        self.propagate(P)
        for state in range(states, each):
            for row in range(state, len(z) - 1, each):
                P[row, row] += 1.0 - F[row, state] ** 2

    def propagate(self, P: Vector) -> None:
        F, FP, each, d = self.F, self.FP, len(self.H) - 1, len(P) - 1
        for row in range(len(P)):
            first = (row - row % each) % d
            for column in range(len(P)):
                total = F[row, each] * P[d, column]
                for state in range(each):
                    total += F[row, state] * P[first + state, column]
                FP[row, column] = total
        for row in range(len(P)):
            first = (row - row % each) % d
            for column in range(row + 1):
                total = F[row, each] * FP[column, d]
                for state in range(each):
                    total += F[row, state] * FP[column, first + state]
                P[row, column] = P[column, row] = total

    def has_stable_inverse(self, cell: int) -> bool:
        """Whether an error in the states of a half-full cell dies out when the current is solved from its voltage."""
        model = self.models[cell]
        x, states = rested_state(model, 0.5), len(model.states)
        model.voltage_gradient(x, 0.0, ROOM_TEMPERATURE, self.gradient)
        model.step_jacobian(x, 0.0, ROOM_TEMPERATURE, self.jacobian)
        resistance = self.gradient[states] + self.resistors[cell]
        feedback = np.outer(self.jacobian[:, states], self.gradient[:states])
        return bool(
            resistance > 0 and np.linalg.eigvals(self.jacobian[:, :states] - feedback / resistance).real.min() > -1
        )
