"""SCPI as an instrument hears it: long and short headers, optional nodes, ranges, and an error queue."""

import re
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

from bmsblocks.hardware_adapters.emulation.cell import VirtualCell
from bmsblocks.hardware_adapters.emulation.emulator import CYCLER_FAULTS, CyclerEmulator, Emulator
from bmsblocks.hardware_adapters.emulation.server import HOST, Peer

Handler = Callable[[str], str | None]
LEFT_OVER_MODE = {"left_over_mode": "another program has left it in a sweep or a list"}


class Rejected(Exception):
    """Its text goes to the error queue."""


@cache
def spelling(header: str) -> re.Pattern[str]:
    """What matches a header as manuals write it: capitals are the short form, and brackets are optional."""
    pattern = re.sub(r"[*?]", r"\\\g<0>", header).replace("[", "(?:").replace("]", ")?")
    return re.compile(re.sub(r"[a-z]+", r"(?:\g<0>)?", pattern), re.IGNORECASE)


@dataclass(frozen=True)
class StoredValue:
    """A setting: a switch, a number between `low` and `high`, or one of some `words`."""

    header: str
    default: bool | float | str
    low: float = 0.0
    high: float = 0.0
    words: tuple[str, ...] = ()

    def parse(self, argument: str) -> bool | float | str:
        if not argument:
            raise Rejected('-109,"Missing parameter"')
        if isinstance(self.default, bool) and argument.upper() in ("0", "1", "ON", "OFF"):
            return argument.upper() in ("1", "ON")
        if isinstance(self.default, float) and re.fullmatch(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?", argument):
            if not self.low <= float(argument) <= self.high:
                raise Rejected('-222,"Data out of range"')
            return float(argument)
        return ",".join(self._word(item.strip().strip("\"'")) for item in argument.split(","))

    def _word(self, item: str) -> str:
        for word in self.words:
            if spelling(word).fullmatch(item):
                return re.sub(r"[a-z\[\]]", "", word)
        raise Rejected('-224,"Illegal parameter value"')


class ScpiEmulator(Emulator):
    transports: ClassVar[tuple[str, ...]] = ("tcp", "pty")
    connections = 1
    block_type: ClassVar[str]
    identities: ClassVar[dict[str, str]] = {}

    def __init__(self, name: str, cell: VirtualCell) -> None:
        super().__init__(name, cell)
        self.errors: deque[str] = deque(maxlen=20)
        self.table = self.setting_table()
        self.values: dict[str, Any] = {}
        self.reset()
        self._commands: dict[str, Handler] = {
            "*IDN?": lambda _: self.identities[name],
            "*RST": lambda _: self.reset(),
            "*CLS": lambda _: self.errors.clear(),
            ":SYSTem:ERRor[:NEXT]?": lambda _: self.errors.popleft() if self.errors else '+0,"No error"',
            **self.commands(),
        }

    @classmethod
    def names(cls) -> Iterable[str]:
        return cls.identities

    def setting_table(self) -> dict[str, StoredValue]:
        raise NotImplementedError

    def commands(self) -> dict[str, Handler]:
        """Those that are more than writing or reading a setting."""
        raise NotImplementedError

    def reset(self) -> None:
        self.values = {name: setting.default for name, setting in self.table.items()}

    def change(self, name: str, value: Any) -> None:
        self.values[name] = value

    def settings(self) -> dict[str, Any]:
        address = f"ASRL{self.device}::INSTR" if self.device else f"TCPIP0::{HOST}::{self.port}::SOCKET"
        return {"type": self.block_type, "profile": self.name, "address": address}

    def respond(self, request: bytes, peer: Peer) -> bytes:
        replies = []
        for command in filter(None, map(str.strip, request.decode("ascii", "replace").split(";"))):
            try:
                replies.append(self.execute(command))
            except Rejected as error:
                self.errors.append(str(error))
        answer = ";".join(filter(None, replies))
        return f"{answer}\n".encode() if answer else b""

    def execute(self, command: str) -> str | None:
        header, _, argument = command.partition(" ")
        header = header if header.startswith((":", "*")) else f":{header}"
        for known, handler in self._commands.items():
            if spelling(known).fullmatch(header):
                return handler(argument.strip())
        for name, setting in self.table.items():
            if spelling(setting.header).fullmatch(header.removesuffix("?")):
                if not header.endswith("?"):
                    self.change(name, setting.parse(argument.strip()))
                    return None
                value = self.values[name]
                return str(int(value)) if isinstance(value, bool) else value if isinstance(value, str) else f"{value:E}"
        raise Rejected('-113,"Undefined header"')


class ScpiCyclerEmulator(ScpiEmulator, CyclerEmulator):
    """Its setting `on` is the output."""

    block_type = "scpi_cycler"
    faults_known = Emulator.faults_known | CYCLER_FAULTS | {"reboot": "restarts, with the factory's settings"}

    @property
    def output_on(self) -> bool:
        return bool(self.values["on"])

    def inject(self, fault: str) -> None:
        with self.cell.lock:
            super().inject(fault)
            if self.take("reboot"):
                self.reset()

    def execute(self, command: str) -> str | None:
        if not command.split()[0].endswith("?"):
            self.writes.append(command)
        return super().execute(command)

    def change(self, name: str, value: Any) -> None:
        ignored = "ignored_setting" in self.faults and isinstance(value, float)
        if not ignored and not ("stuck_on" in self.faults and name == "on" and not value):
            super().change(name, value)
