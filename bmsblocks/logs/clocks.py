"""Times written as 1:02:03.5, as 2d 01:02:03 or as dates, turned into seconds."""

import re
from datetime import date
from typing import Any

import numpy as np

from bmsblocks.engine.problems import refuse
from bmsblocks.logs.log import Floats
from bmsblocks.logs.numerals import field_numbers, matching
from bmsblocks.logs.quantities import DATE_ORDERS
from bmsblocks.logs.request import Request
from bmsblocks.logs.table import Texts

DAY = 86400
_CLOCK = (
    r"(?i)^(?P<date>.*?)[\sT,_]*(?P<first>\d+):(?P<second>\d+(?:\.\d*)?)(?::(?P<third>\d+(?:\.\d*)?))?"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*(?:z|utc|gmt)?\s*(?:(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?$"
)
_RESPELLINGS = (
    (r"[\x{a0}\x{202f}]", " "),
    (r"(:\d+),(\d)|(:\d+:\d+):(\d\d\d)$", r"\1\3.\2\4"),
    (r"^(\w+[-/., ]+\w+[-/., ]+\d+)$", r"\1 0:00:00"),  # Spreadsheets leave out the time at midnight.
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def is_clock(texts: Texts) -> bool:
    sample = texts[:2000]
    return bool(matching(sample, r"\d:\d").sum() > matching(sample, r"\d").sum() / 2)


def clock_seconds(texts: Texts, unit: str | None, request: Request) -> Floats:
    """Seconds since the clock's zero, which for dates is 1970; NaN where a cell holds no time."""
    import pyarrow as pa
    import pyarrow.compute as pc

    try:
        texts[:100].cast(pa.timestamp("us"))  # A failing cast is slow to give up.
        return np.asarray(texts.cast(pa.timestamp("us")).cast(pa.int64()).to_numpy() / 1e6)
    except pa.ArrowInvalid:
        texts = pc.utf8_trim(texts, " \t'\"=")
    for pattern, replacement in _RESPELLINGS:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    fields = pc.extract_regex(texts, _CLOCK)
    dates = pc.struct_field(fields, "date").fill_null("")
    names = dates.unique()
    seconds = _time_of_day(fields, dated=any(names.to_pylist()), unit=unit)
    if not any(names.to_pylist()):
        return _past_midnight(seconds, request)
    rows = np.asarray(pc.index_in(dates, names))
    readings: dict[str, Floats] = {
        order: DAY * np.array([_days(name, order) for name in names.to_pylist()])[rows] + seconds
        for order in DATE_ORDERS
    }
    return readings[unit if unit and unit in readings else _date_order(readings, request)]


def _time_of_day(fields: Any, dated: bool, unit: str | None) -> Floats:
    import pyarrow.compute as pc

    first, second, third = (field_numbers(fields, name) for name in ("first", "second", "third"))
    half = pc.struct_field(fields, "half").fill_null("")
    morning, afternoon = matching(half, "^[aA]"), matching(half, "^[pP]")
    hours = np.where(morning | afternoon, first % 12 + 12 * afternoon, first)
    zone, zone_minutes = (np.nan_to_num(field_numbers(fields, name)) for name in ("zone", "zone_minutes"))
    seconds: Floats = 3600 * (hours - zone) + 60 * (second - np.copysign(zone_minutes, zone)) + np.nan_to_num(third)
    short = np.isnan(third) & ~np.isnan(first)
    if not short.any() or dated or unit == "h" or (morning | afternoon).any():
        return seconds
    if unit == "min" or (second[short] % 1).any() or not np.isnan(third).all():
        return np.where(short, 60 * first + second, seconds)
    raise refuse(
        "times such as 12:30 could be hours and minutes, or minutes and seconds",
        "set units to that of the first field: time=h or time=min",
    )


def _past_midnight(seconds: Floats, request: Request) -> Floats:
    """A time of day that falls from late evening to early morning has passed midnight."""
    known = np.flatnonzero(~np.isnan(seconds))
    before, after = seconds[known[:-1]], seconds[known[1:]]
    wraps = (before - after > DAY - 3600) & (before < DAY).all()
    request.guesses.count(wraps.sum(), "The time of day passes midnight {n} time{s}.")
    seconds[known[1:]] += DAY * np.cumsum(wraps)
    return seconds


def _days(text: str, order: str) -> float:
    """The days in `2d`, or from 1970 to a date; NaN if it is neither."""
    if match := re.fullmatch(r"(?i)(\d{0,5})\s*(d|days?|[-.:])?", text):
        return float(match[1] or 0) if text != "-" else np.nan
    numbers = re.findall(r"\d{1,8}", text)
    named = [k + 1 for k, month in enumerate(_MONTHS) if month in text.lower()]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(numbers) + len(named) != 3 or len(named) > 1:
        return np.nan
    if len(numbers[0]) == 4:
        year, month, day = int(numbers[0]), *named, *map(int, numbers[1:])
    elif named or (order == "month_first" and "." not in text):
        month, day, year = *named, *map(int, numbers)
    else:
        day, month, year = map(int, numbers)
    try:
        return float((date(year + 2000 * (year < 100), month, day) - date(1970, 1, 1)).days)
    except ValueError:
        return np.nan


def _date_order(readings: dict[str, Floats], request: Request) -> str:
    """The order under which the dates exist and follow on from each other."""
    steps = {order: np.diff(seconds[~np.isnan(seconds)]) for order, seconds in readings.items()}
    first, second = steps.values()
    if len(first) == len(second) and np.allclose(first, second, rtol=0, atol=1e-3):
        return DATE_ORDERS[0]
    if len(first) != len(second):
        fitting = [max(steps, key=lambda order: len(steps[order]))]
    else:
        fitting = [order for order in steps if np.abs(steps[order]).max() < 7 * DAY]
    if len(fitting) != 1:
        raise refuse(
            "dates such as 01/02/2024 could have the day or the month first",
            "set units to time=day_first or time=month_first",
        )
    request.guesses.say(f"Dates have the {fitting[0].replace('_', ' ')}: otherwise they would not follow on.")
    return fitting[0]
