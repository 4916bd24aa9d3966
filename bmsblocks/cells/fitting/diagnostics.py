"""Checks that refuse logs before a fit, and notices after it about what is uncertain."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bmsblocks.cells.cell import Cell
from bmsblocks.cells.fitting.initial_soc import monotonic_curve, step_resistance
from bmsblocks.cells.fitting.results import Trace
from bmsblocks.cells.fitting.segments import (
    CellTest,
    first_order_lag,
    or_room_temperature,
    segmented,
    without_current_offset,
)
from bmsblocks.cells.fitting.slow_test import SlowTest
from bmsblocks.engine.problems import Place, refuse
from bmsblocks.logs.log import Floats, Log

_FEWEST_ROWS = 20
_MOST_PAIRS = 5
_POOR_ERROR = 0.03  # Volts.
_OTHER_CELL_RATIO = 1.6  # No cell's usual voltage differs by this factor between two logs.
_SHORT_LOG, _LONG_SAMPLE_TIME = 300.0, 5.0  # Seconds.
_QUESTION = "Are they all of one cell, at one age?"
_SLOW_TAU = 600.0  # Seconds.


def check_request(dynamic: Sequence[Log], check: Sequence[Log], rc_pairs: int | None) -> None:
    if not dynamic:
        raise refuse("there is no log to fit", "give a pulse test or a drive cycle", Place("--dynamic"))
    if rc_pairs is not None and not 0 <= rc_pairs <= _MOST_PAIRS:
        raise refuse(f"{rc_pairs} is out of range", f"give 0 to {_MOST_PAIRS}", Place("--rc-pairs"))
    for log in check:
        if any(np.array_equal(log.voltage, other.voltage, equal_nan=True) for other in dynamic):
            cause = "is also fitted to, so it cannot check the fit"
            raise refuse(cause, "give it to --dynamic or to --check, not both", Place(str(log.path)))


def usable_test(log: Log, flag: str) -> CellTest:
    test, place = segmented(log), Place(str(log.path))
    if not test.segments or len(test.seconds) < _FEWEST_ROWS:
        raise refuse("is too short to fit or check a cell", f"give {flag} a pulse test or a drive cycle", place)
    return without_current_offset(test)


def check_excitation(logs: Sequence[Log], tests: Sequence[CellTest]) -> None:
    """A resistance shows only where the current changes."""
    steps = [max(np.ptp(s.rows(s.current)) for s in test.segments) for test in tests]
    if max(steps) <= 0.2 * max(np.abs(test.rows("current")).max() for test in tests):
        cause = "has a current that never changes, so it shows no resistance"
        raise refuse(cause, "give --dynamic a pulse test or a drive cycle", Place(str(logs[0].path)))
    for log, test, step in zip(logs, tests, steps, strict=True):
        if step > 0.2 * max(steps) and step_resistance([test]) <= 0:
            cause = "has a voltage that does not rise with a charging current"
            raise refuse(cause, "check its columns and its sign with bmsblocks inspect", Place(str(log.path)))


def check_scale(logs: Sequence[Log], tests: Sequence[CellTest], slow: SlowTest | None, capacity: float | None) -> None:
    """Refuse logs of a cell mixed with logs of a pack, and a capacity in mAh."""
    reference = slow.tests[0] if slow else tests[0]
    usual = float(np.median(reference.rows("voltage")))
    for log, test in zip(logs, tests, strict=True):
        if not usual / _OTHER_CELL_RATIO < (own := float(np.median(test.rows("voltage")))) < usual * _OTHER_CELL_RATIO:
            cause = f"is at about {own:.3g} V, but {'the slow test' if slow else reference.name} is at {usual:.3g} V"
            raise refuse(cause, "give logs of one cell, and check their units", Place(str(log.path)))
    moved = max(float(np.ptp(group.rows("charge"))) for test in tests for group in test.groups)
    if capacity and not slow and not 0.002 * capacity < moved < 1.5 * capacity:
        cause = f"is {capacity:g} Ah, but the logs span {moved:.4g} Ah"
        raise refuse(cause, "give it in Ah, and check the unit of the current", Place("--capacity"))


def notices(
    tests: Sequence[CellTest], traces: Sequence[Trace], cell: Cell, slow: SlowTest | None, capacity: float | None
) -> Iterator[str]:
    fitted = [trace for trace in traces if trace.role == "fit"]
    if not slow and not capacity:
        yield (
            f"Without a slow test, the capacity is only the {cell.capacity:.4g} Ah that the logs span, and SOC 0 and 1"
            " are their emptiest and fullest points. Give --ocv or --capacity for the cell's own scale."
        )
    elif not slow:
        yield "Without a slow test, SOC 1 is the fullest point of the logs."
    if not slow:
        yield "Without a slow test, the OCV is less certain: slow relaxation and hysteresis can be mistaken for it."
    soc = np.concatenate([trace.soc for trace in fitted])
    if soc.min() > 0.2 or soc.max() < 0.8:
        span = f"{max(soc.min(), 0):.0%} to {min(soc.max(), 1):.0%}".replace("%", " %")
        yield f"The dynamic logs cover SOC {span}. Beyond that, the cell is extrapolated."
    if soc.min() < -0.05 or soc.max() > 1.05:
        yield f"The logs move more charge than the capacity of {cell.capacity:.4g} Ah. Are they all of one cell?"
    yield from _weak_excitation(tests[: len(fitted)], cell)
    yield from _mismatches(fitted, cell, slow)
    for test in tests:
        if test.offset:
            yield (
                f"{test.name} ends as full as it began, yet counts a net charge. That is taken as a current offset of"
                f" {1000 * test.offset:.3g} mA, and removed from its SOC."
            )
    unknown = [trace.name for trace in fitted if math.isnan(trace.temperature)]
    if 0 < len(unknown) < len(fitted):
        yield f"No temperature was logged in {', '.join(unknown)}, so 25 degC is assumed."
    for trace in traces:
        # The median, since every circuit is poor where a cell is nearly empty or held at a voltage limit.
        if (error := float(np.median(np.abs(trace.voltage - trace.model)))) > _POOR_ERROR:
            yield f"The model is poor on {trace.name}: half of its errors exceed {1000 * error:.0f} mV."


def _weak_excitation(tests: Sequence[CellTest], cell: Cell) -> Iterator[str]:
    """Notices for dynamic logs that are too short, are sampled too slowly or have too small a current."""
    segments = [segment for test in tests for segment in test.segments]
    if (longest := max(float(np.ptp(segment.time)) for segment in segments)) < _SHORT_LOG:
        yield f"No dynamic log runs for more than {longest:.0f} s without a gap, so the RC pairs are unreliable."
    if (sample_time := min(float(np.quantile(segment.durations, 0.1)) for segment in segments)) > _LONG_SAMPLE_TIME:
        yield f"The dynamic logs have a sample only every {sample_time:.0f} s, so r0 includes any faster RC pair."
    if max(np.abs(segment.current).max() for segment in segments) < cell.capacity / 10:
        yield "The dynamic logs stay below C/10, so the resistances are less certain. A slow test goes to --ocv."


def _mismatches(traces: Sequence[Trace], cell: Cell, slow: SlowTest | None) -> Iterator[str]:
    """Signs that the logs are of different cells, which the fit would otherwise average."""
    gains = sorted((gain, trace.name) for trace in traces if (gain := _resistance_ratio(trace)))
    if gains and (ratio := gains[-1][0] / gains[0][0]) > 1.5:
        yield (
            f"{gains[-1][1]} shows {ratio:.1f} times the resistance of {gains[0][1]}, beyond what SOC and the logged"
            f" temperature explain. {_QUESTION}"
        )
    for trace in traces:
        if slow and (scale := _soc_scale(trace, cell, slow)):
            than = "less" if scale > 1 else "more"
            yield f"The voltage in {trace.name} suggests {than} capacity than the slow test shows. {_QUESTION}"


def _resistance_ratio(trace: Trace) -> float | None:
    """The ratio of measured voltage steps to the model's; None if there are too few current steps."""
    current, voltage, model = np.diff([trace.current, trace.voltage, trace.model])
    large = np.abs(current) * (np.abs(model) > 0.005) > 0.1 * np.abs(trace.current).max()
    gain = float(np.median(voltage[large] / model[large])) if large.sum() >= 4 else 0.0
    return gain if gain > 0 else None


