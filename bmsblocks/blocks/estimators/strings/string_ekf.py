"""One extended Kalman filter over a series string."""

import copy
import math

import numpy as np

from bmsblocks.blocks.estimators.health import BIAS, MODEL_ERROR, UNKNOWN_STD, HealthMonitor, health_notices, widened
from bmsblocks.blocks.estimators.holding import hold
from bmsblocks.blocks.estimators.missing_current import MissingCurrent
from bmsblocks.blocks.estimators.safeguards import (
    BIAS_C_RATE,
    CURRENT_NOISE_C_RATE,
    LOAD_C_RATE,
    LOST_STD,
    confine_soc,
    reading_noise,
)
from bmsblocks.blocks.estimators.soc.initial_state import initial_state_std
from bmsblocks.blocks.estimators.soc.system import System
from bmsblocks.blocks.estimators.strings.cells import FilteredCells
from bmsblocks.blocks.estimators.strings.covariance import JointEstimate
from bmsblocks.cells.cell import ROOM_TEMPERATURE, Cell
from bmsblocks.cells.model import rested_state
from bmsblocks.cells.model_checks import has_coupled_states
from bmsblocks.cells.models import model_of
from bmsblocks.cells.series import Members, Repeated, for_each_cell, places
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Output, Param, State, Vector
from bmsblocks.engine.reading.values import ParameterError

_MAX_STATES = 4000  # A step then takes seconds, and the covariance 128 MB.


