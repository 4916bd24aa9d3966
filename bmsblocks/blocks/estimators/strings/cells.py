"""The cells of a string, as its filter sees them: each one's start, its expected voltage and its step."""

import math
from typing import Any

import numpy as np

from bmsblocks.blocks.estimators.safeguards import UNCERTAIN_STD
from bmsblocks.blocks.estimators.soc.initialisation import NO_GUESS_VARIANCE, SocSearch
from bmsblocks.blocks.estimators.soc.linearisation import statistical_linearisation
from bmsblocks.blocks.estimators.soc.prior_load import PriorLoad
from bmsblocks.blocks.estimators.soc.system import System
from bmsblocks.blocks.estimators.strings.start import invert, start_covariance
from bmsblocks.cells.series import Member
from bmsblocks.engine.fields import Scratch, Vector
from bmsblocks.engine.hints import seldom


class FilteredCells(Member):
    """Fills in these cells' part of the `joint` estimate of `block`, a `StringEkf`, for one cell after another."""

    # Those of the selected cell.
    x: Vector = Scratch()
    H: Vector = Scratch()
    F: Vector = Scratch()
    G: Vector = Scratch()
    q: Vector = Scratch()

    def __init__(self, system: System, numbers: range, *, safeguards: bool) -> None:
        self.system, self.first, self.end, self.safeguards = system, numbers.start, numbers.stop, safeguards
        self.x, self.H, self.G, self.q = (np.zeros(system.size) for _ in range(4))
        self.F, system.current_std = np.eye(system.size), 1.0  # So G is the derivative over the current.
        self.soc_search, self.no_prior_load = SocSearch(system.size), PriorLoad(system.model, 0.0, system.size)

    def output(self, block: Any) -> None:
        """Predict each cell's voltage, and linearise it at the estimate."""
        for cell in range(self.first, self.end):
            variance = self.select(block, cell)
            uncertain = self.safeguards and variance > UNCERTAIN_STD**2
            self.linearise(block, cell, self.x[0], math.sqrt(variance) if uncertain else 0.0)

    @seldom
    def start(self, block: Any) -> None:
        """For each cell that is `unknown` or `lost` and has a reading, linearise where that reading points instead."""
        system, joint, x, H = self.system, block.joint, self.x, self.H
        for cell in range(self.first, self.end):
            if math.isnan(block.innovation[cell]) or not (block.unknown[cell] or block.lost[cell]):
                continue
            row, reading, std = joint.rows[cell], block.voltage[cell], math.sqrt(self.select(block, cell))
            centre, inverted, slope = x[0], block.unknown[cell] and block.resting, math.inf
            if inverted:
                centre, slope = invert(system, x, H, reading)
            elif block.unknown[cell] or std > UNCERTAIN_STD:
                P = joint.P[row : row + len(x), row : row + len(x)]
                prior = NO_GUESS_VARIANCE if block.unknown[cell] else std * std
                centre, std = self.soc_search.search(system, self.no_prior_load, x, P, reading, prior)
            if block.unknown[cell]:
                joint.x[row] = centre
            block.unknown[cell] = block.lost[cell] = False
            self.select(block, cell)
            if inverted or not self.safeguards:
                centre, std = x[0], 0.0
            self.linearise(block, cell, centre, std)
            if inverted:
                start_covariance(joint.P, row, H, joint.R[cell], min(slope, H[0]) if self.safeguards else H[0])
                joint.innovation[cell] = math.nan  # The reading is used up.

    def update(self, block: Any) -> None:
        system, joint, x = self.system, block.joint, self.x
        for cell in range(self.first, self.end):
            row = joint.rows[cell]
            self.select(block, cell)
            if len(block.capacity):
                system.model.capacity = block.held_capacity[cell]
            system.linearise_step(x, self.F, self.G, self.q)
            system.step(x)
            for state in range(len(x)):
                joint.x[row + state], joint.F[row + state] = x[state], self.F[state, state]
                joint.G[row + state], joint.q[row + state] = self.G[state], self.q[state]

    def select(self, block: Any, cell: int) -> float:
        """Copy a cell's states to `x` and its inputs to `system`, and return its SOC's variance."""
        joint, row = block.joint, block.joint.rows[cell]
        for state in range(len(self.x)):
            self.x[state] = joint.x[row + state]
        self.system.current = block.missing.held - joint.x[len(joint.x) - 1]
        self.system.temperature = block.held_temperature[cell]
        return float(max(joint.P[row, row], 0.0))

    def linearise(self, block: Any, cell: int, centre: float, std: float) -> None:
        """Fill in the selected cell's innovation, H and R, for an SOC of `centre` with this standard deviation."""
        system, joint, x, H = self.system, block.joint, self.x, self.H
        expected, R = system.linearise_voltage(x, H)
        block.predicted[cell], block.ocv[cell], block.drift[cell] = expected, system.ocv(x), system.drift(x)
        if std > UNCERTAIN_STD or centre != x[0]:
            expected, R = statistical_linearisation(system, x, centre, std, H)
        reading = block.voltage[cell] if block.missing.missed == 0 else math.nan
        block.innovation[cell], joint.innovation[cell] = reading - block.predicted[cell], reading - expected
        joint.resistance[cell], joint.R[cell] = system.last_resistance(), R
        for state in range(len(x)):
            joint.H[joint.rows[cell] + state] = H[state]
