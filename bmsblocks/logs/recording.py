"""From one table's cells to signals in base units, each row still as the file had it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bmsblocks.engine.problems import located, refuse
from bmsblocks.logs.clocks import clock_seconds, is_clock
from bmsblocks.logs.formats import STATES, Format
from bmsblocks.logs.headers import Match, find_roles, format_of, key, split, tidy
from bmsblocks.logs.log import Flags, Floats
from bmsblocks.logs.notes import listing
from bmsblocks.logs.numerals import decimal_mark, matching, plain_numbers, spelled_numbers
from bmsblocks.logs.plausibility import TEMPERATURES, implied_unit
from bmsblocks.logs.quantities import DATE_ORDERS, UNITS, base_unit, known_unit, to_base
from bmsblocks.logs.request import Request
from bmsblocks.logs.table import Column, Table, no_log

Signals = dict[str, Floats]
"""Equally long arrays by role. A state is 1 while charging, -1 while discharging and otherwise 0."""


@dataclass(frozen=True)
class Recording:
    table: Table
    format: Format
    signals: Signals
    records: int


def extract(table: Table, request: Request) -> Recording:
    roles = find_roles(table.headers, request)
    for role in (*request.columns, *request.required):
        _insist_on_one(role, roles[role], table, request)
    roles = {role: found for role, found in roles.items() if len(found) == 1 or role == "temperature"}
    cells = _Cells(table, roles, request)
    signals: Signals = {}
    for role in sorted(roles, key=lambda role: role != "voltage"):  # The voltage helps to judge the current's unit.
        for match in roles[role]:
            if role not in signals and (values := cells.signal(role, match, signals)) is not None:
                signals[role] = values
    signals.setdefault("voltage", np.full(len(signals["time"]), np.nan))
    data, timed = cells.data_rows(signals), ~np.isnan(signals["time"])
    request.repairs.count((data & ~timed).sum(), "Dropped {n} row{s} without a time.")
    if not (keep := data & timed).all():
        signals = {role: values[keep] for role, values in signals.items()}
    return Recording(table, format_of(table.headers), signals, int(data.sum()))


def _insist_on_one(role: str, found: list[Match], table: Table, request: Request) -> None:
    names = [table.headers[match.column] for match in found]
    if len(found) > 1:
        choice = names[0] if names[0] != names[1] else f"{found[0].column + 1} (its number)"
        cause = f"several columns could be the {role}: {listing(names)}"
        raise refuse(cause, f"set columns, such as {role}={choice}", table.place())
    if not found:
        what = f"{request.columns[role]!r}" if role in request.columns else f"for the {role}"
        cause = f"there is no column {what} among {listing([header for header in table.headers if header])}"
        raise no_log(cause, f"set columns, such as {role}=NAME, to a header or a column's number", table.place())


class _Cells:
    """The columns of a table that may play a role."""

    def __init__(self, table: Table, roles: Mapping[str, list[Match]], request: Request) -> None:
        self.table, self.roles, self.request = table, roles, request
        self.indent = next((k for k, header in enumerate(table.headers) if header), 0)
        wanted = sorted({match.column for found in roles.values() for match in found} | set(range(self.indent)))
        self.dates = [k for k, header in enumerate(table.headers) if key(header) in ("date", "datum")][:1]
        wanted = sorted({*wanted, *self.dates})
        self.columns: dict[int, Column] = dict(zip(wanted, table.load(wanted), strict=True))
        if len(self.columns[wanted[0]]) < 2:
            raise no_log("there are fewer than two rows of data", "check that the export finished", table.place())
        self.plain = {k: plain_numbers(column) for k, column in self.columns.items()}

    def signal(self, role: str, match: Match, known: Signals) -> Floats | None:
        """A column in its role's base unit, or None if it is optional and of no use."""
        header, column = self.table.headers[match.column], self.columns[match.column]
        if role == "state":
            return None if self.plain[match.column] is not None else _directions(column)
        needed = role in self.request.required or role in self.request.columns
        unit = self._unit(role, match)
        if role == "time" and self.plain[match.column] is None and is_clock(column):
            with located(self.table.place(0)):
                values = clock_seconds(self._with_dates(match.column), unit, self.request)
            described = "read as a clock"
        elif unit is not None:
            values, described = self._numbers(role, match.column, unit, known)
        elif needed:
            cause = f"column {header!r} has a unit that is not known for {role}"
            raise refuse(cause, f"set units, such as {role}={base_unit(role)}", self.table.place())
        else:
            return None
        values = np.where(np.isfinite(values), values, np.nan)
        if needed:
            self._insist_on_numbers(role, match.column, values)
        if not (self._plausible(values, header) if role == "temperature" else (~np.isnan(values)).any()):
            return None
        self.request.guesses.say(f"The {role.replace('_', ' ')} is column {header!r}, {described}.")
        return values

    def data_rows(self, signals: Signals) -> Flags:
        """The rows that are records, rather than blank lines, remarks or summaries."""
        data = np.logical_or.reduce([~np.isnan(signals[role]) for role in self.request.required])
        remarks = np.zeros_like(data)
        if not data.all():
            remarks = ~data & np.logical_or.reduce(
                [self._filled(self.roles[r][0].column) for r in self.request.required]
            )
            self._insist_on_same_headers(remarks)
        # Neware nests records under rows for each cycle and step, which begin further left.
        outer = np.logical_or.reduce([np.zeros_like(data), *map(self._filled, range(self.indent))])
        if outer.mean() < 0.5:
            self.request.guesses.count(outer.sum(), "Passed over {n} row{s} summarising a cycle or a step.")
            data, remarks = data & ~outer, remarks & ~outer
        self.request.repairs.count(remarks.sum(), "Dropped {n} row{s} of text among the data.")
        return np.asarray(data)

    def _unit(self, role: str, match: Match) -> str | None:
        """The unit given or written for a column: empty if there is none, None if it is not known."""
        if (given := self.request.units.get(role)) is not None:
            return given if given in DATE_ORDERS else known_unit(role, given)
        below = self.table.units[match.column] if match.column < len(self.table.units) else ""
        if spelled := match.unit or below.strip("-[]() "):
            return known_unit(role, spelled)
        return ""

    def _numbers(self, role: str, index: int, unit: str, known: Signals) -> tuple[Floats, str]:
        """A column's values in the base unit, and a phrase that says which unit they had."""
        unit = unit if unit in UNITS[role] else ""
        values = self.plain[index]
        if values is not None and (isinstance(self.columns[index], np.ndarray) or self._mark(index) == "."):
            values = to_base(values, role, unit or base_unit(role))
        else:
            values, labelled = spelled_numbers(self.columns[index], self._mark(index), role, unit or base_unit(role))
            if labelled:
                return values, "in the unit written in each cell"
        if unit:
            return values, f"in {unit}"
        header = self.table.headers[index]
        unit = implied_unit(role, header, values, known.get("voltage"))
        if unit != base_unit(role) and role in ("time", "current", "voltage", "temperature"):
            self.request.repairs.say(
                f"Column {header!r} names no unit and its values rule out {base_unit(role)}, so {unit} is assumed; "
                "set units if that is wrong."
            )
        return to_base(values, role, unit), f"which names no unit and is taken to be in {unit}"

    def _mark(self, index: int) -> str:
        if self._table_mark is None:
            return "."
        mark = decimal_mark([self.columns[index]]) or self._table_mark
        if mark == ",":
            self.request.guesses.say("Numbers have decimal commas.")
        return mark

    @cached_property
    def _table_mark(self) -> str | None:
        """The decimal mark of columns that do not prove their own, or None if no number holds a comma."""
        numeric = [found[0].column for role, found in self.roles.items() if found and role != "state"]
        if not any(self.plain[k] is None and matching(self.columns[k], r"\d,\d").any() for k in numeric):
            return None
        if mark := decimal_mark(self.columns[k] for k in numeric):
            return mark
        # A cell is at 3.700 V or at 3,700 mV, and never at 3700 V or 3.7 mV.
        for match in self.roles.get("voltage", []):
            texts, in_volts = self.columns[match.column], self._unit("voltage", match) in ("V", "")
            for mark, other in () if isinstance(texts, np.ndarray) else (".,", ",."):
                if matching(texts, rf"\d[{mark}]\d").any():
                    return mark if in_volts else other
        raise refuse(
            "a comma as in 1,234 could mark decimals or thousands",
            "save the file without thousands separators and with decimal points",
            self.table.place(0),
        )

    def _with_dates(self, index: int) -> Column:
        """Times of day, joined to their dates if those have a column of their own."""
        import pyarrow.compute as pc

        times = self.columns[index]
        if key(split(self.table.headers[index])[0]) in ("time", "zeit") and not matching(times[:100], r"[-/ ]\d").any():
            for dates in (self.columns[k] for k in self.dates if self.plain[k] is None):
                dates = pc.replace_substring(dates, " 00:00:00", "")
                if not is_clock(dates):
                    return pc.binary_join_element_wise(dates, times, " ")
        return times

    def _filled(self, index: int) -> Flags:
        values = self.plain[index]
        return matching(self.columns[index], r"\S") if values is None else ~np.isnan(values)

    def _plausible(self, temperature: Floats, header: str) -> bool:
        inside = (temperature >= TEMPERATURES[0]) & (temperature <= TEMPERATURES[1])
        if inside.sum() > np.isfinite(temperature).sum() / 2:
            return True
        if np.isfinite(temperature).any():
            self.request.repairs.count(1, "Ignored {n} temperature column{s} reading what no cell could.")
        return False

    def _insist_on_numbers(self, role: str, index: int, values: Floats) -> None:
        missing, header = np.isnan(values), self.table.headers[index]
        if not missing.any():
            return
        unread = missing & self._filled(index)
        if self.plain[index] is None:
            unread &= ~matching(self.columns[index], r"(?i)^\s*(nan|#?n/?a|null|none|-+)\s*$")
        if unread.sum() > (~missing).sum():
            row = int(unread.argmax())
            cause = f"column {header!r} holds {str(self.columns[index][row])[:40]!r}, which is no {role}"
            raise refuse(cause, f"correct it, or set columns, such as {role}=NAME", self.table.place(row))
        if missing.all():
            mend = f"set columns, such as {role}=NAME, if another holds it"
            raise no_log(f"column {header!r} holds no {role}", mend, self.table.place())

    def _insist_on_same_headers(self, remarks: Flags) -> None:
        """Exports pasted one after another are one log only if their columns and units agree."""
        for role in self.request.required:
            index = self.roles[role][0].column
            for row in np.flatnonzero(remarks)[:1000] if self.plain[index] is None else ():
                text = tidy(str(self.columns[index][row]))
                named = find_roles([text], self.request)
                if key(text) != key(self.table.headers[index]) and (named["current"] or named["voltage"]):
                    if len(text.split()) < 4:
                        cause = f"a second table begins here, with {text!r} under {self.table.headers[index]!r}"
                        raise refuse(cause, "put each table in a file of its own", self.table.place(int(row)))


def _directions(states: Column) -> Floats:
    import pyarrow.compute as pc

    names = states.unique()
    codes = [
        next((float(code) for code, pattern in STATES.items() if re.fullmatch(pattern, key(name))), 0.0)
        for name in names.to_pylist()
    ]
    return np.array(codes)[np.asarray(pc.index_in(states, names))]
