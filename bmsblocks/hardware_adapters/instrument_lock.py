"""A locked file that keeps new runs away from an instrument while a watchdog process tries to switch it off.

A new run could take the instrument's only connection, or be switched off in place of the old one. The system drops
the lock when its process ends, so none is ever stale.
"""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from bmsblocks.engine.compiling import cache
from bmsblocks.hardware_adapters.guard import Trip


def stop_command(pid: int | str, platform: str = sys.platform) -> str:
    return f"taskkill /F /PID {pid}" if platform == "win32" else f"kill {pid}"


def _folder(place: str) -> Path:
    return cache.folder() / "watchdogs" / hashlib.sha256(place.lower().encode()).hexdigest()[:16]


def _lock(descriptor: int) -> None:
    """Raise OSError if another process has the lock."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def held(place: str) -> Iterator[None]:
    """The file's name is this process's id. A folder that cannot be written must not prevent the switching off."""
    path = _folder(place) / str(os.getpid())
    try:
        with ExitStack() as stack:
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                _lock(stack.enter_context(path.open("wb")).fileno())
            yield
    finally:
        with suppress(OSError):
            path.unlink()
            path.parent.rmdir()


def check_free(place: str) -> None:
    with suppress(OSError):
        for path in _folder(place).iterdir():
            with suppress(OSError), path.open("rb") as file:
                try:
                    _lock(file.fileno())
                except (BlockingIOError, PermissionError):
                    raise Trip(
                        f"an earlier run's watchdog process is still trying to switch {place} off; restore the link "
                        f"and wait for it, or switch off by hand and stop it: {stop_command(path.name)}"
                    ) from None