class StringEkf(Block):
    """Estimate every SOC of a series string, and the bias b of the one current sensor that its cells share.

        x[c]' = step(x[c], i - b - w)        v[c] = voltage(x[c], i - b - w) + noise        for each cell c

    Each cell's voltage helps to find b, and so helps every other cell. A `rested` string carries no current at the
    first reading: that reading is then the bias, and each SOC is the OCV curve's inverse at the first voltage, give or
    take the noise over the curve's slope. A NaN voltage leaves out that cell's reading; a NaN current, all of them.

    Without `safeguards` this is Algorithm 1 of Safi, "On State of Charge Estimation Accuracy for Battery Cells
    Connected in Series". They let the voltages see the current noise w, look along the whole OCV curve when a guess
    may be far off, and take the curve's slope over the SOC's uncertainty, at the start as well.
    """

    cells: tuple[Repeated, ...] = Param("", "The filter's models, listed as in series_string")
    rested: bool = Param("", "Whether the string is at rest at the first reading", default=True)
    soc0: Vector | None = Param("1", "First guesses; by default from the first voltages", default=None, ge=0, le=1)
    soc0_std: float = Param("1", "A guess's standard deviation, and the most for a voltage's", default=0.3, ge=0, le=1)
    voltage_noise: float | None = Param("V", "By default the cell file's error, or else 5 mV", default=None, gt=0)
    current_noise: float | None = Param("A", "By default C/300 of the smallest cell", default=None, ge=0)
    current_bias_std0: float | None = Param("A", "The bias's uncertainty if not rested; C/30", default=None, ge=0)
    current_bias_walk: float = Param("A", "The bias's random change in 1 h", default=0.0, ge=0)
    safeguards: bool = Param("", "Guard against faults and OCV bends; false gives the textbook filter", default=True)

    current: float = Input("A", "The measured current; NaN if there is none")
    voltage: Vector = Input("V", "Each cell's measured voltage; NaN where there is none")
    temperature: Vector = Input("degC", "One, or one for each cell; 25 degC until there is one", default=math.nan)
    capacity: Vector = Input("Ah", "One, or one for each cell, to replace theirs; NaN keeps the last", default=math.nan)

    soc: Vector = Output("1", "Each cell's estimated state of charge, within 0..1")
    soc_std: Vector = Output("1", "Their standard deviations")
    healthy: Vector = Output("1", "For each cell, 1 while its readings agree with its model, and otherwise 0")
    predicted: Vector = Output("V", "The voltages expected before these readings", name="voltage")
    innovation: Vector = Output("V", "The readings less the expected voltages")
    innovation_std: Vector = Output("V", "The standard deviations that the filter expects of those")
    current_bias: float = Output("A", "The current sensor's offset", initial=math.nan)
    current_bias_std: float = Output("A", "Its standard deviation", initial=math.nan)
    checksum: float = State(doc="The sum of the estimate, by which a run notices that it is no longer finite")

    def setup(self) -> None:
        numbers = places(self.cells)
        count, self.one_c = numbers[-1].stop, min(entry.cell.capacity for entry in self.cells)
        for name, allowed in (("voltage", {count}), ("temperature", {0, 1, count}), ("capacity", {0, 1, count})):
            if (width := len(getattr(self, name))) not in allowed:
                cause = f"lists {count} cells, but the input {name} carries {width} values"
                raise ParameterError("cells", cause, f"give a cell for each {name}; {{cell, count}} repeats one")
        if self.rested and self.current_bias_std0 is not None:
            cause = "a rested string's bias is its first current reading"
            raise ParameterError("current_bias_std0", cause, "remove it, or add rested: false")
        self.current_std = CURRENT_NOISE_C_RATE * self.one_c if self.current_noise is None else self.current_noise
        self.bias_std0 = BIAS_C_RATE * self.one_c if self.current_bias_std0 is None else self.current_bias_std0

        guesses = for_each_cell("soc0", np.array([0.5]) if self.soc0 is None else self.soc0, self.cells)
        members, states, stds = [], [], []
        self.health: list[HealthMonitor] = []
        self.error_states = np.zeros(count, dtype=np.int64)  # How many of a cell's last states are its model's error.
        for entry, own in zip(self.cells, numbers, strict=True):
            system = self.system_of(entry.cell)
            members.append(FilteredCells(system, own, safeguards=self.safeguards))
            monitor = HealthMonitor(entry.cell, math.sqrt(system.voltage_variance), self.dt)
            self.health += [copy.deepcopy(monitor) for _ in own]
            drift = np.ones_like(system.error_states)
            self.error_states[own.start : own.stop] = len(drift)
            others = initial_state_std(system.model, 0.0 if self.rested else LOAD_C_RATE * self.one_c)
            states += [np.concatenate([rested_state(system.model, guesses[cell]), 0 * drift]) for cell in own]
            stds += [self.soc0_std, *others, *drift] * len(own)
        if len(stds) > _MAX_STATES:
            cause = f"have {len(stds):,} states in all, and one filter takes {_MAX_STATES:,}"
            raise ParameterError("cells", cause, "split the string among several filters")
        self._effort = count * len(stds) ** 2 / 15
        variances = np.square([*stds, self.current_std if self.rested else self.bias_std0, 0.0])
        x, sizes = np.concatenate([*states, [0.0, 0.0]]), list(map(len, states))
        self.members, self.joint = (
            Members(members),
            JointEstimate(x, variances, sizes, voltage_sees_noise=self.safeguards),
        )
        self.joint.q[-2] = self.current_bias_walk**2 * self.dt / 3600

        self.soc, self.soc_std, self.predicted, self.innovation, self.innovation_std = np.full((5, count), math.nan)
        self.healthy, self.ocv, self.drift = np.ones(count), np.zeros(count), np.zeros(count)
        # A cell's SOC is `unknown` while it has neither a guess nor a reading, and `lost` while it may be on the wrong
        # part of the OCV curve.
        self.unknown, self.lost = np.full(count, self.soc0 is None), np.full(count, self.safeguards)
        self.missing = MissingCurrent(self.one_c, self.current_std)
        self.held_temperature = np.full(count, ROOM_TEMPERATURE)
        self.held_capacity = np.array([entry.cell.capacity for entry in self.cells for _ in range(entry.count)])
        self.resting, self.first_current = self.rested, 0.0

    def system_of(self, cell: Cell) -> System:
        """The current's noise is in the joint estimate, so a cell's own system has none."""
        if has_coupled_states(model := model_of(cell, self.dt)):
            cause = f"the model {model.type_name} has a state whose step depends on another state"
            raise ParameterError("cells", cause, "this filter's algebra cannot take that; use an ekf for each cell")
        return System(model, reading_noise(self.voltage_noise, cell.error), error=cell.error)

    def output(self) -> None:
        joint, bias = self.joint, len(self.joint.x) - 2
        has_current = self.check_readings()
        hold(self.held_capacity, self.capacity, 0.0)
        self.missing.take(self.current if has_current else math.nan)
        if has_current and self.resting:
            joint.x[bias] = self.first_current = self.current
        joint.begin_sample(self.missing.std(joint.P[0, 0]) ** 2)
        self.members.output(self)
        if self.check_voltages():
            self.members.start(self)
        joint.correct(self.innovation_std)
        for cell in range(len(self.soc)):
            confine_soc(joint.x, joint.P, joint.rows[cell])
        self.publish()
        self.publish_health()

    def check_readings(self) -> bool:
        """Take in the temperatures that are possible, and return whether there is a possible current."""
        has_current = not math.isnan(self.current)
        for cell in range(len(self.soc)):
            checks = self.health[cell].readings
            checks.next_sample()
            if checks.rejects_current(self.current) and self.safeguards:
                has_current = False
            if len(self.temperature):
                reading = self.temperature[cell if len(self.temperature) > 1 else 0]
                if not (math.isnan(reading) or (checks.rejects_temperature(reading) and self.safeguards)):
                    self.held_temperature[cell] = reading
        return has_current

    def check_voltages(self) -> bool:
        """Leave out the voltages that are impossible, and return whether a cell's SOC has to be searched for."""
        search, current = False, self.missing.held
        for cell in range(len(self.soc)):
            checks, voltage, expected = self.health[cell].readings, self.voltage[cell], self.predicted[cell]
            if math.isnan(self.innovation[cell]):
                continue
            if checks.rejects_voltage(voltage, current, expected, self.ocv[cell], self.drift[cell]) and self.safeguards:
                self.innovation[cell] = self.joint.innovation[cell] = math.nan
            elif self.unknown[cell] or self.lost[cell]:
                search = True
        return search

    def publish_health(self) -> None:
        joint = self.joint
        bias_variance = self.bias_std0**2 + self.current_std**2 + self.current_bias_walk**2 * self.time / 3600
        for cell in range(len(self.soc)):
            health = self.health[cell]
            health.test_innovation(joint.innovation[cell], self.innovation_std[cell], joint.R[cell])
            health.test_state(BIAS, self.current_bias - self.first_current, bias_variance)
            for row in range(joint.rows[cell + 1] - self.error_states[cell], joint.rows[cell + 1]):
                health.test_state(MODEL_ERROR, joint.x[row], 1.0)
            if health.has_fault():
                health.follow_fault(self.missing.held)
                self.healthy[cell] = 1.0 if health.healthy else 0.0
                if self.safeguards:
                    self.soc_std[cell] = widened(self.soc_std[cell], health.added_std)

    def publish(self) -> None:
        x, P, bias = self.joint.x, self.joint.P, len(self.joint.x) - 2
        self.current_bias, self.current_bias_std = x[bias], math.sqrt(max(P[bias, bias], 0.0))
        self.checksum = self.current_bias
        for cell in range(len(self.soc)):
            row = self.joint.rows[cell]
            self.soc[cell], self.soc_std[cell] = min(max(x[row], 0.0), 1.0), math.sqrt(max(P[row, row], 0.0))
            self.checksum += x[row] + P[row, row]

    def update(self) -> None:
        self.resting = self.resting and self.missing.missed > 0
        if not self.resting:
            self.members.update(self)
            if self.safeguards:
                self.mark_lost_cells()
            self.joint.predict()

    def mark_lost_cells(self) -> None:
        P, bias = self.joint.P, len(self.joint.x) - 2
        for cell in range(len(self.soc)):
            row, health = self.joint.rows[cell], self.health[cell]
            if health.diverged:
                self.joint.q[row] += UNKNOWN_STD**2
                P[bias, bias] = max(P[bias, bias], self.bias_std0**2)
            if health.diverged or (self.missing.missed > 0 and P[row, row] > LOST_STD**2):
                self.lost[cell], health.diverged = True, False

    def finish(self) -> None:
        self._unhealthy = any(monitor.ever_failed for monitor in self.health)
        for notice in health_notices(self.health, safeguards=self.safeguards):
            self.notice(notice)
        if abs(self.first_current) > self.one_c / 5:
            taken = f"the first current, {self.first_current:.3g} A, was taken for the sensor's bias"
            self.notice(f"{taken}; if the string was under load then, set rested: false")
        if not self.rested and self.current_bias_std > 0.9 * self.bias_std0 > 0:
            self.notice("current_bias cannot be observed in this run, and is little better than its first guess")
