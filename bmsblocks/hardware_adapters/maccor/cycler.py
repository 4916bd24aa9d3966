"""One channel of a Maccor cycler in place of the cell."""

import json
import math
from contextlib import suppress
from typing import Any

from bmsblocks.engine.fields import Param
from bmsblocks.engine.reading.values import Record
from bmsblocks.hardware_adapters import clock
from bmsblocks.hardware_adapters.channel import ChannelCycler, ChannelDriver, Refused
from bmsblocks.hardware_adapters.driver import InstrumentError, Ratings, Reading
from bmsblocks.hardware_adapters.limits import CellLimits
from bmsblocks.hardware_adapters.maccor import messages, specification
from bmsblocks.hardware_adapters.maccor.messages import Call

PORT = 57570

_ROUNDING = 1e-6  # The tester's numbers have single precision.
_NO_DIRECT_MODE = "the tester has no direct mode, which needs the system type 0"
_DOING = {
    Call.SUSPEND: "to suspend the channel",
    Call.RESET: "to reset the channel",
    Call.START: "to start direct mode",
    Call.OUTPUT: "the setpoint",
}


class SafetyLimits(Record):
    """A channel's own limits, in the order of `messages.SAFETY_LIMITS`."""

    v_max: float = Param("V", "The highest voltage")
    v_min: float = Param("V", "The lowest voltage")
    i_charge: float = Param("A", "The largest charging current", ge=0)
    i_discharge: float = Param("A", "The size of the largest discharging current", ge=0)
    p_charge: float = Param("W", "The largest charging power", ge=0)
    p_discharge: float = Param("W", "The size of the largest discharging power", ge=0)

    def by_macnet_name(self) -> dict[str, float]:
        values = (self.v_max, self.v_min, self.i_charge, self.i_discharge, self.p_charge, self.p_discharge)
        return dict(zip(messages.SAFETY_LIMITS, values, strict=True))


class MaccorCycler(ChannelCycler):
    """Drive a real cell through one channel of a Maccor cycler, in MacNet's direct mode, under the guard.

    A Maccor takes a value beyond its range to mean "no limit", so the setpoint is clipped to just within `full_scale`.
    The ratings given here are checked against the tester's own, and its safety limits are restored after the run.
    Only `--arm` lets current flow. It is tested against emulators only.
    """

    full_scale: float = Param("A", "The largest current of the channel's range", gt=0)
    range: int = Param("1", "The current range; 4 is the highest", default=4, ge=1, le=4)
    max_voltage: float = Param("V", "The channel's highest voltage", default=5.0, gt=0)
    unsigned: bool = Param("", "Whether the tester reports a discharge as a positive current", default=False)
    restore: SafetyLimits | None = Param(
        "",
        "The safety limits to leave, if not the tester's: {v_min, v_max, i_charge, i_discharge, p_charge, p_discharge}",
        default=None,
    )

    def driver(self) -> "MaccorDriver":
        return MaccorDriver(self)


