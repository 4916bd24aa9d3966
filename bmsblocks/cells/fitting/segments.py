"""The measurements in the form that the fit uses.

A test (one log) is cut at its gaps into segments. Segments between which the charge is known form a group, which has
one initial SOC. Samples are averaged into rows, and the fit compares each row with the model.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.linalg.blas import dtbsv

from bmsblocks.cells.cell import ROOM_TEMPERATURE
from bmsblocks.logs.log import Floats, Indices, Log

SIGNALS = ("time", "current", "voltage", "temperature", "charge")
_FEWEST_SAMPLES = 3
_MOST_ROWS = 100_000
Response = tuple[Floats, Floats]
"""A state that starts each segment at zero, and the fraction of its true initial value that remains."""


@dataclass(frozen=True, eq=False)
class Segment:
    """Samples with no gap between them. Each holds until the next, and a row is their mean over one `period`."""

    time: Floats
    current: Floats
    voltage: Floats
    temperature: Floats
    """NaN throughout if the log has none."""
    charge: Floats
    period: float
    continues: bool = False
    """Whether `charge` continues from the segment before, so that the two share one initial SOC."""

    @cached_property
    def durations(self) -> Floats:
        """How long each sample holds, in s."""
        steps = np.diff(self.time)
        return np.append(steps, steps[-1])

    @cached_property
    def starts(self) -> Indices:
        """The first sample of each row. Deep in a rest little changes, and rows are ten times as long."""
        ticks = np.floor(self.time / self.period + 1e-6)
        loaded = np.abs(self.current) > 0.005 * np.abs(self.current).max()
        since = self.time - np.maximum.accumulate(np.where(loaded, self.time, self.time[0]))
        ticks = np.where(since > 100 * self.period, ticks - ticks % 10, ticks)
        return np.flatnonzero(np.diff(np.maximum.accumulate(ticks), prepend=-np.inf))

    @cached_property
    def seconds(self) -> Floats:
        return np.add.reduceat(self.durations, self.starts)

    def rows(self, values: Floats) -> Floats:
        """The mean of a signal over each row."""
        return np.add.reduceat(values * self.durations, self.starts) / self.seconds

    def between(self, first: int, end: int) -> Self:
        return replace(self, **{name: getattr(self, name)[first:end] for name in SIGNALS})


@dataclass(frozen=True, eq=False)
class CellTest:
    """One log, or one half of a slow test."""

    name: str
    segments: list[Segment]
    slow: bool = False
    offset: float = 0.0
    """The cycler's current offset in A, which was taken out of the charge count."""

    def rows(self, signal: str) -> Floats:
        return np.concatenate([segment.rows(getattr(segment, signal)) for segment in self.segments])

    @cached_property
    def seconds(self) -> Floats:
        return np.concatenate([segment.seconds for segment in self.segments])

    @cached_property
    def temperature(self) -> float:
        """The mean in degC, or NaN."""
        return float(np.average(self.rows("temperature"), weights=self.seconds))

    @cached_property
    def groups(self) -> list["CellTest"]:
        """The groups of segments that each have their own initial SOC."""
        firsts = [index for index, segment in enumerate(self.segments) if not (index and segment.continues)]
        return [replace(self, segments=self.segments[a:b]) for a, b in pairwise([*firsts, len(self.segments)])]


def or_room_temperature(temperature: Floats) -> Floats:
    return np.nan_to_num(temperature, nan=ROOM_TEMPERATURE)


def segmented(log: Log) -> CellTest:
    """Rows are one second long, the usual sample time of a filter, unless that makes too many."""
    known = np.flatnonzero(~np.isnan(log.current + log.voltage))
    temperature = np.full(len(log.time), np.nan)
    if log.temperature is not None and (measured := ~np.isnan(log.temperature)).any():
        temperature = np.interp(log.time, log.time[measured], log.temperature[measured])
    logged = np.diff(log.time)[~log.gaps[:-1]]
    period = float(np.ceil(logged.sum() / _MOST_ROWS)) if len(logged) > _MOST_ROWS else 1.0
    signals = (log.time, log.current, log.voltage, temperature, log.charge)
    time, current, voltage, temperature, charge = (signal[known] for signal in signals)
    whole = Segment(time, current, voltage, temperature, charge, period)

    broken = (np.diff(np.cumsum(np.r_[False, log.gaps])[known]) > 0) | (np.diff(known) > _FEWEST_SAMPLES)
    part_starts = [part.start for part in log.parts]
    segments: list[Segment] = []
    last = 0
    for first, end in pairwise([0, *(np.flatnonzero(broken) + 1).tolist(), len(known)]):
        if end - first >= _FEWEST_SAMPLES:
            timed = not any(known[last] < start <= known[first] for start in part_starts)
            continues = bool(segments) and _is_charge_known(whole, last, first, timed=timed)
            segments.append(replace(whole.between(first, end), continues=continues))
            last = end - 1
    return CellTest(log.path.name or "log", segments)


