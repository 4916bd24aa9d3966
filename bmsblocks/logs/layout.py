"""Finding the headers, their units and the first data row below a preamble of any length."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from bmsblocks.logs.headers import find_roles, tidy
from bmsblocks.logs.quantities import known_unit
from bmsblocks.logs.request import Request

SEARCHED_ROWS = 2000
_WIDEST = 5000
_NUMERIC = re.compile(r"""[\s"'=(]*[-+−]?[.,]?\d[-+−\d\s.,:/'’eEdDTZ]*[^\d\s]{0,4}[\s")]*""")

Splits = Iterable[tuple[str, Sequence[str]]]
"""A row's cells, for each delimiter that could split it."""


@dataclass(frozen=True)
class Layout:
    """Rows count from 0. Columns without headers are named by number, and their `header_row` is -1."""

    delimiter: str
    headers: Sequence[str]
    header_row: int
    first_row: int
    units: Sequence[str] = ()
    roles: int = 0
    """How many of the required roles the headers name."""


def find_layout(rows: Iterable[Splits], request: Request) -> Layout | None:
    """The last row that names a log's columns before numbers begin; failing that, the row that comes nearest."""
    best: Layout | None = None
    settled = False
    numeric_rows = 0
    for number, row in enumerate(rows):
        splits = {delimiter: cells for delimiter, cells in row if 1 < len(cells) <= _WIDEST and any(cells)}
        below = splits.get(best.delimiter, ()) if best and not settled else ()
        if best and _is_data(below):
            if best.roles == len(request.required):
                return best
            settled = True
        elif best and not best.units and _is_units(below, best, request):
            best = replace(best, units=[tidy(cell) for cell in below], first_row=number + 1)
            continue
        if numeric := [delimiter for delimiter, cells in splits.items() if _is_data(cells, share=0.6)]:
            numeric_rows += 1
            if numeric_rows > 200:
                break
            if best is None or (not settled and not best.roles):
                names = [str(k + 1) for k in range(len(splits[numeric[0]]))]
                best, settled = Layout(numeric[0], names, -1, number), True
        elif splits:
            candidate = max((_as_headers(*split, number, request) for split in splits.items()), key=lambda c: c.roles)
            if best is None or candidate.roles > best.roles or (candidate.roles == best.roles and not settled):
                best, settled = candidate, False
    return best


def _as_headers(delimiter: str, cells: Sequence[str], number: int, request: Request) -> Layout:
    headers = [tidy(cell) for cell in cells]
    found = find_roles(headers, request)
    # Any row has a third column, so one chosen by number says nothing about where the headers are.
    named = [role for role in request.required if found[role] and not request.columns.get(role, "").isdigit()]
    return Layout(delimiter, headers, number, number + 1, roles=len(named))


def _is_data(cells: Sequence[str], share: float = 0) -> bool:
    numbers = sum(len(cell) < 60 and bool(_NUMERIC.fullmatch(cell)) for cell in cells)
    return numbers >= max(2, share * sum(map(bool, cells)))


def _is_units(cells: Sequence[str], layout: Layout, request: Request) -> bool:
    if not cells:
        return False
    found = find_roles(layout.headers, request)
    under = {role: tidy(cells[m.column]) for role in request.required for m in found[role][:1] if m.column < len(cells)}
    # The headers of a table whose title happened to name its columns are not a row of units.
    return any(known_unit(role, cell) for role, cell in under.items()) and not re.search(
        "(?i)time", under.get("time", "")
    )
