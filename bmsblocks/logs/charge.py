"""Net charge, from the cycler's counters where they agree with the current, and otherwise from the current."""

from collections.abc import Iterator

import numpy as np

from bmsblocks.logs.log import Floats
from bmsblocks.logs.recording import Signals
from bmsblocks.logs.request import Request
from bmsblocks.logs.timeline import Timeline

_TOLERANCE = 0.05


def net_charge(timeline: Timeline, current: Floats, request: Request) -> Floats:
    """Ah since the first sample. Only a counter can tell what flowed during a gap."""
    hours = np.diff(timeline.signals["time"]) / 3600 * ~timeline.gaps
    current = np.nan_to_num(current)
    steps, at_end = current[:-1] * hours, current[1:] * hours
    band = np.minimum(steps, at_end), np.maximum(steps, at_end)
    misses = []
    for name, counted in _counters(timeline.signals, current, band):
        counted = np.where(np.isnan(counted) | timeline.restarts, steps, counted)
        misses.append(_disagreement(counted * ~timeline.gaps, band))
        if misses[-1] <= _TOLERANCE:
            request.guesses.say(f"The net charge comes from the file's {name}.")
            steps = counted
            break
    else:
        request.guesses.say("The net charge is the integral of the current, with none across gaps or missing values.")
        if misses:
            request.repairs.say(
                "The file's charge counter disagrees with its current and time, and is ignored; check their units."
            )
    return np.concatenate([[0.0], np.cumsum(steps)])


def counted_both_ways(signals: Signals) -> Floats | None:
    """The net charge of each interval, if the file counts charge and discharge apart."""
    if "charge_in" not in signals or "charge_out" not in signals:
        return None
    return _growth(signals["charge_in"]) - _growth(signals["charge_out"])


def _counters(signals: Signals, current: Floats, band: tuple[Floats, Floats]) -> Iterator[tuple[str, Floats]]:
    """The net charge of each interval, under each way of reading the counters."""
    if (counted := counted_both_ways(signals)) is not None:
        yield "charge and discharge counters", counted
    if "charge" in signals:
        counter = _held(signals["charge"])
        yield "signed counter", _changes(counter, band)
        yield "signed counter, which counts discharge as positive", _changes(-counter, band)
        direction = np.sign(np.where(current[1:] != 0, current[1:], current[:-1]))
        yield "unsigned counter", _growth(counter) * direction


def _held(counter: Floats) -> Floats:
    """A counter keeps its last reading through missing ones."""
    return counter[np.maximum.accumulate(np.where(np.isnan(counter), 0, np.arange(len(counter))))]


def _growth(counter: Floats) -> Floats:
    """The increments of a counter that only grows, apart from rounding, until it starts again from zero."""
    size = np.abs(_held(counter))
    return np.where(size[1:] < 0.99 * size[:-1], size[1:], np.diff(size))


def _changes(counter: Floats, band: tuple[Floats, Floats]) -> Floats:
    """The increments of a signed counter. It was reset where its new value fits the current and its change does not."""
    change = np.diff(counter)
    moved = np.abs(change[np.abs(change) > 0])
    resolution = moved.min() if len(moved) > 10 else 0
    reset = _miss(change, *band) > 10 * _miss(counter[1:], *band) + 2 * resolution
    return np.where(reset, counter[1:], change)


def _miss(charge: Floats, low: Floats, high: Floats) -> Floats:
    return np.abs(charge - np.clip(charge, low, high))


def _disagreement(counted: Floats, band: tuple[Floats, Floats]) -> float:
    """The share of the throughput that the current cannot account for, summed in blocks so that rounding cancels."""
    blocks = np.arange(0, len(counted), max(10, len(counted) // 200))
    miss = _miss(*(np.add.reduceat(steps, blocks) for steps in (counted, *band))).sum()
    throughput = np.maximum(-band[0], band[1]).sum()
    return float(miss / throughput if throughput else np.inf if miss else 0)
