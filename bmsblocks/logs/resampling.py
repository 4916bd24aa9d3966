"""Putting a log on a diagram's tick grid."""

import math
from dataclasses import dataclass

import numpy as np

from bmsblocks.engine.problems import Place, refuse
from bmsblocks.logs.log import Floats, Log

_MOST_TICKS = 10**8


@dataclass(frozen=True, eq=False)
class Ticks:
    """Current, voltage and temperature are means over each tick; charge and SOC are the values at its start."""

    current: Floats
    voltage: Floats
    temperature: Floats | None
    charge: Floats
    soc: Floats | None


def resample(log: Log, dt: float, start: float = 0.0) -> Ticks:
    """Average a log over the ticks [start + k dt, start + (k + 1) dt), up to the one that holds its last sample.

    Each sample holds until the next, so charge is conserved. A mean is taken over the known part of its tick,
    and is NaN if there is none.
    """
    place, end = Place(str(log.path)), float(log.time[-1])
    if not 0 < dt < math.inf:
        raise refuse(f"dt is {dt:g} s", "set dt to a positive time", place)
    if not 0 <= start <= end:
        raise refuse(f"start is {start:g} s, but the log runs from 0 to {end:g} s", "set start within the log", place)
    if (end - start) / dt >= _MOST_TICKS:
        cause = f"{end - start:g} s at a dt of {dt:g} s is more than {_MOST_TICKS:,} ticks"
        raise refuse(cause, "set a longer dt, or read one part of the log", place)
    grid = _Grid(log, dt, start)
    return Ticks(
        current=grid.mean(log.current),
        voltage=grid.mean(log.voltage),
        temperature=None if log.temperature is None else grid.mean(log.temperature),
        charge=grid.at_start(log.charge),
        soc=None if log.soc is None else grid.at_start(log.soc),
    )


class _Grid:
    """Where the samples fall among the ticks. Only ticks with a sample strictly inside them need any arithmetic."""

    def __init__(self, log: Log, dt: float, start: float) -> None:
        self.position = position = _snapped((log.time - start) / dt)
        self.gaps = np.r_[log.gaps[: len(position) - 1], False]
        count = int(position[-1]) + 1
        # The sample in force as each tick starts.
        firsts = np.clip(np.ceil(position), 0, count).astype(np.intp)
        self.holder = np.repeat(np.arange(len(position)), np.diff(firsts, append=count))
        self.inner = np.flatnonzero((position > 0) & (position != np.floor(position)))
        ticks = position[self.inner].astype(np.intp)
        self.widths = np.minimum(np.r_[position[1:], count][self.inner], ticks + 1) - position[self.inner]
        self.groups = np.flatnonzero(np.diff(ticks, prepend=-1))
        self.mixed = ticks[self.groups]
        self.head_widths = position[self.inner[self.groups]] - self.mixed

    def mean(self, values: Floats) -> Floats:
        held = np.where(self.gaps, np.nan, values)
        means = held[self.holder]
        head, inner = means[self.mixed], held[self.inner]
        head_widths, widths = self.head_widths * ~np.isnan(head), self.widths * ~np.isnan(inner)
        area = np.nan_to_num(head) * head_widths + np.add.reduceat(np.nan_to_num(inner) * widths, self.groups)
        known = head_widths + np.add.reduceat(widths, self.groups)
        means[self.mixed] = np.divide(area, known, out=np.full(len(area), np.nan), where=known > 0)
        # The sample before a gap holds for no time at all, yet it is a reading of its own tick.
        lasts = np.flatnonzero(self.gaps & (self.position >= 0))
        lasts = lasts[np.isnan(means[self.position[lasts].astype(np.intp)])]
        means[self.position[lasts].astype(np.intp)] = values[lasts]
        return means

    def at_start(self, values: Floats) -> Floats:
        """Linear between samples, as a held current makes charge, and constant through a gap."""
        spans = np.diff(self.position)
        usable = (spans > 0) & ~self.gaps[:-1]
        slopes = np.nan_to_num(np.divide(np.diff(values), spans, out=np.zeros(len(spans)), where=usable))
        elapsed = np.arange(len(self.holder)) - self.position[self.holder]
        return np.asarray(values[self.holder] + np.r_[slopes, 0][self.holder] * elapsed)


def _snapped(position: Floats) -> Floats:
    """Positions with their rounding errors removed. A clock that was summed, not counted, gathers larger ones."""
    nearest = np.rint(position)
    error = np.abs(position - nearest)
    return nearest if error.max() < 1e-4 else np.where(error < 1e-9 + 1e-15 * np.abs(position), nearest, position)
