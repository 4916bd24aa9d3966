"""The delta half of bar-delta filtering."""

import math

import numpy as np

from bmsblocks.blocks.estimators.kalman import correct, innovation_variance
from bmsblocks.blocks.estimators.safeguards import UNCERTAIN_STD, reading_noise
from bmsblocks.blocks.estimators.soc.linearisation import statistical_linearisation
from bmsblocks.blocks.estimators.soc.system import System
from bmsblocks.blocks.periods import whole_samples
from bmsblocks.cells.cell import Cell
from bmsblocks.cells.model import R0, rested_state
from bmsblocks.cells.models import model_of
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Output, Param, Scratch, State, Vector
from bmsblocks.engine.reading.values import ParameterError

NAN = math.nan
SOC, RESISTANCE, RATE = range(3)  # A cell's deltas. The rate is Q / (the cell's own Q) - 1.


class CellDeltas(Block):
    """Estimate how each cell of a long string differs from the mean cell, or "bar", which any SOC filter follows.

        ds' = ds + (Q / Qc - 1) i dt / Q        v[c] - mean_voltage = voltage(soc + ds) - voltage(soc) + dr0 i

    Each cell has a Kalman filter on its ds, dr0 and Q / Qc - 1. Each is corrected once in a `period`, so the cost
    is in proportion to the cells. What the cells share, such as the current's noise and the model's error, drops out.

    Wire `mean_voltage` to the bar filter, and that filter's SOC back. `mean_voltage` is that of a cell at the mean SOC,
    which on a bent curve is not the mean of the voltages. A cell whose voltage is NaN is left out.
    """

    cell: Cell = Param("", "The mean cell: its parameters, a cell file or a shipped cell's name")
    period: float | None = Param("s", "From one correction of a cell to its next; 10 samples", default=None, gt=0)
    voltage_noise: float | None = Param(
        "V", "Of one cell; by default the cell file's, or else 5 mV", default=None, gt=0
    )
    soc_spread: float = Param("1", "The standard deviation of the SOCs at the start", default=0.05, ge=0, le=1)
    r0_spread: float = Param("1", "That of r0, as a share of the mean cell's", default=0.1, ge=0, le=1)
    capacity_spread: float = Param("1", "That of the capacity, likewise", default=0.02, ge=0, le=0.2)
    soc_walk: float = Param("1", "A cell's own random change of SOC in 1 h", default=0.001, ge=0)
    r0_walk: float = Param("ohm", "That of its r0", default=0.0, ge=0)

    voltage: Vector = Input("V", "Each cell's measured voltage; NaN where there is none")
    current: float = Input("A", "The measured current; NaN if there is none")
    temperature: float = Input("degC", "The cells' mean temperature; 25 degC until there is one", default=NAN)
    mean_soc: float = Input("1", "The bar filter's SOC", feedthrough=False)
    mean_soc_std: float = Input("1", "Its standard deviation", feedthrough=False)

    mean_voltage: float = Output("V", "The reading for the bar filter", initial=NAN)
    soc: Vector = Output("1", "Each cell's SOC within 0..1, from the readings before this sample's; NaN at first")
    soc_std: Vector = Output("1", "Their standard deviations")
    soc_min: float = Output("1", "The lowest of those SOCs", initial=NAN)
    soc_max: float = Output("1", "The highest", initial=NAN)
    delta_r0: Vector = Output("ohm", "Each cell's r0 less the mean cell's")
    delta_r0_std: Vector = Output("ohm", "Their standard deviations")
    delta_capacity: Vector = Output("Ah", "Each cell's capacity less the mean cell's")
    delta_capacity_std: Vector = Output("Ah", "Their standard deviations")
    x: Vector = State(doc="The mean cell's states")

    H: Vector = Scratch()
    PH: Vector = Scratch()
    cell_H: Vector = Scratch()  # Over the mean cell's states.

    def setup(self) -> None:
        if (count := len(self.voltage)) < 2:
            raise ParameterError("inputs", "voltage carries one value", "wire a string's voltages, or use an ekf")
        self.interval = 10 if self.period is None else whole_samples("period", self.period, self.dt)
        noise, model = reading_noise(self.voltage_noise, self.cell.error), model_of(self.cell, self.dt)
        self.system, self.x = System(model, noise), rested_state(model, 0.5)
        self.cell_H = np.zeros_like(self.x)
        self.size, self.idle = self.cell.capacity, self.cell.capacity / 75
        stds = [self.soc_spread, self.r0_spread * model.r0, self.capacity_spread]
        self.z, self.P = np.zeros((count, 3)), np.tile(np.diag(np.square(stds)), (count, 1, 1))
        self.H, self.PH = np.zeros(3), np.zeros(3)
        # For each cell, as of its last correction: the voltage of its ds, that voltage's slope, `moved` and the time.
        self.offset, self.slope, self.moved_at, self.seen_at = (np.zeros(count) for _ in range(4))
        self.soc, self.soc_std = np.full((2, count), NAN)
        self.delta_r0, self.delta_r0_std = np.zeros(count), np.full(count, stds[RESISTANCE])
        self.delta_capacity, self.delta_capacity_std = np.zeros(count), np.full(count, stds[RATE] * self.size)
        self.per_ohm = 0.0
        self.moved, self.bar_std, self.sample, self._effort = 0.0, NAN, -1, 1.5 * count

    def output(self) -> None:
        system, z, P = self.system, self.z, self.P
        system.current = system.current if math.isnan(self.current) else self.current
        system.temperature = system.temperature if math.isnan(self.temperature) else self.temperature
        system.model.voltage_gradient(self.x, system.current, system.temperature, system.gradient)
        self.per_ohm = system.gradient[len(self.x) + R0]
        total, count = 0.0, 0
        for cell in range(len(z)):
            if not math.isnan(self.voltage[cell]):
                total += self.voltage[cell] - self.offset[cell] - self.per_ohm * z[cell, RESISTANCE]
                count += 1
        self.mean_voltage = total / count if count else NAN
        if math.isnan(self.bar_std):
            return
        self.soc_min, self.soc_max = 1.0, 0.0
        for cell in range(len(z)):
            moved = self.moved - self.moved_at[cell]
            self.soc[cell] = soc = min(max(self.x[0] + z[cell, SOC] + moved * z[cell, RATE], 0.0), 1.0)
            self.soc_min, self.soc_max = min(self.soc_min, soc), max(self.soc_max, soc)
            own = P[cell, SOC, SOC] + moved * (2.0 * P[cell, SOC, RATE] + moved * P[cell, RATE, RATE])
            self.soc_std[cell] = math.sqrt(max(own, 0.0) + self.bar_std**2)

    def update(self) -> None:
        if not math.isnan(self.mean_soc + self.mean_soc_std):
            self.x[0], self.bar_std = self.mean_soc, self.mean_soc_std
            if not math.isnan(self.current + self.mean_voltage):
                self.correct_due_cells()
        before = self.x[0]
        self.system.step(self.x)
        self.moved += self.x[0] - before

    def correct_due_cells(self) -> None:
        """Correct this sample's share of the cells, or at the first reading all of them."""
        bar = self.system.voltage(self.x)
        first, stride = (0, 1) if self.sample < 0 else (self.sample % self.interval, self.interval)
        for cell in range(first, len(self.z), stride):
            self.advance(cell)
            self.measure(cell, bar)
        self.sample += 1
        if self.sample % self.interval == 0:
            self.centre()

    def advance(self, cell: int) -> None:
        z, P = self.z[cell], self.P[cell]
        moved, hours = self.moved - self.moved_at[cell], (self.time - self.seen_at[cell]) / 3600
        self.moved_at[cell], self.seen_at[cell] = self.moved, self.time
        z[SOC] += moved * z[RATE]
        P[SOC, SOC] += moved * (2.0 * P[SOC, RATE] + moved * P[RATE, RATE]) + self.soc_walk**2 * hours
        for other in range(1, 3):
            P[SOC, other] = P[other, SOC] = P[SOC, other] + moved * P[RATE, other]
        P[RESISTANCE, RESISTANCE] += self.r0_walk**2 * hours

    def measure(self, cell: int, bar: float) -> None:
        """`bar` is the model's voltage for the mean cell."""
        system, x, z, P, H = self.system, self.x, self.z[cell], self.P[cell], self.H
        mean, std = x[0], math.sqrt(max(P[SOC, SOC], 0.0))
        x[0] = mean + z[SOC]
        if std > UNCERTAIN_STD:
            voltage, R = statistical_linearisation(system, x, x[0], std, self.cell_H)
        else:
            voltage, R = system.linearise_voltage(x, self.cell_H)
        x[0], before, offset = mean, z[SOC], voltage - bar
        # At rest the current's reading is all noise, which says nothing about a resistance.
        H[SOC], H[RESISTANCE] = self.cell_H[0], self.per_ohm if abs(system.current) > self.idle else 0.0
        miss = self.voltage[cell] - self.mean_voltage - offset - self.per_ohm * z[RESISTANCE]
        if not math.isnan(miss):
            correct(z, P, self.PH, innovation_variance(P, H, R, self.PH), miss)
        self.offset[cell], self.slope[cell] = offset + H[SOC] * (z[SOC] - before), H[SOC]
        ratio = 1.0 / max(1.0 + z[RATE], 0.1)
        self.delta_r0[cell], self.delta_capacity[cell] = z[RESISTANCE], self.size * (ratio - 1.0)
        self.delta_r0_std[cell] = math.sqrt(max(P[RESISTANCE, RESISTANCE], 0.0))
        self.delta_capacity_std[cell] = self.size * ratio * ratio * math.sqrt(max(P[RATE, RATE], 0.0))

    def centre(self) -> None:
        """No reading sees a change that all deltas share, so hold their means at 0."""
        z = self.z
        for state in range(3):
            mean = 0.0
            for cell in range(len(z)):
                mean += z[cell, state] / len(z)
            for cell in range(len(z)):
                z[cell, state] -= mean
                if state == SOC:
                    self.offset[cell] -= self.slope[cell] * mean
