"""A cell model from the first cycles of a life, which has no slow test to give the OCV.

A discharge and the charge after it pass each SOC once in each direction. The OCV lies between the two voltages, and the
gap is the resistance. For fixed time constants, finding both is a least squares with positive coefficients.
"""

from typing import Any

import numpy as np
from scipy.optimize import lsq_linear
from scipy.signal import lfilter

from bmsblocks.engine.fields import Vector
from bmsblocks.engine.problems import Place, refuse
from bmsblocks.studies.papers.saber.nasa import DT, Life

CYCLES = 3
_TAUS = (60.0, 600.0)
_OCV_KNOTS = np.array([0, 0.5, 1, 2, 3, 4.5, 6, 8, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 95, 100]) / 100
_RESISTANCE_KNOTS = np.array([0, 1, 2, 4, 7, 10, 20, 40, 60, 80, 100]) / 100
_SMOOTHING = 0.02  # In A: a step in a resistance costs as much as the voltage it would give at this current.

# The cut-offs are what empty and full mean, so the curve is steep past both: that holds the filter's SOC between them.
_BEYOND, _BELOW_EMPTY, _ABOVE_FULL = 0.05, 1.0, 0.5

# The error that matters is not this fit's, but that of the same curves on the aged cell. It is largest near empty and
# nearly nothing when full, and it repeats for minutes, so that a single reading deserves little trust.
_AGED_ERROR = {"noise": 0.1, "drift": {"soc": [0, 0.1, 0.8, 1], "values": [0.15, 0.03, 0.03, 0.005]}, "span": 0.1}


def full_cycles(life: Life) -> list[tuple[slice, Vector]]:
    """Each discharge from full with a charge that puts it back: their ticks, and the SOC that counting gives."""
    cycles = []
    for before, down, up in zip(life.steps, life.steps[1:], life.steps[2:], strict=False):
        if down.discharges and not (before.discharges or up.discharges):
            out, back = life.charge(down.ticks), life.charge(up.ticks)
            if abs(out[-1] + back[-1]) < -0.1 * out[-1]:
                soc = np.concatenate([1 - out[:-1] / out[-1], back[:-1] / back[-1]])
                cycles.append((slice(down.ticks.start, up.ticks.stop), soc))
    return cycles


def early_cell(life: Life) -> dict[str, Any]:
    """The cell's parameters, with SOC 0 at its own cut-off. NASA's capacities are not used."""
    if not (cycles := full_cycles(life)[:CYCLES]):
        cause = f"{life.name} has no discharge between two full charges"
        raise refuse(cause, "give a record that has the charges too", Place(str(life.source)))
    rows = np.vstack([_regressors(soc, np.nan_to_num(life.current[ticks])) for ticks, soc in cycles])
    voltage = np.concatenate([life.voltage[ticks] for ticks, _ in cycles])
    rows, voltage = rows[np.isfinite(voltage)], voltage[np.isfinite(voltage)]
    is_step = np.r_[0 * _OCV_KNOTS, np.tile(_RESISTANCE_KNOTS < 1, 1 + len(_TAUS))]
    penalty = np.diag(is_step * _SMOOTHING * np.sqrt(len(voltage)))
    steps = lsq_linear(np.vstack([rows, penalty]), np.r_[voltage, 0 * is_step], (0, np.inf), method="bvls").x
    steps = np.maximum(steps, 0.0)
    ocv = np.cumsum(steps[: len(_OCV_KNOTS)])
    r0, *pairs = (
        {"soc": _RESISTANCE_KNOTS.tolist(), "values": np.cumsum(table[::-1])[::-1].tolist()}
        for table in steps[len(_OCV_KNOTS) :].reshape(1 + len(_TAUS), -1)
    )
    return {
        "capacity": float(-life.charge(cycles[0][0]).min()),
        "ocv": {
            "soc": np.r_[-_BEYOND, _OCV_KNOTS, 1 + _BEYOND].tolist(),
            "voltage": np.r_[ocv[0] - _BELOW_EMPTY, ocv, ocv[-1] + _ABOVE_FULL].tolist(),
        },
        "r0": r0,
        "rc": [{"r": r, "tau": tau} for r, tau in zip(pairs, _TAUS, strict=True)],
        "error": _AGED_ERROR,
    }


def _regressors(soc: Vector, current: Vector) -> Vector:
    """Ramps whose positive sums make an OCV that rises with SOC, and resistances that rise toward empty."""
    rising = np.column_stack([np.interp(soc, _OCV_KNOTS, row) for row in np.tri(len(_OCV_KNOTS)).T])
    falling = np.column_stack([np.interp(soc, _RESISTANCE_KNOTS, row) for row in np.tri(len(_RESISTANCE_KNOTS))])
    lagged = [lfilter([0, 1 - decay], [1, -decay], current) for decay in np.exp(-DT / np.array(_TAUS))]
    return np.hstack([rising, *(falling * through[:, np.newaxis] for through in (current, *lagged))])
