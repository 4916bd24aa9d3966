"""The current and the power that a cell can hold for some time."""

import math

import numpy as np

from bmsblocks.blocks.estimators.limit_predictor import LimitPredictor, copy
from bmsblocks.blocks.sources.amperes import Current
from bmsblocks.cells.curves import Drift
from bmsblocks.cells.model import derivative_arrays
from bmsblocks.engine.fields import Input, Output, Param, Scratch, Vector
from bmsblocks.engine.reading.values import ParameterError

NAN = math.nan
# The steps of a horizon, each 2^level / 64 of it. They are short where the current of a constant power changes fast:
# at the start, as the cell polarises, and at the end, where it may meet the knee of the OCV curve.
_LEVELS = (0, 0, 1, 2, 3, 3, 3, 3, 3, 3, 2, 1, 0, 0)
_LEAST_RESISTANCE = 1e-5  # In ohm. A model with none would allow any current at the first instant.
_TOLERANCE = 1e-5  # Of a limit.


class StateOfPower(LimitPredictor):
    """Find the largest constant current, and the largest constant power, that the cell can hold for `horizon`.

    Under that load, v_min <= v <= v_max, -max_discharge <= i <= max_charge and soc_min <= soc <= soc_max throughout,
    and one of them is just reached. The model is run ahead in 14 steps from its present state, and the load is found
    by the secant method. Positive charges, so the discharge limits are negative, or 0 beyond a limit.

    With `sigmas`, the limits are those of a cell that is so many standard deviations worse: in its SOC by `soc_std`,
    and in its voltage by the `error` of the cell file.
    """

    elementwise = True

    horizon: float = Param("s", "How long the load must be held", default=10.0, gt=0)
    max_discharge: Current | None = Param("A", "The size of the largest discharge current, or a C-rate", default=None)
    max_charge: Current | None = Param("A", "The largest charge current, or a C-rate", default=None)
    soc_min: float = Param("1", "The lowest SOC allowed", default=0.0, ge=0, le=1)
    soc_max: float = Param("1", "The highest SOC allowed", default=1.0, ge=0, le=1)
    sigmas: float | None = Param("1", "The margin; 3 if soc_std is wired, and otherwise 0", default=None, ge=0)
    current: float = Input("A", "The measured current; through a NaN the last one is held", feedthrough=False)
    soc_std: float = Input("1", "The SOC's standard deviation", default=0.0)
    discharge_current: float = Output("A", "The lowest current that can be held", initial=NAN)
    charge_current: float = Output("A", "The highest current that can be held", initial=NAN)
    discharge_power: float = Output("W", "The lowest power that can be held", initial=NAN)
    charge_power: float = Output("W", "The highest power that can be held", initial=NAN)

    sizes: Vector = Scratch()  # Of the four limits, in the order above. Each search starts from the last result.
    ramp: Vector = Scratch()  # What 1 A more at the end of a step adds to each state.
    jacobian: Vector = Scratch()
    gradient: Vector = Scratch()

    def setup(self) -> None:
        self.prepare([self.horizon * 2**level / 64 for level in range(4)])
        if self.soc_min >= self.soc_max:
            raise ParameterError("soc_min", "is not below soc_max", "swap them")
        self.most_out = self.amperes("max_discharge", "v_min", "discharge")
        self.most_in = self.amperes("max_charge", "v_max", "charge")
        self.margin = 3.0 * ("soc_std" in self.given) if self.sigmas is None else self.sigmas
        self.has_error_margin = self.margin > 0.0 and self.cell.error is not None
        self.gain_error = self.cell.error.gain if self.cell.error else 0.0
        (self.jacobian, self.gradient), self.drift = derivative_arrays(self.models[0]), Drift(self.cell.error)
        self.sizes, self.ramp, self._effort = np.zeros(4), np.zeros_like(self.x), 400.0

    def amperes(self, name: str, voltage: str, side: str) -> float:
        """One side's current limit. A side with neither that nor a voltage limit has no outputs."""
        if (limit := getattr(self, name)) is not None:
            if limit.number < 0:
                raise ParameterError(name, "is negative", "give the current's size")
            return float(limit.number * (self.cell.capacity if limit.c_rate else 1.0))
        if voltage in self.given:
            return math.inf
        if not self.given & {"v_min", "v_max", "max_discharge", "max_charge"}:
            raise ParameterError("v_min", "there is no limit to reach", "give v_min and v_max")
        for output in ("current", "power"):
            self.omit(f"{side}_{output}", f"give the block a {voltage} or a {name}")
        return 0.0

    def output(self) -> None:
        self.follow()
        known = math.nan if math.isnan(self.soc + self.margin * self.soc_std) else 1.0
        for which in range(4 if known == 1.0 else 0):
            self.sizes[which] = self.search(1.0 if which % 2 else -1.0, which >= 2, self.sizes[which])
        self.discharge_current, self.charge_current = 0.0 - known * self.sizes[0], known * self.sizes[1]
        self.discharge_power, self.charge_power = 0.0 - known * self.sizes[2], known * self.sizes[3]

    def search(self, sign: float, is_power: bool, size: float) -> float:
        """The size of load that leaves no room. Once there is a bracket, a step that leaves it is a bisection."""
        low, high, before, room_before = -1.0, math.inf, NAN, NAN
        for attempt in range(60):
            room = self.room(sign, is_power, size)
            low, high = (size, high) if room > 0.0 else (low, size)
            if abs(room) <= _TOLERANCE * size or high - max(low, 0.0) <= _TOLERANCE * low or high == 0.0:
                return size
            slope = (room - room_before) / (size - before) if attempt > 0 else -1.0
            before, room_before, size = size, room, max(size - room / (slope if slope < 0.0 else -1.0), 0.0)
            if high < math.inf and (attempt >= 12 or not low < size < high):
                size = (low + high) / 2 if low >= 0.0 else 0.0
        return max(low, 0.0)

    def room(self, sign: float, is_power: bool, size: float) -> float:
        """How much more than this load the cell could take at the tightest instant of the horizon, in A or W."""
        x = self.trial
        copy(self.x, x)
        x[0] += sign * self.margin * self.soc_std
        amperes = last = 0.0 if is_power else size
        least, voltage = math.inf, 0.0
        for step in range(len(_LEVELS) + 1):
            held, level, drift = amperes, _LEVELS[max(step - 1, 0)], 0.0
            if step > 0:
                if is_power:
                    self.models[level].step_jacobian(x, sign * held, self.held_temperature, self.jacobian)
                self.models[level].step(x, sign * held, self.held_temperature)
            if step > 1:  # A power's current drifts. First suppose that it goes on as it did.
                drift = max((held - last) * (1 << level) / (1 << _LEVELS[step - 2]), -held)
            if is_power or step == 0:
                self.weigh_ramp(step > 0)
            last, allowed = held, 0.0
            for _ in range(8):  # Newton's method, for the current that gives the power.
                amperes += drift
                for state in range(len(x) if drift else 0):
                    x[state] += self.ramp[state] * sign * drift
                voltage, rise = self.probe(sign, amperes)
                behind = voltage - rise * amperes  # Near this current, v = behind + rise |i|.
                if sign > 0.0:
                    allowed = min((self.v_max - behind) / rise, self.most_in)
                else:  # Below half of `behind`, more current gives less power.
                    lowest = max(self.v_min, behind / 2) if is_power else self.v_min
                    allowed = min((lowest - behind) / rise, self.most_out)
                if not is_power:
                    break
                root = math.sqrt(max(behind * behind + 4.0 * rise * size, 0.0))
                drift = max(min((root - behind) / (2.0 * rise), allowed), 0.0) - amperes
                allowed *= abs(behind + rise * allowed)
                if abs(drift) <= 0.002 * amperes:
                    amperes += drift
                    break
            least = min(least, allowed)
        spare = sign * ((self.soc_max if sign > 0.0 else self.soc_min) - x[0]) * self.models[0].capacity
        return float(min(least - size, spare * 3600 / self.horizon * (abs(voltage) if is_power else 1.0)))

    def weigh_ramp(self, stepped: bool) -> None:
        """If the current changed steadily during the last step, a slow state saw half of that and a fast one all."""
        jacobian = self.jacobian
        for state in range(len(self.ramp)):
            decay = min(max(jacobian[state, state], 1e-30), 0.999)
            share = 1.0 / (1.0 - decay) + 1.0 / math.log(decay) if stepped else 0.0
            self.ramp[state] = share * jacobian[state, len(self.ramp)]

    def probe(self, sign: float, amperes: float) -> tuple[float, float]:
        """The voltage at the `trial` state with the margin on it, and its derivative over the current's size."""
        model, x, temperature, std = self.models[0], self.trial, self.held_temperature, 0.0
        voltage = model.voltage(x, sign * amperes, temperature)
        model.voltage_gradient(x, sign * amperes, temperature, self.gradient)
        if self.has_error_margin:
            overpotential = voltage - model._ocv(x[0], temperature)
            std = math.sqrt(self.drift.at(x[0], temperature) ** 2 + (self.gain_error * overpotential) ** 2)
        resistance = self.gradient[len(self.ramp)]
        for state in range(len(self.ramp)):
            resistance += self.gradient[state] * self.ramp[state]
        return voltage + sign * self.margin * std, sign * max(resistance, _LEAST_RESISTANCE)
