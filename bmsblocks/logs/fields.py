"""A table's cells, read as numbers, clocks or states."""

import re
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from bmsblocks.engine.problems import located, refuse
from bmsblocks.logs.clocks import clock_seconds, is_clock
from bmsblocks.logs.formats import STATES
from bmsblocks.logs.headers import Match, key, split
from bmsblocks.logs.log import Flags, Floats
from bmsblocks.logs.numerals import decimal_mark, matching, plain_numbers, spelled_numbers
from bmsblocks.logs.quantities import DATE_ORDERS, base_unit, known_unit, to_base
from bmsblocks.logs.request import Request
from bmsblocks.logs.table import Column, RawTable, no_log


class Fields:
    """The columns of a table that may play a role, by their position."""

    def __init__(self, table: RawTable, roles: Mapping[str, list[Match]], request: Request) -> None:
        self.table, self.roles, self.request = table, roles, request
        unnamed = range(next(k for k, header in enumerate(table.headers) if header))
        self.dates = [k for k, header in enumerate(table.headers) if key(header) in ("date", "datum")][:1]
        wanted = sorted({*(match.column for found in roles.values() for match in found), *unnamed, *self.dates})
        self.columns: dict[int, Column] = dict(zip(wanted, table.load(wanted), strict=True))
        if len(self.columns[wanted[0]]) < 2:
            raise no_log("there are fewer than two rows of data", "check that the export finished", table.place())
        if unnamed:
            self._blank_summaries(np.logical_or.reduce([self.filled(k) for k in unnamed]))
        self.plain = {k: plain_numbers(column) for k, column in self.columns.items()}

    def is_text(self, index: int) -> bool:
        return self.plain[index] is None

    def filled(self, index: int) -> Flags:
        column = self.columns[index]
        return ~np.isnan(column) if isinstance(column, np.ndarray) else matching(column, r"\S")

    def unit(self, role: str, match: Match) -> str | None:
        """The unit given or written for a column: empty if there is none, None if it is not known."""
        if role == "time" and match.column in self.table.in_seconds:
            return "s"
        if (given := self.request.units.get(role)) is not None:
            return given if given in DATE_ORDERS else known_unit(role, given)
        below = self.table.units[match.column] if match.column < len(self.table.units) else ""
        spelled = match.unit or below.strip("-[]() ")
        return known_unit(role, spelled) if spelled else ""

    def numbers(self, role: str, index: int, unit: str) -> tuple[Floats, bool]:
        """A column in its role's base unit, and whether its cells carried units of their own."""
        values, column, unit = self.plain[index], self.columns[index], unit or base_unit(role)
        if isinstance(column, np.ndarray):
            return to_base(column, role, unit), False
        mark = "." if self._table_mark is None else decimal_mark([column]) or self._table_mark
        if mark == ",":
            self.request.guesses.say("Numbers have decimal commas.")
        elif values is not None:
            return to_base(values, role, unit), False
        return spelled_numbers(column, mark, role, unit)

    def clock(self, index: int, unit: str | None) -> Floats | None:
        """Seconds, if the column holds h:m:s or dates. Times of day are joined to a column of dates."""
        import pyarrow.compute as pc

        times = self.columns[index]
        if not self.is_text(index) or not is_clock(times):
            return None
        if key(split(self.table.headers[index])[0]) in ("time", "zeit") and not matching(times[:100], r"[-/]\d").any():
            for column in filter(self.is_text, self.dates):
                dates = pc.replace_substring(self.columns[column], " 00:00:00", "")
                times = times if is_clock(dates) else pc.binary_join_element_wise(dates, times, " ")
        with located(self.table.place(0)):
            return clock_seconds(times, unit, self.request)

    def directions(self, index: int) -> Floats | None:
        """1 where a state column says charge, -1 where it says discharge, and otherwise 0."""
        import pyarrow.compute as pc

        if not self.is_text(index):
            return None
        names = self.columns[index].unique()
        codes = [
            next((code for code, pattern in STATES.items() if re.fullmatch(pattern, key(name))), 0)
            for name in names.to_pylist()
        ]
        directions: Floats = np.array(codes, dtype=float)[np.asarray(pc.index_in(self.columns[index], names))]
        return directions

    def _blank_summaries(self, outer: Flags) -> None:
        """Neware nests records under a row for each cycle and step, which begins further left than the headers."""
        import pyarrow.compute as pc

        if outer.mean() < 0.6:
            self.request.guesses.count(outer.sum(), "Passed over {n} row{s} summarising a cycle or a step.")
            self.columns = {
                k: np.where(outer, np.nan, column) if isinstance(column, np.ndarray) else pc.if_else(outer, "", column)
                for k, column in self.columns.items()
            }

    @cached_property
    def _table_mark(self) -> str | None:
        """The decimal mark of columns that do not prove their own, or None if no number holds a comma."""
        numeric = [found[0].column for role, found in self.roles.items() if found and role != "state"]
        if not any(matching(self.columns[k], r"^[^:]*\d,\d[^:]*$").any() for k in filter(self.is_text, numeric)):
            return None
        if mark := decimal_mark(self.columns[k] for k in numeric):
            return mark
        # A cell is at 3.700 V or at 3,700 mV, and never at 3700 V or 3.7 mV.
        for match in self.roles.get("voltage", []):
            texts, in_volts = self.columns[match.column], self.unit("voltage", match) in ("V", "")
            for mark, other in () if isinstance(texts, np.ndarray) else (".,", ",."):
                if matching(texts[:1000], rf"\d[{mark}]\d").mean() > 0.5:
                    return mark if in_volts else other
        raise refuse(
            "a comma as in 1,234 could mark decimals or thousands",
            "save the file without thousands separators and with decimal points",
            self.table.place(0),
        )
