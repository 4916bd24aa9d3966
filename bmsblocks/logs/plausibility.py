"""What values say about a column that names no unit, and about a file that holds no real test."""

import math
import re

import numpy as np

from bmsblocks.engine.problems import Place, refuse
from bmsblocks.logs.log import Floats
from bmsblocks.logs.quantities import base_unit
from bmsblocks.logs.summaries import peak, typical
from bmsblocks.logs.table import no_log

TEMPERATURES = (-80, 200)
REST_CURRENT = 0.01
"""Amperes that a cycler may read from an idle cell."""
LOWEST_RESISTANCE = 1e-4
"""Ohms; the largest cells made have about twice this."""


def resistance(current: Floats, voltage: Floats) -> float:
    """Volts per ampere at the larger steps of current, allowing the voltage to lag by a sample; 0 without steps."""
    steps = np.abs(np.diff(current))
    rows = np.flatnonzero(steps > 0.1 * peak(current))
    later = np.minimum(rows + 2, len(voltage) - 1)
    return typical(
        np.fmax(np.abs(voltage[rows + 1] - voltage[rows]), np.abs(voltage[later] - voltage[rows])) / steps[rows]
    )


def implied_unit(role: str, header: str, values: Floats, voltage: Floats | None) -> str:
    """The base unit, unless the values rule it out."""
    size = abs(typical(values))
    if role == "time":
        serial = 3e4 < size < 8e4 or 7e5 < size < 8e5  # Excel and MATLAB count dates in days.
        if serial and (re.search("(?i)dat[eu]", header) or _is_in_days(typical(np.diff(values[:10_000])))):
            return "d"
        return next((unit for unit, least in (("ns", 1e17), ("us", 1e14), ("ms", 1e11)) if size > least), "s")
    if role == "voltage" and size > 1000:
        return "mV"
    if role == "current" and voltage is not None and _too_strong(values, voltage):
        return "mA"
    if role == "temperature" and 230 < typical(values) < 400:
        return "K"
    if role == "soc" and (values > 1.5).sum() > 0.05 * len(values):
        return "%"
    return base_unit(role)


def _is_in_days(step: float) -> bool:
    """Whether a step is an odd sliver of a second and, as a share of a day, a pace at which people log."""
    step, minutes = abs(step), abs(step) * 1440
    if not step or math.isclose(step, float(f"{step:.2g}"), rel_tol=1e-4):
        return False
    return minutes < 1.1 or any(math.isclose(minutes, pace, rel_tol=0.01) for pace in (2, 5, 10, 15))


def _too_strong(current: Floats, voltage: Floats) -> bool:
    """Whether no cell could carry this many amperes, or carry them with so little change in its voltage."""
    loaded = (current > 20) | (current < -20)
    if np.count_nonzero(loaded) < max(2, 0.01 * len(current)):
        return False
    load = typical(np.abs(current[loaded]))
    return 0 < resistance(current, voltage) < LOWEST_RESISTANCE or (load >= 1000 and typical(voltage) < 6)


def insist_on_seconds(time: Floats, current: Floats, voltage: Floats, place: Place) -> None:
    """Refuse a time without a unit if, as seconds, it has a cell emptying in a moment or holding far too much."""
    steps = np.diff(time[:10_000])
    step, level = typical(steps), abs(typical(voltage))
    if _is_in_days(step) and abs(step * 86400 - round(step * 86400)) < 0.02:
        wrong = step * 86400 > 0.5  # A spreadsheet's durations, saved without their format.
    elif 0 < step < 0.2 and peak(time - time[0]) < 200 and peak(voltage - level) > 0.05 * level:
        # Whole seconds make awkward fractions of a minute or an hour.
        wrong = abs(step * 3600 - round(step * 3600)) < 0.02 and abs(step * 1000 - round(step * 1000)) > 0.1
    elif step >= 50 and not (steps % 1).any():
        # Resistance times capacity is some 0.1 ohm Ah for cells of any size.
        capacity = np.ptp(np.cumsum(np.nan_to_num(current[:-1]) * np.minimum(np.diff(time), 10 * step))) / 3600
        wrong = resistance(current, voltage) * float(capacity) > 10 * level > 0
    else:
        wrong = False
    if wrong:
        cause = f"the time names no unit, and steps of {step:.3g} cannot be seconds for this cell"
        raise refuse(cause, "set units to one of time=ms, time=s, time=min, time=h or time=d", place)


def insist_on_a_cell(current: Floats, voltage: Floats, place: Place) -> None:
    if len(current) < 2:
        raise no_log("there are fewer than two rows of data", "check that the export finished", place)
    low, high = np.fmin.reduce(voltage), np.fmax.reduce(voltage)
    if len(current) < 10 and peak(current) < REST_CURRENT and high > max(1, 2 * low):
        cause = (
            f"this is a stub of {len(current)} rows, in which no current flows "
            f"and the voltage jumps between {low:.3g} and {high:.3g} V"
        )
        raise no_log(cause, "leave it out: no cell was being tested", place)
    level = abs(typical(voltage))
    if level > 2000 or 0 < peak(voltage) < 0.006:
        cause = f"the voltage is about {level:.3g} V, which is no battery's"
        raise refuse(cause, "set units, such as voltage=V or voltage=mV", place)
