"""Putting a log on a diagram's tick grid."""

import math
from dataclasses import dataclass

import numpy as np

from bmsblocks.engine.problems import Place, refuse
from bmsblocks.logs.log import Floats, Log
from bmsblocks.logs.summaries import zeroed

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
        # The samples strictly inside a tick, and each one's share of it.
        ticks = np.floor(position)
        self.inner = (position > 0) & (position != ticks)
        widths = ticks + 1
        np.minimum(widths[:-1], position[1:], out=widths[:-1])
        widths -= position
        self.widths, ticks = widths[self.inner], ticks[self.inner]
        self.groups = np.flatnonzero(np.r_[len(ticks) > 0, ticks[1:] != ticks[:-1]])
        self.mixed = ticks[self.groups].astype(np.intp)
        self.head_widths = position[self.holder[self.mixed] + 1] - self.mixed

    def mean(self, values: Floats) -> Floats:
        held = np.where(self.gaps, np.nan, values) if self.gaps.any() else values
        means = held[self.holder]
        area, known = np.zeros((2, len(self.mixed)))
        for samples, widths, groups in (
            (means[self.mixed], self.head_widths, np.arange(len(self.mixed))),
            (held[self.inner], self.widths, self.groups),
        ):
            missing = np.isnan(samples)
            samples[missing] = 0
            samples *= widths
            area += np.add.reduceat(samples, groups)
            known += np.add.reduceat(np.where(missing, 0, widths) if missing.any() else widths, groups)
        means[self.mixed] = np.divide(area, known, out=np.full(len(area), np.nan), where=known > 0)
        # The sample before a gap holds for no time at all, yet it is a reading of its own tick.
        lasts = np.flatnonzero(self.gaps)
        lasts = lasts[self.position[lasts] >= 0]
        lasts = lasts[np.isnan(means[self.position[lasts].astype(np.intp)])]
        means[self.position[lasts].astype(np.intp)] = values[lasts]
        return means

    def at_start(self, values: Floats) -> Floats:
        """Linear between samples, as a held current makes charge, and constant through a gap."""
        held, following = self.holder, np.minimum(self.holder + 1, len(values) - 1)
        spans = self.position[following] - self.position[held]
        moving = (spans > 0) & ~self.gaps[held]
        slopes = np.divide(values[following] - values[held], spans, out=np.zeros(len(held)), where=moving)
        return np.asarray(values[held] + zeroed(slopes) * (np.arange(len(held)) - self.position[held]))


def _snapped(position: Floats) -> Floats:
    """Positions with their rounding errors removed. A clock that was summed, not counted, gathers larger ones."""
    nearest = np.rint(position)
    error = np.abs(position - nearest)
    if error.max() < 1e-4:
        return nearest
    np.copyto(position, nearest, where=error < 1e-9 + 1e-15 * max(position[-1], -position[0]))
    return position
