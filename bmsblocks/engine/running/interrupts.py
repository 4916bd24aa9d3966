"""Ctrl-C and SIGTERM during a run: the first ends it cleanly, and a second breaks out of a block that hangs."""

import _thread
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_TERMINATION_SECONDS = 2.0  # How long a block may go on after SIGTERM before it counts as hung.


@contextmanager
def catching_interrupts(
    end: Callable[[str], None], is_advancing: Callable[[], bool], is_finishing: Callable[[], bool]
) -> Iterator[None]:
    """Within this, a signal calls `end` with a message.

    A second signal raises KeyboardInterrupt, but only while a block's code may be running, never during other work such
    as writing a file. Nobody may be there to repeat a SIGTERM, so a timer repeats it.
    """
    received: list[int] = []

    def terminate_if_hung() -> None:
        if is_advancing() and hasattr(signal, "pthread_kill"):  # A real signal also wakes a block that sleeps.
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
        elif is_advancing():
            _thread.interrupt_main(signal.SIGTERM)

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        end(f"received {signal.Signals(number).name}")
        if len(received) > 1 and (is_advancing() or is_finishing()):
            raise KeyboardInterrupt
        if received == [signal.SIGTERM]:
            repeat.start()

    repeat = threading.Timer(_TERMINATION_SECONDS, terminate_if_hung)
    watched = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, interrupt) for number in watched}
    try:
        yield
    except KeyboardInterrupt:
        end("received SIGINT")
    finally:
        repeat.cancel()
        if repeat.is_alive():
            repeat.join()
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
