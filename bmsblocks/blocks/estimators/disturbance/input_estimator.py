"""The disturbance estimator: current and SOC from voltage alone."""

import math

import numpy as np

from bmsblocks.blocks.estimators.disturbance.driven_cells import DrivenCells
from bmsblocks.blocks.estimators.holding import hold
from bmsblocks.blocks.estimators.kalman import correct
from bmsblocks.cells.cell import Cell
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Output, Param, Scratch, State, Vector
from bmsblocks.engine.reading.values import ParameterError

_MOST_C = 100.0  # No cell carries more, and a limit keeps the states finite whatever is read.
_MOST_CELLS = 200
_BEND_LASTS = 600.0  # Seconds. The error of a tangent to the OCV repeats in each reading, and does not average away.


class InputEstimator(Block):
    """Estimate an unmeasured current d, and the SOC, from the voltage of one cell or of each cell in a string.

    This is Gillijns and De Moor's joint input and state filter. With C and H the voltage's slopes over x and d:

        first voltage    d solves v = voltage(x, d)     P_xd = -P C' / H     P_d = (C P C' + R) / H^2
        the others       a Kalman correction of x and d together
        predict          x = step(x, d)                 P = [A B] [P P_xd; P_dx P_d] [A B]'

    One voltage is used up by d and leaves nothing to correct the SOC, whose error fades with a time constant near
    resistance * capacity / OCV slope. So a series resistor sharpens the current and slows the SOC, and on a flat curve
    the SOC hardly converges. Without any voltage, d is held. Parameters and inputs take one value, or one a voltage.
    """

    cell: tuple[Cell, ...] = Param("", "The model: parameters, a cell file or a shipped cell's name")
    soc0: Vector | None = Param("1", "The first guess; by default right only at rest", default=None, ge=0, le=1)
    soc0_std: float = Param("1", "The first guess's standard deviation", default=0.1, ge=0, le=1)
    rc0_std: float | None = Param("A", "The load before the start: 0 if rested, 0.5 C by default", default=None, ge=0)
    series_resistance: Vector | None = Param("ohm", "A resistor that the voltage also spans", default=None, ge=0)
    voltage_noise: float | None = Param("V", "By default the cell file's error, or else 5 mV", default=None, gt=0)

    voltage: Vector = Input("V", "The measured voltage of each cell; NaN if there is none")
    known_current: Vector = Input("A", "What a cell is known to carry besides d, such as balancing", default=0.0)
    temperature: Vector = Input("degC", "The cell's temperature; 25 degC until there is one", default=math.nan)

    current: float = Output("A", "The unknown current d; positive charges")
    current_std: float = Output("A", "Its standard deviation")
    soc: Vector = Output("1", "Each cell's state of charge, within 0..1")
    soc_std: Vector = Output("1", "Its standard deviation")

    z: Vector = State(doc="The estimate")
    P: Vector = State(doc="Its covariance")
    PH: Vector = Scratch()

    def setup(self) -> None:
        count = len(self.voltage)
        if count > _MOST_CELLS:
            raise ParameterError("inputs", f"has {count} voltages", f"give one block at most {_MOST_CELLS}")
        for name in sorted(self.given & {"cell", "soc0", "series_resistance", "known_current", "temperature"}):
            if (given := len(getattr(self, name))) not in (1, count):
                raise ParameterError(name, f"has {given} values for {count} voltages", "give one, or one for each")
        resistors = np.zeros(count) + (0.0 if self.series_resistance is None else self.series_resistance)
        self.cells = DrivenCells(self.cell * (count // len(self.cell)), resistors, self.voltage_noise, self.dt)
        if not any(map(self.cells.has_stable_inverse, range(count))):
            cause = f"with the cell's r0, is too small to tell the current from the voltage every {self.dt:g} s"
            raise ParameterError("series_resistance", cause, "add a resistor, or shorten dt")
        self.one_c = max(cell.capacity for cell in self.cell)
        self.soc, self.soc_std = np.zeros(count) + (0.5 if self.soc0 is None else self.soc0), np.zeros(count)
        self.load = self.one_c / 2 if self.rc0_std is None else self.rc0_std
        self.z, self.P = self.cells.start(self.soc, self.soc0_std, self.load)
        self.PH, self.placed = np.zeros_like(self.z), np.full(count, self.soc0 is not None)
        self.was_measured, self.limited = True, 0
        self.first_bend, self.lasting = 0.0, max(_BEND_LASTS / self.dt, 1.0)

    def output(self) -> None:
        z, P, cells, d = self.z, self.P, self.cells, len(self.z) - 1
        hold(cells.known, self.known_current, -math.inf)
        hold(cells.temperature, self.temperature, -math.inf)
        for cell in range(cells.count):
            if not self.placed[cell] and math.isfinite(self.voltage[cell]):
                cells.initialise_from_voltage(z, P, cell, self.voltage[cell], self.load)
                self.placed[cell] = True
        measured = False
        for cell in range(cells.count):
            if math.isfinite(self.voltage[cell]):
                if measured:
                    self.correct(cell)
                else:
                    self.solve(cell)
                measured = True
        if self.was_measured and not measured:
            P[d, d] += self.one_c**2
        self.was_measured = measured
        most = _MOST_C * self.one_c
        self.limited += measured and abs(z[d]) >= most
        self.current, self.current_std = self.confine(d, -most, most)
        for cell in range(cells.count):
            self.soc[cell], self.soc_std[cell] = self.confine(cells.first(cell), 0.0, 1.0)

    def update(self) -> None:
        self.cells.step(self.z, self.P)

    def solve(self, cell: int) -> None:
        """Forget d, and find it anew by Newton's method. From rest, that cannot overshoot a bending overpotential."""
        z, P, cells, d, most = self.z, self.P, self.cells, len(self.z) - 1, _MOST_C * self.one_c
        z[d], resistance = -cells.known[cell], 1.0
        for _ in range(20):
            miss, before = self.voltage[cell] - cells.voltage(z, cell), z[d]
            resistance = cells.H[len(cells.H) - 1]
            z[d] = min(max(before + miss / resistance, -most), most)
            if abs(z[d] - before) < 1e-12 * most:
                break
        for row in range(len(z)):
            P[row, d] = P[d, row] = 0.0
        variance = cells.innovation_variance(P, cell, self.PH)
        for row in range(d):
            P[row, d] = P[d, row] = -self.PH[row] / resistance
        P[d, d] = variance / resistance**2
        if len(self.voltage) > 1:
            self.first_bend = cells.bend(z, P, cell)

    def correct(self, cell: int) -> None:
        bends = self.first_bend**2 + self.cells.bend(self.z, self.P, cell) ** 2
        innovation = self.voltage[cell] - self.cells.voltage(self.z, cell)
        resistance = self.cells.H[len(self.cells.H) - 1]
        most = _MOST_C * self.one_c * resistance
        variance = self.cells.innovation_variance(self.P, cell, self.PH) + self.lasting * bends * resistance**2
        correct(self.z, self.P, self.PH, variance, min(max(innovation, -most), most))

    def confine(self, row: int, low: float, high: float) -> tuple[float, float]:
        """Keep a state within a range and its standard deviation within that range's width, and return both."""
        self.z[row], std = min(max(self.z[row], low), high), math.sqrt(max(self.P[row, row], 0.0))
        if std > high - low:
            for other in range(len(self.z)):
                self.P[row, other] *= (high - low) / std
                self.P[other, row] *= (high - low) / std
        return self.z[row], min(std, high - low)

    def finish(self) -> None:
        if self.limited:
            cause = f"the current was limited to {_MOST_C:g} C on {self.limited:,} samples"
            self.notice(f"{cause}; check the cell and series_resistance, or put an outlier_filter on the voltage")
