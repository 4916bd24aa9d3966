"""A first guess of the initial SOC of each group of segments, found by aligning their OCV curves."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import isotonic_regression

from bmsblocks.cells.fitting.segments import CellTest
from bmsblocks.cells.fitting.slow_test import SlowTest
from bmsblocks.logs.log import Floats

_POINTS = 400
_TOTAL_OVER_STEP_RESISTANCE = 1.5  # The RC pairs typically add half of the resistance that a step shows.


def step_resistance(tests: Sequence[CellTest]) -> float:
    """The least-squares ratio of voltage steps to current steps, from one row to the next."""
    current, voltage = (
        np.concatenate([np.diff(segment.rows(getattr(segment, name))) for test in tests for segment in test.segments])
        for name in ("current", "voltage")
    )
    return float(current @ voltage / max(current @ current, 1e-30))


def initial_ocv(group: CellTest) -> float:
    """The first voltage, minus the drop over the series resistance."""
    return float(group.segments[0].voltage[0] - step_resistance([group]) * group.segments[0].current[0])


def guess_initial_soc(
    groups: Sequence[CellTest], slow: SlowTest | None, capacity: float | None
) -> tuple[float, Floats]:
    """The capacity, and each group's initial SOC.

    Each group is aligned with the slow test. Without one, the groups are aligned with each other, starting with the one
    that spans most charge. The fullest point is then SOC 1 and, unless the capacity is given, the emptiest is SOC 0.
    """
    resistance = step_resistance(groups)
    curves = [_rough_ocv(group, resistance) for group in groups]
    if slow:
        curve = monotonic_curve([(test.rows("charge"), test.rows("voltage")) for test in slow.tests])
        return slow.capacity, np.array([_align(rough_ocv, curve, 0.02) for rough_ocv in curves]) / slow.capacity
    starts = np.zeros(len(groups))
    aligned: list[tuple[Floats, Floats]] = []
    for index in np.argsort([-np.ptp(charge) for charge, _ in curves]):
        charge, voltage = curves[index]
        starts[index] = _align(curves[index], monotonic_curve(aligned), 1.0) if aligned else 0.0
        aligned.append((charge + starts[index], voltage))
    reached = np.concatenate([start + _charge_from_start(group) for start, group in zip(starts, groups, strict=True)])
    capacity = capacity or float(np.ptp(reached))
    return capacity, 1 + (starts - reached.max()) / capacity


def _charge_from_start(group: CellTest) -> Floats:
    return np.concatenate([segment.charge for segment in group.segments]) - float(group.segments[0].charge[0])


def _rough_ocv(group: CellTest, resistance: float) -> tuple[Floats, Floats]:
    """Charge and roughly the OCV, at points spread evenly over the charge that flowed."""
    charge, current = group.rows("charge") - group.segments[0].charge[0], group.rows("current")
    flow = np.cumsum((np.abs(current) + 0.1 * np.abs(current).mean() + 1e-12) * group.seconds)
    picked = np.searchsorted(flow, np.linspace(0, flow[-1], _POINTS))
    return charge[picked], (group.rows("voltage") - _TOTAL_OVER_STEP_RESISTANCE * resistance * current)[picked]


def monotonic_curve(curves: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """One rising curve through several curves of voltage against charge."""
    charge, voltage = map(np.concatenate, zip(*curves, strict=True))
    order = np.argsort(charge)
    return charge[order], isotonic_regression(voltage[order]).x


def _align(rough_ocv: tuple[Floats, Floats], curve: tuple[Floats, Floats], margin: float) -> float:
    """The initial charge that best aligns a rough OCV with a curve. It may pass the ends by the fraction `margin`."""
    (charge, voltage), (axis, level) = rough_ocv, curve
    span = max(float(np.ptp(axis)), 1e-12)
    ends = axis[0] - margin * span - charge.min(), axis[-1] + margin * span - charge.max()
    starts = np.linspace(min(ends), max(ends), 801)
    at = starts[:, np.newaxis] + charge
    beyond = at - np.clip(at, axis[0], axis[-1])
    slope = 2 * float(np.ptp(np.interp(axis[0] + span * np.array([0.25, 0.75]), axis, level))) / span
    errors = np.abs(np.interp(at, axis, level) + slope * beyond - voltage).mean(axis=1)
    return float(starts[np.argmin(errors)])
