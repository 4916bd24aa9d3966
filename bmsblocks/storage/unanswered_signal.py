"""Noticing a signal that the main thread cannot answer, because it hangs in machine code that never checks for one."""

import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_WAIT_SECONDS = 4.0  # For the main thread to answer by itself.


@contextmanager
def if_unanswered(act: Callable[[str], None]) -> Iterator[None]:
    """If this block lasts some seconds beyond SIGTERM or a second Ctrl-C, another thread calls `act` with its name."""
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
