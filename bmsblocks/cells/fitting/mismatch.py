"""Signs that logs are of different cells, which a fit would otherwise average in silence."""

from collections.abc import Iterator, Sequence

import numpy as np

from bmsblocks.cells.cell import Cell
from bmsblocks.cells.fitting.placing import rising
from bmsblocks.cells.fitting.rows import relax
from bmsblocks.cells.fitting.slow import SlowTest
from bmsblocks.cells.fitting.stretches import or_room
from bmsblocks.cells.fitting.traces import Trace
from bmsblocks.logs.log import Floats

_QUESTION = "Are they all of one cell, at one age?"
_SLOW = 600.0  # Seconds.


def mismatches(traces: Sequence[Trace], cell: Cell, slow: SlowTest | None) -> Iterator[str]:
    gains = sorted((gain, trace.name) for trace in traces if (gain := _resistance_gain(trace)))
    if gains and (ratio := gains[-1][0] / gains[0][0]) > 1.5:
        yield (
            f"{gains[-1][1]} shows {ratio:.1f} times the resistance of {gains[0][1]}, beyond what SOC and the logged"
            f" temperature explain. {_QUESTION}"
        )
    for trace in traces:
        if slow and (stretch := _soc_stretch(trace, cell, slow)):
            than = "less" if stretch > 1 else "more"
            yield f"The voltage in {trace.name} suggests {than} capacity than the slow test shows. {_QUESTION}"


def _resistance_gain(trace: Trace) -> float | None:
    """The measured steps of the voltage over the model's, if the current steps enough to tell."""
    current, voltage, model = np.diff([trace.current, trace.voltage, trace.model])
    large = np.abs(current) * (np.abs(model) > 0.005) > 0.1 * np.abs(trace.current).max()
    gain = float(np.median(voltage[large] / model[large])) if large.sum() >= 4 else 0.0
    return gain if gain > 0 else None


def _soc_stretch(trace: Trace, cell: Cell, slow: SlowTest) -> float | None:
    """A factor on the log's SOC that lays its OCV on the slow test far better than the fit did, if there is one."""
    if np.ptp(trace.soc) < 0.25:
        return None
    order = np.argsort(trace.soc)
    picked = order[np.searchsorted(trace.soc[order], np.linspace(trace.soc.min(), trace.soc.max(), 100)[1:-1])]
    soc, ocv = trace.soc[picked], _implied_ocv(trace, cell)[picked]
    curve = rising([(half.soc, half.voltage) for half in slow.curves])

    def miss(stretch: float) -> float:
        at = np.linspace(0, 1.1, 441)[:, np.newaxis] + stretch * (soc - soc.max())
        return float(np.abs(np.interp(at, *curve) - ocv).mean(axis=1).min())

    best = min(np.geomspace(0.4, 2.5, 61).tolist(), key=miss)
    return best if abs(best - 1) > 0.12 and miss(1.0) > max(2 * miss(best), 0.005) else None


def _implied_ocv(trace: Trace, cell: Cell) -> Floats:
    """The voltage less the overpotentials. A slow pair is taken as constant, since its table can mimic any OCV."""
    temperature = float(or_room(np.array(trace.temperature)))
    seconds = np.diff(trace.time, append=trace.time[-1])
    ocv = trace.voltage - cell.r0.at(trace.soc, temperature) * trace.current
    for pair in cell.rc:
        r = pair.r.at(trace.soc, temperature)
        through = relax(np.exp(-seconds / pair.time_constant), trace.current)
        ocv -= (np.median(r) if pair.time_constant > _SLOW else r) * through
    if cell.hysteresis:
        kept = np.exp(-cell.hysteresis.rate * np.abs(np.diff(trace.soc, append=trace.soc[-1])))
        ocv -= np.median(cell.hysteresis.voltage.at(trace.soc, temperature)) * relax(kept, np.sign(trace.current))
    return np.asarray(ocv)
