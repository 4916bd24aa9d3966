"""A source-measure unit, a two-way supply or an electronic load in place of the cell."""

import math

from bmsblocks.engine.fields import Param
from bmsblocks.hardware_adapters.driver import CyclerDriver, InstrumentError, Reading
from bmsblocks.hardware_adapters.instrument import Cycler
from bmsblocks.hardware_adapters.limits import CellLimits
from bmsblocks.hardware_adapters.scpi.link import ScpiLink
from bmsblocks.hardware_adapters.scpi.profile import CyclerProfile

ADDRESS = "HOST, HOST:PORT, a serial port, or a VISA resource name"
_STATES = {"0": False, "OFF": False, "1": True, "ON": True}


class ScpiDriver(ScpiLink, CyclerDriver):
    """With `voltage_with_limit` it sources v_max to charge and v_min to discharge, and the limit sets the current.

    That way the instrument itself keeps the cell within both. It stays a voltage source at rest too, with its smallest
    limit, so nothing but `switch_on` and `switch_off` touches the output.
    """

    def __init__(self, profile: CyclerProfile, address: str, timeout: float) -> None:
        super().__init__(profile, address, timeout)
        self.profile, self.ratings, self.when_off = profile, profile.ratings, profile.when_off
        if "voltage" not in self.when_off and any("HIMP" in each.send.upper() for each in profile.off_state):
            self.when_off = ()  # In that state a Keithley may refuse to measure, and a current would prove nothing.
        self.sense_relays, self.settle, self.warnings = profile.sense_relays, profile.settle, profile.warnings
        self.has_watchdog = bool(profile.watchdog)
        self._sign = -1.0 if profile.strategy == "sink_only" else 1.0
        self._rest = {"amperes": profile.smallest if profile.voltage else 0.0}
        self._amperes = self._v_min = self._v_max = 0.0
        self._is_ours = False  # Until then, one that is off and cut off from the cell may be set to measure anything.

    def setup_advice(self) -> list[str]:
        for setting in self.profile.off_state:
            if setting.read_back and (wrong := self.mismatch(setting.send)):
                raise InstrumentError(f"off is not a safe state: {wrong}; set that before a cell is attached")
        return [] if self.profile.bench_verified else ["the profile has not been tried on a real instrument"]

    def read(self) -> Reading:
        profile = self.profile
        if (on := _STATES.get((reply := self.ask(profile.state.command)).upper())) is None:
            raise InstrumentError(f"{profile.state.command} got {reply!r}, which is neither on nor off")
        values = {"current": math.nan, "voltage": math.nan}
        measures = on or "voltage" in self.when_off or (self.when_off and self._is_ours)
        for each in profile.measure if measures else ():
            found = zip(each.gives, self.numbers(each.ask.command, len(each.gives)), strict=True)
            values |= {name: value for name, value in found if on or name in self.when_off}
        return Reading(self._sign * values["current"], values["voltage"], on=on, alarm=self._alarm() if on else "")

    def _alarm(self) -> str:
        for alarm in filter(None, [self.profile.alarm, *self.profile.further_alarms]):
            if bits := int(self.numbers(alarm.ask.command)[0]) & alarm.mask:
                return f"that a protection has acted ({alarm.ask.command} has the bits {bits:#x})"
        return ""

    def configure(self, limits: CellLimits, watchdog: float) -> None:
        self._v_min, self._v_max, self._is_ours = limits.v_min, limits.v_max, True
        most = max(min(limits.i_charge, self.ratings.charge), min(limits.i_discharge, self.ratings.discharge))
        numbers = {"v_min": limits.v_min, "v_max": limits.v_max, "v_protect": 1.02 * limits.v_max}
        numbers |= {"i_max": most, "i_protect": 1.1 * most, "watchdog": math.ceil(watchdog)}
        self.write("*CLS")
        self.apply([*self.profile.off_state, *self.profile.setup, *self.profile.watchdog], numbers)

    def switch_on(self) -> None:
        profile, self._amperes = self.profile, 0.0
        self.apply(filter(None, [profile.current, profile.voltage]), self._rest | {"volts": self._v_min})
        self.write(profile.switch_on.send)
        self.check_errors(profile.switch_on.send)

    def set_current(self, amperes: float) -> None:
        if amperes == self._amperes:
            return
        profile = self.profile
        if profile.voltage and (amperes > 0) != (self._amperes > 0):  # Or the old size would flow in the new direction.
            self.write(profile.current.filled(self._rest))
            self.write(profile.voltage.filled({"volts": self._v_max if amperes > 0 else self._v_min}))
        level = max(abs(amperes), profile.smallest) if profile.voltage else self._sign * amperes + 0.0
        self.write(command := profile.current.filled({"amperes": level}))
        self._amperes = amperes
        self.check_errors(command)

    def switch_off(self) -> None:
        profile, self._is_ours = self.profile, True
        # All of it goes out before any reply is awaited. The off state is set again, in case the instrument restarted.
        for setting in (*profile.off_state, profile.switch_off, profile.current):
            self.write(setting.filled(self._rest))
        for setting in profile.off_state:
            if setting.read_back:
                self.verify(setting.send)


class ScpiCycler(Cycler):
    """Drive a real cell through an SCPI source-measure unit, two-way supply or load, under the guard.

    Only `--arm` lets current flow. The setpoint is clipped to the `limits` and to the profile's ratings. The shipped
    profiles are tested against emulators only.
    """

    profile: CyclerProfile = Param("", "A shipped profile's name, or a profile file")
    address: str = Param("", ADDRESS)

    def driver(self) -> ScpiDriver:
        return ScpiDriver(self.profile, self.address, self.timeout)
