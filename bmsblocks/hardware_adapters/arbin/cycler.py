"""One channel of an Arbin cycler in place of the cell."""

import os
from contextlib import suppress
from datetime import datetime
from pathlib import PureWindowsPath

from bmsblocks.engine.fields import Param
from bmsblocks.engine.reading.values import ParameterError
from bmsblocks.hardware_adapters import clock
from bmsblocks.hardware_adapters.arbin import codes, frames
from bmsblocks.hardware_adapters.arbin.frames import Command, Status
from bmsblocks.hardware_adapters.channel import ChannelCycler, ChannelDriver, Refused
from bmsblocks.hardware_adapters.driver import InstrumentError, Reading
from bmsblocks.hardware_adapters.limits import CellLimits

PORT = 9031
LOGIN = ("ARBIN_CTI_USERNAME", "ARBIN_CTI_PASSWORD")

_ONLY_READS = "this CTI account may not control the cycler; allow it in MITS"
_DOING = {
    Command.ASSIGN: "to assign the schedule",
    Command.START: "to start the test",
    Command.STOP: "to stop the test",
    Command.SET: "the setpoint",
}


class ArbinCycler(ChannelCycler):
    """Drive a real cell through one channel of an Arbin cycler, over CTI, under the guard.

    The schedule takes its current from MV_UD1, and holds the cycler's own limits. The login comes from the variables
    ARBIN_CTI_USERNAME and ARBIN_CTI_PASSWORD. Only `--arm` lets current flow. It is tested against emulators only.
    """

    schedule: str = Param("", "The schedule's file name in MITS")

    def setup(self) -> None:
        super().setup()
        self.notice(f"a run neither sets nor reads the cycler's own limits: {self.schedule} must hold them")

    def driver(self) -> "ArbinDriver":
        if not self.schedule.isprintable() or not 0 < len(frames.wide(self.schedule)) < 2 * frames.SCHEDULE_LETTERS:
            raise ParameterError("schedule", "is no schedule's name", "give it as MITS shows it, as in bmsblocks.sdx")
        return ArbinDriver(self)


class ArbinDriver(ChannelDriver):
    spacing = frames.SPACING
    # From MITS 8 on, a test starts with the schedule's own MV_UD1. So 0 A is written all through the schedule's rest
    # of 1 s, and the current is checked once the step after it has begun.
    start_seconds = 1.2

    def __init__(self, block: ArbinCycler) -> None:
        super().__init__(block, PORT)
        self._schedule, self._may_control = block.schedule, False

    def open(self) -> str:
        for name in LOGIN:
            if not 0 < len(_secret(name)) <= frames.CREDENTIAL_BYTES:
                fault = f"is longer than CTI's {frames.CREDENTIAL_BYTES} bytes" if _secret(name) else "is not set"
                raise InstrumentError(f"the environment variable {name} {fault}; it holds the login of a CTI account")
        self._connect()
        greeting = self._ask(Command.LOGIN, *map(_secret, LOGIN))
        if frames.unpacked(frames.COUNT, greeting)[0] not in (frames.ACCEPTED, frames.ALREADY_IN):
            raise InstrumentError(f"MITS refused the login; check {' and '.join(LOGIN)}")
        _, serial, self._may_control, channels = frames.unpacked(frames.GREETING, greeting)
        self._check_channels(channels)
        serial = serial.partition(b"\0")[0].decode("ascii", "replace")
        return f"Arbin {serial}, with {channels} channels"

    def read(self) -> Reading:
        status = self._status()
        halted = f"that the channel is {codes.HALTED[status.state]}" if status.state in codes.HALTED else ""
        alarm, temperature = halted or self._lacking(status.temperatures), self._temperature(status.temperatures)
        return Reading(status.current, status.voltage, temperature, _is_on(status), alarm, status.test_time)

    def setup_advice(self) -> list[str]:
        return [] if self._may_control else [_ONLY_READS]

    def configure(self, limits: CellLimits, watchdog: float) -> None:
        """None of these messages writes or reads a limit. What is read back is that the schedule is in place."""
        if not self._may_control:
            raise InstrumentError(_ONLY_READS)
        # Only MITS 7 starts the test with the 16 variables given here. No step may use the capacity.
        self._order(Command.ASSIGN, self._index, False, frames.wide(self._schedule), 0.0, *[0.0] * 16)
        for last in self._tries():
            if PureWindowsPath(found := self._status().schedule).name.lower() == self._file_name:
                return
            if last:
                raise InstrumentError(f"the schedule must be {self._schedule}, but reads back as {found!r}")

    @property
    def _file_name(self) -> str:
        return PureWindowsPath(self._schedule).name.lower()

    def switch_on(self) -> None:
        name = frames.wide(f"bmsblocks-{datetime.now():%Y%m%d-%H%M%S}-{self._index + 1}")
        for last in self._tries():
            if (result := self._result(Command.START, name, 1, self._index)) != codes.DOWNLOADING or last:
                _check(Command.START, result)
                break
        # A write counts only once the test runs. This one overrules any starting value in the schedule.
        for last in self._tries():
            result = self._result(Command.SET, *self._variable(0.0))
            if result not in (codes.NOT_RUNNING, codes.UNKNOWN_VARIABLE) or last:
                _check(Command.SET, result)
                break

    def set_current(self, amperes: float) -> None:
        self._order(Command.SET, *self._variable(amperes))

    def switch_off(self) -> None:
        result = self._result(Command.STOP, self._index, False)
        if _is_on(self._status()):  # MITS refuses to stop while a dialog is open, but 0 A may still get through.
            clock.sleep(self.spacing)
            with suppress(Refused):
                self.set_current(0.0)
            _check(Command.STOP, result)

    def _variable(self, amperes: float) -> tuple[float, ...]:
        return self._index, 1, frames.MV_UD1, 1, amperes

    def _status(self) -> Status:
        body = self._ask(
            Command.STATUS, self._index, frames.EVERY_STATE, frames.WITH_AUXILIARIES * bool(self._thermocouple)
        )
        for status in frames.statuses(body):
            if status.channel == self._index:
                if status.unreachable:
                    raise InstrumentError("MITS has lost its link to the channel, so the readings are old")
                return status
        raise InstrumentError("the reply holds only other channels' readings")

    def _order(self, command: Command, *fields: object) -> None:
        _check(command, self._result(command, *fields))

    def _result(self, command: Command, *fields: object) -> int:
        channel, result = frames.unpacked(frames.VERDICT, self._ask(command, *fields))
        if channel not in (self._index, -1):
            raise InstrumentError(f"the reply is about channel {channel + 1}")
        return int(result)

    def _ask(self, command: Command, *fields: object) -> bytes:
        code, body = frames.opened(self._exchange(frames.request(command, *fields), frames.frame_end))
        if code != command.reply:
            raise InstrumentError("the reply answers another request")
        return body


def _secret(name: str) -> bytes:
    """Read anew each time and never kept, since the driver is pickled."""
    return os.fsencode(os.environ.get(name, ""))


def _is_on(status: Status) -> bool:
    """A paused test counts, since a click resumes it. So does any state that is not known."""
    return status.state == codes.PAUSED or status.state not in (*codes.STOPPED, *codes.HALTED)


def _check(command: Command, result: int) -> None:
    if result:
        raise Refused(f"MITS refused {_DOING[command]}: {codes.REFUSALS[command].get(result, f'code {result:#x}')}")
