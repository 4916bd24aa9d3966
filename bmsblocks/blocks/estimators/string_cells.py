"""The cells of a string, as its filter sees them: each one's start, its expected voltage and its step."""

import math
from typing import TYPE_CHECKING

import numpy as np

from bmsblocks.blocks.estimators.system import System
from bmsblocks.cells.series import Member
from bmsblocks.engine.fields import Scratch, Vector

if TYPE_CHECKING:
    from bmsblocks.blocks.estimators.string_ekf import StringEkf

_UNSURE, _LOST = 0.005, 0.05  # Standard deviations of the SOC.


class FilteredCells(Member):
    """Fills in these cells' part of the filter's `joint`, with `system` linearised at one cell after another.

    A cell is `blind` while it has neither a guess nor a reading, and `lost` while its estimate may be on the wrong part
    of the OCV curve. Its next reading then decides where to linearise.
    """

    x: Vector = Scratch()  # The states of the cell in hand.

    def __init__(self, system: System, numbers: range, *, guessed: bool, safeguards: bool) -> None:
        self.system, self.first, self.end = system, numbers.start, numbers.stop
        self.x, self.safeguards = np.zeros_like(system.H), safeguards
        self.blind, self.lost = np.full(len(numbers), not guessed), np.full(len(numbers), safeguards)

    def output(self, block: "StringEkf") -> None:
        system, joint, x = self.system, block.joint, self.x
        current = block.held_current - joint.z[len(joint.z) - 1]
        for cell in range(self.first, self.end):
            row, own, temperature = joint.rows[cell], cell - self.first, block.held_temperature[cell]
            for state in range(len(x)):
                x[state] = joint.z[row + state]
            reading = block.voltage[cell] if block.missed == 0 else math.nan
            centre, std, inverted = x[0], math.sqrt(max(joint.P[row, row], 0.0)), False
            if not math.isnan(reading) and (self.blind[own] or self.lost[own]):
                inverted = self.blind[own] and block.resting
                if inverted:
                    centre = self.invert(reading, temperature)
                elif self.blind[own] or std > _UNSURE:
                    P, prior = joint.P[row : row + len(x), row : row + len(x)], 1e6 if self.blind[own] else std * std
                    centre, std = system.locate(x, P, current, temperature, reading, prior)
                if self.blind[own]:
                    joint.z[row] = x[0] = centre
                self.blind[own] = self.lost[own] = False
            expected = block.predicted[cell] = system.voltage(x, current, temperature)
            if inverted:
                self.start_covariance(joint.P, row)
                expected = math.nan  # The reading is used up.
            elif self.safeguards and (std > _UNSURE or centre != x[0]):
                expected = system.across(x, current, temperature, centre, std)
            block.innovation[cell], joint.miss[cell] = reading - block.predicted[cell], reading - expected
            joint.resistance[cell], joint.R[cell] = system.model.gradient[len(system.model.jacobian)], system.R
            for state in range(len(x)):
                joint.H[row + state] = system.H[state]

    def invert(self, voltage: float, temperature: float) -> float:
        """The SOC at which a rested cell has this voltage, by bisection."""
        self.x[0], step = 0.5, 0.25
        while step > 1e-15:
            self.x[0] += -step if self.system.voltage(self.x, 0.0, temperature) > voltage else step
            step /= 2
        return float(self.x[0])

    def start_covariance(self, P: Vector, row: int) -> None:
        """An inverted SOC is off by the voltage's error over the OCV's slope, though by no more than a blind guess."""
        H, variance = self.system.H, self.system.R
        for state in range(1, len(H)):
            variance += H[state] ** 2 * P[row + state, row + state]
        gain = math.sqrt(P[row, row] / variance)
        if gain * H[0] > 1.0:
            gain = 1.0 / H[0]
        P[row, row] = gain * gain * variance
        for other in range(row + 1, row + len(H)):
            P[row, other] = P[other, row] = -gain * H[other - row] * P[other, other]

    def update(self, block: "StringEkf") -> None:
        system, joint, x = self.system, block.joint, self.x
        current = block.held_current - joint.z[len(joint.z) - 1]
        for cell in range(self.first, self.end):
            row = joint.rows[cell]
            for state in range(len(x)):
                x[state] = joint.z[row + state]
            if block.missed > 0 and self.safeguards and joint.P[row, row] > _LOST**2:
                self.lost[cell - self.first] = True
            system.step(x, current, block.held_temperature[cell], 1.0)
            for state in range(len(x)):
                joint.z[row + state], joint.F[row + state] = x[state], system.F[state, state]
                joint.G[row + state], joint.q[row + state] = system.G[state], system.q[state]
