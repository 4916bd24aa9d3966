"""Generalised least squares for one RC pair in plain NumPy. It shares no code with `batch_rls`, which it checks."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

Array = NDArray[np.float64]
_FIRST_PASSES = 10  # The weights depend on the answer, and the first batch has no earlier answer to take them from.


def identify(current: Array, voltage: Array, dt: float, batch: int) -> Array:
    """r0, r1 and c1 after each whole batch, a row each. The noise must be the same number in V and in A.

    With y and u the changes in voltage and current, y[k] = a y[k-1] + r0 u[k] + (r1 (1 - a) - a r0) u[k-1].
    """
    y, u = np.diff(voltage), np.diff(current)
    rows = np.column_stack([y[:-1], u[1:], u[:-1], y[1:]])  # Row j ends at sample j + 2.
    batches = np.split(rows, range(batch - 2, len(rows), batch))[:-1]
    coefficients = _solve(batches[0][:, :3].T @ batches[0])
    for _ in range(_FIRST_PASSES):
        coefficients = _solve(_normal_equations(batches[0], coefficients))
    total, history = np.zeros((3, 4)), []
    for samples in batches:
        total += _normal_equations(samples, coefficients)
        coefficients = _solve(total)
        history.append(coefficients)
    a, r0, last = np.transpose(history)
    r1 = (last + a * r0) / (1 - a)
    return np.column_stack([r0, r1, -dt / (r1 * np.log(a))])


def _normal_equations(rows: Array, coefficients: Array) -> Array:
    """X' inv(Sigma) [X y]. Sigma sums the autocorrelations of the filters that the two noises pass through."""
    a, r0, last = coefficients
    filters = np.convolve([1, -1], [1, -a]), np.convolve([1, -1], [r0, last])
    bands = sum(np.correlate(taps, taps, "full")[2:] for taps in filters)
    return np.asarray(rows[:, :3].T @ solveh_banded(np.outer(bands, np.ones(len(rows))), rows, lower=True))


def _solve(equations: Array) -> Array:
    return np.asarray(np.linalg.solve(equations[:, :3], equations[:, 3]))
