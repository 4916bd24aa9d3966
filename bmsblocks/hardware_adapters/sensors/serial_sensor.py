"""A board that prints its readings, a line at a time."""

import math
import re
import sys
import time

from bmsblocks.engine.fields import Param
from bmsblocks.engine.reading.values import ParameterError
from bmsblocks.hardware_adapters.driver import UNITS, Measurand
from bmsblocks.hardware_adapters.sensors.listener import Listener
from bmsblocks.hardware_adapters.sensors.scaling import Scale, ScaledSensor, check_device

COUNTERS, SKIP = ("sequence", "millis"), "skip"

_NUMBER = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_NO_NUMBER = re.compile(rb"[-+]?(nan|inf|ovf)", re.IGNORECASE)  # What Arduino's print gives for those.
_LONGEST = 1024
_WRAP = 2**32
_FLUSH = 0.1  # Seconds for a USB bridge to give up lines from before it was opened.


class SerialSensor(ScaledSensor):
    """Read lines of numbers from a serial port, such as an Arduino's. Each sample is the newest line.

    It is tested against an emulator only.
    """

    port: str = Param("", "The device, such as /dev/ttyACM0 or COM3")
    baud: int = Param("1", "The line's speed", default=115200, gt=0)
    columns: tuple[str, ...] = Param(
        "",
        "What a line holds, in order: sequence, millis, voltage, current, temperature or skip",
        default=("sequence", "millis", "voltage", "current"),
    )
    separator: str = Param("", "What stands between the numbers; empty for spaces or tabs", default=",")
    startup: float = Param("s", "The longest wait for the first line; opening resets many boards", default=5.0, gt=0)

    def driver(self) -> "LineDriver":
        check_device("port", self.port)
        names = self.measurands("columns", self.columns, [*COUNTERS, SKIP])
        for name in self.columns:
            if name != SKIP and self.columns.count(name) > 1:
                raise ParameterError("columns", f"{name} comes twice", f"write {SKIP} for the one not wanted")
        if re.search(r"[\d.+-]", self.separator):
            raise ParameterError("separator", "could be part of a number", 'use "," or ";"')
        return LineDriver(self, {name: self.scale_of(name, UNITS[name]) for name in names})


class LineDriver(Listener):
    extra, modules = "serial", ("serial",)

    def __init__(self, block: SerialSensor, scales: dict[Measurand, Scale]) -> None:
        self.place, self.gives, self.timeout, self.patience = block.port, tuple(scales), block.timeout, block.startup
        self.baud, self.columns, self.separator, self.scales = block.baud, block.columns, block.separator, scales
        self.plausible = block.plausible

    def connect(self) -> str:
        import serial

        self._port = serial.Serial(self.place, self.baud, timeout=0, exclusive=sys.platform != "win32" or None)
        time.sleep(_FLUSH)
        self._port.reset_input_buffer()
        self._partial, self._whole = b"", False  # The first line may lack its start, and still look like numbers.
        self._counts: dict[str, int] = {}
        return f"a serial line of {', '.join(self.columns)}"

    def disconnect(self) -> None:
        self._port.close()

    def drain(self) -> None:
        *lines, self._partial = re.split(rb"[\r\n]", self._partial + self._port.read(65536))
        for line in lines:
            if self._whole and line.strip():
                self._take(line)
            self._whole = True
        if len(self._partial) > _LONGEST:
            self._partial, self._whole = b"", False
            self.reject("bytes come, but no line ends: check baud")

    def _take(self, line: bytes) -> None:
        try:
            numbers = self._numbers(line)
        except ValueError as error:
            self.reject(f"the line {repr(line[:80])[1:]} {error}")
            return
        counts = {name: int(numbers[name]) for name in COUNTERS if name in numbers}
        steps = [(counts[name] - before) % _WRAP for name, before in self._counts.items()]
        self._counts = counts
        if any(step > _WRAP // 2 for step in steps):
            self.raise_alarm("a restart: its count went back")
        elif not all(steps):
            self.reject("its count stands still")
        else:
            for name, scale in self.scales.items():
                self.keep(name, scale(numbers[name]))

    def _numbers(self, line: bytes) -> dict[str, float]:
        words = [word.strip() for word in line.split(self.separator.encode() or None)]
        if len(words) != len(self.columns):
            raise ValueError(f"does not have {len(self.columns)} columns: check columns, separator and baud")
        numbers = {}
        for name, word in zip(self.columns, words, strict=True):
            if name in COUNTERS and not (word.isdigit() and len(word) <= 15):
                raise ValueError(f"has no whole number for {name}")
            if _NUMBER.fullmatch(word):
                numbers[name] = float(word)
            elif _NO_NUMBER.fullmatch(word):
                numbers[name] = math.nan
            elif name != SKIP:
                raise ValueError(f"has no number for {name}")
        return numbers
