"""A sensor that broadcasts on a CAN bus. Nothing here sends a frame."""

import importlib.util
from typing import TYPE_CHECKING, Any, NamedTuple

from bmsblocks.engine.fields import Param
from bmsblocks.engine.problems import suggest
from bmsblocks.engine.reading.values import ParameterError
from bmsblocks.hardware_adapters.driver import Measurand
from bmsblocks.hardware_adapters.sensors.dbc import IVT_S, Dbc, find_signal
from bmsblocks.hardware_adapters.sensors.listener import Listener
from bmsblocks.hardware_adapters.sensors.scaling import Scale, ScaledSensor, check_device

if TYPE_CHECKING:
    import can
    from cantools.database.can import Message, Signal

_IVT_SIGNALS = {"current": "current", "voltage": "voltage1"}
_IVT_FLAGS, _IVT_COUNTER = ("overcurrent", "result_error", "system_error"), "counter"
_MOST_AT_ONCE = 10_000  # So that a busy bus cannot delay a sample for ever.


class Tap(NamedTuple):
    """Where one quantity is on the bus."""

    message: "Message"
    signal: "Signal"
    scale: Scale


class CanSensor(ScaledSensor):
    """Listen to a CAN bus, and decode it with a DBC file. Each sample has the newest value of each signal.

    It sends no frame, but the adapter acknowledges those of others. It is tested against an emulator only.
    """

    interface: str = Param("", "python-can's name for the adapter, such as socketcan, pcan, kvaser or slcan")
    channel: str = Param("", "The adapter's channel, such as can0")
    bitrate: int = Param("1", "Bits a second; socketcan takes it from the system", default=500_000, gt=0)
    dbc: Dbc = Param("", "A DBC file, or ivt_s for Isabellenhuette's IVT-S")
    signals: dict[str, str] | None = Param(
        "", "The signal for each of current, voltage and temperature that it measures", default=None
    )
    flags: tuple[str, ...] | None = Param("", "Signals in the same messages that mark an error", default=None)
    counter: str | None = Param("", "A signal in the same messages that changes with each reading", default=None)

    def setup(self) -> None:
        super().setup()
        if importlib.util.find_spec("cantools"):  # Without it, a run gives the install command.
            from can.interfaces import VALID_INTERFACES

            if self.interface not in VALID_INTERFACES:
                cause = f"python-can has no interface {self.interface}"
                raise ParameterError("interface", cause, suggest(self.interface, VALID_INTERFACES))
            self.driver().taps()

    def driver(self) -> "CanDriver":
        check_device("channel", self.channel)
        return CanDriver(self)


class CanDriver(Listener):
    extra, modules = "can", ("can", "cantools")

    def __init__(self, block: CanSensor) -> None:
        shipped = block.dbc.file is None
        self.block, self.signals = block, block.signals or (_IVT_SIGNALS if shipped else {})
        self.flags = block.flags if block.flags is not None else _IVT_FLAGS if shipped else ()
        self.counter = block.counter if block.counter is not None else _IVT_COUNTER if shipped else ""
        self.gives = tuple(block.measurands("signals", self.signals))
        # Several blocks may listen to one bus.
        self.place = f"{block.interface} {block.channel} ({', '.join(self.signals.values())})"
        self.timeout, self.patience, self.plausible = block.timeout, block.timeout, block.plausible

    def taps(self) -> dict[Measurand, Tap]:
        messages, taps = self.block.dbc.messages(), {}
        for name in self.gives:
            message, signal = find_signal(messages, self.signals[name])
            taps[name] = Tap(message, signal, self.block.scale_of(name, (signal.unit or "").strip()))
        beside = {signal.name for tap in taps.values() for signal in tap.message.signals}
        for parameter, wanted in [*(("flags", flag) for flag in self.flags), ("counter", self.counter)]:
            if wanted and wanted not in beside:
                cause = f"{wanted} is in none of the messages that are read"
                raise ParameterError(parameter, cause, suggest(wanted, beside))
        return taps

    def connect(self) -> str:
        import can

        block = self.block
        self._taps: dict[tuple[int, bool], dict[Measurand, Tap]] = {}
        for name, tap in (taps := self.taps()).items():
            self._taps.setdefault((tap.message.frame_id, tap.message.is_extended_frame), {})[name] = tap
        self._counts: dict[Measurand, Any] = {}
        channel = int(block.channel) if block.channel.isdecimal() else block.channel
        options: dict[str, Any] = {"fd": True} if any(tap.message.is_fd for tap in taps.values()) else {}
        self._bus = can.Bus(channel, block.interface, ignore_config=True, bitrate=block.bitrate, **options)
        return f"a CAN bus, read with {block.dbc.file.name if block.dbc.file else IVT_S}"

    def disconnect(self) -> None:
        self._bus.shutdown()

    def drain(self) -> None:
        for _ in range(_MOST_AT_ONCE):
            if (frame := self._bus.recv(0)) is None:
                return
            if frame.is_error_frame:
                self.reject("the bus has error frames: check the bitrate and the termination")
            elif not frame.is_remote_frame and (taps := self._taps.get((frame.arbitration_id, frame.is_extended_id))):
                for name, tap in taps.items():
                    self._take(frame, name, tap)

    def _take(self, frame: "can.Message", name: Measurand, tap: Tap) -> None:
        from cantools.database import DecodeError

        message, signal, scale = tap
        try:
            raw: dict[str, Any] = message.decode_simple(bytes(frame.data), decode_choices=False, scaling=False)
        except DecodeError as error:
            self.reject(f"a frame does not fit the message {message.name}: {error}")
            return
        if signal.name not in raw:  # Another page of a multiplexed message.
            return
        value = float(signal.raw_to_scaled(raw[signal.name], decode_choices=False))  # type: ignore[arg-type]
        if flags := [flag for flag in self.flags if raw.get(flag)]:
            self.raise_alarm(f"{message.name}.{flags[0]}")
        elif flaw := _flaw(signal, raw[signal.name], value):
            self.raise_alarm(f"{signal.name} as {flaw}")
        elif self.counter in raw and raw[self.counter] == self._counts.get(name):
            self.reject(f"{message.name}.{self.counter} stands still")
        else:
            self._counts[name] = raw.get(self.counter)
            self.keep(name, scale(value))


def _flaw(signal: "Signal", raw: float, value: float) -> str:
    """Why a value is no measurement. Buses mark a missing one with a named number, or one out of range."""
    if value and signal.choices and not signal.is_float and (label := signal.choices.get(int(raw))):
        return f'"{label}"'
    low, high, slack = signal.minimum, signal.maximum, abs(signal.scale) / 2
    if low is not None and high is not None and low < high and not low - slack <= value <= high + slack:
        return f"{value:g}, outside the DBC's {low:g} to {high:g}"
    return ""
