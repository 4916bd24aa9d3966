"""The model's error, measured on its residuals, in the terms that filters use."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls

from bmsblocks.cells.cell import Cell, ModelError
from bmsblocks.cells.fitting.assembly import rounded, rounded_table
from bmsblocks.cells.fitting.design import levels_of
from bmsblocks.cells.fitting.priors import FLOOR
from bmsblocks.cells.fitting.stretches import or_room
from bmsblocks.cells.fitting.traces import Trace
from bmsblocks.cells.ocv import Ocv
from bmsblocks.logs.log import Floats

_SOC = np.array([0, 2, 5, 10, 15, 20, 25, 30, 35, 40, 50, 70, 80, 90, 95, 98, 100]) / 100
_LASTING = 60  # Rows.
_HAIR, _REACH = 0.04, 0.07  # Of SOC.
# Allowances that a few logs cannot measure. The gain covers 5 K, some ageing, or another cell of the same type.
_SPAN, _GAIN, _SLOW = 0.05, 0.1, 0.5


def model_error(traces: Sequence[Trace], cell: Cell) -> ModelError:
    """`drift` has a row for each temperature at which logs were taken."""
    temperatures = or_room(np.array([trace.temperature for trace in traces]))
    levels = levels_of(temperatures)
    level_of = np.abs(temperatures[:, np.newaxis] - levels).argmin(axis=1)
    groups = [[trace for trace, own in zip(traces, level_of, strict=True) if own == k] for k in range(len(levels))]
    rows = np.array([_drift(group, cell.ocv) for group in groups])
    if cell.hysteresis and np.median(rows) > 5 * FLOOR:
        # One state is a crude picture. After a history unlike the logs', a real cell may rest anywhere in the band.
        rows = np.maximum(rows, [cell.hysteresis.voltage.at(_SOC, level) for level in levels])
    drift = rounded_table(_SOC, np.round(levels, 1), rows, 2)
    noise, resistance = _quick(traces)
    load, churn = np.median([_discharge(trace) for trace in traces], axis=0).tolist()
    figures = {
        "noise": noise,
        "resistance": resistance,
        "span": _SPAN * churn,
        "gain": _GAIN,
        "slow": _SLOW,
        "load": load,
    }
    return ModelError(drift=drift, **{name: rounded(value, 2) for name, value in figures.items()})


def _discharge(trace: Trace) -> tuple[float, float]:
    """The mean current until the cell is emptiest, and how much charge flows to and fro for each Ah of it."""
    end = int(np.argmin(trace.soc)) + 1
    current, seconds = trace.current[:end], np.gradient(trace.time)[:end]
    load = min(float(np.average(current, weights=seconds)), 0.0)
    return load, float(np.clip(np.average(np.abs(current), weights=seconds) / max(-load, 1e-9), 1.0, 5.0))


def _lasting(trace: Trace) -> Floats:
    return np.asarray(uniform_filter1d(trace.voltage - trace.model, _LASTING))


def _drift(traces: Sequence[Trace], ocv: Ocv) -> Floats:
    """Tables fitted to a few logs follow those logs better than they will the next, and a single log best of all."""
    soc, error = np.concatenate([t.soc for t in traces]), np.abs(np.concatenate([_lasting(t) for t in traces]))
    flow = np.concatenate([uniform_filter1d(np.abs(t.current), 5 * _LASTING) for t in traces]) + 1e-9
    usual = max(1.48 * float(np.quantile(error, 0.5, weights=flow, method="inverted_cdf")), FLOOR / 2)
    # Where the OCV plunges, a log's count that is off by a hair looks like a huge error of the model.
    rise = ocv.at(soc + _HAIR) - ocv.at(soc - _HAIR)
    error = np.maximum(error - np.maximum(rise - 3 * np.median(rise), 0.0), 0.1 * error)

    near = flow / flow.mean() * np.array([np.interp(soc, _SOC, unit) for unit in np.eye(len(_SOC))])
    seen = near.sum(axis=1) > min(5.0, near.sum(axis=1).max() / 2)
    local = np.maximum(np.sqrt(near[seen] @ error**2 / near[seen].sum(axis=1)), usual)
    beyond = np.abs(_SOC - np.clip(_SOC, soc.min(), soc.max()))  # Where no log went, the tables are guesses.
    # Under a heavier load, the collapse of a nearly empty cell begins sooner.
    sooner = np.tril(np.exp((_SOC - _SOC[:, np.newaxis]) / _REACH))
    spread = np.max(sooner * np.interp(_SOC, _SOC[seen], local), axis=1)
    return np.asarray((2 + 2 / len(traces)) * spread + 0.2 * beyond)


def _quick(traces: Sequence[Trace]) -> tuple[float, float]:
    """The error that is new at each row, as sqrt(noise^2 + (resistance current)^2), where the model is sound."""
    squares = np.concatenate([(trace.voltage - trace.model - _lasting(trace)) ** 2 for trace in traces])
    current, around = np.concatenate([trace.current for trace in traces]), uniform_filter1d(squares, 5 * _LASTING)
    sound = around <= np.quantile(around, 0.75)
    quiet, loaded = nnls(np.column_stack([np.ones_like(current), current**2])[sound], squares[sound])[0]
    return max(float(quiet) ** 0.5, FLOOR / 2), float(loaded) ** 0.5
