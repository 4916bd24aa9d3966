"""What every virtual instrument has: a cell, a way to be reached, and faults to switch on."""

import importlib
import pkgutil
import random
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, ClassVar, Self

from bmsblocks import hardware_adapters
from bmsblocks.engine.problems import refuse, suggest
from bmsblocks.hardware_adapters.driver import Reading
from bmsblocks.hardware_adapters.emulation.cell import VirtualCell
from bmsblocks.hardware_adapters.emulation.server import Peer, PtyServer, Server, TcpServer

LINK_FAULTS = {
    "disconnect": "drops the connection, once",
    "unplugged": "drops the connection, and takes no new one",
    "half_reply": "sends half of one reply",
    "late_reply": "holds one reply back until the next request",
    "trickle": "sends one reply a byte at a time, and never ends it",
}
READING_FAULTS = {
    "overflow": "reads 9.9e37",
    "frozen": "repeats one reading",
    "wrong_channel": "gives another cell's readings",
    "over_voltage": "the cell's voltage jumps by 1 V",
    "over_temperature": "the cell is at 80 degC",
    "reversed": "the leads are the wrong way round",
}
CYCLER_FAULTS = {
    "ignored_setting": "takes setpoints and limits without a word, and ignores them",
    "stuck_on": "ignores the command to switch off",
    "plugged_in": "ends the fault unplugged, over TCP",
}
_NOISE = 1e-4  # In A and in V.


class Emulator:
    """A subclass gives `names`, `settings`, and `split` and `respond` for a protocol of requests and replies."""

    faults_known: ClassVar[dict[str, str]] = LINK_FAULTS | READING_FAULTS
    transports: ClassVar[tuple[str, ...]] = ("tcp",)
    """Of `tcp` and `pty`, with the default first."""
    period: ClassVar[float | None] = None
    """For an instrument that sends unasked: the real seconds between calls of `emit`."""
    connections: ClassVar[int] = 8
    """How many clients it takes at a time."""
    replaces: ClassVar[str] = "cell"
    """The quickstart's block that it can stand for."""
    environment: ClassVar[dict[str, str]] = {}
    """The variables that a client needs, such as a made-up login."""

    def __init__(self, name: str, cell: VirtualCell) -> None:
        self.name, self.cell = name, cell
        self.faults: set[str] = set()
        self.server: Server | None = None
        self._random = random.Random(0)
        self._frozen = Reading()

    @classmethod
    def names(cls) -> Iterable[str]:
        """What `bmsblocks emulate` calls the instruments that this class stands for. A base class has none."""
        return ()

    def settings(self) -> dict[str, Any]:
        """The block that reaches this emulator once it is started, with its `type`, as in a swap file."""
        raise NotImplementedError

    def split(self, buffer: bytearray) -> bytes | None:
        """Take one whole request off the front of what has arrived, if there is one. By default, a line."""
        if (end := buffer.find(b"\n")) < 0:
            return None
        request = bytes(buffer[:end])
        del buffer[: end + 1]
        return request

    def respond(self, request: bytes, peer: Peer) -> bytes:
        """Act on a request, and return the reply, which may be empty. The cell is locked and up to date."""
        raise NotImplementedError

    def emit(self) -> bytes:
        """What to send unasked, every `period`."""
        return b""

    def start(self, port: int = 0, transport: str = "") -> Self:
        """Serve in a thread, on 127.0.0.1 or a pty. Port 0 takes any free one."""
        if (transport := transport or self.transports[0]) not in self.transports:
            raise refuse(f"{self.name} is not reached over a {transport}", f"it has {' and '.join(self.transports)}")
        self.server = PtyServer(self) if transport == "pty" else TcpServer(self, port)
        return self

    def stop(self) -> None:
        if self.server:
            self.server.stop()

    @property
    def port(self) -> int:
        return self.server.port if isinstance(self.server, TcpServer) else 0

    @property
    def device(self) -> str:
        return self.server.device if isinstance(self.server, PtyServer) else ""

    def check_fault(self, fault: str) -> None:
        if fault not in self.faults_known:
            raise refuse(f"{self.name} has no fault {fault}", suggest(fault, self.faults_known))

    def inject(self, fault: str) -> None:
        self.check_fault(fault)
        with self.cell.lock:
            self._frozen = self.reading()
            self.faults.add(fault)
            self.cell.offset += fault == "over_voltage"
            if fault == "over_temperature":
                self.cell.temperature = 80.0

    def take(self, fault: str) -> bool:
        """Whether a fault that strikes once is on. It is off afterwards."""
        struck = fault in self.faults
        self.faults.discard(fault)
        return struck

    def reading(self) -> Reading:
        """What the instrument measures, with noise and faults. Its `stamp` is the cell's clock."""
        if "frozen" in self.faults:
            return self._frozen
        current, voltage = self.cell.terminals()
        if "wrong_channel" in self.faults:
            current, voltage = -2.5, 3.3
        sign, noise = -1 if "reversed" in self.faults else 1, self._random.gauss
        found = Reading(noise(current, _NOISE), noise(sign * voltage, _NOISE), self.cell.temperature)
        if "overflow" in self.faults:
            found = replace(found, current=9.9e37, voltage=9.9e37, temperature=9.9e37)
        return replace(found, stamp=self.cell.time)


class CyclerEmulator(Emulator):
    """A subclass adds `flow` and `output_on`, notes `writes`, and heeds the faults in CYCLER_FAULTS."""

    faults_known = Emulator.faults_known | CYCLER_FAULTS

    def __init__(self, name: str, cell: VirtualCell) -> None:
        super().__init__(name, cell)
        self.writes: deque[str] = deque(maxlen=10_000)  # The latest requests that were more than a question.
        cell.flows.append(self.flow)

    def inject(self, fault: str) -> None:
        with self.cell.lock:
            super().inject(fault)
            if self.take("plugged_in"):
                self.take("unplugged")

    def flow(self, resting: float, resistance: float) -> float:
        """The current that it drives at `cell.time`, through a cell with this voltage at 0 A and this resistance."""
        raise NotImplementedError

    @property
    def output_on(self) -> bool:
        raise NotImplementedError


def emulators() -> dict[str, type[Emulator]]:
    """Every emulator in the package, by name. A new one is found without being listed."""
    for module in pkgutil.walk_packages(hardware_adapters.__path__, f"{hardware_adapters.__name__}."):
        importlib.import_module(module.name)
    classes: list[type[Emulator]] = [Emulator]
    for cls in classes:
        classes += cls.__subclasses__()
    shipped = (cls for cls in classes if cls.__module__.startswith(hardware_adapters.__name__))
    return dict(sorted((name, cls) for cls in shipped for name in cls.names()))
