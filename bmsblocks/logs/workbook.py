"""Excel and OpenDocument workbooks, a part for each sheet of records."""

import datetime
import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bmsblocks.engine.problems import Place
from bmsblocks.logs.headers import names_a_log
from bmsblocks.logs.layout import SEARCHED_ROWS, find_layout
from bmsblocks.logs.notes import listing
from bmsblocks.logs.request import Request
from bmsblocks.logs.table import Column, RawTable, damaged, no_log, select

Rows = Sequence[Sequence[Any]]


def read_workbook(data: bytes, source: str, request: Request) -> list[RawTable]:
    from python_calamine import CalamineWorkbook

    with damaged("workbook", source):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [book.sheet_names[k] for k in select(book.sheet_names, request.part, source)]
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    request.guesses.say("The file is a workbook.")
    tables = [table for name, rows in sheets.items() if (table := _table(name, rows, source, request))]
    if not tables:
        raise no_log("no sheet holds a table", "check that this is the cycler's export", Place(source))
    logs = [table for table in tables if names_a_log(table.headers, request)]
    longest = max(logs or tables, key=lambda table: len(sheets[table.name]))
    # A sheet of statistics has time, current and voltage too, but among other headers than the records have.
    kept = [table for table in logs if set(table.headers) - {""} == set(longest.headers) - {""}] or [longest]
    if others := [table.name for table in logs if table not in kept]:
        request.repairs.say(f"Left out sheets with other columns than {longest.name}: {listing(others)}.")
    request.guesses.say(f"The records are in {listing([table.name for table in kept])}.")
    return kept


def _table(name: str, rows: Rows, source: str, request: Request) -> RawTable | None:
    shown = ([f"{cell:g}" if type(cell) is float else _text(cell) for cell in row] for row in rows[:SEARCHED_ROWS])
    layout = find_layout(([("", cells)] for cells in shown), request)
    if layout is None:
        return None

    def load(columns: Sequence[int]) -> list[Column]:
        return [_column([row[k] for row in rows[layout.first_row :]]) for k in columns]

    return RawTable(name, source, layout.headers, load, layout.units, layout.header_row + 1, layout.first_row + 1)


def _column(cells: list[Any]) -> Column:
    import pyarrow as pa

    if all(type(cell) in (float, int) for cell in cells):
        return np.array(cells, dtype=float)
    return pa.array(map(_text, cells), pa.string())


def _text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        return f"0:00:{cell.total_seconds():f}"
    if type(cell) is datetime.date:  # A stamp at midnight comes back as a bare date.
        return f"{cell} 00:00:00"
    if isinstance(cell, float) and math.isfinite(cell):
        # Written without a decimal mark, a number says nothing about the marks in cells that were typed as text.
        mantissa, _, exponent = f"{cell:.16e}".partition("e")
        return f"{mantissa.replace('.', '')}e{int(exponent) - 16}"
    return str(cell)
