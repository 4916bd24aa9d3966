"""pandas DataFrames as logs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bmsblocks.logs.columnar import arrow_column
from bmsblocks.logs.formats import Format
from bmsblocks.logs.headers import find_roles, tidy
from bmsblocks.logs.log import Indices, Log, LogPart
from bmsblocks.logs.request import Request
from bmsblocks.logs.summaries import zeroed
from bmsblocks.logs.table import Column, RawTable
from bmsblocks.logs.timeline import find_gaps

if TYPE_CHECKING:
    import pandas as pd


def frame_table(frame: "pd.DataFrame", name: str, source: str, request: Request) -> RawTable:
    """The columns, and after them the index if it has a name or is the only time."""
    headers = [_header(label) or str(number) for number, label in enumerate(frame.columns, 1)]
    series: list[Any] = [column for _, column in frame.items()]
    for level, label in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if label is None and _is_time(values) and not find_roles(headers, request)["time"]:
            label = "timestamp"
        if label is not None and _header(label) not in headers:
            headers.append(_header(label))
            series.append(values)

    def load(columns: Sequence[int]) -> list[Column]:
        return [_column(series[k]) for k in columns]

    return RawTable(name, source, headers, load, in_seconds=[k for k, values in enumerate(series) if _is_time(values)])


def _header(label: object) -> str:
    """A label of two levels is taken as a name and a unit."""
    levels = label if isinstance(label, tuple) else (label,)
    return " / ".join(filter(None, (tidy(str(level)) for level in levels)))


def _is_time(values: Any) -> bool:
    return values.dtype.kind in "mM"


def _column(values: Any) -> Column:
    import pyarrow as pa

    if values.dtype.kind in "iuf":
        return values.to_numpy(dtype=float, na_value=np.nan, copy=True)
    try:
        return arrow_column(pa.chunked_array([pa.array(values if _is_time(values) else values.astype(object))]))
    except (pa.ArrowException, TypeError, ValueError, OverflowError):  # Values of mixed types are read as their text.
        texts = ["" if missing else str(value) for value, missing in zip(values, values.isna(), strict=True)]
        return pa.chunked_array([[text.encode(errors="replace") for text in texts]], pa.string())


class KnownRows:
    """What is known about a DataFrame that `read_log` made from the log `original`, and that may have been edited.

    The frame has no column for the file's charge count, SOC or gaps. They still apply to rows whose time and current
    are as they were.
    """

    def __init__(self, frame: "pd.DataFrame", original: Log) -> None:
        self.frame, self.original = frame, original
        self.rows = self._find_rows()

    def _values(self, name: str) -> Any:
        """A column of numbers, or None."""
        values = self.frame.get(name)
        is_numeric = values is not None and values.ndim == 1 and values.dtype.kind in "iuf"
        return _column(values) if is_numeric else None

    def _is_unchanged(self, name: str, rows: Indices) -> bool:
        now, before = self._values(name), getattr(self.original, name)
        return now is not None and before is not None and np.array_equal(now, before[rows], equal_nan=True)

    def _find_rows(self) -> Indices | None:
        """The position of each row in the original; None if edits have made that uncertain."""
        if (time := self._values("time")) is None or len(time) < 2:
            return None
        rows = np.minimum(np.searchsorted(self.original.time, time), len(self.original.time) - 1)
        # Under a periodic load, a slice whose time was shifted can equal other rows in all but the voltage.
        names = ("time", "current") if len(rows) == len(self.original.time) else ("time", "current", "voltage")
        is_known = (np.diff(rows) > 0).all() and all(self._is_unchanged(name, rows) for name in names)
        return rows if is_known else None

    def as_log(self, table: RawTable, request: Request) -> Log | None:
        """The original's own rows, if the frame is only a selection of them and no option asks for another reading."""
        rows, log = self.rows, self.original
        if rows is None or request.has_options:
            return None
        used = {table.headers[match.column] for found in find_roles(table.headers, request).values() for match in found}
        if used - {"temperature"} != set(request.required) or not all(self._is_unchanged(name, rows) for name in used):
            return None
        time = log.time[rows] - log.time[rows[0]]
        had_gap = np.diff(np.r_[0, np.cumsum(log.gaps)][rows]) > 0
        new_gap = (np.diff(rows) > 1) & find_gaps(time, request) & ~had_gap
        request.repairs.count(new_gap.sum(), "Marked {n} gap{s} where rows were taken out of the DataFrame.")
        starts = {int(np.searchsorted(rows, part.start)): part.name for part in log.parts}
        return replace(
            log,
            time=time,
            current=log.current[rows],
            voltage=log.voltage[rows],
            temperature=self._values("temperature"),
            charge=log.charge[rows] - log.charge[rows[0]],
            soc=None if log.soc is None else log.soc[rows],
            gaps=np.r_[had_gap | new_gap, False],
            parts=[LogPart(name, start) for start, name in starts.items() if start < len(rows)],
            repairs=[*log.repairs, *request.repairs.sentences()],
        )

    def completed(self, table: RawTable, request: Request) -> RawTable:
        """For the usual reading: the table with the original's sign, charge count and SOC, where they still apply."""
        rows, log = self.rows, self.original
        has_counter = _has_counter(log)
        if rows is None:
            if has_counter and not request.profile:
                request.repairs.say(
                    "The rows were edited after read_log, so the charge is the integral of the current, and no longer"
                    f" the Ah counter of {log.path.name}."
                )
            return table
        roles = find_roles(table.headers, request)
        more = {}
        if has_counter and not any(roles[role] for role in ("charge", "charge_in", "charge_out")):
            more["net charge / Ah"] = log.charge[rows]
        if log.soc is not None and not roles["soc"]:
            more["soc / 1"] = log.soc[rows]
        width, added = len(table.headers), list(more.values())

        def load(columns: Sequence[int]) -> list[Column]:
            return [table.load([k])[0] if k < width else added[k - width] for k in columns]

        known_sign = None if "current" in request.columns else Format("a DataFrame from read_log", (), sign=1)
        return replace(table, headers=[*table.headers, *more], load=load, format=known_sign)


def _has_counter(log: Log) -> bool:
    """Whether the log's charge is anything but the integral of its current."""
    integral = zeroed(log.current[:-1]) * np.diff(log.time) / 3600 * ~log.gaps[:-1]
    return not np.allclose(np.diff(log.charge), integral, rtol=1e-6, atol=1e-9)
