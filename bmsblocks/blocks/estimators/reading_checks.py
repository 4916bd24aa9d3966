"""Finds the readings that a cell cannot give, so that a filter can leave them out."""

import math

import numpy as np

from bmsblocks.cells.cell import Cell
from bmsblocks.engine.block import Part
from bmsblocks.engine.hints import seldom

VOLTAGE_MARGIN = 0.05  # As a share of the full cell's OCV. A charger may hold a real cell this far above it.
NOISE_MARGIN = 8.0  # Standard deviations of the sensor's noise, which chance does not reach.
DEEP_DISCHARGE = 0.75  # As a share of the empty cell's OCV. A real cell is discharged below its table's end.
OPEN_WIRE = 0.25  # The same share, below which no load explains a voltage.
OVERPOTENTIAL_FACTOR = 2.0  # A cold or old cell may have twice the overpotential of its model.
JUMP_SECONDS = 10.0  # After this long a jump of the voltage is believed, so that the filter cannot lock itself out.
STEADY_C_RATE = 0.5  # A smaller change of the current does not explain such a jump.
FROZEN_SECONDS, FROZEN_SAMPLES = 90.0, 5  # A slow logger repeats a voltage for up to a minute.
FROZEN_CHANGE = 0.005  # As a share of the full cell's OCV. A coarse converter hides smaller changes.
MODEL_ERROR_MARGIN = 3.0  # Standard deviations of the model's lasting error, which is large in an empty cell.
C_RATE_RANGE = 30.0, 1000.0  # Bounds on the short-circuit current, since r0 may be a rough guess, or 0.
COLDEST_POSSIBLE, HOTTEST_POSSIBLE = -70.0, 150.0  # In degC. An unconnected probe reads outside these.
COLD_MARGIN, HOT_MARGIN = 10.0, 20.0  # In K beyond the tables. Resistance changes faster in the cold.
FAULT_SECONDS, FAULT_SAMPLES = 15.0, 10  # A fault that is shorter is a glitch.
GOOD_READING_CREDIT = 0.25  # So a fault that affects more than one reading in five also counts as lasting.


class FaultCounter(Part):
    """Counts one kind of bad reading. Its `level` rises by 1 with each, and falls with each good one."""

    def __init__(self, dt: float) -> None:
        self.limit = max(FAULT_SECONDS / dt, FAULT_SAMPLES)
        self.level = self.total = self.largest = 0.0
        self.count = self.last_sample = 0

    def add(self, reading: float, sample: int) -> bool:
        """Count a bad reading, and return whether the fault is lasting."""
        good = max(sample - self.last_sample - 1, 0)
        self.level = min(max(self.level - GOOD_READING_CREDIT * good, 0.0) + 1.0, self.limit)
        self.count, self.last_sample = self.count + 1, sample
        self.total, self.largest = self.total + reading, max(self.largest, abs(reading))
        return self.level >= self.limit

    @property
    def mean(self) -> float:
        return self.total / self.count


# What can be wrong with the readings. Each is one bit, so that a number holds a set of them.
CURRENT, VOLTAGE, FROZEN, TEMPERATURE = 1, 2, 4, 8


