"""Results go to standard output, and progress and notices to standard error. Users' text is never markup."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

from bmsblocks.engine.problems import InputError, printable

if TYPE_CHECKING:
    from bmsblocks.report.tables import TextTable

DONE, MISSED, BAD_INPUT, FAILED = range(4)
_MOST_PROBLEMS = 100


def say(text: str = "") -> None:
    print("\n".join(map(printable, text.split("\n"))))


def tell(line: str) -> None:
    print(printable(line), file=sys.stderr)


def notify(notices: Iterable[str]) -> None:
    for notice in notices:
        tell(f"notice: {notice}")


def complain(error: InputError) -> None:
    print(InputError(*error.problems[:_MOST_PROBLEMS]), file=sys.stderr)
    if more := len(error.problems[_MOST_PROBLEMS:]):
        tell(f"and {more:,} more")


def show(*tables: "TextTable") -> None:
    """Print each table that has rows, and an empty line. Only a terminal's width wraps them."""
    from rich.console import Console
    from rich.table import Column, Table

    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 10_000)
    for table in (table for table in tables if table.rows):
        columns = (Column(printable(header), overflow="fold") for header in table.headers or [""] * len(table.rows[0]))
        drawn = Table(*columns, box=None, pad_edge=False, show_header=bool(table.headers))
        for row in table.rows:
            drawn.add_row(*map(printable, row))
        with console.capture() as capture:
            console.print(drawn)
        print(*(line.rstrip() for line in capture.get().splitlines()), "", sep="\n")
