"""Users' own readers, for cyclers whose files the built-in reader does not know."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from bmsblocks.engine.extensions import Extension
from bmsblocks.engine.problems import Place, refuse
from bmsblocks.engine.reading.frames import is_dataframe
from bmsblocks.logs.formats import Format
from bmsblocks.logs.frames import frame_table
from bmsblocks.logs.request import Request, Sign
from bmsblocks.logs.table import RawTable

if TYPE_CHECKING:
    import pandas as pd

_FACTORS = {"auto": 0, "charge_positive": 1, "discharge_positive": -1}


class LogFormat(Extension):
    """The file format of another cycler. Derive a class from this, and define `matches` and `read`.

    Once the class is defined, it is asked about every log file, before the built-in formats.
    """

    type_name = ""

    sign: ClassVar[Sign] = "auto"
    """The sign of the current that `read` gives: "charge_positive", "discharge_positive", or "auto" to find out."""

    def matches(self, path: Path) -> bool:
        """Whether the file is in this format."""
        raise NotImplementedError(f"{type(self).__name__} does not define matches(self, path)")

    def read(self, path: Path) -> "pd.DataFrame":
        """The file's rows. Name the columns as in a CSV file, such as "time (s)", "current (mA)" and "voltage (V)"."""
        raise NotImplementedError(f"{type(self).__name__} does not define read(self, path)")


def log_formats() -> list[type[LogFormat]]:
    """The one defined last comes first."""
    return sorted(LogFormat._registered().values(), key=lambda cls: -cls._definition)


def read_with_plugin(path: Path, source: str, request: Request) -> RawTable | None:
    """The table from the first `LogFormat` that matches the file, if any does. `source` is its name in messages."""
    for cls in log_formats():
        with _users_code(cls, "matches", source):
            reader = cls()
            if not reader.matches(path):
                continue
        if not isinstance(cls.sign, str) or cls.sign not in _FACTORS:
            raise refuse(f"{cls.__name__}.sign is {cls.sign!r}", f"make it {' or '.join(_FACTORS)}", Place(source))
        with _users_code(cls, "read", source):
            frame = reader.read(path)
        if not is_dataframe(frame):
            cause = f"{cls.__name__}.read returned {type(frame).__name__}"
            raise refuse(cause, "return a pandas DataFrame", Place(source))
        request.formats_used.append(cls)
        table = frame_table(frame, Path(source).stem, source, request)
        return replace(table, format=Format(cls.type_name, (), sign=_FACTORS[cls.sign]))
    return None


@contextmanager
def _users_code(cls: type[LogFormat], method: str, source: str) -> Iterator[None]:
    """Report an exception as bad input, with its line in the user's file."""
    try:
        yield
    except Exception as error:
        file = getattr(sys.modules.get(cls.__module__), "__file__", None)
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        where = f" at {file}:{lines[-1]}" if lines else ""
        cause = f"{cls.__name__}.{method} failed{where}: {type(error).__name__}: {error}"
        hint = "check the file, or correct the method" if method == "read" else "it must accept any file, also binary"
        raise refuse(cause, hint, Place(source)) from error
