"""The slow test: its discharge and charge halves, which set the capacity and the SOC scale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bmsblocks.cells.fitting.stretches import SIGNALS, Run, Stretch, run_of
from bmsblocks.engine.problems import Place, refuse
from bmsblocks.logs.log import Floats, Log

_ROWS = 2000
_FEWEST_HOURS, _AMPLE_HOURS = 2.5, 8.0


@dataclass(frozen=True, eq=False)
class SlowCurve:
    """One half of the slow test, as measured."""

    label: str
    soc: Floats
    voltage: Floats


@dataclass(frozen=True, eq=False)
class SlowTest:
    capacity: float
    runs: list[Run]
    """The halves. Their `charge` is the SOC times the capacity."""
    notices: list[str]

    @property
    def curves(self) -> list[SlowCurve]:
        return [SlowCurve(run.name, run.rows("charge") / self.capacity, run.rows("voltage")) for run in self.runs]


def slow_test(logs: Sequence[Log], capacity: float | None) -> SlowTest:
    """The discharge runs from SOC 1 and sets the capacity; a charge does so only where there is no discharge."""
    halves: dict[int, list[Stretch]] = {-1: [], 1: []}
    for log in logs:
        chains = run_of(log).chains
        found = [(sign, _sweep(chain, sign)) for chain in chains for sign in halves]
        widest = max((_moved(sweep) for _, sweep in found if sweep), default=0.0)
        usable = [(sign, sweep) for sign, sweep in found if sweep and _moved(sweep) > widest / 2 and _is_slow(sweep)]
        if not usable:
            cause = f"is no slow test: it has no steady discharge or charge of {_FEWEST_HOURS:g} h or more"
            mend = "give --ocv a full discharge at C/10 or slower; a drive cycle or pulse test goes to --dynamic"
            raise refuse(cause, mend, Place(str(log.path)))
        for sign, sweep in usable:
            if sign * (np.median(sweep.voltage[len(sweep.time) // 2 :]) - np.median(sweep.voltage)) < 0:
                cause = "has a voltage that falls while it charges, or rises while it discharges"
                raise refuse(cause, "check its columns and its sign with bmsblocks inspect", Place(str(log.path)))
            halves[sign].append(sweep)
    discharge, charge = (max(halves[sign], key=_moved, default=None) for sign in (-1, 1))
    main = discharge or charge
    assert main is not None
    notices = []
    if max(map(len, halves.values())) > 1:
        notices.append("Of several slow discharges or charges, only the one that moved the most charge is used.")
    if (hours := _hours(main)) < _AMPLE_HOURS:
        notices.append(
            f"The slow test took only {hours:.1f} h, so the capacity may be low and the OCV is less certain."
        )
    if not (discharge and charge):
        notices.append("The slow test runs only one way, so hysteresis can pass for the OCV or for a slow RC pair.")
    if capacity and not 0.1 * capacity < _moved(main) <= 1.1 * capacity:
        cause = f"is {capacity:g} Ah, but the slow test moved {_moved(main):.4g} Ah"
        raise refuse(cause, "give it in Ah, or leave it out", Place("--capacity"))
    capacity = capacity or _moved(main)

    runs = []
    if discharge:
        runs.append(_half("slow discharge", discharge, capacity + discharge.charge - discharge.charge[0]))
    if charge:
        stored = charge.charge - charge.charge[0]
        if discharge and _misses_the_top(charge, discharge):
            notices.append(
                f"The slow charge reaches the full voltage after {_moved(charge):.4g} Ah, against"
                f" {_moved(discharge):.4g} Ah discharged. It is stretched to match, so the hysteresis is less certain."
            )
            stored *= _moved(discharge) / _moved(charge)
        runs.append(_half("slow charge", charge, stored + (capacity - _moved(main))))
    return SlowTest(capacity, runs, notices)


def _sweep(chain: Run, sign: int) -> Stretch | None:
    """The samples over which the charge moves furthest in one direction."""
    joined: dict[str, Any] = {name: np.concatenate([getattr(s, name) for s in chain.stretches]) for name in SIGNALS}
    whole = replace(chain.stretches[0], **joined)
    level = sign * whole.charge
    end = int(np.argmax(level - np.minimum.accumulate(level)))
    first = end - int(np.argmin(level[end::-1]))
    return whole.between(first, end + 1) if end - first >= 10 else None


def _moved(sweep: Stretch) -> float:
    return float(np.ptp(sweep.charge))


def _usual_current(sweep: Stretch) -> float:
    size = np.abs(sweep.current)
    return float(np.quantile(size, 0.5, weights=size * sweep.held + 1e-30, method="inverted_cdf"))


def _hours(sweep: Stretch) -> float:
    return _moved(sweep) / max(_usual_current(sweep), 1e-12)


def _is_slow(sweep: Stretch) -> bool:
    """Rests and a constant-voltage tail are allowed, and so is a noisy current."""
    current = np.abs(sweep.current)
    steady = np.abs(current / max(_usual_current(sweep), 1e-12) - 1) < 0.3
    flow = current * sweep.held
    return _hours(sweep) >= _FEWEST_HOURS and bool(flow[steady].sum() > 0.7 * flow.sum())


def _misses_the_top(charge: Stretch, discharge: Stretch) -> bool:
    """Whether the charge ends full by its voltage but not by its count, as a cycler's current offset makes it."""
    return charge.voltage.max() >= discharge.voltage.max() and abs(_moved(charge) / _moved(discharge) - 1) > 0.06


def _half(name: str, sweep: Stretch, charge: Floats) -> Run:
    return Run(name, [replace(sweep, charge=charge, period=float(np.ptp(sweep.time)) / _ROWS)], slow=True)
