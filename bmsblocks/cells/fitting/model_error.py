"""The model's error, measured on its residuals, in the terms that filters use."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls

from bmsblocks.cells.cell import Cell, ModelError
from bmsblocks.cells.fitting.design_matrix import temperature_levels
from bmsblocks.cells.fitting.results import Trace, rounded, rounded_table
from bmsblocks.cells.fitting.segments import or_room_temperature
from bmsblocks.cells.fitting.solver import NEGLIGIBLE_ERROR
from bmsblocks.cells.ocv import Ocv
from bmsblocks.logs.log import Floats

_SOC = np.array([0, 2, 5, 10, 15, 20, 25, 30, 35, 40, 50, 70, 80, 90, 95, 98, 100]) / 100
_WINDOW = 60  # Rows. The residual's moving average over this window is the drift, and the rest is noise.
_SOC_MARGIN = 0.04  # How far the SOC that a log counts may be off.
_SOC_DECAY = 0.07  # The large error near empty also applies at higher SOC, and falls by 1/e over this much.
_MEDIAN_TO_STD = 1.48  # The standard deviation of a normal distribution over its median absolute value.
# Assumed values of `ModelError`, which a few logs cannot measure.
_SPAN, _SLOW = 0.05, 0.5
_GAIN = 0.1  # It covers 5 K, some ageing, or another cell of the same type.


def model_error(traces: Sequence[Trace], cell: Cell) -> ModelError:
    """`drift` has a row for each temperature at which logs were taken."""
    temperatures = or_room_temperature(np.array([trace.temperature for trace in traces]))
    levels = temperature_levels(temperatures)
    level_of = np.abs(temperatures[:, np.newaxis] - levels).argmin(axis=1)
    by_level = [[trace for trace, own in zip(traces, level_of, strict=True) if own == k] for k in range(len(levels))]
    rows = np.array([_drift(at_level, cell.ocv) for at_level in by_level])
    if cell.hysteresis and np.median(rows) > 5 * NEGLIGIBLE_ERROR:
        # One hysteresis state is a rough model. After another history, a real cell may rest anywhere in the band.
        rows = np.maximum(rows, [cell.hysteresis.voltage.at(_SOC, level) for level in levels])
    drift = rounded_table(_SOC, np.round(levels, 1), rows, 2)
    noise, resistance = _white_noise(traces)
    load, throughput_ratio = np.median([_usual_load(trace) for trace in traces], axis=0).tolist()
    figures = {
        "noise": noise,
        "resistance": resistance,
        "span": _SPAN * throughput_ratio,
        "gain": _GAIN,
        "slow": _SLOW,
        "load": load,
    }
    return ModelError(drift=drift, **{name: rounded(value, 2) for name, value in figures.items()})


def _usual_load(trace: Trace) -> tuple[float, float]:
    """The mean current until the cell is emptiest, and the ratio of charge throughput to net charge until then."""
    end = int(np.argmin(trace.soc)) + 1
    current, seconds = trace.current[:end], np.gradient(trace.time)[:end]
    load = min(float(np.average(current, weights=seconds)), 0.0)
    return load, float(np.clip(np.average(np.abs(current), weights=seconds) / max(-load, 1e-9), 1.0, 5.0))


def _smoothed_residual(trace: Trace) -> Floats:
    return np.asarray(uniform_filter1d(trace.voltage - trace.model, _WINDOW))


def _drift(traces: Sequence[Trace], ocv: Ocv) -> Floats:
    """The drift at each SOC. It is enlarged, most for one log, since a fit does worse on new logs than on its own."""
    soc, error = (
        np.concatenate([t.soc for t in traces]),
        np.abs(np.concatenate([_smoothed_residual(t) for t in traces])),
    )
    flow = np.concatenate([uniform_filter1d(np.abs(t.current), 5 * _WINDOW) for t in traces]) + 1e-9
    usual = max(
        _MEDIAN_TO_STD * float(np.quantile(error, 0.5, weights=flow, method="inverted_cdf")), NEGLIGIBLE_ERROR / 2
    )
    # Where the OCV is steep, a small error in a log's SOC looks like a large error of the model. Take that out.
    rise = ocv.at(soc + _SOC_MARGIN) - ocv.at(soc - _SOC_MARGIN)
    error = np.maximum(error - np.maximum(rise - 3 * np.median(rise), 0.0), 0.1 * error)

    near = flow / flow.mean() * np.array([np.interp(soc, _SOC, unit) for unit in np.eye(len(_SOC))])
    seen = near.sum(axis=1) > min(5.0, near.sum(axis=1).max() / 2)
    local = np.maximum(np.sqrt(near[seen] @ error**2 / near[seen].sum(axis=1)), usual)
    beyond = np.abs(_SOC - np.clip(_SOC, soc.min(), soc.max()))  # Outside the logs' range, the tables are extrapolated.
    # Under a heavier load, the voltage of a nearly empty cell starts to drop at a higher SOC.
    decay = np.tril(np.exp((_SOC - _SOC[:, np.newaxis]) / _SOC_DECAY))
    std = np.max(decay * np.interp(_SOC, _SOC[seen], local), axis=1)
    return np.asarray((2 + 2 / len(traces)) * std + 0.2 * beyond)


def _white_noise(traces: Sequence[Trace]) -> tuple[float, float]:
    """The uncorrelated error, as sqrt(noise^2 + (resistance current)^2), from the rows where the model fits well."""
    squares = np.concatenate([(trace.voltage - trace.model - _smoothed_residual(trace)) ** 2 for trace in traces])
    current, around = np.concatenate([trace.current for trace in traces]), uniform_filter1d(squares, 5 * _WINDOW)
    fits_well = around <= np.quantile(around, 0.75)
    quiet, loaded = nnls(np.column_stack([np.ones_like(current), current**2])[fits_well], squares[fits_well])[0]
    return max(float(quiet) ** 0.5, NEGLIGIBLE_ERROR / 2), float(loaded) ** 0.5
