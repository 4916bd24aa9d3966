"""An SOC filter as a block: its first estimate, and the order of its work at each sample."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bmsblocks.blocks.estimators.health import (
    BIAS,
    MODEL_ERROR,
    RECOVERY_LIMIT,
    UNKNOWN_STD,
    HealthMonitor,
    health_notices,
    widened,
)
from bmsblocks.blocks.estimators.kalman import innovation_variance
from bmsblocks.blocks.estimators.missing_current import MissingCurrent
from bmsblocks.blocks.estimators.safeguards import (
    BIAS_C_RATE,
    CURRENT_NOISE_C_RATE,
    IDLE_STDS,
    LOAD_C_RATE,
    LOST_STD,
    UNCERTAIN_STD,
    confine_soc,
    reading_noise,
)
from bmsblocks.blocks.estimators.soc.ekf import ExtendedKalmanFilter
from bmsblocks.blocks.estimators.soc.initial_state import initial_state_std, initial_state_std_in_use
from bmsblocks.blocks.estimators.soc.initialisation import SocSearch
from bmsblocks.blocks.estimators.soc.prior_load import MEAN_STD_C_RATE, SWING_C_RATE, PriorLoad
from bmsblocks.blocks.estimators.soc.subclass_checks import check_subclass
from bmsblocks.blocks.estimators.soc.system import CURRENT_BIAS, UNKNOWNS, System, Unknown
from bmsblocks.cells.cell import ROOM_TEMPERATURE
from bmsblocks.cells.circuit import Circuit
from bmsblocks.cells.model import CellModel, rested_state
from bmsblocks.cells.models import model_of
from bmsblocks.engine.extensions import is_shipped
from bmsblocks.engine.fields import Scratch, Vector
from bmsblocks.engine.hints import seldom
from bmsblocks.engine.reading.values import ParameterError

NAN = math.nan
R0_SHARE, CAPACITY_SHARE = 0.3, 0.1  # The default standard deviations at the start: those of a cell in mid-life.
TYPICAL_R0 = 0.01  # In ohm. It is that standard deviation where the cell's r0 is 0.
UNOBSERVED_SHARE = 0.9  # A run that leaves an unknown more of its standard deviation than this has not observed it.
VARIANCE_LIMIT = 4.0  # No sound correction leaves an SOC's variance this many times its whole range, or its prior.
COLD_CELL = 10.0  # In degC. A cell with tables below this is used in the cold, and needs its temperature wired.


class SocFilter(ExtendedKalmanFilter):
    """The base of every SOC filter. As it stands it is an EKF; a subclass replaces `correct`, `predict` or both.

    They move the estimate `x` and its covariance `P`. This class does the rest: the first estimate, missing and
    impossible readings, the health tests, and the outputs.
    """

    type_name = ""

    _restart_variance: Vector = Scratch()  # What a step adds to each state's variance after the filter has diverged.

    def setup(self) -> None:
        """A subclass calls this first. `x`, `P` and `system` then exist."""
        model = model_of(self.cell, self.dt)
        self._check_parameters(model)
        self._build_system(model)
        self._make_first_estimate(model)
        n, m = len(self.x), len(model.states)
        self.H, self.K, self.G, self.q, self.PH = (np.zeros(n) for _ in range(5))
        self.F, self.Q, self.FP, self.R = np.eye(n), np.zeros((n, n)), np.zeros((m, n)), 0.0

        self._search, self._has_guess = SocSearch(n), self.soc0 is not None
        self._needs_search = not self._has_guess or (self.safeguards and self.soc0_std > UNCERTAIN_STD)
        self._missing = MissingCurrent(self.cell.capacity, self.system.current_std)
        self._health = HealthMonitor(self.cell, math.sqrt(self.system.voltage_variance), self.dt)
        self._restart_variance = np.zeros(n)
        self._restart_variance[0] = UNKNOWN_STD**2
        if bias := self._rows.get(CURRENT_BIAS):
            self._restart_variance[bias] = self.P[bias, bias]
        self._plausible_bias = RECOVERY_LIMIT * math.sqrt(self._restart_variance[bias]) if bias else 0.0
        self._has_live_inputs = bool({"r0", "r1", "r2", "capacity"} & self.given)
        self._variance_limit = VARIANCE_LIMIT * max(self.soc0_std**2, 1.0)
        self._effort = n**2 / 1.5  # The cost of an interpreted sample, from which the mode `auto` chooses.

    def output(self) -> None:
        """The first half of a sample: the correction, and then the outputs."""
        self._read_inputs()
        self.predict_voltage()
        self.ocv, self.innovation, self.innovation_std = self.system.ocv(self.x), NAN, NAN
        if self._has_voltage():
            self.innovation = self.voltage - self.predicted
            if self._needs_search:
                self._initialise_from_voltage()
            else:
                self.correct()
                self._test_innovation()
            self._prior_load.applies = False
        if self._prior_load.samples_left > 0 and self._missing.missed == 0:
            self._update_prior_load()
            self._prior_load.samples_left -= 1
        confine_soc(self.x, self.P, 0)
        self.system.keep_positive(self.x)
        self._publish()
        self._publish_health()

    def update(self) -> None:
        """The second half: the prediction for the next sample."""
        self.system.current_std = self._missing.std(self.P[0, 0])
        if self._missing.missed > 0 and self.safeguards and self.P[0, 0] > LOST_STD**2:
            self._needs_search = True
        diverged = self._health.diverged and self.safeguards
        if diverged:
            self._switch_restart_noise(True)
        self.predict()
        if diverged:
            self._switch_restart_noise(False)
            self._needs_search, self._health.diverged = True, False

    def apply_gain(self, K: Vector) -> None:
        """A correction with any gain K, and the covariance that this gain leaves:

            x = x + K innovation        P = (I - K H) P (I - K H)' + K R K'

        If H K is above 1, K is divided by it: a correction that more than cancels the innovation is unstable.
        """
        x, P, H, PH, cancelled = self.x, self.P, self.H, self.PH, 0.0
        self.system.check_length(K)
        S = innovation_variance(P, H, self.R, PH)
        for i in range(len(x)):
            cancelled += H[i] * K[i]
        share = 1.0 / max(cancelled, 1.0)
        for i in range(len(x)):
            x[i] += share * K[i] * self.innovation
            for j in range(i + 1):
                P[i, j] = P[j, i] = P[i, j] + share * (K[i] * (share * K[j] * S - PH[j]) - PH[i] * K[j])
        self.innovation_std = math.sqrt(max(S, 0.0))

    def restart(self) -> None:
        """Called when this class has changed `x` and `P`, for a filter that keeps them in another form too."""

    def finish(self) -> None:
        self._unhealthy = self._health.ever_failed != 0
        for notice in health_notices([self._health], safeguards=self.safeguards):
            self.notice(notice)
        never_told = math.isnan(self.temperature) and self.system.temperature == ROOM_TEMPERATURE
        if never_told and self.cell.r0.temperature[0] < COLD_CELL:
            self.notice("got no temperature, and took 25 degC; in a colder cell it is wrong by more than soc_std says")
        for unknown in self._unknowns:
            unaided = math.sqrt(unknown.std**2 + unknown.walk**2 * self.time / self.dt)
            if self._marginal(self._rows[unknown.name])[1] > UNOBSERVED_SHARE * unaided > 0:
                self.notice(f"{unknown.name} cannot be observed in this run, and is little better than its first guess")

    def _read_inputs(self) -> None:
        checks, system = self._health.readings, self.system
        checks.next_sample()
        if not (math.isnan(self.temperature) or (checks.rejects_temperature(self.temperature) and self.safeguards)):
            system.temperature = self.temperature
        self._missing.take(NAN if checks.rejects_current(self.current) and self.safeguards else self.current)
        system.current = self._missing.held
        if self._has_live_inputs:
            self._set_live_values(system.model, self.capacity)

    def _has_voltage(self) -> bool:
        """Whether there is a reading to correct by. A voltage says nothing without the current that goes with it."""
        if self._missing.missed > 0 or math.isnan(self.voltage):
            return False
        current, drift = self.system.current, self.system.drift(self.x)
        rejected = self._health.readings.rejects_voltage(self.voltage, current, self.predicted, self.ocv, drift)
        return not (rejected and self.safeguards)

    @seldom
    def _initialise_from_voltage(self) -> None:
        self.predicted, self.ocv = self._search.initialise_from_voltage(
            self.system, self._prior_load, self.x, self.P, self.voltage, self._has_guess
        )
        self.innovation, self._has_guess, self._needs_search = self.voltage - self.predicted, True, False
        self.restart()

    def _update_prior_load(self) -> None:
        self._prior_load.take_current(self.x, self.P, self.system.current)
        self.restart()

    def _test_innovation(self) -> None:
        if math.isnan(self.innovation_std):  # A user's `correct` need not set it.
            self._set_innovation_std()
        self._health.test_innovation(self.innovation, self.innovation_std, self.R)
        self._health.test_variance(self.P[0, 0], self._variance_limit)

    @seldom
    def _set_innovation_std(self) -> None:
        self.innovation_std = math.sqrt(max(innovation_variance(self.P, self.H, self.R, self.PH), 0.0))

    @seldom
    def _switch_restart_noise(self, on: bool) -> None:
        """It is process noise, and is not put straight into P, so that every kind of filter takes it in."""
        variances, sign = self.system.walk_variance, 1.0 if on else -1.0
        for row in range(len(variances)):
            variances[row] = max(variances[row] + sign * self._restart_variance[row], 0.0)

    def _publish(self) -> None:
        system = self.system
        soc, self.soc_std = self._marginal(0)
        self.soc = min(max(soc, 0.0), 1.0)
        if len(system.bias_states):
            self.current_bias, self.current_bias_std = self._marginal(system.bias_row())
        if len(system.r0_states):
            self.r0_mean, self.r0_std = self._marginal(system.r0_row())
        if len(system.capacity_states):
            inverse, std = self._marginal(system.capacity_row())
            self.capacity_mean = system.capacity_guess**2 / inverse
            self.capacity_std = std * self.capacity_mean / inverse

    def _publish_health(self) -> None:
        health, system, x = self._health, self.system, self.x
        if len(system.bias_states) and abs(self.current_bias) > self._plausible_bias:
            self._test_bias()
        for row in range(len(x) - len(system.error_states), len(x) - 1):
            health.test_state(MODEL_ERROR, x[row], 1.0)
        if health.has_fault():
            health.follow_fault(system.current)
            self.healthy = 1.0 if health.healthy else 0.0
            if self.safeguards:
                self.soc_std = widened(self.soc_std, health.added_std)

    def _test_bias(self) -> None:
        row = self.system.bias_row()
        prior = self._restart_variance[row] + self.system.walk_variance[row] * self._health.readings.sample
        self._health.test_state(BIAS, self.current_bias, prior + self.current_bias_std**2)

    def _marginal(self, row: int) -> tuple[float, float]:
        """One state's mean and standard deviation."""
        return self.x[row], math.sqrt(max(self.P[row, row], 0.0))

    def _check_parameters(self, model: CellModel) -> None:
        if len(set(self.estimate)) < len(self.estimate):
            raise ParameterError("estimate", "names an unknown twice", "list each once")
        for name in sorted(self.given & set(self.estimate)):
            raise ParameterError("estimate", f"has {name}, which is also an input", "estimate it or wire it, not both")
        self._check_live_pairs(model)
        for name in set(UNKNOWNS) - set(self.estimate):
            for output in (name, f"{name}_std"):
                self.omit(output, f"add {name} to the filter's estimate list")

    def _build_system(self, model: CellModel) -> None:
        one_c, root_hours = self.cell.capacity, math.sqrt(self.dt / 3600)
        stds = BIAS_C_RATE * one_c, R0_SHARE * model.r0 or TYPICAL_R0, CAPACITY_SHARE * one_c
        self._unknowns = [
            Unknown(name, _given(getattr(self, f"{name}_std0"), std), getattr(self, f"{name}_walk") * root_hours)
            for name, std in zip(UNKNOWNS, stds, strict=True)
            if name in self.estimate
        ]
        self._rows = {unknown.name: row for row, unknown in enumerate(self._unknowns, len(model.states))}
        error = self.cell.error if self.model_error else None
        noise = _given(self.current_noise, CURRENT_NOISE_C_RATE * one_c)
        idle = IDLE_STDS * noise if self.safeguards else 0.0
        self.system = System(model, reading_noise(self.voltage_noise, error), noise, self._unknowns, error, idle)
        self.system.walk_variance[0] = (self.soc_walk * root_hours) ** 2
        if "r0" in self.estimate or "r0" in self.given:
            self.system.error.gain = 0.0  # That error and r0 would compete to explain the same readings.

    def _make_first_estimate(self, model: CellModel) -> None:
        one_c, errors = self.cell.capacity, self.system.error_states
        guesses = {CURRENT_BIAS: 0.0, "r0": model.r0, "capacity": model.capacity}
        self.x = np.array([*rested_state(model, _given(self.soc0, 0.5)), *map(guesses.get, self._rows), *errors])
        if (load := self.system.error.usual_load) and self.rc0_std is None and isinstance(model, Circuit):
            self._prior_load = PriorLoad(model, load, len(self.x))
            self._prior_load.settle(self.x, load, load, model.capacity)
            # The prior load's own state carries most of the mean's uncertainty, so half of it is left here.
            stds = initial_state_std_in_use(model, MEAN_STD_C_RATE * one_c / 2, SWING_C_RATE * one_c)
        else:
            self._prior_load = PriorLoad(model, 0.0, len(self.x))
            stds = initial_state_std(model, _given(self.rc0_std, LOAD_C_RATE * one_c))
        unknown_stds = [unknown.std for unknown in self._unknowns]
        self.P = np.diag(np.square([self.soc0_std, *stds, *unknown_stds, *np.ones_like(errors)]))

    def _prepare(
        self, name: str, dt: float, unit: str, values: Mapping[str, Any], widths: Mapping[str, int], seed: list[int]
    ) -> None:
        super()._prepare(name, dt, unit, values, widths, seed)
        if not is_shipped(type(self)):
            check_subclass(self, SocFilter)


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


class Ekf(SocFilter):
    """Estimate SOC from current and voltage with an extended Kalman filter, and say how well it is known.

        correct   S = H P H' + R     K = P H' / S     x += K innovation     P -= K H P
        predict   x = f(x, i)        P = F P F' + Q

    `estimate` adds unknowns to the state. A NaN reading means "no measurement": the filter then only predicts.
    """
