"""Logs that cannot give a cell, and what is less certain about one that they gave."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bmsblocks.cells.cell import Cell
from bmsblocks.cells.fitting.mismatch import mismatches
from bmsblocks.cells.fitting.placing import step_resistance
from bmsblocks.cells.fitting.slow import SlowTest
from bmsblocks.cells.fitting.stretches import Run, closed, run_of
from bmsblocks.cells.fitting.traces import Trace
from bmsblocks.engine.problems import Place, refuse
from bmsblocks.logs.log import Log

_FEWEST_ROWS = 20
_MOST_PAIRS = 5
_POOR = 0.03  # Volts.
_OTHER_CELL = 1.6  # No cell's usual voltage differs by this factor between two logs.
_BRIEF, _SPARSE = 300.0, 5.0  # Seconds.


def check_request(dynamic: Sequence[Log], check: Sequence[Log], rc_pairs: int | None) -> None:
    if not dynamic:
        raise refuse("there is no log to fit", "give a pulse test or a drive cycle", Place("--dynamic"))
    if rc_pairs is not None and not 0 <= rc_pairs <= _MOST_PAIRS:
        raise refuse(f"{rc_pairs} is out of range", f"give 0 to {_MOST_PAIRS}", Place("--rc-pairs"))
    for log in check:
        if any(np.array_equal(log.voltage, other.voltage, equal_nan=True) for other in dynamic):
            cause = "is also fitted to, so it cannot check the fit"
            raise refuse(cause, "give it to --dynamic or to --check, not both", Place(str(log.path)))


def usable_run(log: Log, flag: str) -> Run:
    run, place = run_of(log), Place(str(log.path))
    if not run.stretches or len(run.seconds) < _FEWEST_ROWS:
        raise refuse("is too short to fit or check a cell", f"give {flag} a pulse test or a drive cycle", place)
    return closed(run)


def check_excitation(logs: Sequence[Log], runs: Sequence[Run]) -> None:
    """A resistance shows only where the current changes."""
    steps = [max(np.ptp(s.rows(s.current)) for s in run.stretches) for run in runs]
    if max(steps) <= 0.2 * max(np.abs(run.rows("current")).max() for run in runs):
        cause = "has a current that never changes, so it shows no resistance"
        raise refuse(cause, "give --dynamic a pulse test or a drive cycle", Place(str(logs[0].path)))
    for log, run, step in zip(logs, runs, steps, strict=True):
        if step > 0.2 * max(steps) and step_resistance([run]) <= 0:
            cause = "has a voltage that does not rise with a charging current"
            raise refuse(cause, "check its columns and its sign with bmsblocks inspect", Place(str(log.path)))


def check_scale(logs: Sequence[Log], runs: Sequence[Run], slow: SlowTest | None, capacity: float | None) -> None:
    """Logs of a cell and of a pack, or a capacity in mAh, leave nothing worth fitting."""
    reference = slow.runs[0] if slow else runs[0]
    usual = float(np.median(reference.rows("voltage")))
    for log, run in zip(logs, runs, strict=True):
        if not usual / _OTHER_CELL < (own := float(np.median(run.rows("voltage")))) < usual * _OTHER_CELL:
            cause = f"is at about {own:.3g} V, but {'the slow test' if slow else reference.name} is at {usual:.3g} V"
            raise refuse(cause, "give logs of one cell, and check their units", Place(str(log.path)))
    moved = max(float(np.ptp(chain.rows("charge"))) for run in runs for chain in run.chains)
    if capacity and not slow and not 0.002 * capacity < moved < 1.5 * capacity:
        cause = f"is {capacity:g} Ah, but the logs span {moved:.4g} Ah"
        raise refuse(cause, "give it in Ah, and check the unit of the current", Place("--capacity"))


def notices(
    runs: Sequence[Run], traces: Sequence[Trace], cell: Cell, slow: SlowTest | None, capacity: float | None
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
        yield "Without a slow test, the OCV is less certain: slow relaxation and hysteresis can pass for it."
    soc = np.concatenate([trace.soc for trace in fitted])
    if soc.min() > 0.2 or soc.max() < 0.8:
        span = f"{max(soc.min(), 0):.0%} to {min(soc.max(), 1):.0%}".replace("%", " %")
        yield f"The dynamic logs cover SOC {span}. Beyond that, the cell is extrapolated."
    if soc.min() < -0.05 or soc.max() > 1.05:
        yield f"The logs move more charge than the capacity of {cell.capacity:.4g} Ah. Are they all of one cell?"
    yield from _blind_spots(runs[: len(fitted)], cell)
    yield from mismatches(fitted, cell, slow)
    for run in runs:
        if run.offset:
            yield (
                f"{run.name} ends as full as it began, yet counts a net charge. That is taken as a current offset of"
                f" {1000 * run.offset:.3g} mA, and removed from its SOC."
            )
    unknown = [trace.name for trace in fitted if math.isnan(trace.temperature)]
    if 0 < len(unknown) < len(fitted):
        yield f"No temperature was logged in {', '.join(unknown)}, so 25 degC is assumed."
    for trace in traces:
        # The median, since every circuit is poor where a cell is nearly empty or held at a voltage limit.
        if (error := float(np.median(np.abs(trace.voltage - trace.model)))) > _POOR:
            yield f"The model is poor on {trace.name}: half of its errors exceed {1000 * error:.0f} mV."


def _blind_spots(runs: Sequence[Run], cell: Cell) -> Iterator[str]:
    """What the dynamic logs are too short, too sparse or too gentle to show."""
    stretches = [stretch for run in runs for stretch in run.stretches]
    if (longest := max(float(np.ptp(stretch.time)) for stretch in stretches)) < _BRIEF:
        yield f"No dynamic log runs for more than {longest:.0f} s without a gap, so the RC pairs are unreliable."
    if (pace := min(float(np.quantile(stretch.held, 0.1)) for stretch in stretches)) > _SPARSE:
        yield f"The dynamic logs have a sample only every {pace:.0f} s, so r0 includes any faster RC pair."
    if max(np.abs(stretch.current).max() for stretch in stretches) < cell.capacity / 10:
        yield "The dynamic logs stay below C/10, so the resistances are less certain. A slow test goes to --ocv."
