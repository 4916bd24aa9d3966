"""What every container yields: named columns, not yet understood."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

from bmsblocks.engine.problems import InputError, Place, Problem, refuse
from bmsblocks.logs.formats import Format
from bmsblocks.logs.notes import listing

Texts: TypeAlias = Any
"""A pyarrow array of strings without nulls; pyarrow has no type annotations."""
Column: TypeAlias = Any
"""Texts, or a float64 NumPy array."""


@dataclass(frozen=True)
class RawTable:
    """A sheet, a struct or a whole text file. `load` gives the columns at some positions, so others cost nothing."""

    name: str
    source: str
    headers: Sequence[str]
    load: Callable[[Sequence[int]], list[Column]]
    units: Sequence[str] = ()
    """The row of units under the headers, if there is one."""
    header_line: int = 0
    first_line: int = 0
    """The line of the first data row, or 0 where rows have no lines."""
    in_seconds: Sequence[int] = ()
    """The columns whose type is a date or a duration. They load as seconds, whatever unit their header names."""
    format: Format | None = None
    """The format, if it is known without the headers."""

    def place(self, row: int | None = None) -> Place:
        """Where a data row is, or else the headers."""
        return Place(self.source, self.header_line if row is None or not self.first_line else self.first_line + row)


class NoLogError(InputError):
    """A file or a part holds no log at all. Among others that do, it is passed over with a notice."""


def no_log(cause: str, hint: str, place: Place) -> NoLogError:
    return NoLogError(Problem(place, cause, hint))


def is_part(name: str, part: str | None) -> bool:
    """Whether `part` selects a name such as cycle4/discharge, as a whole or by one of its pieces."""
    return part is None or f"/{part.lower()}/" in f"/{name.lower()}/"


def select(names: Sequence[str], part: str | None, source: str) -> list[int]:
    """The positions of the parts asked for."""
    chosen = [k for k, name in enumerate(names) if is_part(name, part)]
    if not chosen:
        raise refuse(f"there is no part {part!r}", f"set part to one of {listing(list(names))}", Place(source))
    return chosen


@contextmanager
def damaged(kind: str, source: str) -> Iterator[None]:
    """Report a library's failure on a file as bad input."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Parsers raise all sorts, and a Rust panic is not even an Exception.
        detail = str(error).partition("\n")[0][:120] or type(error).__name__
        cause = f"this {kind} is damaged, cut short or of an unknown kind ({detail})"
        raise refuse(cause, "copy or export it again, as CSV if you can", Place(source)) from None
