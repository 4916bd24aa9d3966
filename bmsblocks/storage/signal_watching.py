"""Noticing a signal that does not end a run: one that comes too late, or one that the main thread cannot answer."""

import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_WAIT_SECONDS = 4.0  # For the main thread to answer by itself.


@contextmanager
def noting_signals(received: list[int]) -> Iterator[None]:
    """Add each Ctrl-C and SIGTERM to `received`, and pass it on to the handler that is in place."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {int(number): handler for number in numbers if callable(handler := signal.getsignal(number))}

    def note(number: int, frame: FrameType | None) -> None:
        received.append(number)
        handlers[number](number, frame)

    for number in handlers:
        signal.signal(number, note)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def if_unanswered(act: Callable[[str], None]) -> Iterator[None]:
    """If this block lasts some seconds beyond SIGTERM or a second Ctrl-C, another thread calls `act` with its name.

    That happens when the main thread hangs in machine code that never checks for a signal.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = socket.socketpair()
    left = threading.Event()

    def watch() -> None:
        received = b""
        while signal.SIGTERM not in received and received.count(signal.SIGINT) < 2:
            if not (number := reader.recv(1)):
                return
            received += number
        if not left.wait(_WAIT_SECONDS):
            act(signal.Signals(received[-1]).name)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    writer.setblocking(False)
    previous = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)  # Python writes each signal to it.
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        left.set()
        with reader, writer:
            writer.shutdown(socket.SHUT_WR)
            watcher.join()
