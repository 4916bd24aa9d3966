"""Reading a speed trace, such as the EPA's driving schedules: any title and headers, then rows of numbers."""

import re
from pathlib import Path

import numpy as np

from bmsblocks.engine import units
from bmsblocks.engine.problems import Place, refuse
from bmsblocks.engine.reading.frames import FileOrFrame, Frame
from bmsblocks.logs.encoding import to_utf8
from bmsblocks.logs.log import Floats
from bmsblocks.logs.request import Request

_SPEED_UNITS = {
    "mph": (r"mph|mi(les)?(/| per )h(ou)?r?", 0.44704),
    "km/h": (r"km ?[/_]? ?hr?|km?ph|km[ .]h-1", 1 / 3.6),
    "m/s": (r"m ?[/_] ?s(ec)?|mps|m[ .]s-1|met(er|re)s[ _]per[ _]second", 1.0),
}
_TIME_UNITS = {"ms": "ms|msecs?|milliseconds?", "min": "mins?|minutes?", "h": "h|hrs?|hours?"}
_TIME, _SPEED = "t|time|s|secs?|seconds?", "v|speed|velocity|" + "|".join(word for word, _ in _SPEED_UNITS.values())
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_LARGEST, _FASTEST = 50_000_000, 150.0  # Bytes, and m/s.


def read_speeds(source: FileOrFrame, unit: str | None = None) -> tuple[Floats, Floats, list[str]]:
    """Seconds from the first row, speeds in m/s, and the headers of further columns. No unit is ever guessed."""
    file = Path(source.name) if isinstance(source, Frame) else source
    numbered = enumerate(_text(source).split("\n"), 1)
    lines = [(number, line.strip().rstrip(",;")) for number, line in numbered if line.strip(' \t,;"\xa0')]
    first = next((index for index, (_, line) in enumerate(lines) if _numbers(line, _delimiter(line)) > 1), None)
    if first is None or len(lines) - first < 2:
        hint = "give two rows or more, each with a time and a speed as bare numbers"
        raise refuse("has no table of times and speeds", hint, Place(str(file)))
    delimiter = _delimiter(lines[first][1])
    width = len(_cells(lines[first][1], delimiter))
    # A damaged first row must not pass for a header.
    while first and _numbers(lines[first - 1][1], delimiter):
        first -= 1
    place = Place(str(file), lines[max(first - 1, 0)][0])
    headers = _headers([line for _, line in lines[:first]], delimiter, width)
    at_time, at_speed = _columns(headers, place)
    factor = _speed_factor(headers[at_speed], unit, place)
    time_unit = next((name for name, words in _TIME_UNITS.items() if _mentions(headers[at_time], words)), "s")

    rows = []
    for number, line in lines[first:]:
        cells = _cells(line, delimiter)
        if len(cells) != width or not all(_NUMBER.fullmatch(cells[at]) for at in (at_time, at_speed)):
            cause = f"is no row of {width} fields with a time and a speed: {line[:60]}"
            raise refuse(cause, "correct or remove it", Place(str(file), number))
        rows.append([float(cells[at].replace(",", ".")) for at in (at_time, at_speed)])
    time, speed = (np.array(rows) * [units.convert(1.0, time_unit, "s"), factor]).T
    for wrong, cause, hint in (
        (np.r_[False, ~(np.diff(time) > 0)] | np.isinf(time), "the time does not advance", "give rising times"),
        ((speed < 0) | (speed > _FASTEST), f"the speed is not from 0 to {_FASTEST:g} m/s", "check it, and its unit"),
    ):
        if wrong.any():
            raise refuse(cause, hint, Place(str(file), lines[first + int(wrong.argmax())][0]))
    return time - time[0], speed, [header for at, header in enumerate(headers) if at not in (at_time, at_speed)]


def _text(file: FileOrFrame) -> str:
    if isinstance(file, Frame):
        return file.data.to_csv(index=any(file.data.index.names), lineterminator="\n")
    try:
        if not file.is_file() or file.stat().st_size > _LARGEST:
            raise refuse(f"is no file of at most {_LARGEST // 10**6} MB", "give a CSV file", Place(str(file)))
        return to_utf8(file.read_bytes(), str(file), Request({}, {})).decode()
    except OSError as error:
        raise refuse(f"cannot be read: {error.strerror}", "check its permissions", Place(str(file))) from None


def _delimiter(line: str) -> str | None:
    """None stands for runs of spaces, among which a comma is a decimal mark."""
    return next((mark for mark in "\t;|" if mark in line), None if re.search(r"\d +\d", line) else ",")


def _cells(line: str, delimiter: str | None) -> list[str]:
    return [cell.strip().strip("\"'") for cell in line.split(delimiter)]


def _numbers(line: str, delimiter: str | None) -> int:
    return sum(len(cell) < 40 and bool(_NUMBER.fullmatch(cell)) for cell in _cells(line, delimiter))


def _headers(above: list[str], delimiter: str | None, width: int) -> list[str]:
    """The last line above the numbers, joined with the one before if it holds only units."""
    rows = [_cells(line[:5000], delimiter) for line in above[-2:]]
    if rows and len(rows[-1]) == width:
        only_units = len(rows[0]) == width and not _mentions(" ".join(rows[-1]), "time|speed|velocity")
        return [" ".join(dict.fromkeys(column)) for column in zip(*rows, strict=True)] if only_units else rows[-1]
    # The EPA's headers hold commas, and are not always parted as the rows are.
    halves = re.split("(?i)(?=speed|velocity)", above[-1][:5000], maxsplit=1) if above else []
    if width == 2 and len(halves) == 2 and _mentions(halves[0], _TIME):
        return halves
    return [above[-1] if above else ""] * width


def _columns(headers: list[str], place: Place) -> tuple[int, int]:
    speeds = [at for at, header in enumerate(headers) if _mentions(header, _SPEED)]
    times = [at for at, header in enumerate(headers) if _mentions(header, _TIME) and at not in speeds]
    if len(times) == len(speeds) == 1:
        return times[0], speeds[0]
    if not any(headers) and len(headers) == 2:
        return 0, 1
    cause = "has no headers that name one column of time and one of speed"
    raise refuse(cause, "keep those two, under headers such as time (s), speed (km/h)", place)


def _speed_factor(header: str, unit: str | None, place: Place) -> float:
    named = [name for name, (words, _) in _SPEED_UNITS.items() if _mentions(header, words)]
    if not unit and len(named) != 1:
        raise refuse("does not name the speed's unit", "give the block a speed_unit: mph, km/h or m/s", place)
    return _SPEED_UNITS[unit or named[0]][1]


def _mentions(header: str, words: str) -> bool:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header)  # As in cycMps.
    return bool(re.search(rf"(?<![a-z/])({words})(?![a-z/^²2])", spaced, re.IGNORECASE))
