"""Section 2.2: the modified 2-RC model, fitted to a slow cycle and a pulse test."""

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from bmsblocks.cells.cell import Cell, Lag
from bmsblocks.cells.ocv import Ocv
from bmsblocks.cells.table import Table
from bmsblocks.logs.log import Flags, Floats, Log

_SOCS = np.arange(201) / 200


def identify(slow: Log, pulses: Log, capacity: float) -> Cell:
    """The OCV is (2.5), and the rest is (2.6), searched from Table 2.1. The logs have even ticks and an SOC."""
    assert slow.soc is not None
    down, up = np.flatnonzero(slow.current < 0)[::-1], np.flatnonzero(slow.current > 0)
    socs = _SOCS[slow.soc[down[0]] <= _SOCS]
    halves = [np.interp(socs, slow.soc[half], slow.voltage[half]) for half in (down, up)]
    ocv = Ocv(soc=socs, voltage=np.maximum.accumulate(np.mean(halves, axis=0)).round(5))

    def cell(values: list[float]) -> Cell:
        lags = [Lag(capacity=size, tau=tau) for tau, size in sorted(zip(values[1::2], values[2::2], strict=True))]
        return Cell(capacity=capacity, ocv=ocv, r0=Table.constant(values[0]), diffusion=tuple(lags))

    def misses(logs: Floats) -> Floats:
        return errors(cell(np.exp(logs).tolist()), pulses)[scored(pulses)]

    thesis = Cell.load("safi_lfp")
    start = np.log([thesis.r0.at(0.5), *(value for lag in thesis.diffusion for value in (lag.tau, lag.capacity))])
    best = least_squares(misses, start).x
    return cell([float(f"{value:.4g}") for value in np.exp(best)])


def errors(cell: Cell, log: Log) -> Floats:
    """The model's voltage less the log's. It is what `ecm` gives, for a whole log at once."""
    assert log.soc is not None
    surface = log.soc.copy()
    for lag in cell.diffusion:
        gained = -np.expm1(-log.time[1] / lag.tau)
        surface += lfilter([0, gained * lag.tau / (3600 * lag.capacity)], [1, gained - 1], log.current)
    return np.asarray(cell.ocv.at(surface) + cell.r0.at(0.5) * log.current - log.voltage)


def scored(log: Log, lowest: float = 0.05) -> Flags:
    """The thesis validates between 95 and 5 % SOC."""
    assert log.soc is not None
    return (log.soc >= lowest) & (log.soc <= 0.95)