class ReadingChecks(Part):
    """The limits of one cell's readings, where u is the overpotential that the model expects:

        current       at most the short-circuit current, ocv(1) / r0
        voltage       from 0.75 ocv(0) + 2 min(u, 0) to 1.05 ocv(1) + 2 max(u, 0), or else close to the expected one
        jump          no step of 0.05 ocv(1) at a steady current, unless the new voltage stays for 10 s
        frozen        not exactly the same for 90 s while the expected voltage moves
        temperature   from -70 to 150 degC. One that is only outside the cell's tables is used, but is a fault too.

    No limit depends on the filter's covariance, so a filter that is too sure of itself still gets its readings.
    """

    def __init__(self, cell: Cell, voltage_noise: float, dt: float) -> None:
        self.empty, self.middle, self.full = cell.ocv.at(np.array([0.0, 0.5, 1.0])).tolist()
        self.margin = VOLTAGE_MARGIN * self.full + NOISE_MARGIN * voltage_noise
        self.lowest, self.highest = DEEP_DISCHARGE * self.empty - NOISE_MARGIN * voltage_noise, self.full + self.margin
        self.frozen_change = max(FROZEN_CHANGE * self.full, NOISE_MARGIN * voltage_noise)
        self.jump_samples, self.frozen_samples = int(JUMP_SECONDS / dt), max(int(FROZEN_SECONDS / dt), FROZEN_SAMPLES)

        self.capacity, least_r0 = cell.capacity, float(cell.r0.values.min())
        short_circuit = self.full / least_r0 if least_r0 else math.inf
        self.largest_current = float(np.clip(short_circuit / cell.capacity, *C_RATE_RANGE)) * cell.capacity

        tables = [table for table in (cell.r0, *(pair.r for pair in cell.rc)) if len(table.temperature) > 1]
        self.coldest = min((float(table.temperature[0]) for table in tables), default=-math.inf)
        self.hottest = max((float(table.temperature[-1]) for table in tables), default=math.inf)

        self.currents, self.voltages, self.repeats, self.temperatures = (FaultCounter(dt) for _ in range(4))
        self.sample = self.jumped = self.repeated = self.impossible_temperatures = 0
        self.last_voltage = self.last_current = math.nan  # At the last voltage that was accepted.
        self.least_innovation = self.most_innovation = 0.0  # Since the voltage last changed.
        self.faults = 0  # The lasting ones, at this sample.

    def next_sample(self) -> None:
        self.sample, self.faults = self.sample + 1, 0

    def rejects_current(self, current: float) -> bool:
        if not abs(current) > self.largest_current:
            return False
        self.faults |= CURRENT * self.currents.add(current, self.sample)
        return True

    def rejects_temperature(self, temperature: float) -> bool:
        if not (temperature < self.coldest - COLD_MARGIN or temperature > self.hottest + HOT_MARGIN):
            return False
        self.faults |= TEMPERATURE * self.temperatures.add(temperature, self.sample)
        impossible = not COLDEST_POSSIBLE < temperature < HOTTEST_POSSIBLE
        self.impossible_temperatures += impossible
        return impossible

    def rejects_voltage(self, voltage: float, current: float, expected: float, ocv: float, drift: float) -> bool:
        """`drift` is the standard deviation of the model's lasting error."""
        innovation = voltage - expected
        if abs(innovation) > self.margin and self.is_impossible(voltage, current, expected - ocv, drift):
            return True
        self.jumped, self.last_current = 0, current
        if voltage == self.last_voltage:
            return self.is_frozen(voltage, innovation, drift)
        self.last_voltage, self.repeated = voltage, 0
        return False

    def is_held(self) -> bool:
        """Whether the last voltage only repeats that of a sensor or a log that is slower than the filter."""
        return 0 < self.repeated < self.frozen_samples

    @seldom
    def is_impossible(self, voltage: float, current: float, overpotential: float, drift: float) -> bool:
        lowest = max(self.lowest + OVERPOTENTIAL_FACTOR * min(overpotential, 0.0), OPEN_WIRE * self.lowest)
        if lowest <= voltage <= self.highest + OVERPOTENTIAL_FACTOR * max(overpotential, 0.0):
            steady = abs(current - self.last_current) <= STEADY_C_RATE * self.capacity
            jump = abs(voltage - self.last_voltage) > self.margin + MODEL_ERROR_MARGIN * drift
            if not (steady and jump and self.jumped < self.jump_samples):
                return False
            self.jumped += 1
        self.faults |= VOLTAGE * self.voltages.add(voltage, self.sample)
        return True

    @seldom
    def is_frozen(self, voltage: float, innovation: float, drift: float) -> bool:
        if self.repeated == 0:
            self.least_innovation = self.most_innovation = innovation
        self.repeated += 1
        self.least_innovation = min(self.least_innovation, innovation)
        self.most_innovation = max(self.most_innovation, innovation)
        moved = self.most_innovation - self.least_innovation
        if self.repeated < self.frozen_samples or moved <= self.frozen_change + MODEL_ERROR_MARGIN * drift:
            return False
        self.faults |= FROZEN * self.repeats.add(voltage, self.sample)
        return True

    def cause(self, faults: int) -> str:
        """The likely cause of the most basic of these faults, and how to fix it; empty if there is none."""
        if faults & CURRENT:
            cause = f"currents up to {self.currents.largest:.4g} A are impossible in a cell of {self.capacity:.3g} Ah"
            return f"{cause}; they may be in mA, or those of cells in parallel"
        if faults & VOLTAGE:
            cause = f"voltages of {self.voltages.mean:.3g} V on average lie outside this cell's range"
            return f"{cause} of {self.empty:.3g} to {self.full:.3g} V at rest; {self._voltage_hint()}"
        if faults & FROZEN:
            return f"the voltage is frozen at {self.repeats.mean:.4g} V while the load moves it; check its sensor"
        if faults & TEMPERATURE:
            cause = f"a temperature of {self.temperatures.mean:.4g} degC is outside the cell's tables"
            return f"{cause}, {self.coldest:g} to {self.hottest:g} degC; check the probe, or fit the cell there"
        return ""

    def _voltage_hint(self) -> str:
        voltage = self.voltages.mean
        if 1000 * self.lowest < voltage < 1000 * self.highest:
            return "they may be in mV"
        if voltage > 1.5 * self.middle:
            return f"they may be those of about {voltage / self.middle:.0f} cells in series: give it one cell's voltage"
        return "check the sensor's wires" if voltage < OPEN_WIRE * self.lowest else "check that this is the right cell"
