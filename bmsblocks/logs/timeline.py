"""Making time strictly increase, and finding the gaps in it."""

from dataclasses import dataclass

import numpy as np

from bmsblocks.engine.problems import Place, refuse
from bmsblocks.logs.log import Flags, Floats
from bmsblocks.logs.recording import Signals
from bmsblocks.logs.request import Request
from bmsblocks.logs.summaries import typical

_STRAY_ROWS = 3
_NUDGE = 1e-6
_LONGEST_LOG = 100 * 365 * 86400
_NEIGHBOURS = 8


@dataclass(frozen=True)
class Timeline:
    """Signals whose time starts at 0 and strictly increases. The flags have one entry for each interval."""

    signals: Signals
    gaps: Flags
    restarts: Flags
    span: tuple[float, float]
    """The first and the last time on the file's own clock."""


def straighten(signals: Signals, request: Request, place: Place) -> Timeline:
    if (signals["time"][1:] < signals["time"][:-1]).any():
        signals = _in_order(signals, request, place)
    stamps = signals["time"]
    time = stamps - stamps[0]
    if abs(stamps[0]) > 1e8:  # Seconds since 1970 carry no more than microseconds.
        time = time.round(6)
    if not 0 < np.ptp(time) < _LONGEST_LOG:
        cause = "every row has the same time" if not np.ptp(time) else "the time spans more than a century"
        raise refuse(cause, "set columns or units for the time, such as time=NAME or time=ms", place)
    steps = np.diff(time)
    restarts = steps < 0
    if restarts.any():
        time[1:] += np.cumsum(np.where(restarts, unknown_spacing(time) - steps, 0))
        request.repairs.count(
            restarts.sum(), "The clock starts again {n} time{s}; what follows is joined on after a gap."
        )
    time = _without_repeats(time, signals["current"], request)
    if not (time[1:] > time[:-1]).all():
        raise refuse("the times are too close to tell apart", "set columns, such as time=NAME", place)
    gaps = find_gaps(time, request) & ~restarts
    if gaps.any():
        request.repairs.count(gaps.sum(), "Marked {n} gap{s} in time, where nothing is known.")
        request.guesses.say(f"The longest gap lasts {np.diff(time)[gaps].max():.6g} s.")
    return Timeline(signals | {"time": time}, gaps | restarts, restarts, (stamps[0], stamps[-1]))


def unknown_spacing(time: Floats) -> float:
    """The length given to a gap that the file does not measure: just enough to hold one missing sample."""
    steps = np.diff(time)
    return 2 * (typical(steps[steps > 0]) or 1)


def find_gaps(time: Floats, request: Request) -> Flags:
    """The intervals far longer than the logging around them. A profile's rows are orders, which hold however long."""
    steps = np.diff(time)
    if request.max_gap is not None:
        return steps > request.max_gap
    gaps = np.zeros(len(steps), dtype=bool)
    if request.profile or len(steps) < 3:
        return gaps
    # Most intervals are cleared by the two beside them, which spares sorting their whole neighbourhood.
    suspect = np.ones(len(steps), dtype=bool)
    tenth = steps / 10
    suspect[1:-1] = (tenth[1:-1] > steps[:-2]) | (tenth[1:-1] > steps[2:])
    rows = np.flatnonzero(suspect)
    padded = np.pad(steps, _NEIGHBOURS)
    # The third longest, with the interval itself: one other gap nearby does not make this one normal.
    pace = np.sort(np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1)[rows])[:, -3]
    gaps[rows] = steps[rows] > np.clip(5, 10 * pace, 100 * pace)
    return gaps


def _in_order(signals: Signals, request: Request, place: Place) -> Signals:
    """Rows arranged so that time steps back only where the clock starts again."""
    steps = np.diff(signals["time"])
    if (steps < 0).sum() > 9 * (steps > 0).sum():
        request.repairs.say("The rows ran from newest to oldest, and were reversed.")
        signals = {role: values[::-1] for role, values in signals.items()}
    elif (steps < 0).sum() > max(3, len(steps) / 4):
        cause = f"time steps back {(steps < 0).sum()} times in {len(steps) + 1} rows"
        raise refuse(cause, "sort the rows by time, or set columns, such as time=NAME", place)
    rows = np.flatnonzero(~_copied(signals, request))
    time = signals["time"][rows]
    keep = np.ones(len(rows), dtype=bool)
    stretch = np.zeros(len(rows), dtype=int)
    for last in np.flatnonzero(np.diff(time) < 0):
        if not keep[last + 1]:
            continue
        early = _leading(time[last + 1 : last + _STRAY_ROWS + 2] < time[last])
        late = _leading(time[max(last - _STRAY_ROWS, 0) : last + 1][::-1] > time[last + 1])
        if early > _STRAY_ROWS and late > _STRAY_ROWS:
            stretch[last + 1] = 1
        elif late > _STRAY_ROWS:
            keep[last + 1 : last + 1 + early] = False
        elif early > _STRAY_ROWS:
            keep[last + 1 - late : last + 1] = False
    request.repairs.count((~keep).sum(), "Dropped {n} row{s} whose time steps back or leaps out of sequence.")
    order = np.lexsort((time[keep], np.cumsum(stretch)[keep]))
    request.repairs.count((order != np.arange(len(order))).sum(), "Sorted {n} row{s} whose time steps back a little.")
    return {role: values[rows[keep][order]] for role, values in signals.items()}


def _leading(flags: Flags) -> int:
    return len(flags) if flags.all() else int(flags.argmin())


def _copied(signals: Signals, request: Request) -> Flags:
    """Stretches that go back in time only to repeat earlier rows, as when two downloads overlap."""
    time = signals["time"]
    copied = np.zeros(len(time), dtype=bool)
    edges = [0, *(np.flatnonzero(np.diff(time) < 0) + 1), len(time)]
    for before, start, end in zip(edges, edges[1:], edges[2:], strict=False):
        source = before + int(np.searchsorted(time[before:start], time[start]))
        again, earlier = slice(start, start + start - source), slice(source, start)
        # A test that is run twice from zero may well repeat itself, so a copy must begin later than that.
        if source > before and again.stop <= end:
            copied[again] = all(np.array_equal(v[again], v[earlier], equal_nan=True) for v in signals.values())
    request.repairs.count(copied.sum(), "Dropped {n} row{s} that step back in time to repeat earlier ones.")
    return copied


def _without_repeats(time: Floats, current: Floats, request: Request) -> Floats:
    """Keep every row that shares a stamp: they often hold the two sides of a step."""
    repeats = time[1:] == time[:-1]
    if not repeats.any():
        return time
    starts = np.flatnonzero(np.r_[True, ~repeats])
    sizes = np.diff(starts, append=len(time))
    steps = np.diff(time[starts])
    room = np.r_[steps, typical(steps)]
    corners = request.profile or (not np.diff(current)[~repeats].any() and np.diff(current)[repeats].any())
    if repeats.mean() > 0.4 and len(starts) > 4 and not corners:
        spacing = np.minimum(room, typical(steps)) / sizes
        sentence = "The clock is coarser than the logging: spread {n} row{s} with a repeated time evenly over its tick."
    else:
        spacing = np.minimum(_NUDGE, room / sizes)
        sentence = "Kept {n} row{s} with a repeated time, each a microsecond after the one before."
    request.repairs.count(repeats.sum(), sentence)
    return np.asarray(time + (np.arange(len(time)) - np.repeat(starts, sizes)) * np.repeat(spacing, sizes))
