"""A first guess of where on the SOC scale each piece of a log lies."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import isotonic_regression

from bmsblocks.cells.fitting.slow import SlowTest
from bmsblocks.cells.fitting.stretches import Run
from bmsblocks.logs.log import Floats

_POINTS = 400


def step_resistance(runs: Sequence[Run]) -> float:
    """The voltage's step over the current's, from one row to the next."""
    current, voltage = (
        np.concatenate([np.diff(stretch.rows(getattr(stretch, name))) for run in runs for stretch in run.stretches])
        for name in ("current", "voltage")
    )
    return float(current @ voltage / max(current @ current, 1e-30))


def opening_voltage(chain: Run) -> float:
    """The first voltage, less the drop over the series resistance."""
    return float(chain.stretches[0].voltage[0] - step_resistance([chain]) * chain.stretches[0].current[0])


def place(chains: Sequence[Run], slow: SlowTest | None, capacity: float | None) -> tuple[float, Floats]:
    """The capacity, and each chain's starting SOC.

    Without a slow test the chains are laid along each other, widest first. The fullest point is then SOC 1 and, unless
    the capacity is given, the emptiest is SOC 0.
    """
    resistance = step_resistance(chains)
    outlines = [_outline(chain, resistance) for chain in chains]
    if slow:
        curve = rising([(run.rows("charge"), run.rows("voltage")) for run in slow.runs])
        return slow.capacity, np.array([_slide(outline, curve, 0.02) for outline in outlines]) / slow.capacity
    starts = np.zeros(len(chains))
    laid: list[tuple[Floats, Floats]] = []
    for index in np.argsort([-np.ptp(charge) for charge, _ in outlines]):
        charge, voltage = outlines[index]
        starts[index] = _slide(outlines[index], rising(laid), 1.0) if laid else 0.0
        laid.append((charge + starts[index], voltage))
    reached = np.concatenate([start + _counted(chain) for start, chain in zip(starts, chains, strict=True)])
    capacity = capacity or float(np.ptp(reached))
    return capacity, 1 + (starts - reached.max()) / capacity


def _counted(chain: Run) -> Floats:
    return np.concatenate([stretch.charge for stretch in chain.stretches]) - float(chain.stretches[0].charge[0])


def _outline(chain: Run, resistance: float) -> tuple[Floats, Floats]:
    """Charge and roughly the OCV, at points spread evenly over the charge that flowed."""
    charge, current = chain.rows("charge") - chain.stretches[0].charge[0], chain.rows("current")
    flow = np.cumsum((np.abs(current) + 0.1 * np.abs(current).mean() + 1e-12) * chain.seconds)
    picked = np.searchsorted(flow, np.linspace(0, flow[-1], _POINTS))
    # The pairs add about half as much again as the step shows.
    return charge[picked], (chain.rows("voltage") - 1.5 * resistance * current)[picked]


def rising(outlines: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    charge, voltage = map(np.concatenate, zip(*outlines, strict=True))
    order = np.argsort(charge)
    return charge[order], isotonic_regression(voltage[order]).x


def _slide(outline: tuple[Floats, Floats], curve: tuple[Floats, Floats], overhang: float) -> float:
    """The starting charge that lays an outline best on a curve. It may pass the ends by `overhang` of the curve."""
    (charge, voltage), (axis, level) = outline, curve
    span = max(float(np.ptp(axis)), 1e-12)
    ends = axis[0] - overhang * span - charge.min(), axis[-1] + overhang * span - charge.max()
    starts = np.linspace(min(ends), max(ends), 801)
    at = starts[:, np.newaxis] + charge
    beyond = at - np.clip(at, axis[0], axis[-1])
    slope = 2 * float(np.ptp(np.interp(axis[0] + span * np.array([0.25, 0.75]), axis, level))) / span
    misses = np.abs(np.interp(at, axis, level) + slope * beyond - voltage).mean(axis=1)
    return float(starts[np.argmin(misses)])