class MaccorDriver(ChannelDriver):
    spacing = messages.SPACING + 0.01  # The tester counts in ticks of 10 ms.

    def __init__(self, block: MaccorCycler) -> None:
        super().__init__(block, PORT)
        most = 0.999 * block.full_scale  # Rounding must not take a setpoint out of the range.
        self.ratings = Ratings(charge=most, discharge=most, voltage=block.max_voltage)
        self._limits, self._range, self._unsigned = block.limits, block.range, block.unsigned
        self._amperes: float | None = None  # The last setpoint, if this driver started the test.
        self._full_scale, self._system = block.full_scale, 0.0
        self.earlier_settings = block.restore.by_macnet_name() if block.restore else None
        self._specification: specification.Reply = {}
        self._unit = ""  # The thermocouple's, as the tester gives it.

    def open(self) -> str:
        self._connect()
        system = self._ask(Call.SYSTEM)
        self._system, channels = _number(system, "SystemType"), _number(system, "TestChannels")
        self._check_channels(channels)
        return f"Maccor {str(system.get('SystemID'))[:50]}, with {channels:g} channels"

    def inspect(self) -> None:
        self._specification = found = self._ask_if_known(Call.SPECIFICATION)
        self.earlier_settings = self.earlier_settings or specification.safety_limits(found)
        if self._thermocouple:
            self._unit = specification.auxiliary_unit(self._ask_if_known(Call.AUXILIARY_UNITS), self._thermocouple)
        if self._unit and not specification.to_celsius(self._unit):
            cause = f"thermocouple {self._thermocouple} is in {self._unit[:20]!r}, which is no temperature"
            raise InstrumentError(f"{cause}; choose another of the channel's auxiliary values")
        unknown = {
            "full_scale": specification.full_scale(found, self._range) is None,
            "max_voltage": specification.max_voltage(found) is None,
            "the thermocouple's unit (taken as degC)": self._thermocouple and not self._unit,
        }
        warnings = []
        if unchecked := [name for name, is_unknown in unknown.items() if is_unknown]:
            said = f"its reply to {Call.SPECIFICATION.value} is {json.dumps(found)[:500]}"
            warnings.append(f"the tester did not confirm {', '.join(unchecked)}: check by hand; {said}")
        if not self.earlier_settings:
            warnings.append("the tester does not report its safety limits, so this run's will stay; give restore")
        self.warnings = tuple(warnings)

    def _ask_if_known(self, call: Call) -> dict[str, Any]:
        try:
            return self._ask(call)
        except InstrumentError:  # Older software may refuse, or stay silent. A reply may yet come on this link.
            self._connect()
            return {}

    def _check_ratings(self) -> None:
        found = self._specification
        for name, typed, true, unit in (
            ("full_scale", self._full_scale, specification.full_scale(found, self._range), f"A in range {self._range}"),
            ("max_voltage", self.ratings.voltage, specification.max_voltage(found), "V"),
        ):
            if true is not None and typed > true * (1 + _ROUNDING):
                cause = f"{name} is {typed:g}, but the tester says that the channel has {true:g} {unit}"
                raise InstrumentError(f"{cause}; lower it, since a value beyond the range means no limit")

    def read(self) -> Reading:
        state, status = self._status()
        current, auxiliaries = _number(status, "Current"), self._auxiliaries()
        alarm = f"that the channel is {messages.HALTED[state]}" if state in messages.HALTED else ""
        if self._unsigned and _is_on(state):
            if self._amperes is None:
                alarm = "a current without a sign, in a test that this run did not start"
            elif self._amperes < 0:
                current = -abs(current)
        voltage, time = _number(status, "Voltage"), _number(status, "TestTime")
        alarm = alarm or self._lacking(auxiliaries)
        factor, offset = specification.to_celsius(self._unit) or (1.0, 0.0)
        return Reading(current, voltage, factor * self._temperature(auxiliaries) + offset, _is_on(state), alarm, time)

    def setup_advice(self) -> list[str]:
        self._check_ratings()
        return [_NO_DIRECT_MODE] if self._system else []

    def configure(self, limits: CellLimits, watchdog: float) -> None:
        if self._system:
            raise InstrumentError(_NO_DIRECT_MODE)
        self._check_ratings()
        if self._status()[0] == messages.COMPLETED:
            self._order(Call.RESET)
        # Just outside the cell's limits, at which direct mode tapers off. None is 0, which may mean no limit.
        charge, discharge = (
            min(max(1.1 * limit, 0.02 * limits.largest_current), self._full_scale)
            for limit in (limits.i_charge, limits.i_discharge)
        )
        safe = {"VSafeMax": min(1.01 * limits.v_max, self.ratings.voltage), "VSafeMin": 0.99 * limits.v_min}
        safe |= {"ISafeChg": charge, "ISafeDis": discharge}
        safe |= {"PBatSafeChg": charge * limits.v_max, "PBatSafeDis": discharge * limits.v_max}
        self._set_safety_limits(safe)

    def restore(self) -> None:
        if self.earlier_settings:
            self._set_safety_limits(self.earlier_settings)

    def _set_safety_limits(self, safe: dict[str, float]) -> None:
        echo = self._ask(Call.LIMITS, safe)
        for name, value in safe.items():
            if not math.isclose(found := _number(echo, name), value, rel_tol=2e-3, abs_tol=min(1e-3, abs(value) / 2)):
                raise InstrumentError(f"{name} must be {value:.5g}, but reads back as {found:.5g}")

    def switch_on(self) -> None:
        self._order(Call.START, {"TestName": "Random", **self._output(0.0), "DataTime": 1.0, "DataV": 0, "DataI": 0})
        self._amperes = 0.0
        clock.sleep(self.spacing)
        for last in self._tries():  # Direct mode takes a moment to be ready.
            try:
                return self.set_current(0.0)
            except Refused:
                if last:
                    raise
        return None

    def set_current(self, amperes: float) -> None:
        """Sent even if it is the same, since that is what feeds the tester's watchdog."""
        self._order(Call.OUTPUT, self._output(amperes))
        self._amperes = amperes

    def switch_off(self) -> None:
        """A suspended test is reset too, so that nobody resumes it. One that has tripped is left to be seen."""
        with suppress(Refused):
            self._order(Call.SUSPEND)
        if not (_is_on(state := self._status()[0]) or state == messages.SUSPENDED):
            return
        with suppress(Refused):
            self._order(Call.RESET)
        if _is_on(self._status()[0]):  # It will not stop, or not yet, but 0 A may still get through.
            clock.sleep(self.spacing)
            with suppress(Refused):
                self.set_current(0.0)

    def _output(self, amperes: float) -> dict[str, Any]:
        """0 A is a discharge, since rest does not work over JSON. The voltage is where the current tapers off."""
        mode, voltage = ("C", self._limits.v_max) if amperes > 0 else ("D", self._limits.v_min)
        limits = {"Current": abs(amperes), "Voltage": voltage, "Power": messages.IGNORED, "Resistance": 0}
        return limits | {"CurrentRange": self._range, "ChMode": mode}

    def _status(self) -> tuple[int, dict[str, Any]]:
        status = self._ask(Call.STATUS)
        if (state := int(_number(status, "Stat"))) in messages.UNREACHABLE:
            raise InstrumentError(f"the channel is {messages.UNREACHABLE[state]}, so the readings are old")
        return state, status

    def _auxiliaries(self) -> list[float]:
        values = self._ask(Call.AUXILIARIES).get("AuxValues") if self._thermocouple else []
        return [_number({"AuxValues": value}, "AuxValues") for value in values] if isinstance(values, list) else []

    def _order(self, call: Call, fields: dict[str, Any] | None = None) -> None:
        if (result := self._ask(call, fields).get("Result")) != "OK":
            raise Refused(f"the tester refused {_DOING[call]}: {str(result)[:100]}")

    def _ask(self, call: Call, fields: dict[str, Any] | None = None) -> dict[str, Any]:
        channel = {} if call is Call.SYSTEM else {"Chan": self._index}
        data = self._exchange(messages.request(call, channel | (fields or {})), messages.message_end)
        reply = json.loads(data.decode("latin-1"))
        if isinstance(reply, dict) and "error" in reply:
            raise Refused(f"MacNet refused the request {call.value}: {str(reply['error'])[:100]}")
        result = reply.get("result") if isinstance(reply, dict) else None
        if not isinstance(result, dict):
            raise InstrumentError("the reply is not MacNet's")
        if (result.get("FClass"), result.get("FNum")) != call.value:
            raise InstrumentError("the reply answers another request")
        if channel and (found := _number(result, "Chan")) != self._index:
            raise InstrumentError(f"the reply is about channel {found + 1:g}")
        return result


def _is_on(state: int) -> bool:
    """Any state that is not known counts."""
    return state not in (*messages.STOPPED, *messages.HALTED)


def _number(result: dict[str, Any], name: str) -> float:
    if isinstance(value := result.get(name), bool) or not isinstance(value, int | float):
        raise InstrumentError(f"the reply has no number for {name}")
    return float(value)
