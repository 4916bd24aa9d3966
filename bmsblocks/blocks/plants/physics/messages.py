"""PyBaMM's and BPX's warnings, which would otherwise reach only the terminal."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bmsblocks.engine.problems import printable

_LONGEST_MESSAGE = 700
_LOCK = threading.RLock()  # All threads share Python's warning filters.


@contextmanager
def collect_warnings(pybamm: Any, notices: list[str]) -> Iterator[None]:
    """Add each warning and each log message of that level to `notices`, once, and do not print it."""

    def add(message: object) -> None:
        notice = f"PyBaMM warns: {printable(' '.join(str(message).split())[:_LONGEST_MESSAGE])}"
        if notice not in notices:
            notices.append(notice)

    def is_printed(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            add(record.getMessage())
        return record.levelno < logging.WARNING

    with _LOCK, warnings.catch_warnings():
        warnings.simplefilter("always")
        # These are about the libraries' own code, and say nothing about the cell.
        for category in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
            warnings.simplefilter("ignore", category)
        warnings.showwarning = lambda message, *_, **__: add(message)
        pybamm.logger.addFilter(is_printed)
        try:
            yield
        finally:
            pybamm.logger.removeFilter(is_printed)
