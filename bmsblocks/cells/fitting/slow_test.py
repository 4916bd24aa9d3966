"""The slow test: its discharge and charge halves, which set the capacity and the SOC scale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bmsblocks.cells.fitting.segments import SIGNALS, CellTest, Segment, segmented
from bmsblocks.engine.problems import Place, refuse
from bmsblocks.logs.log import Floats, Log

_ROWS = 2000
_FEWEST_HOURS, _RECOMMENDED_HOURS = 2.5, 8.0


@dataclass(frozen=True, eq=False)
class SlowCurve:
    """One half of the slow test, as measured."""

    label: str
    soc: Floats
    voltage: Floats


@dataclass(frozen=True, eq=False)
class SlowTest:
    capacity: float
    tests: list[CellTest]
    """The halves. Their `charge` is the SOC times the capacity."""
    notices: list[str]

    @property
    def curves(self) -> list[SlowCurve]:
        return [SlowCurve(test.name, test.rows("charge") / self.capacity, test.rows("voltage")) for test in self.tests]


def slow_test(logs: Sequence[Log], capacity: float | None) -> SlowTest:
    """The discharge runs from SOC 1 and sets the capacity; a charge does so only where there is no discharge."""
    halves: dict[int, list[Segment]] = {-1: [], 1: []}
    for log in logs:
        groups = segmented(log).groups
        found = [(sign, _longest_half(group, sign)) for group in groups for sign in halves]
        widest = max((_charge_span(half) for _, half in found if half), default=0.0)
        usable = [(sign, half) for sign, half in found if half and _charge_span(half) > widest / 2 and _is_slow(half)]
        if not usable:
            cause = f"is no slow test: it has no steady discharge or charge of {_FEWEST_HOURS:g} h or more"
            hint = "give --ocv a full discharge at C/10 or slower; a drive cycle or pulse test goes to --dynamic"
            raise refuse(cause, hint, Place(str(log.path)))
        for sign, half in usable:
            if sign * (np.median(half.voltage[len(half.time) // 2 :]) - np.median(half.voltage)) < 0:
                cause = "has a voltage that falls while it charges, or rises while it discharges"
                raise refuse(cause, "check its columns and its sign with bmsblocks inspect", Place(str(log.path)))
            halves[sign].append(half)
    discharge, charge = (max(halves[sign], key=_charge_span, default=None) for sign in (-1, 1))
    main = discharge or charge
    assert main is not None
    notices = []
    if max(map(len, halves.values())) > 1:
        notices.append("Of several slow discharges or charges, only the one that moved the most charge is used.")
    if (hours := _hours(main)) < _RECOMMENDED_HOURS:
        notices.append(
            f"The slow test took only {hours:.1f} h, so the capacity may be low and the OCV is less certain."
        )
    if not (discharge and charge):
        notices.append("The slow test runs only one way, so hysteresis can be mistaken for the OCV or a slow RC pair.")
    if capacity and not 0.1 * capacity < _charge_span(main) <= 1.1 * capacity:
        cause = f"is {capacity:g} Ah, but the slow test moved {_charge_span(main):.4g} Ah"
        raise refuse(cause, "give it in Ah, or leave it out", Place("--capacity"))
    capacity = capacity or _charge_span(main)

    tests = []
    if discharge:
        tests.append(_as_test("slow discharge", discharge, capacity + discharge.charge - discharge.charge[0]))
    if charge:
        stored = charge.charge - charge.charge[0]
        if discharge and _count_disagrees_at_full(charge, discharge):
            notices.append(
                f"The slow charge reaches the full voltage after {_charge_span(charge):.4g} Ah, against"
                f" {_charge_span(discharge):.4g} Ah discharged. It is stretched to match, so the hysteresis is less"
                " certain."
            )
            stored *= _charge_span(discharge) / _charge_span(charge)
        tests.append(_as_test("slow charge", charge, stored + (capacity - _charge_span(main))))
    return SlowTest(capacity, tests, notices)


def _longest_half(group: CellTest, sign: int) -> Segment | None:
    """The samples over which the charge changes most in one direction."""
    joined: dict[str, Any] = {name: np.concatenate([getattr(s, name) for s in group.segments]) for name in SIGNALS}
    whole = replace(group.segments[0], **joined)
    level = sign * whole.charge
    end = int(np.argmax(level - np.minimum.accumulate(level)))
    first = end - int(np.argmin(level[end::-1]))
    return whole.between(first, end + 1) if end - first >= 10 else None


def _charge_span(half: Segment) -> float:
    return float(np.ptp(half.charge))


def _usual_current(half: Segment) -> float:
    size = np.abs(half.current)
    return float(np.quantile(size, 0.5, weights=size * half.durations + 1e-30, method="inverted_cdf"))


def _hours(half: Segment) -> float:
    return _charge_span(half) / max(_usual_current(half), 1e-12)


def _is_slow(half: Segment) -> bool:
    """Rests and a constant-voltage tail are allowed, and so is a noisy current."""
    current = np.abs(half.current)
    steady = np.abs(current / max(_usual_current(half), 1e-12) - 1) < 0.3
    flow = current * half.durations
    return _hours(half) >= _FEWEST_HOURS and bool(flow[steady].sum() > 0.7 * flow.sum())


def _count_disagrees_at_full(charge: Segment, discharge: Segment) -> bool:
    """Whether the charge ends full by its voltage but not by its Ah count. A current offset causes this."""
    return (
        charge.voltage.max() >= discharge.voltage.max()
        and abs(_charge_span(charge) / _charge_span(discharge) - 1) > 0.06
    )


def _as_test(name: str, half: Segment, charge: Floats) -> CellTest:
    return CellTest(name, [replace(half, charge=charge, period=float(np.ptp(half.time)) / _ROWS)], slow=True)
