"""When a reading must end the run. Only measured values are judged, and nothing here talks to an instrument."""

import math
from collections import deque
from collections.abc import Iterable

from bmsblocks.hardware_adapters.driver import UNITS, Measurand, Reading
from bmsblocks.hardware_adapters.instrument import Cycler

_PLAUSIBLE = {"current": (-1e5, 1e5), "voltage": (-1e4, 1e4), "temperature": (-80, 200)}
_GAIN_ERROR = 0.05
_MEAN_ERROR = 0.25  # Of the setpoint's mean size, for an instrument that rises more slowly than it falls.


class Trip(Exception):
    """The guard ends the run. Nothing resumes after one."""


def check_plausible(reading: Reading, gives: Iterable[Measurand], timeout: float) -> None:
    if reading.alarm:
        raise Trip(f"the instrument reports {reading.alarm}")
    if not reading.age <= timeout:
        raise Trip(f"the newest reading is {reading.age:.3g} s old, and the timeout is {timeout:g} s")
    for name in gives:
        value, (low, high) = getattr(reading, name), _PLAUSIBLE[name]
        if not low <= value <= high:
            raise Trip(f"the {name} reads {value:.4g} {UNITS[name]}, which is no measurement")


class Guard:
    """One cell's limits, and whether its cycler does as it is told. Times are seconds since the run began."""

    def __init__(self, block: Cycler) -> None:
        driver = block.driver()
        self.limits, self.frozen, self.watchdog = block.limits, block.frozen, block.watchdog
        self.settle = max(block.settle, driver.settle)
        self.tolerance = block.tolerance or 0.02 * self.limits.largest_current
        ratings = driver.ratings
        self.lowest = 0.0 - min(self.limits.i_discharge, ratings.discharge)
        self.highest = min(self.limits.i_charge, ratings.charge)
        self.charge = 0.0  # Net Ah.
        self._commands = deque([(-math.inf, 0.0)])  # When each began, back to the one in force `settle` ago.
        self._last, self._last_time = Reading(current=0.0), 0.0
        self._commanded_charge = 0.0  # Up to the last change of setpoint.
        self._unchanged = self._stopped = 0.0  # For how long the reading, and its stamp, have been the same.
        self._mean_error = self._mean_size = 0.0
        self.extremes: dict[Measurand, tuple[float, float]] = {}

    def allow(self, setpoint: float) -> float:
        """The nearest current that both the cell and the instrument can take."""
        if not math.isfinite(setpoint):
            raise Trip(f"the setpoint is {setpoint}")
        return min(max(setpoint, self.lowest), self.highest)

    def commanded(self, amperes: float, time: float) -> None:
        if amperes != self._commands[-1][1]:
            self._commanded_charge = self._charge_commanded(time)
            self._commands.append((time, amperes))

    def _charge_commanded(self, time: float) -> float:
        since, amperes = self._commands[-1]
        return self._commanded_charge + (amperes * (time - since) / 3600 if amperes else 0.0)

    def sees_no_cell(self, reading: Reading) -> bool:
        return abs(reading.voltage) < self.limits.v_min / 10

    def check_limits(self, reading: Reading) -> None:
        limits, voltage, current = self.limits, reading.voltage, reading.current
        if self.sees_no_cell(reading):
            raise Trip(f"the voltage reads {voltage:.4g} V: no cell is connected, or a lead is off")
        if voltage < 0:
            raise Trip(f"the voltage reads {voltage:.4g} V: its leads are reversed")
        _within("voltage", voltage, "v_min", limits.v_min, "v_max", limits.v_max)
        if current > limits.i_charge + self.tolerance:
            raise Trip(f"the current, {current:.4g} A, is above i_charge, {limits.i_charge:g} A")
        if current < -limits.i_discharge - self.tolerance:
            raise Trip(f"the current, {current:.4g} A, is beyond i_discharge, {limits.i_discharge:g} A")
        if limits.t_min is not None and limits.t_max is not None:
            _within("temperature", reading.temperature, "t_min", limits.t_min, "t_max", limits.t_max)

    def check(self, reading: Reading, time: float, *, driving: bool) -> None:
        """Judge a plausible reading, in the light of those before it."""
        last, step = self._last, time - self._last_time
        self.charge += last.current * step / 3600
        self._last, self._last_time = reading, time
        for name in UNITS:
            if not math.isnan(value := getattr(reading, name)):
                low, high = self.extremes.get(name, (value, value))
                self.extremes[name] = min(low, value), max(high, value)
        self.check_limits(reading)
        if time > self.limits.time:
            raise Trip(f"the time limit, {self.limits.time:g} s, is up")
        if abs(self.charge) > self.limits.charge:
            raise Trip(f"the net charge, {self.charge:+.4g} Ah, is beyond the limit of {self.limits.charge:g} Ah")
        if abs(commanded := self._charge_commanded(time)) > 1.2 * self.limits.charge:
            raise Trip(f"{commanded:+.4g} Ah has been commanded, beyond the limit, but {self.charge:+.4g} Ah measured")
        if driving:
            self._check_follows_setpoint(reading, time)
            self._check_mean(reading, step)
            self._check_moving(reading, last, step)

    def _check_follows_setpoint(self, reading: Reading, time: float) -> None:
        if not reading.on:
            raise Trip("the output went off by itself")
        while len(self._commands) > 1 and self._commands[1][0] <= time - self.settle:
            self._commands.popleft()
        recent = [amperes for _, amperes in self._commands]
        low, high = min(recent), max(recent)
        least, most = low - _GAIN_ERROR * abs(low) - self.tolerance, high + _GAIN_ERROR * abs(high) + self.tolerance
        if not least <= reading.current <= most:
            told = f"the current is {reading.current:.4g} A, but {recent[-1]:.4g} A was commanded"
            room = min(reading.voltage - self.limits.v_min, self.limits.v_max - reading.voltage)
            held = room < 0.01 * (self.limits.v_max - self.limits.v_min)
            raise Trip(told + (f": at {reading.voltage:.4g} V the cell has reached a voltage limit" if held else ""))

    def _check_mean(self, reading: Reading, step: float) -> None:
        """A setpoint that swings within `settle` excuses any one reading in its range, but not a wrong mean."""
        memory, commanded = 60 * max(self.settle, 1.0), self._commands[-1][1]
        weight = -math.expm1(-step / memory)
        self._mean_error += weight * (reading.current - commanded - self._mean_error)
        self._mean_size += weight * (abs(commanded) - self._mean_size)
        in_transit = max(abs(amperes) for _, amperes in self._commands) * (self.settle + step) / memory
        if abs(self._mean_error) > _MEAN_ERROR * self._mean_size + in_transit + self.tolerance:
            raise Trip(f"on average the current is {self._mean_error:+.3g} A from what is commanded")

    def _check_moving(self, reading: Reading, last: Reading, step: float) -> None:
        self._stopped = self._stopped + step if reading.stamp is not None and reading.stamp == last.stamp else 0.0
        if self._stopped > self.watchdog:
            raise Trip(f"the instrument's clock has stood still for {self._stopped:.3g} s")
        if (reading.current, reading.voltage) != (last.current, last.voltage):
            self._unchanged = 0.0
        elif self._commands[-1][1]:  # At rest a coarse instrument may well repeat itself, and nothing is at stake.
            self._unchanged += step
        if self._unchanged > self.frozen:
            hint = "if the instrument is only coarse, raise frozen"
            raise Trip(f"the reading has not changed for {self._unchanged:.3g} s under load; {hint}")


def _within(name: Measurand, value: float, low_name: str, low: float, high_name: str, high: float) -> None:
    unit = UNITS[name]
    if value < low:
        raise Trip(f"the {name}, {value:.7g} {unit}, is below {low_name}, {low:g} {unit}")
    if value > high:
        raise Trip(f"the {name}, {value:.7g} {unit}, is above {high_name}, {high:g} {unit}")
