"""A log as stretches without gaps, and those as the rows that a fit compares with the model."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from bmsblocks.cells.cell import ROOM_TEMPERATURE
from bmsblocks.logs.log import Floats, Indices, Log

SIGNALS = ("time", "current", "voltage", "temperature", "charge")
_FEWEST_SAMPLES = 3
_MOST_ROWS = 100_000


@dataclass(frozen=True, eq=False)
class Stretch:
    """Samples with no gap between them. Each holds until the next, and a row is their mean over one `period`."""

    time: Floats
    current: Floats
    voltage: Floats
    temperature: Floats
    """NaN throughout if the log has none."""
    charge: Floats
    period: float
    continues: bool = False
    """Whether `charge` counts on from the stretch before, so that the two share one starting SOC."""

    @cached_property
    def held(self) -> Floats:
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
        return np.add.reduceat(self.held, self.starts)

    def rows(self, values: Floats) -> Floats:
        return np.add.reduceat(values * self.held, self.starts) / self.seconds

    def between(self, first: int, end: int) -> Self:
        return replace(self, **{name: getattr(self, name)[first:end] for name in SIGNALS})


@dataclass(frozen=True, eq=False)
class Run:
    """One log, or one half of a slow test."""

    name: str
    stretches: list[Stretch]
    slow: bool = False
    offset: float = 0.0
    """The cycler's current offset in A, which was taken out of the charge count."""

    def rows(self, signal: str) -> Floats:
        return np.concatenate([stretch.rows(getattr(stretch, signal)) for stretch in self.stretches])

    @cached_property
    def seconds(self) -> Floats:
        return np.concatenate([stretch.seconds for stretch in self.stretches])

    @cached_property
    def temperature(self) -> float:
        """The mean in degC, or NaN."""
        return float(np.average(self.rows("temperature"), weights=self.seconds))

    @cached_property
    def chains(self) -> list["Run"]:
        """The pieces that each have a starting SOC of their own."""
        firsts = [index for index, stretch in enumerate(self.stretches) if not (index and stretch.continues)]
        return [replace(self, stretches=self.stretches[a:b]) for a, b in pairwise([*firsts, len(self.stretches)])]


def or_room(temperature: Floats) -> Floats:
    return np.nan_to_num(temperature, nan=ROOM_TEMPERATURE)


def run_of(log: Log) -> Run:
    """Rows are a second long, the pace at which filters usually run, unless that makes too many."""
    known = np.flatnonzero(~np.isnan(log.current + log.voltage))
    temperature = np.full(len(log.time), np.nan)
    if log.temperature is not None and (measured := ~np.isnan(log.temperature)).any():
        temperature = np.interp(log.time, log.time[measured], log.temperature[measured])
    logged = np.diff(log.time)[~log.gaps[:-1]]
    period = float(np.ceil(logged.sum() / _MOST_ROWS)) if len(logged) > _MOST_ROWS else 1.0
    signals = (log.time, log.current, log.voltage, temperature, log.charge)
    time, current, voltage, temperature, charge = (signal[known] for signal in signals)
    whole = Stretch(time, current, voltage, temperature, charge, period)

    broken = (np.diff(np.cumsum(np.r_[False, log.gaps])[known]) > 0) | (np.diff(known) > _FEWEST_SAMPLES)
    part_starts = [part.start for part in log.parts]
    stretches: list[Stretch] = []
    last = 0
    for first, end in pairwise([0, *(np.flatnonzero(broken) + 1).tolist(), len(known)]):
        if end - first >= _FEWEST_SAMPLES:
            timed = not any(known[last] < start <= known[first] for start in part_starts)
            continues = bool(stretches) and _counted(whole, last, first, timed=timed)
            stretches.append(replace(whole.between(first, end), continues=continues))
            last = end - 1
    return Run(log.path.name or "log", stretches)


def closed(run: Run) -> Run:
    """A test that ends as full as it began should count no net charge. What it counts is the cycler's offset."""
    first, last = run.stretches[0], run.stretches[-1]
    current, voltage, hours = run.rows("current"), run.rows("voltage"), (last.time[-1] - first.time[0]) / 3600
    net, peak = last.charge[-1] - first.charge[0], np.abs(current).max()
    ends = voltage[[0, -1]]
    full = (
        np.ptp(ends) < 0.01 and ends.min() > np.median(voltage) + 0.1 and np.abs(current[[0, -1]]).max() < 0.02 * peak
    )
    if not (full and len(run.chains) == 1 and 0.02 * np.ptp(run.rows("charge")) < abs(net) < 0.005 * peak * hours):
        return run
    offset = float(net / hours)
    stretches = [replace(each, charge=each.charge - offset * each.time / 3600) for each in run.stretches]
    return replace(run, stretches=stretches, offset=offset)


def _counted(whole: Stretch, before: int, after: int, *, timed: bool) -> bool:
    """Whether the charge across a gap is known: a counter ran on, the gap is too short to matter, or the cell rested.

    A gap between two parts of a log is not `timed`: its length is unknown.
    """
    peak, span = np.abs(whole.current).max(), np.ptp(whole.charge)
    moved = abs(whole.charge[after] - whole.charge[before]) > 1e-3 * span
    short = (whole.time[after] - whole.time[before]) / 3600 * np.abs(whole.current).mean() < 2e-3 * span
    idle = np.abs(whole.current[[before, after]]).max() < 0.01 * peak
    return bool((timed and (moved or short)) or (idle and abs(whole.voltage[after] - whole.voltage[before]) < 0.005))
