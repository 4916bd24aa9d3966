"""Masking readings that no cell could have given. Whatever the current can explain is left alone."""

import numpy as np

from bmsblocks.logs.log import Flags, Floats, Indices
from bmsblocks.logs.plausibility import LOWEST_RESISTANCE, TEMPERATURES, resistance
from bmsblocks.logs.recording import Signals
from bmsblocks.logs.request import Request
from bmsblocks.logs.summaries import peak, typical, zeroed

_OVERFLOW = 1e5
"""Instruments mark an overflow with a huge number, such as 9.9e37."""


def mask_spikes(signals: Signals, gaps: Flags, request: Request) -> Signals:
    for role in (*request.required, "temperature", "soc"):
        if role in signals:
            missing = np.count_nonzero(np.isnan(signals[role]))
            request.repairs.count(missing, f"Left {{n}} missing {role} value{{s}} as NaN.")
    signals = dict(signals)

    def mask(role: str, rows: Indices) -> None:
        if len(rows):
            request.repairs.count(len(np.unique(rows)), f"Masked {{n}} {role} spike{{s}} as NaN.")
            signals[role] = signals[role].copy()
            signals[role][rows] = np.nan

    mask("current", _outside(signals["current"], -_OVERFLOW, _OVERFLOW))
    if not request.profile:
        level = abs(typical(signals["voltage"]))
        limit = 10 * level if level > 1 else _OVERFLOW
        mask("voltage", _outside(signals["voltage"], -limit, limit))
        mask("current", _current_spikes(signals["current"], signals["voltage"]))
        mask("voltage", _voltage_spikes(signals["current"], signals["voltage"], gaps, level))
    if "temperature" in signals:
        mask("temperature", _outside(signals["temperature"], *TEMPERATURES))
        mask("temperature", _lone(signals["temperature"], 20))
    return signals


def _outside(values: Floats, low: float, high: float) -> Indices:
    return np.flatnonzero((values < low) | (values > high))


def _lone(values: Floats, height: float) -> Indices:
    """Samples more than `height` above both neighbours, or below both."""
    steps = np.diff(values)
    steep = np.abs(steps) > height
    rows = np.flatnonzero(steep[:-1] & steep[1:])
    return rows[steps[rows] * steps[rows + 1] < 0] + 1


def _around(values: Floats, rows: Indices) -> Floats:
    """For each row, the five samples centred on it, mirrored at the ends."""
    last = len(values) - 1
    mirrored = last - np.abs(last - np.abs(rows[:, None] + np.arange(-2, 3)))
    return np.asarray(values.take(mirrored, mode="clip"))


def _voltage_spikes(current: Floats, voltage: Floats, gaps: Flags, level: float) -> Indices:
    steps = np.abs(np.diff(voltage))
    height = max(0.3, 0.08 * level, 10 * typical(steps))
    steep = steps > height
    rows = np.flatnonzero(np.r_[steep, False] | np.r_[False, steep])
    if not len(rows):
        return rows
    # No current takes a cell to nearly twice its voltage, or to nothing, and back within two samples.
    local = np.median(np.nan_to_num(_around(voltage, rows), nan=level), axis=1)
    absurd = (voltage[rows] > 1.75 * np.maximum(local, level)) | (voltage[rows] < 0.05 * np.minimum(local, level))
    lone = _lone(voltage, height)
    lone = lone[~gaps[lone - 1] & ~gaps[lone]]
    ohms = resistance(current, voltage) if len(lone) else 0
    explained = height + 3 * ohms * np.ptp(_around(current, lone), axis=1)
    # At a cut-off the voltage dives and recovers by more than any resistance accounts for.
    cut_off = current[lone + 1] * current[lone] < 0.5 * current[lone] ** 2
    cut_off &= np.abs(current[lone]) > 0.01 * peak(current)
    unexplained = (np.minimum(steps[lone - 1], steps[lone]) > explained) & ~cut_off
    return np.concatenate([rows[absurd & (level > 1)], lone[unexplained]])


def _current_spikes(current: Floats, voltage: Floats) -> Indices:
    """Lone samples, five times any other current, to which the voltage does not respond."""
    size = np.abs(zeroed(current))
    rows: Indices = np.flatnonzero(size[1:-1] > 5 * np.maximum(size[:-2], size[2:])) + 1
    heights, size[rows] = size[rows], 0
    rows = rows[heights > 5 * size.max()]
    if not len(rows) or not peak(np.diff(voltage)):
        return np.empty(0, dtype=np.intp)
    others = current.copy()
    others[rows] = np.nan
    expected = max(resistance(others, voltage), LOWEST_RESISTANCE) * np.abs(current[rows])
    return np.compress(np.ptp(_around(voltage, rows), axis=1) < 0.1 * expected, rows)
