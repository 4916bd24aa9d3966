"""Net charge, from the cycler's counters where they agree with the current, and otherwise from the current."""

from collections.abc import Iterator

import numpy as np

from bmsblocks.logs.log import Floats
from bmsblocks.logs.recording import Signals
from bmsblocks.logs.request import Request
from bmsblocks.logs.summaries import zeroed
from bmsblocks.logs.timeline import Timeline

_TOLERANCE = 0.05


def net_charge(timeline: Timeline, current: Floats, request: Request) -> Floats:
    """Ah since the first sample. Only a counter can tell what flowed during a gap."""
    hours = np.diff(timeline.signals["time"]) / 3600
    hours[timeline.gaps] = 0
    current = zeroed(current)
    steps = current[:-1] * hours
    counted = _counted(timeline, current, steps, hours, request)
    if counted is None:
        request.guesses.say("The net charge is the integral of the current, with none across gaps or missing values.")
    charge = np.zeros(len(current))
    np.cumsum(steps if counted is None else counted, out=charge[1:])
    return charge


def _counted(timeline: Timeline, current: Floats, steps: Floats, hours: Floats, request: Request) -> Floats | None:
    """The net charge of each interval, by the first reading of the counters that agrees with the current."""
    signals = timeline.signals
    if "charge" not in signals and not {"charge_in", "charge_out"} <= signals.keys():
        return None
    # Between two samples, the current may have been anywhere between their values.
    at_end = current[1:] * hours
    band = np.minimum(steps, at_end), np.maximum(steps, at_end)
    for name, counted in _counters(signals, current, band):
        np.copyto(counted, steps, where=np.isnan(counted) | timeline.restarts)
        logged = np.where(timeline.gaps, 0, counted) if timeline.gaps.any() else counted
        if _disagreement(logged, band) <= _TOLERANCE:
            request.guesses.say(f"The net charge comes from the file's {name}.")
            return counted
    request.repairs.say("Ignored a charge counter that disagrees with the current and the time; check their units.")
    return None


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
    missing = np.isnan(counter)
    return counter[np.maximum.accumulate(np.where(missing, 0, np.arange(len(counter))))] if missing.any() else counter


def _growth(counter: Floats) -> Floats:
    """The increments of a counter that only grows, apart from rounding, until it starts again from zero."""
    size = np.abs(_held(counter))
    return np.where(size[1:] < 0.99 * size[:-1], size[1:], np.diff(size))


def _changes(counter: Floats, band: tuple[Floats, Floats]) -> Floats:
    """The increments of a signed counter. It was reset where its new value fits the current and its change does not."""
    change = np.diff(counter)
    size = np.abs(change)
    rows = np.flatnonzero(size > np.abs(counter[1:]) / 10)
    if len(rows):
        # A counter that passes through zero in its last digit has not been reset.
        resolution = size.min(where=size > 0, initial=np.inf) if np.count_nonzero(size) > 10 else 0
        low, high, fresh = band[0][rows], band[1][rows], counter[rows + 1]
        reset = _miss(change[rows], low, high) > 10 * _miss(fresh, low, high) + 2 * resolution
        change[rows[reset]] = fresh[reset]
    return change


def _miss(charge: Floats, low: Floats, high: Floats) -> Floats:
    return np.abs(charge - np.clip(charge, low, high))


def _disagreement(counted: Floats, band: tuple[Floats, Floats]) -> float:
    """The share of the throughput that the current cannot account for, summed in blocks so that rounding cancels."""
    blocks = np.arange(0, len(counted), max(10, len(counted) // 200))
    total, low, high = (np.add.reduceat(steps, blocks) for steps in (counted, *band))
    miss = _miss(total, low, high).sum()
    throughput = max(np.abs(bound).sum() for bound in band)
    return float(miss / throughput if throughput else np.inf if miss else 0)