def _soc_scale(trace: Trace, cell: Cell, slow: SlowTest) -> float | None:
    """A factor on the log's SOC that aligns its OCV with the slow test much better than the fit did, if any."""
    if np.ptp(trace.soc) < 0.25:
        return None
    order = np.argsort(trace.soc)
    picked = order[np.searchsorted(trace.soc[order], np.linspace(trace.soc.min(), trace.soc.max(), 100)[1:-1])]
    soc, ocv = trace.soc[picked], _implied_ocv(trace, cell)[picked]
    curve = monotonic_curve([(half.soc, half.voltage) for half in slow.curves])

    def mean_error(scale: float) -> float:
        at = np.linspace(0, 1.1, 441)[:, np.newaxis] + scale * (soc - soc.max())
        return float(np.abs(np.interp(at, *curve) - ocv).mean(axis=1).min())

    best = min(np.geomspace(0.4, 2.5, 61).tolist(), key=mean_error)
    return best if abs(best - 1) > 0.12 and mean_error(1.0) > max(2 * mean_error(best), 0.005) else None


def _implied_ocv(trace: Trace, cell: Cell) -> Floats:
    """The voltage minus the overpotentials. A slow pair is taken as constant, since its table can mimic any OCV."""
    temperature = float(or_room_temperature(np.array(trace.temperature)))
    seconds = np.diff(trace.time, append=trace.time[-1])
    ocv = trace.voltage - cell.r0.at(trace.soc, temperature) * trace.current
    for pair in cell.rc:
        r = pair.r.at(trace.soc, temperature)
        through = first_order_lag(np.exp(-seconds / pair.time_constant), trace.current)
        ocv -= (np.median(r) if pair.time_constant > _SLOW_TAU else r) * through
    if cell.hysteresis:
        kept = np.exp(-cell.hysteresis.rate * np.abs(np.diff(trace.soc, append=trace.soc[-1])))
        ocv -= np.median(cell.hysteresis.voltage.at(trace.soc, temperature)) * first_order_lag(
            kept, np.sign(trace.current)
        )
    return np.asarray(ocv)