def without_current_offset(test: CellTest) -> CellTest:
    """A test that starts and ends full should count no net charge. Any that it counts is a current offset."""
    first, last = test.segments[0], test.segments[-1]
    current, voltage, hours = test.rows("current"), test.rows("voltage"), (last.time[-1] - first.time[0]) / 3600
    net, peak = last.charge[-1] - first.charge[0], np.abs(current).max()
    ends = voltage[[0, -1]]
    full = (
        np.ptp(ends) < 0.01 and ends.min() > np.median(voltage) + 0.1 and np.abs(current[[0, -1]]).max() < 0.02 * peak
    )
    if not (full and len(test.groups) == 1 and 0.02 * np.ptp(test.rows("charge")) < abs(net) < 0.005 * peak * hours):
        return test
    offset = float(net / hours)
    segments = [replace(each, charge=each.charge - offset * each.time / 3600) for each in test.segments]
    return replace(test, segments=segments, offset=offset)


def _is_charge_known(whole: Segment, before: int, after: int, *, timed: bool) -> bool:
    """Whether the charge across a gap is known: a counter measured it, the gap is very short, or the cell rested.

    A gap between two parts of a log is not `timed`: its length is unknown.
    """
    peak, span = np.abs(whole.current).max(), np.ptp(whole.charge)
    moved = abs(whole.charge[after] - whole.charge[before]) > 1e-3 * span
    short = (whole.time[after] - whole.time[before]) / 3600 * np.abs(whole.current).mean() < 2e-3 * span
    idle = np.abs(whole.current[[before, after]]).max() < 0.01 * peak
    return bool((timed and (moved or short)) or (idle and abs(whole.voltage[after] - whole.voltage[before]) < 0.005))


def first_order_lag(retained: Floats, target: Floats) -> Floats:
    """x[k+1] = kept[k] x[k] + (1 - kept[k]) target[k] from x[0] = 0, solved as a bidiagonal system."""
    bands = np.ones((2, len(retained)), order="F")
    bands[1] = -retained
    return np.asarray(dtbsv(1, bands, np.r_[0.0, ((1 - retained) * target)[:-1]], lower=1, diag=1))


class Rows:
    """The rows of all tests, end to end, and the circuit's states along them.

    `test`, `group` and `segment` are the indices of what each row belongs to. `soc_change` is from its group's start.
    """

    def __init__(self, tests: Sequence[CellTest], capacity: float) -> None:
        self.tests, self.capacity = tests, capacity
        self.groups = [group for test in tests for group in test.groups]
        self.segments = [segment for test in tests for segment in test.segments]
        self.test = _numbered([len(test.seconds) for test in tests])
        self.group = _numbered([len(group.seconds) for group in self.groups])
        self.segment = _numbered([len(segment.seconds) for segment in self.segments])
        self.slow = np.array([test.slow for test in tests])[self.test]
        self.seconds = np.concatenate([test.seconds for test in tests])
        self.current, self.voltage, temperature, charge = (
            np.concatenate([test.rows(name) for test in tests])
            for name in ("current", "voltage", "temperature", "charge")
        )
        self.temperature = or_room_temperature(temperature)
        self.test_temperatures = or_room_temperature(np.array([test.temperature for test in tests if not test.slow]))
        self.soc_change = (
            charge - np.array([group.segments[0].charge[0] for group in self.groups])[self.group]
        ) / capacity
        self._by_row = False
        self.rc_current: Callable[[float], Response] = lru_cache(16)(self._rc_current)
        self.hysteresis: Callable[[float], Response] = lru_cache(4)(self._hysteresis)

    def step_once_per_row(self) -> None:
        """From now on, step the RC pairs once per row, as a diagram will, and not once per sample."""
        self._by_row = True
        self.rc_current = lru_cache(16)(self._rc_current)

    def _rc_current(self, tau: float) -> Response:
        if self._by_row:
            return _joined([_response(s.seconds / tau, s.rows(s.current)) for s in self.segments])
        return self._averaged([_response(s.durations / tau, s.current) for s in self.segments])

    def _hysteresis(self, rate: float) -> Response:
        per_coulomb = rate / (3600 * self.capacity)
        return self._averaged(
            [_response(per_coulomb * np.abs(s.current) * s.durations, np.sign(s.current)) for s in self.segments]
        )

    def _averaged(self, responses: Sequence[Response]) -> Response:
        """States are stepped at every sample and averaged afterwards, so averaging a fine log loses no accuracy."""
        pairs = zip(self.segments, responses, strict=True)
        return _joined([(segment.rows(state), segment.rows(elapsed)) for segment, (state, elapsed) in pairs])


def _response(decay: Floats, target: Floats) -> Response:
    """A state that starts at zero, and the elapsed time in time constants."""
    return first_order_lag(np.exp(-decay), target), np.cumsum(decay) - decay


def _joined(responses: Sequence[Response]) -> Response:
    states, elapsed = map(np.concatenate, zip(*responses, strict=True))
    return states, np.exp(-np.minimum(elapsed, 50.0))


def _numbered(counts: Sequence[int]) -> Indices:
    return np.repeat(np.arange(len(counts)), counts)
