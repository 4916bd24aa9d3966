"""The cells of a string, as its filter sees them: each one's start, its expected voltage and its step."""

import math
from typing import TYPE_CHECKING

import numpy as np

from bmsblocks.blocks.estimators.safeguards import UNSURE
from bmsblocks.blocks.estimators.soc.system import System
from bmsblocks.blocks.estimators.strings.start import invert, start_covariance
from bmsblocks.cells.series import Member
from bmsblocks.engine.fields import Scratch, Vector
from bmsblocks.engine.hints import seldom

if TYPE_CHECKING:
    from bmsblocks.blocks.estimators.strings.string_ekf import StringEkf


class FilteredCells(Member):
    """Fills in these cells' part of the filter's `joint`, with `system` linearised at one cell after another."""

    x: Vector = Scratch()  # The states of the cell in hand.

    def __init__(self, system: System, numbers: range, *, safeguards: bool) -> None:
        self.system, self.first, self.end = system, numbers.start, numbers.stop
        self.x, self.safeguards = np.zeros_like(system.H), safeguards

    def output(self, block: "StringEkf") -> None:
        """Predict each cell's voltage, and linearise it at the estimate."""
        for cell in range(self.first, self.end):
            soc_std = self.select(block, cell)
            self.linearise(block, cell, self.x[0], soc_std if self.safeguards else 0.0)

    @seldom
    def start(self, block: "StringEkf") -> None:
        """For each cell that is `unknown` or `lost` and has a reading, linearise where that reading points instead."""
        system, joint, x = self.system, block.joint, self.x
        current = block.held_current - joint.z[len(joint.z) - 1]
        for cell in range(self.first, self.end):
            if math.isnan(block.innovation[cell]) or not (block.unknown[cell] or block.lost[cell]):
                continue
            row, reading, temperature = joint.rows[cell], block.voltage[cell], block.held_temperature[cell]
            std = self.select(block, cell)
            centre, inverted, slope = x[0], block.unknown[cell] and block.resting, math.inf
            if inverted:
                centre, slope = invert(system, x, reading, temperature)
            elif block.unknown[cell] or std > UNSURE:
                P, prior = joint.P[row : row + len(x), row : row + len(x)], 1e6 if block.unknown[cell] else std * std
                centre, std = system.locate(x, P, current, temperature, reading, prior)
            if block.unknown[cell]:
                joint.z[row] = x[0] = centre
            block.unknown[cell] = block.lost[cell] = False
            if inverted or not self.safeguards:
                centre, std = x[0], 0.0
            self.linearise(block, cell, centre, std)
            if inverted:
                start_covariance(system, joint.P, row, min(slope, system.H[0]) if self.safeguards else system.H[0])
                joint.miss[cell] = math.nan  # The reading is used up.

    def select(self, block: "StringEkf", cell: int) -> float:
        """Copy a cell's states to `x`, and return its SOC's standard deviation."""
        joint, row = block.joint, block.joint.rows[cell]
        for state in range(len(self.x)):
            self.x[state] = joint.z[row + state]
        return math.sqrt(max(joint.P[row, row], 0.0))

    def linearise(self, block: "StringEkf", cell: int, centre: float, std: float) -> None:
        """Fill in the selected cell's innovation, H and R, for an SOC of `centre`, give or take `std`."""
        system, joint, x = self.system, block.joint, self.x
        current, temperature = block.held_current - joint.z[len(joint.z) - 1], block.held_temperature[cell]
        expected = block.predicted[cell] = system.voltage(x, current, temperature)
        block.ocv[cell], block.drift[cell] = system.model.open_circuit, system.model.drift
        if std > UNSURE or centre != x[0]:
            expected = system.across(x, current, temperature, centre, std)
        reading = block.voltage[cell] if block.missed == 0 else math.nan
        block.innovation[cell], joint.miss[cell] = reading - block.predicted[cell], reading - expected
        joint.resistance[cell], joint.R[cell] = system.model.gradient[len(system.model.jacobian)], system.R
        for state in range(len(x)):
            joint.H[joint.rows[cell] + state] = system.H[state]

    def update(self, block: "StringEkf") -> None:
        system, joint, x = self.system, block.joint, self.x
        current = block.held_current - joint.z[len(joint.z) - 1]
        for cell in range(self.first, self.end):
            row = joint.rows[cell]
            self.select(block, cell)
            if len(block.capacity):
                system.model.parameters[system.capacity_at] = block.held_capacity[cell]
            system.step(x, current, block.held_temperature[cell], 1.0)
            for state in range(len(x)):
                joint.z[row + state], joint.F[row + state] = x[state], system.F[state, state]
                joint.G[row + state], joint.q[row + state] = system.G[state], system.q[state]
