"""MITS 8 with sixteen channels, of which one has the cell.

Its one schedule rests for 1 s and then follows MV_UD1, and has voltage limits.
"""

import math
from collections.abc import Iterable
from typing import Any, ClassVar

from bmsblocks.hardware_adapters.arbin import codes, frames
from bmsblocks.hardware_adapters.arbin.cycler import LOGIN
from bmsblocks.hardware_adapters.arbin.frames import Command, FrameError, Status
from bmsblocks.hardware_adapters.emulation.cell import VirtualCell
from bmsblocks.hardware_adapters.emulation.emulator import CyclerEmulator
from bmsblocks.hardware_adapters.emulation.server import HOST, Peer

CHANNELS, CHANNEL, SCHEDULE = 16, 3, "bmsblocks.sdx"

_INDEX = CHANNEL - 1
_VARIABLES = (*range(52, 56), *range(105, 117))
_MOST_AMPERES = 10.0
_REST_SECONDS, _LOADING_SECONDS = 1.0, 0.3


class ArbinEmulator(CyclerEmulator):
    faults_known = CyclerEmulator.faults_known | {
        "all_channels": "answers for every channel when asked for one, as MITS 10 may",
        "bad_checksum": "damages one reply",
        "comm_failure": "has lost the channel's controller, and repeats its last reading",
        "dialog_open": "refuses to assign, start or stop, as while a dialog is open in MITS",
        "downloading": "refuses one start, as while it loads the schedule",
        "default_current": f"the schedule's MV_UD1 is 1 A, and takes effect {_LOADING_SECONDS} s after the start",
        "mits_7": "starts a test with the variables that came with the schedule's assignment",
        "paused": "somebody pauses the test",
        "read_only": "the account may not control the cycler",
    }
    environment: ClassVar[dict[str, str]] = dict(zip(LOGIN, ("emulated-user", "emulated-password"), strict=True))

    def __init__(self, name: str, cell: VirtualCell) -> None:
        super().__init__(name, cell)
        self.state, self.schedule, self.amperes = codes.IDLE, "", 0.0
        self.others_running = True  # The other channels have other people's tests.
        self._started, self._written = 0.0, -math.inf
        self._assigned, self._loading = 0.0, False

    @classmethod
    def names(cls) -> Iterable[str]:
        return ["arbin"]

    def settings(self) -> dict[str, Any]:
        where = {"address": f"{HOST}:{self.port}", "channel": CHANNEL}
        return {"type": "arbin_cycler", **where, "schedule": SCHEDULE, "thermocouple": 1}

    @property
    def output_on(self) -> bool:
        return self.state in (codes.REST, codes.PAUSED)

    def flow(self, resting: float, resistance: float) -> float:
        """Nothing tapers off: a current step holds its current until one of the schedule's limits ends the test."""
        self._load_default()
        if self.state == codes.REST and not self._is_resting:
            empty, full = self.cell.voltage_range
            if 0.9 * empty < resting + self.amperes * resistance < 1.02 * full and abs(self.amperes) <= _MOST_AMPERES:
                return self.amperes
            self.state = codes.UNSAFE
        return 0.0

    @property
    def _is_resting(self) -> bool:
        return self.cell.time < self._started + _REST_SECONDS

    def _load_default(self) -> None:
        if self._loading and self.cell.time >= self._started + _LOADING_SECONDS:
            self._loading, self.amperes = False, 1.0

    def inject(self, fault: str) -> None:
        super().inject(fault)
        with self.cell.lock:
            if fault == "comm_failure":
                self.faults.add("frozen")
            if fault == "paused" and self.output_on:
                self.state = codes.PAUSED

    def split(self, buffer: bytearray) -> bytes | None:
        try:
            end = frames.frame_end(bytes(buffer), frames.UNCOUNTED)
        except FrameError:
            end = len(buffer)
        request = bytes(buffer[: end or 0])
        del buffer[: len(request)]
        return request or None

    def respond(self, request: bytes, peer: Peer) -> bytes:
        """A damaged or unknown request gets no reply, and neither does one before the login."""
        try:
            code, body = frames.opened(request)
            command = Command(code)
        except (FrameError, ValueError):
            return b""
        if len(body) != frames.REQUESTS[command].size or not (peer.state or command is Command.LOGIN):
            return b""
        fields = frames.REQUESTS[command].unpack(body)
        if command is Command.LOGIN:
            body = self._login(fields, peer)
        elif command is Command.STATUS:
            body = self._status(fields[0], fields[2])
        else:
            self.writes.append(f"{command.name} {[field for field in fields if not isinstance(field, bytes)]}")
            channel = fields[2 if command is Command.START else 0]
            body = frames.VERDICT.pack(min(channel, 2**31 - 1), self._obey(command, channel, fields))
        reply = frames.reply(command, body)
        return reply[:30] + bytes([reply[30] ^ 1]) + reply[31:] if self.take("bad_checksum") else reply

    def _login(self, fields: tuple[bytes, ...], peer: Peer) -> bytes:
        if [field.rstrip(b"\0") for field in fields] != [word.encode() for word in self.environment.values()]:
            return frames.GREETING.pack(frames.REFUSED, b"", 0, 0)
        result, peer.state["logged_in"] = frames.ALREADY_IN if peer.state else frames.ACCEPTED, True
        return frames.GREETING.pack(result, b"EMULATED", "read_only" not in self.faults, CHANNELS)

    def _status(self, asked: int, extras: int) -> bytes:
        state = codes.DISCHARGE if self.others_running else codes.IDLE
        listed = [Status(k, state, False, "other.sdx", self.cell.time, 3.3, -2.5, (31.0,)) for k in range(CHANNELS)]
        found, state = self.reading(), self.state
        if state == codes.REST and self.amperes and not self._is_resting:
            state = codes.CHARGE if self.amperes > 0 else codes.DISCHARGE
        time, lost = ((found.stamp or 0.0) - self._started) * self.output_on, "comm_failure" in self.faults
        own = Status(_INDEX, state, lost, self.schedule, time, found.voltage, found.current, (found.temperature,))
        listed[_INDEX] = own
        if "wrong_channel" in self.faults:
            listed = listed[:1]
        elif asked != -1 and "all_channels" not in self.faults:
            listed = [status for status in listed if status.channel == asked]
        bare = [status._replace(temperatures=()) for status in listed]
        return frames.status_body(listed if extras & frames.WITH_AUXILIARIES else bare)

    def _obey(self, command: Command, channel: int, fields: tuple[Any, ...]) -> int:
        if not 0 <= channel < CHANNELS or self.faults & {"read_only", "comm_failure"}:
            return codes.NO_CHANNEL
        if command is Command.SET:
            return self._set(fields[2], fields[4]) if channel == _INDEX else 0
        if "dialog_open" in self.faults:
            return codes.WINDOW_IN_USE
        if command is Command.STOP:
            self.others_running &= channel == _INDEX and not fields[1]
            if (channel == _INDEX or fields[1]) and self.output_on and "stuck_on" not in self.faults:
                self.state = codes.IDLE
            return 0
        if channel != _INDEX or self.state != codes.IDLE:
            return codes.ASSIGN_BUSY if command is Command.ASSIGN else codes.START_BUSY
        if command is Command.ASSIGN:
            return self._assign(frames.narrow(fields[2]), fields[4])
        return self._start(frames.narrow(fields[0]))

    def _assign(self, schedule: str, amperes: float) -> int:
        if schedule.lower() != SCHEDULE:
            return codes.UNKNOWN_SCHEDULE if schedule else codes.NO_SCHEDULE_NAME
        if "ignored_setting" not in self.faults:
            self.schedule, self._assigned = SCHEDULE, amperes
        return 0

    def _start(self, test: str) -> int:
        if not test or not self.schedule:
            return codes.UNASSIGNED if test else codes.NO_TEST_NAME
        if self.take("downloading"):
            return codes.DOWNLOADING
        self.state, self._started, self._written = codes.REST, self.cell.time, -math.inf
        self.amperes, self._loading = self._assigned * ("mits_7" in self.faults), "default_current" in self.faults
        return 0

    def _set(self, variable: int, value: float) -> int:
        if variable not in _VARIABLES:
            return codes.UNKNOWN_VARIABLE
        if not self.output_on:
            return codes.NOT_RUNNING
        if self.cell.time - self._written < frames.SPACING - 0.002:  # The cell's time has steps of 1 ms.
            return codes.TOO_FAST
        self._written = self.cell.time
        self._load_default()
        if variable == frames.MV_UD1 and "ignored_setting" not in self.faults:
            self.amperes = value
        return 0
