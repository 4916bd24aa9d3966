"""From one table's cells to signals in base units, each row still as the file had it."""

from dataclasses import dataclass

import numpy as np

from bmsblocks.engine.problems import refuse
from bmsblocks.logs.fields import Fields
from bmsblocks.logs.formats import Format
from bmsblocks.logs.headers import Match, find_roles, format_of, key, tidy
from bmsblocks.logs.log import Flags, Floats
from bmsblocks.logs.notes import listing
from bmsblocks.logs.numerals import matching
from bmsblocks.logs.plausibility import TEMPERATURES, implied_unit, insist_on_seconds
from bmsblocks.logs.quantities import UNITS, base_unit, to_base
from bmsblocks.logs.request import Request
from bmsblocks.logs.table import RawTable, no_log

Signals = dict[str, Floats]
"""Equally long arrays by role. A state is 1 while charging, -1 while discharging and otherwise 0."""


@dataclass(frozen=True)
class Recording:
    format: Format
    signals: Signals
    records: int


def extract(table: RawTable, request: Request) -> Recording:
    roles = find_roles(table.headers, request)
    for role in (*request.columns, *request.required):
        _insist_on_one(role, roles[role], table, request)
    chosen = [roles[role][0].column for role in request.columns]
    if len(set(chosen)) < len(chosen):
        raise refuse("one column is given two roles", "set columns to a different one for each role", table.place())
    roles = {role: found for role, found in roles.items() if len(found) == 1 or role == "temperature"}
    fields = Fields(table, roles, request)
    signals: Signals = {}
    for role in sorted(roles, key=lambda role: role != "voltage"):  # The voltage helps to judge the current's unit.
        for match in roles[role]:
            if role not in signals and (values := _signal(fields, role, match, signals)) is not None:
                signals[role] = values
    if "voltage" not in signals:
        signals["voltage"] = np.full(len(signals["time"]), np.nan)
    data, timed = _data_rows(fields, signals), ~np.isnan(signals["time"])
    request.repairs.count(np.count_nonzero(data & ~timed), "Dropped {n} row{s} without a time.")
    if not (keep := data & timed).all():
        signals = {role: values[keep] for role, values in signals.items()}
    clock = roles["time"][0]
    if fields.unit("time", clock) == "" and not fields.is_text(clock.column) and len(signals["time"]) > 20:
        insist_on_seconds(signals["time"], signals["current"], signals["voltage"], table.place())
    return Recording(table.format or format_of(table.headers), signals, int(np.count_nonzero(data)))


def _insist_on_one(role: str, found: list[Match], table: RawTable, request: Request) -> None:
    names = [table.headers[match.column] for match in found]
    if len(found) > 1:
        choice = names[0] if names[0] != names[1] else f"{found[0].column + 1} (its number)"
        cause = f"several columns could be the {role}: {listing(names)}"
        raise refuse(cause, f"set columns, such as {role}={choice}", table.place())
    if not found:
        what = f"{request.columns[role]!r}" if role in request.columns else f"for the {role}"
        cause = f"there is no column {what} among {listing([header for header in table.headers if header])}"
        raise no_log(cause, f"set columns, such as {role}=NAME, to a header or a column's number", table.place())


def _signal(fields: Fields, role: str, match: Match, known: Signals) -> Floats | None:
    """A column in its role's base unit, or None if it is optional and of no use."""
    request, header = fields.request, fields.table.headers[match.column]
    if role == "state":
        return fields.directions(match.column)
    needed = role in request.required or role in request.columns
    unit = fields.unit(role, match)
    if role == "time" and (values := fields.clock(match.column, unit)) is not None:
        described = "read as a clock"
    elif unit is not None:
        values, described = _measured(fields, role, match.column, unit if unit in UNITS[role] else "", known)
    elif needed:
        cause = f"column {header!r} has a unit that is not known for {role}"
        raise refuse(cause, f"set units, such as {role}={base_unit(role)}", fields.table.place())
    else:
        return None
    finite = np.isfinite(values)
    if (readings := np.count_nonzero(finite)) < len(values):
        values = np.where(finite, values, np.nan)
        if needed:
            _insist_on_numbers(fields, role, match.column, ~finite)
    if not readings:
        return None
    if role == "temperature" and ((values >= TEMPERATURES[0]) & (values <= TEMPERATURES[1])).sum() <= readings / 2:
        request.repairs.count(1, "Ignored {n} temperature column{s} reading what no cell could.")
        return None
    request.guesses.say(f"The {role.replace('_', ' ')} is column {header!r}, {described}.")
    return values


def _measured(fields: Fields, role: str, index: int, unit: str, known: Signals) -> tuple[Floats, str]:
    """A column's values in the base unit, and a phrase that says which unit they had."""
    values, labelled = fields.numbers(role, index, unit)
    if labelled or unit:
        return values, "in the unit written in each cell" if labelled else f"in {unit}"
    header = fields.table.headers[index]
    unit = implied_unit(role, header, values, known.get("voltage"))
    if unit != base_unit(role) and role != "soc":
        fields.request.repairs.say(
            f"Column {header!r} names no unit and its values rule out {base_unit(role)}, so {unit} is assumed; "
            "set units if that is wrong."
        )
    return to_base(values, role, unit), f"which names no unit and is taken to be in {unit}"


def _insist_on_numbers(fields: Fields, role: str, index: int, missing: Flags) -> None:
    table, column = fields.table, fields.columns[index]
    if fields.is_text(index):
        unread = missing & ~matching(column, r"(?i)^\s*(nan|#?n/?a|null|none|-*)\s*$")
        if unread.sum() > (~missing).sum():
            row = int(unread.argmax())
            cause = f"column {table.headers[index]!r} holds {str(column[row])[:40]!r}, which is no {role}"
            raise refuse(cause, f"correct it, or set columns, such as {role}=NAME", table.place(row))
    if missing.all():
        hint = f"set columns, such as {role}=NAME, if another holds it"
        raise no_log(f"column {table.headers[index]!r} holds no {role}", hint, table.place())


def _data_rows(fields: Fields, signals: Signals) -> Flags:
    """The rows that are records, rather than blank lines or remarks."""
    required = [fields.roles[role][0].column for role in fields.request.required]
    data: Flags = np.logical_or.reduce([~np.isnan(signals[role]) for role in fields.request.required])
    if not data.all():
        remarks = ~data & np.logical_or.reduce([fields.filled(index) for index in required])
        for index in filter(fields.is_text, required):
            _insist_on_same_header(fields, index, remarks)
        fields.request.repairs.count(remarks.sum(), "Dropped {n} row{s} of text among the data.")
    return data


def _insist_on_same_header(fields: Fields, index: int, remarks: Flags) -> None:
    """Exports pasted one after another are one log only if their columns and units agree."""
    header = fields.table.headers[index]
    for row in np.flatnonzero(remarks)[:1000].tolist():
        text = tidy(str(fields.columns[index][row]))
        if key(text) != key(header) and len(text.split()) < 3:
            named = find_roles([text], fields.request)
            if named["current"] or named["voltage"]:
                cause = f"a second table begins here, with {text!r} under {header!r}"
                raise refuse(cause, "put each table in a file of its own", fields.table.place(row))
