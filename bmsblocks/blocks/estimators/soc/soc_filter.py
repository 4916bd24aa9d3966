"""What the SOC filters share: their ports, their first reading, and their handling of missing ones."""

import math
from typing import get_args

import numpy as np

from bmsblocks.blocks.estimators.health import BIAS, MODEL_ERROR, UNKNOWN_STD, HealthMonitor, health_notices, widened
from bmsblocks.blocks.estimators.kalman import correct, project, rescale, spread
from bmsblocks.blocks.estimators.live_circuit import TakesLiveCircuit
from bmsblocks.blocks.estimators.safeguards import LOST, UNSURE, confine_soc
from bmsblocks.blocks.estimators.soc.settings import FilterSettings, Name
from bmsblocks.cells.cell import ROOM_TEMPERATURE
from bmsblocks.engine.fields import Input, Output, Scratch, Vector
from bmsblocks.engine.hints import seldom
from bmsblocks.engine.reading.values import ParameterError

NAN = math.nan


class SocFilter(FilterSettings, TakesLiveCircuit):
    """A filter adds `correct` and `predict`, which move the estimate `z` and its covariance `P` along `self.system`."""

    type_name = ""

    current: float = Input("A", "The measured current; NaN if there is none")
    voltage: float = Input("V", "The measured voltage; NaN if there is none")
    temperature: float = Input("degC", "The cell's temperature; 25 degC until there is one", default=NAN)
    capacity: float = Input("Ah", "A live value to replace the cell's; NaN keeps the last", default=NAN)

    soc: float = Output("1", "The estimated state of charge, within 0..1", initial=NAN)
    soc_std: float = Output("1", "Its standard deviation", initial=NAN)
    healthy: float = Output("1", "1 while the readings agree with the model, and otherwise 0", initial=1.0)
    predicted: float = Output("V", "The voltage expected before this reading", initial=NAN, name="voltage")
    innovation: float = Output("V", "The reading less the expected voltage", initial=NAN)
    innovation_std: float = Output("V", "The standard deviation that the filter expects of it", initial=NAN)
    ocv: float = Output("V", "The open-circuit voltage expected before this reading", initial=NAN)
    current_bias: float = Output("A", "The current sensor's offset, if estimated", initial=NAN)
    current_bias_std: float = Output("A", "Its standard deviation", initial=NAN)
    r0_mean: float = Output("ohm", "The series resistance, if estimated", initial=NAN, name="r0")
    r0_std: float = Output("ohm", "Its standard deviation", initial=NAN)
    capacity_mean: float = Output("Ah", "The capacity, if estimated", initial=NAN, name="capacity")
    capacity_std: float = Output("Ah", "Its standard deviation", initial=NAN)

    PH: Vector = Scratch()

    def setup(self) -> None:
        self.pose()
        self.bias_row, self.r0_row, self.capacity_row = (self.rows.get(name, 0) for name in get_args(Name))
        for name in set(get_args(Name)) - self.rows.keys():
            for output in (name, f"{name}_std"):
                self.omit(output, f"add {name} to the filter's estimate list")

        for name in sorted(self.given & self.rows.keys()):
            raise ParameterError("estimate", f"has {name}, which is also an input", "estimate it or wire it, not both")
        self.check_live_pairs(self.system.model.pairs)
        self.PH, self.is_fed = np.zeros_like(self.z), bool({"r0", "r1", "r2", "capacity"} & self.given)
        self.has_guess, self.lost = self.soc0 is not None, self.safeguards and self.soc0_std > UNSURE
        self.past_load = self.past.usual  # Until the first reading.
        self.held_current, self.held_temperature = 0.0, ROOM_TEMPERATURE
        self._effort = len(self.z) ** 2 / 1.5
        self.missed, self.unseen_load = 0, self.cell.capacity
        self.health = HealthMonitor(self.cell, math.sqrt(self.system.voltage_variance), self.dt)
        self.bias_prior = float(self.P[self.bias_row, self.bias_row]) if self.bias_row else 0.0

    def restart(self) -> None:
        """Hear that `P` was changed from outside."""

    def correct(self) -> None:
        """Take in `innovation`, the reading less the `system`'s last voltage, and set `innovation_std`."""
        raise NotImplementedError

    def predict(self, current_std: float) -> None:
        """Advance one turn at `held_current`, which is uncertain by `current_std`."""
        raise NotImplementedError

    def output(self) -> None:
        checks = self.health.readings
        checks.next_sample()
        if not (math.isnan(self.temperature) or (checks.rejects_temperature(self.temperature) and self.safeguards)):
            self.held_temperature = self.temperature
        if math.isnan(self.current) or (checks.rejects_current(self.current) and self.safeguards):
            self.missed += 1
        else:
            self.held_current, self.missed = self.current, 0
        if self.is_fed:
            self.retune()
        measured = self.missed == 0 and not math.isnan(self.voltage)
        self.predicted, self.ocv = self.expected(self.z), self.system.model.open_circuit
        drift = self.system.model.drift
        if measured and checks.rejects_voltage(self.voltage, self.held_current, self.predicted, self.ocv, drift):
            measured = not self.safeguards
        self.innovation = self.voltage - self.predicted if measured else NAN
        self.innovation_std = NAN  # A search has none either.
        if measured and (self.lost or not self.has_guess):
            self.find()
        elif measured:
            self.correct()
            self.health.test_innovation(self.innovation, self.innovation_std, self.system.R)
            self.past_load = 0.0
        if self.past.turns_left > 0 and self.missed == 0:
            self.listen()
        confine_soc(self.z, self.P, 0)
        self.system.constrain(self.z)
        self.publish()
        self.publish_health()

    def update(self) -> None:
        current_std = self.current_std
        if self.missed > 0:
            # The held current may be off by 1 C for all m missed turns, so the variance it adds grows as m^2.
            current_std = self.unseen_load * math.sqrt(2 * self.missed - 1) if self.P[0, 0] < 1.0 else 0.0
            self.lost |= self.safeguards and self.P[0, 0] > LOST**2
        diverged = self.health.diverged and self.safeguards
        if diverged:
            self.add_restart_noise(1.0)
        self.predict(current_std)
        if diverged:
            self.add_restart_noise(-1.0)
            self.lost, self.health.diverged = True, False

    def add_restart_noise(self, sign: float) -> None:
        self.system.q[0] = max(self.system.q[0] + sign * UNKNOWN_STD**2, 0.0)
        self.system.q[self.bias_row] = max(self.system.q[self.bias_row] + sign * self.bias_prior, 0.0)

    def publish_health(self) -> None:
        health, z = self.health, self.z
        if self.bias_row:
            walked = self.system.q[self.bias_row] * health.readings.sample
            health.test_state(BIAS, self.current_bias, self.bias_prior + walked + self.current_bias_std**2)
        if self.system.has_error():
            for row in range(len(z) - 4, len(z) - 1):
                health.test_state(MODEL_ERROR, z[row], 1.0)
        health.conclude_sample(self.held_current)
        self.healthy = 1.0 if health.healthy else 0.0
        if self.safeguards:
            self.soc_std = widened(self.soc_std, health.added_std)

    def listen(self) -> None:
        """Take the current for a reading of the load before the start."""
        self.past.listen(self.z, self.P, self.held_current)
        self.restart()

    @seldom
    def retune(self) -> None:
        model = self.system.model
        if self.r0 > 0.0:
            model.parameters[0] = self.r0
        if self.capacity > 0.0:
            model.parameters[self.system.capacity_at] = self.capacity
        if self.r1 > 0.0 and self.c1 > 0.0:
            model.retune(0, self.r1, self.c1)
        if self.r2 > 0.0 and self.c2 > 0.0:
            model.retune(1, self.r2, self.c2)

    def expected(self, z: Vector) -> float:
        """The voltage at z, which leaves the `system` linearised there."""
        if self.safeguards and self.P[0, 0] > UNSURE**2:
            return self.system.across(z, self.held_current, self.held_temperature, z[0], math.sqrt(self.P[0, 0]))
        return self.system.voltage(z, self.held_current, self.held_temperature)

    @seldom
    def find(self) -> None:
        """Correct along the part of the OCV that this reading points to, however far the estimate is from it."""
        system, z, current, temperature = self.system, self.z, self.held_current, self.held_temperature
        echoes, system.error.echoes = system.error.echoes, 1.0  # A first reading repeats none.
        prior = self.P[0, 0] if self.has_guess else 1e6
        centre = std = 0.0
        for attempt in range(2 if self.past_load else 1):
            if attempt:
                self.tie(centre)
            centre, std = system.locate(z, self.P, current, temperature, self.voltage, prior, self.past_load)
        if not self.has_guess:
            z[0] = centre
        self.predicted, self.ocv = system.voltage(z, current, temperature), system.model.open_circuit
        self.innovation = self.voltage - self.predicted
        miss = self.voltage - system.across(z, current, temperature, centre, std)
        correct(z, self.P, self.PH, spread(self.P, system.H, system.R, self.PH), miss)
        if not std**2 / 1.5 < self.P[0, 0] < 1.5 * max(std, 2 * UNSURE) ** 2:
            # No straight line does justice to a plateau between two cliffs, so the search has the last word.
            project(z, self.P, 0, centre)
            rescale(self.P, 0, max(std**2, min(self.P[0, 0], (2 * UNSURE) ** 2)), self.PH)
        self.has_guess, self.lost, self.past_load = True, False, 0.0
        system.error.echoes = echoes
        self.restart()

    def tie(self, soc: float) -> None:
        column = self.past.column
        for i in range(len(column)):
            column[i] = self.z[i]
        column[0] = soc
        self.system.model.settle(column, self.past.usual - self.past.std, self.held_current)
        self.past.tie(self.z, self.P)

    def publish(self) -> None:
        soc, self.soc_std = self.marginal(0)
        self.soc = min(max(soc, 0.0), 1.0)
        if self.bias_row:
            self.current_bias, self.current_bias_std = self.marginal(self.bias_row)
        if self.r0_row:
            self.r0_mean, self.r0_std = self.marginal(self.r0_row)
        if self.capacity_row:
            inverse, std = self.marginal(self.capacity_row)
            self.capacity_mean = self.system.guess_squared / inverse
            self.capacity_std = std * self.capacity_mean / inverse

    def marginal(self, row: int) -> tuple[float, float]:
        return self.z[row], math.sqrt(max(self.P[row, row], 0.0))

    def finish(self) -> None:
        self._unhealthy = self.health.ever_failed != 0
        for notice in health_notices([self.health], safeguards=self.safeguards):
            self.notice(notice)
        never_told = math.isnan(self.temperature) and self.held_temperature == ROOM_TEMPERATURE
        if never_told and self.cell.r0.temperature[0] < ROOM_TEMPERATURE - 15:
            self.notice("got no temperature, and took 25 degC; in a colder cell it is wrong by more than soc_std says")
        for unknown in self.unknowns:
            unaided = math.sqrt(unknown.std**2 + unknown.walk**2 * self.time / self.dt)
            if self.marginal(self.rows[unknown.name])[1] > 0.9 * unaided > 0:
                self.notice(f"{unknown.name} cannot be observed in this run, and is little better than its first guess")
