"""A TCP connection that carries one request at a time, with one deadline for the whole of each reply."""

import re
import socket
import time
from collections.abc import Callable

from bmsblocks.engine.reading.values import ParameterError
from bmsblocks.hardware_adapters.driver import InstrumentError

_LONGEST = 2**24  # Bytes in a reply. An Arbin's login may carry a picture.


def host_and_port(address: str, port: int) -> tuple[str, int]:
    """`port` is the one to use if the address has none."""
    match = re.fullmatch(r"([A-Za-z0-9][A-Za-z0-9._-]{0,252})(?::([0-9]{1,5}))?", address)
    if not match or not 0 < int(match[2] or port) < 2**16:
        # It is not repeated, since someone may have written user:password@host.
        raise ParameterError("address", "is no network address", f"write HOST or HOST:PORT; the port is {port} if not")
    return match[1], int(match[2] or port)


class TcpLink:
    """Its errors never show what was sent."""

    def __init__(self, host: str, port: int, timeout: float) -> None:
        try:
            self._socket = socket.create_connection((host, port), timeout)
        except OSError as error:
            raise InstrumentError(f"cannot connect: {error.strerror or error}") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._arrived = b""

    def exchange(self, request: bytes, end_of: Callable[[bytes], int | None], timeout: float) -> bytes:
        """Send a request and return its reply. `end_of` says where a reply ends, once all of it is there."""
        deadline = time.monotonic() + timeout
        try:
            self._socket.settimeout(timeout)
            self._socket.sendall(request)
            late = False
            while (end := end_of(self._arrived)) is None:
                if late or len(self._arrived) > _LONGEST:
                    raise TimeoutError
                # One more look after the deadline, so that a stall of this process is not taken for the instrument's.
                late = (left := deadline - time.monotonic()) <= 0
                self._socket.settimeout(max(left, 1e-3))
                if not (data := self._socket.recv(2**16)):
                    raise InstrumentError("it closed the connection")
                self._arrived += data
        except TimeoutError:
            raise InstrumentError(f"no whole reply within {timeout:g} s") from None
        except OSError as error:
            raise InstrumentError(f"the connection failed: {error.strerror or error}") from None
        reply, self._arrived = self._arrived[:end], self._arrived[end:]
        return reply

    def close(self) -> None:
        self._socket.close()
