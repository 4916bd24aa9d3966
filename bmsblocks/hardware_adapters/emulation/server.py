"""An emulator's end of the link, on 127.0.0.1 or a pty, and the faults of a link."""

import os
import select
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

from bmsblocks.engine.problems import refuse
from bmsblocks.hardware_adapters.emulation.cell import VirtualCell

HOST = "127.0.0.1"
_MOST_BUFFERED = 2**20
_TRICKLE_SECONDS = 0.02


@dataclass(eq=False)
class Peer:
    """One client."""

    send: Callable[[bytes], object]
    state: dict[str, Any] = field(default_factory=dict)  # For the emulator: a login, say.
    buffer: bytearray = field(default_factory=bytearray)
    held: bytes = b""
    trickling: bool = False


class Responder(Protocol):
    """What a server needs of the `Emulator` that it serves, where each member is explained."""

    period: ClassVar[float | None]
    connections: ClassVar[int]
    cell: VirtualCell
    faults: set[str]

    def split(self, buffer: bytearray) -> bytes | None: ...
    def respond(self, request: bytes, peer: Peer) -> bytes: ...
    def emit(self) -> bytes: ...
    def take(self, fault: str) -> bool: ...


class Server:
    """One thread serves all clients, so requests are taken in the order that they came."""

    def __init__(self, emulator: Responder) -> None:
        self.emulator = emulator
        self.peers: dict[int, Peer] = {}  # By file descriptor.
        self._stopping, self._stopper = socket.socketpair()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def stop(self) -> None:
        self._stopper.close()
        self._thread.join()

    def _listening(self) -> list[int]:
        return []

    def _receive(self, descriptor: int) -> None:
        raise NotImplementedError

    def _drop(self, descriptor: int) -> None:
        raise NotImplementedError

    def _close(self) -> None:
        raise NotImplementedError

    def _serve(self) -> None:
        period, due = self.emulator.period, time.monotonic()
        try:
            while True:
                trickling = [peer for peer in self.peers.values() if peer.trickling]
                wait = max(due - time.monotonic(), 0.0) if period else _TRICKLE_SECONDS if trickling else None
                ready = select.select([self._stopping.fileno(), *self.peers, *self._listening()], [], [], wait)[0]
                if self._stopping.fileno() in ready:
                    return
                for descriptor in ready:
                    self._receive(descriptor)
                for peer in trickling:
                    with suppress(OSError):
                        peer.send(b"0")
                if period and time.monotonic() >= due:
                    due = max(due + period, time.monotonic())
                    self.broadcast()
        finally:
            self._close()
            self._stopping.close()

    def broadcast(self) -> None:
        """Send what the emulator emits to every client."""
        with self.emulator.cell.lock:
            message = self.emulator.emit()
            for descriptor in list(self.peers):
                if not self._cut(descriptor):
                    self._send(self.peers[descriptor], message)

    def _heard(self, descriptor: int, data: bytes) -> None:
        emulator, peer = self.emulator, self.peers[descriptor]
        peer.buffer += data
        with emulator.cell.lock:
            while (request := emulator.split(peer.buffer)) is not None and not self._cut(descriptor):
                emulator.cell.catch_up()
                self._send(peer, emulator.respond(request, peer))
        if len(peer.buffer) > _MOST_BUFFERED:
            peer.buffer.clear()

    def _cut(self, descriptor: int) -> bool:
        if cut := self.emulator.take("disconnect") or "unplugged" in self.emulator.faults:
            self._drop(descriptor)
        return cut

    def _send(self, peer: Peer, reply: bytes) -> None:
        message, peer.held, peer.trickling = peer.held + reply, b"", False
        if reply and self.emulator.take("late_reply"):
            message, peer.held = b"", message
        elif reply and self.emulator.take("half_reply"):
            message = message[: len(message) // 2]
        elif reply and self.emulator.take("trickle"):
            message, peer.trickling = message[:1], True
        if message:
            with suppress(OSError):  # A client that has gone, or does not read, loses it.
                peer.send(message)


class TcpServer(Server):
    def __init__(self, emulator: Responder, port: int) -> None:
        try:
            self._listener = socket.create_server((HOST, port))
        except OSError as error:
            raise refuse(f"port {port} cannot be used: {os.strerror(error.errno or 0)}", "choose another") from None
        super().__init__(emulator)
        self.port: int = self._listener.getsockname()[1]
        self._sockets: dict[int, socket.socket] = {}
        self._thread.start()

    def _listening(self) -> list[int]:
        return [self._listener.fileno()]

    def _receive(self, descriptor: int) -> None:
        if descriptor in self._sockets:
            try:
                data = self._sockets[descriptor].recv(65536)
            except OSError:
                data = b""
            return self._heard(descriptor, data) if data else self._drop(descriptor)
        if descriptor == self._listener.fileno():
            with suppress(OSError):
                self._accept()
        return None

    def _accept(self) -> None:
        while self._sockets and (ready := select.select(list(self._sockets), [], [], 0)[0]):
            self._receive(ready[0])  # A client that has just left frees its place first.
        client, _ = self._listener.accept()
        if "unplugged" in self.emulator.faults or len(self.peers) >= self.emulator.connections:
            client.close()
            return
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.settimeout(1.0)
        self._sockets[client.fileno()], self.peers[client.fileno()] = client, Peer(client.sendall)

    def _drop(self, descriptor: int) -> None:
        del self.peers[descriptor]
        self._sockets.pop(descriptor).close()

    def _close(self) -> None:
        for each in (self._listener, *self._sockets.values()):
            each.close()


class PtyServer(Server):
    """A serial line has no connection to drop: what is sent meanwhile is lost. `unplugged` takes the device away."""

    def __init__(self, emulator: Responder) -> None:
        if sys.platform == "win32":
            raise refuse("Windows has no ptys", "emulate an instrument that is reached over TCP")
        import tty

        super().__init__(emulator)
        self._near, self._far = os.openpty()  # The far end stays open here too, so that clients can come and go.
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.device = os.ttyname(self._far)
        self.peers[self._near] = Peer(lambda data: os.write(self._near, data))
        self._thread.start()

    def _receive(self, descriptor: int) -> None:
        with suppress(BlockingIOError):
            self._heard(descriptor, os.read(descriptor, 65536))

    def _drop(self, descriptor: int) -> None:
        if "unplugged" in self.emulator.faults:
            self._close()

    def _close(self) -> None:
        if self.peers.pop(self._near, None):
            os.close(self._near)
            os.close(self._far)
