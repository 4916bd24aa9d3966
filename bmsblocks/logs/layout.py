"""Finding the headers, their units and the first data row below a preamble of any length."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from bmsblocks.logs.headers import find_roles, tidy
from bmsblocks.logs.quantities import known_unit
from bmsblocks.logs.request import Request

SEARCHED_ROWS = 2000
_WIDEST = 5000
_NUMERIC = re.compile(r"""[\s"'=(]*[-+−]?[.,]?\d[-+−\d\s.,:/'\u2019eEdDTZ]*[^\d\s]{0,4}[\s")]*""")

Splits = Iterable[tuple[str, Sequence[str]]]
"""A row's cells, for each delimiter that could split it."""


@dataclass(frozen=True)
class TextLayout:
    """Rows count from 0. Columns without headers are named by number, and their `header_row` is -1."""

    delimiter: str
    headers: Sequence[str]
    header_row: int
    first_row: int
    units: Sequence[str] = ()
    roles: int = 0
    """How many of the required roles the headers name."""


def find_layout(rows: Iterable[Splits], request: Request) -> TextLayout | None:
    """The row that names most of a log's columns. Of equals, the first with a real run of data below it.

    Settings in a preamble can look like headers and data too, but text keeps interrupting them.
    """
    best: TextLayout | None = None
    run = longest = text = 0
    for number, row in enumerate(rows):
        splits = {delimiter: cells for delimiter, cells in row if 1 < len(cells) <= _WIDEST and any(cells)}
        below = splits.get(best.delimiter, ()) if best else ()
        numeric = [delimiter for delimiter, cells in splits.items() if _is_data(cells, share=0.6)]
        if best and not longest and not best.units and _is_units(below, best, request):
            best = replace(best, units=[tidy(cell) for cell in below], first_row=number + 1)
        elif best and _is_data(below, share=0.2 if best.roles else 0.6):
            run += 1
            longest = max(longest, run)
            if run > (20 if best.roles == len(request.required) else 300):
                break
        elif numeric and not (best and best.roles):
            names = [str(k + 1) for k in range(len(splits[numeric[0]]))]
            best, run, longest, text = TextLayout(numeric[0], names, -1, number), 1, 1, 0
        elif splits:
            run, text = 0, text + 1
            candidate = max((_as_headers(*split, number, request) for split in splits.items()), key=lambda c: c.roles)
            if best is None or candidate.roles > best.roles or (candidate.roles == best.roles and text > longest):
                best, longest, text = candidate, 0, 0
    return best


def _as_headers(delimiter: str, cells: Sequence[str], number: int, request: Request) -> TextLayout:
    headers = [tidy(cell) for cell in cells]
    found = find_roles(headers, request)
    # Any row has a third column, so one chosen by number says nothing about where the headers are.
    named = [role for role in request.required if found[role] and not request.columns.get(role, "").isdigit()]
    return TextLayout(delimiter, headers, number, number + 1, roles=len(named))


def _is_data(cells: Sequence[str], share: float) -> bool:
    numbers = sum(len(cell) < 60 and bool(_NUMERIC.fullmatch(cell)) for cell in cells)
    return numbers >= max(2, share * sum(map(bool, cells)))


def _is_units(cells: Sequence[str], layout: TextLayout, request: Request) -> bool:
    if not cells:
        return False
    found = find_roles(layout.headers, request)
    under = {role: tidy(cells[m.column]) for role in request.required for m in found[role][:1] if m.column < len(cells)}
    # The headers of a table whose title happened to name its columns are not a row of units.
    return any(known_unit(role, cell) for role, cell in under.items()) and not re.search(
        "(?i)time", under.get("time", "")
    )
