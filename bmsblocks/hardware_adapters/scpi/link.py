"""A PyVISA connection to an SCPI instrument, with one request at a time and every wait bounded."""

import re
import socket
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from bmsblocks.engine.reading.values import ParameterError
from bmsblocks.hardware_adapters.driver import InstrumentDriver, InstrumentError
from bmsblocks.hardware_adapters.scpi.profile import Profile
from bmsblocks.hardware_adapters.scpi.settings import Setting, agrees

_ENDS = {"lf": "\n", "cr": "\r", "crlf": "\r\n"}
_LONGEST = 200  # Bytes in a reply. PyVISA's own `read` never returns while bytes keep coming.
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def resource_name(address: str, port: int) -> str:
    """The VISA name of an address: that name itself, a serial port, or a host with an optional port."""
    if re.fullmatch(r"(TCPIP|ASRL|USB|GPIB)[!-~]*::(INSTR|SOCKET)", address, re.IGNORECASE) and "*" not in address:
        return re.sub(r"(?i)^TCPIP::", "TCPIP0::", address)
    if re.fullmatch(r"/dev/[!-~]+|COM\d+", address):
        return f"ASRL{address.removeprefix('COM')}::INSTR"
    if (match := re.fullmatch(r"([A-Za-z0-9][A-Za-z0-9.-]*)(?::(\d{1,5}))?", address)) and int(match[2] or 1) < 65536:
        return f"TCPIP0::{match[1]}::{int(match[2] or port)}::SOCKET"
    hint = "write HOST, HOST:PORT, a serial port such as /dev/ttyUSB0, or a VISA name that ends in ::INSTR or ::SOCKET"
    raise ParameterError("address", f"{address} is no address", hint)


class ScpiLink(InstrumentDriver):
    extra, modules = "scpi", ("pyvisa", "pyvisa_py")

    def __init__(self, profile: Profile, address: str, timeout: float) -> None:
        self._profile, self.place, self.timeout = profile, resource_name(address, profile.port), timeout
        self._end = _ENDS[profile.terminator]
        self._resource: Any = None
        self._socket: socket.socket | None = None

    def open(self) -> str:
        self._connect()
        self.write("*IDN?")
        identity = self._line("*IDN?")
        for _ in range(2):  # A serial line may still hold what was said to its last user.
            with suppress(InstrumentError):
                if self.place.upper().startswith("ASRL") and not self._is_expected(identity):
                    identity = self._line("*IDN?")
        if not self._is_expected(identity):
            raise InstrumentError(f"this is {identity!r}, and no {self._profile.name}; check the address and profile")
        for setting in self._profile.require:
            self.verify(setting.send)
        return identity

    def _is_expected(self, identity: str) -> bool:
        return bool(re.search(self._profile.identity, identity, re.IGNORECASE))

    def _connect(self) -> None:
        import pyvisa

        is_socket, is_serial = self.place.upper().endswith("SOCKET"), self.place.upper().startswith("ASRL")
        # USB and GPIB may need a vendor's VISA library, which PyVISA prefers where one is installed.
        manager = pyvisa.ResourceManager("@py" if is_socket or is_serial else "")
        with self._explaining("connecting"):
            self._resource = manager.open_resource(self.place, open_timeout=int(1000 * self.timeout))
            self._resource.read_termination = self._resource.write_termination = self._end
            if is_serial:
                self._resource.baud_rate = self._profile.baud
            if is_socket:  # Otherwise a query after a write waits 40 ms, and pyvisa-py refuses the VISA attribute.
                self._socket = raw = self._resource.visalib.sessions[self._resource.session].interface
                raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                raw.settimeout(self.timeout)

    def close(self) -> None:
        resource, self._resource, self._socket = self._resource, None, None
        if resource is not None:
            resource.close()

    @contextmanager
    def _explaining(self, request: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # PyVISA's backends raise all kinds, down to a bare Exception.
            timed_out = isinstance(error, TimeoutError) or getattr(error, "abbreviation", "") == "VI_ERROR_TMO"
            cause = (
                f"no whole reply within {self.timeout:g} s" if timed_out else getattr(error, "strerror", "") or error
            )
            raise InstrumentError(f"{request}: {cause}") from error

    def write(self, command: str) -> None:
        if self._resource is None:
            raise InstrumentError("it is not connected")
        with self._explaining(command):
            if self._resource.timeout != (milliseconds := max(int(1000 * self.timeout), 1)):
                self._resource.timeout = milliseconds
            self._resource.write(command)

    def _line(self, query: str) -> str:
        with self._explaining(query):
            if self._socket:
                self._await_line(self._socket)
            data: bytes = self._resource.read_bytes(_LONGEST, break_on_termchar=True)
        if not data.endswith(self._end[-1].encode()):
            raise InstrumentError(f"{query}: the reply has no end")
        return data.decode("ascii", "replace").strip()

    def _await_line(self, raw: socket.socket) -> None:
        """pyvisa-py takes a closed socket for a silent one, and starts its timeout afresh with every byte."""
        give_up = time.monotonic() + self.timeout
        while (left := give_up - time.monotonic()) > 0:
            raw.settimeout(left)
            if not (waiting := raw.recv(_LONGEST, socket.MSG_PEEK)):
                raise InstrumentError("the connection was closed")
            _, end, rest = waiting.partition(self._end[-1].encode())
            if rest.strip():
                raise InstrumentError("two replies came to one request")
            if end or len(waiting) == _LONGEST:
                return
            time.sleep(0.001)
        raise TimeoutError

    def ask(self, query: str) -> str:
        self.write(query)
        return self._line(query)

    def numbers(self, query: str, count: int = 1) -> list[float]:
        reply = self.ask(query)
        items = [item.strip() for item in reply.split(",")]
        if len(items) != count or not all(map(_NUMBER.fullmatch, items)):
            raise InstrumentError(f"{query} got {reply!r}, in place of {'a number' if count == 1 else 'numbers'}")
        return [float(item) for item in items]

    def mismatch(self, command: str) -> str:
        """How the instrument differs from a setting, if it does."""
        header, _, value = command.partition(" ")
        reply = self.ask(f"{header}?")
        return "" if agrees(value, reply) else f"{header} must be {value}, but reads back as {reply!r}"

    def verify(self, command: str) -> None:
        if wrong := self.mismatch(command):
            raise InstrumentError(wrong)

    def apply(self, settings: Iterable[Setting], numbers: Mapping[str, float]) -> None:
        """Send them all before reading any back, since one may undo another."""
        commands = [(setting.filled(numbers), setting.read_back) for setting in settings]
        for command, _ in commands:
            self.write(command)
            self.check_errors(command)
        for command, read_back in commands:
            if read_back and " " in command:
                self.verify(command)

    def check_errors(self, command: str) -> None:
        if self._profile.errors and not re.match(r"[-+]?0+(,|$)", reply := self.ask(self._profile.errors.command)):
            raise InstrumentError(f"{command} was refused: {reply}")
