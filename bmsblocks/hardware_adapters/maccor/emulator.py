"""A 5 V, 5 A Maccor with eight channels, of which one has the cell. Its own watchdog is not set."""

import json
import math
from collections.abc import Iterable
from typing import Any

from bmsblocks.hardware_adapters.emulation.cell import VirtualCell, regulated
from bmsblocks.hardware_adapters.emulation.emulator import CyclerEmulator
from bmsblocks.hardware_adapters.emulation.server import HOST, Peer
from bmsblocks.hardware_adapters.maccor import messages
from bmsblocks.hardware_adapters.maccor.messages import ACTIVE, AVAILABLE, PROBLEM, SUSPENDED, Call

CHANNELS, CHANNEL = 8, 3

_INDEX, _VOLTS = CHANNEL - 1, 5.0
_FULL_SCALES = {1: 150e-6, 2: 5e-3, 3: 0.15, 4: 5.0}
_WIDEST = {"VSafeMax": 5.0, "VSafeMin": 0.0, "ISafeChg": 5.5, "ISafeDis": 5.5, "PBatSafeChg": 28.0, "PBatSafeDis": 28.0}
_INVALID_REQUEST, _INVALID_PARAMETERS = -32600, -32602  # JSON-RPC's codes.


class MaccorEmulator(CyclerEmulator):
    faults_known = CyclerEmulator.faults_known | {
        "no_controller": "has lost the channel's controller, and repeats its last reading",
        "fahrenheit": "gives the temperature in degF",
        "no_specification": "refuses to tell its ranges, safety limits and auxiliary units",
        "not_ready": "refuses one setpoint, as just after the start",
        "suspended": "somebody, or the tester's watchdog, suspends the test",
        "unsigned": "reports a discharge as a positive current",
    }

    def __init__(self, name: str, cell: VirtualCell) -> None:
        super().__init__(name, cell)
        self.state, self.safe = AVAILABLE, dict(_WIDEST)
        self.others_running = True  # The other channels have other people's tests.
        self._charging, self._amperes, self._volts = False, 0.0, 0.0
        self._in_use = True, True  # Whether the current and the voltage were in range at the start.
        self._started, self._written = 0.0, -math.inf

    @classmethod
    def names(cls) -> Iterable[str]:
        return ["maccor"]

    def settings(self) -> dict[str, Any]:
        where = {"address": f"{HOST}:{self.port}", "channel": CHANNEL}
        return {"type": "maccor_cycler", **where, "full_scale": f"{_FULL_SCALES[4]:g} A", "thermocouple": 1}

    @property
    def output_on(self) -> bool:
        return self.state == ACTIVE

    def flow(self, resting: float, resistance: float) -> float:
        if self.state != ACTIVE:
            return 0.0
        current = regulated(self._amperes * (1 if self._charging else -1), resting, resistance, *[self._volts] * 2)
        current, safe = current * bool(self._amperes), self.safe
        voltage, way = resting + current * resistance, "Chg" if current > 0 else "Dis"
        too_much = abs(current) > safe[f"ISafe{way}"] or abs(current * voltage) > safe[f"PBatSafe{way}"]
        if too_much or not safe["VSafeMin"] <= voltage <= safe["VSafeMax"]:
            self.state = PROBLEM
        return current * self.output_on

    def inject(self, fault: str) -> None:
        super().inject(fault)
        with self.cell.lock:
            if fault == "no_controller":
                self.faults.add("frozen")
            if fault == "suspended" and self.output_on:
                self.state = SUSPENDED

    def split(self, buffer: bytearray) -> bytes | None:
        request = bytes(buffer[: messages.message_end(bytes(buffer)) or 0])
        del buffer[: len(request)]
        return request or None

    def respond(self, request: bytes, peer: Peer) -> bytes:
        message = json.loads(request.decode("latin-1"))
        if not isinstance(message, dict) or (message.get("jsonrpc"), message.get("method")) != ("2.0", "MacNet"):
            return messages.refusal(None, _INVALID_REQUEST, "Invalid request")
        try:
            fields = message["params"]
            call = Call((fields["FClass"], fields["FNum"]))
            return messages.reply(call, message["id"], self._answer(call, fields))
        except (ArithmeticError, KeyError, TypeError, ValueError):
            return messages.refusal(None, _INVALID_PARAMETERS, "Invalid params")

    def _answer(self, call: Call, fields: dict[str, Any]) -> dict[str, Any]:
        if call is Call.SYSTEM:
            return {"SystemID": "EMULATED", "SystemType": 0, "TestChannels": CHANNELS}
        channel = range(CHANNELS).index(fields["Chan"])
        if call in (Call.SPECIFICATION, Call.AUXILIARY_UNITS):
            return {"Chan": channel, **self._describe(call)}
        if call in (Call.STATUS, Call.AUXILIARIES):
            return self._measure(call, 0 if "wrong_channel" in self.faults else channel)
        self.writes.append(f"{call.name} {fields}")
        if channel != _INDEX:
            self.others_running &= call not in (Call.SUSPEND, Call.RESET)
            return {"Chan": channel, "Result": "OK" if call in (Call.SUSPEND, Call.RESET) else "Channel is in use"}
        if call is Call.LIMITS:
            wanted = {name: float(fields[name]) for name in _WIDEST}
            if "ignored_setting" not in self.faults:
                self.safe = wanted
            return {"Chan": channel, **self.safe}
        return {"Chan": channel, "Result": self._obey(call, fields)}

    def _describe(self, call: Call) -> dict[str, Any]:
        """The names of these fields are assumed. The second auxiliary input is a voltage."""
        if "no_specification" in self.faults:
            raise KeyError(call)
        if call is Call.AUXILIARY_UNITS:
            return {"Len": 2, "AuxUnit": ["F   " if "fahrenheit" in self.faults else "C   ", "V   "]}
        return {"Vmax": _VOLTS, **{f"Range{number}": top for number, top in _FULL_SCALES.items()}, **self.safe}

    def _measure(self, call: Call, channel: int) -> dict[str, Any]:
        found = self.reading()
        if call is Call.AUXILIARIES:
            celsius = found.temperature if channel == _INDEX else 31.0
            temperature = 1.8 * celsius + 32 if "fahrenheit" in self.faults else celsius
            return {"Chan": channel, "Len": 2, "AuxValues": [temperature, 3.7]}
        if channel != _INDEX:
            state = ACTIVE if self.others_running else AVAILABLE
            return {"Chan": channel, "Stat": state, "TestTime": self.cell.time, "Current": -2.5, "Voltage": 3.3}
        return {
            "Chan": channel,
            "Stat": messages.NO_CONTROLLER if "no_controller" in self.faults else self.state,
            "TestTime": round((found.stamp or 0.0) - self._started, 2) * self.output_on,
            "Current": abs(found.current) if "unsigned" in self.faults else found.current,
            "Voltage": found.voltage,
        }

    def _obey(self, call: Call, fields: dict[str, Any]) -> str:
        if "no_controller" in self.faults:
            return "No controller"
        if call is Call.START:
            if self.state != AVAILABLE:
                return "The channel is not available"
            self._in_use = _in_range(fields)
            self._apply(fields)
            self.state, self._started, self._written = ACTIVE, self.cell.time, self.cell.time
        elif call is not Call.RESET and self.state != ACTIVE:
            return "The channel is not active"
        elif call is Call.OUTPUT:
            if self.take("not_ready"):
                return "Direct mode is not ready yet"
            if self.cell.time - self._written < messages.SPACING:
                return "Command sent too fast"
            self._written = self.cell.time
            if "ignored_setting" not in self.faults:
                self._apply(fields)
        elif "stuck_on" not in self.faults:
            self.state = SUSPENDED if call is Call.SUSPEND else AVAILABLE
        return "OK"

    def _apply(self, fields: dict[str, Any]) -> None:
        """A limit that is out of range, now or at the start, is no limit. `R` fails, as pymacnet's authors found."""
        by_current, by_voltage = (now and then for now, then in zip(_in_range(fields), self._in_use, strict=True))
        self._charging = {"C": True, "D": False}[fields["ChMode"]]
        self._amperes = fields["Current"] if by_current else _FULL_SCALES[fields["CurrentRange"]]
        self._volts = fields["Voltage"] if by_voltage else _VOLTS * self._charging


def _in_range(fields: dict[str, Any]) -> tuple[bool, bool]:
    return 0 <= fields["Current"] <= _FULL_SCALES[fields["CurrentRange"]], 0 <= fields["Voltage"] <= _VOLTS
