"""The analytic OCV curve that is closest to a table."""

from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar, nnls

from bmsblocks.cells.ocv import COMBINED3, Ocv, analytic
from bmsblocks.logs.log import Floats

_EPSILON = 0.175


def fit_ocv_form(form: Literal["combined3", "logarithmic"], table: Ocv) -> Ocv:
    assert table.soc is not None
    soc = np.linspace(table.soc[0], table.soc[-1], 201)
    # Neither form can follow the steep ends of a real OCV curve, so those get less weight.
    weight = np.clip(np.minimum(soc, 1 - soc) / 0.05, 0.1, 1)
    # Outside the logs' SOC range, a small weight on the table's linear extrapolation keeps the curve bounded.
    whole = np.linspace(0, 1, 201)
    beyond = whole[(whole < soc[0]) | (whole > soc[-1])]
    soc, weight = np.r_[soc, beyond], np.r_[weight, np.full(len(beyond), 0.003)]
    return (_combined3 if form == "combined3" else _logarithmic)(soc, table.at(soc), weight)


def _combined3(soc: Floats, voltage: Floats, weight: Floats) -> Ocv:
    """Least squares with a rising slope everywhere, through its dual, which is a non-negative least squares."""

    def basis(points: Floats, derivative: int) -> Floats:
        units = [np.append(unit, _EPSILON) for unit in np.eye(8)]
        return np.array([[analytic(COMBINED3, unit, point)[derivative] for unit in units] for point in points.tolist()])

    orthogonal, upper = np.linalg.qr(basis(soc, 0) * weight[:, np.newaxis])
    free = orthogonal.T @ (voltage * weight)
    slopes = np.linalg.solve(upper.T, basis(np.linspace(0, 1, 401), 1).T)
    shortfall = 0.005 - free @ slopes
    dual = np.vstack([slopes, shortfall])
    residual = dual @ nnls(dual, np.eye(9)[-1], maxiter=20_000)[0] - np.eye(9)[-1]
    coefficients = np.linalg.solve(upper, free - residual[:-1] / residual[-1])
    return Ocv(combined3=np.round(coefficients, 8), epsilon=_EPSILON)


def _logarithmic(soc: Floats, voltage: Floats, weight: Floats) -> Ocv:
    def line(log_shift: float) -> tuple[float, Floats]:
        x = np.log(soc + np.exp(log_shift))
        coefficients = np.polyfit(x, voltage, 1, w=weight)
        return float(np.sum(np.square(weight * (np.polyval(coefficients, x) - voltage)))), coefficients

    log_shift = float(minimize_scalar(lambda value: line(value)[0], bounds=(-12, 4), method="bounded").x)
    gain, level = line(log_shift)[1]
    return Ocv(logarithmic=np.array([float(f"{value:.7g}") for value in (max(gain, 1e-6), np.exp(log_shift), level)]))
