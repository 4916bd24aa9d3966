"""Bounded linear least squares over many rows that each depend on a few unknowns."""

import logging
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls
from scipy.sparse import csr_array, diags_array

from bmsblocks.logs.log import Flags, Floats, Indices


class Sparse(NamedTuple):
    """A matrix with `value[row, k]` in column `columns[row, k]`."""

    columns: Indices
    value: Floats

    def times(self, vector: Floats) -> Floats:
        return np.asarray(np.einsum("rk,rk->r", vector[self.columns], self.value))


def interpolation_matrix(points: Floats, knots: Floats, *, extend: bool = False) -> Sparse:
    """Linear interpolation as a matrix. Beyond the knots it is constant, or with `extend` extrapolates."""
    if len(knots) == 1:
        return Sparse(np.zeros((len(points), 1), np.intp), np.ones((len(points), 1)))
    left = np.clip(np.searchsorted(knots, points, side="right") - 1, 0, len(knots) - 2)
    share = (points - knots[left]) / np.diff(knots)[left]
    share = share if extend else np.clip(share, 0, 1)
    return Sparse(np.column_stack([left, left + 1]), np.column_stack([1 - share, share]))


def bilinear_matrix(outer: Sparse, inner: Sparse, width: int) -> Sparse:
    """Bilinear interpolation in a flattened table whose rows are `width` long."""
    columns = outer.columns[:, :, np.newaxis] * width + inner.columns[:, np.newaxis]
    value = outer.value[:, :, np.newaxis] * inner.value[:, np.newaxis]
    return Sparse(columns.reshape(len(value), -1), value.reshape(len(value), -1))


def normal_equations(blocks: Sequence[Sparse], target: Floats, weight: Floats, size: int) -> tuple[Floats, Floats]:
    """A' W A and A' W y, where A is the sum of the blocks."""
    columns = np.hstack([*(block.columns for block in blocks), np.full((len(target), 1), size)])
    value = np.hstack([*(block.value for block in blocks), target[:, np.newaxis]])
    half = np.zeros((size + 1, size + 1))
    if accumulate := _compiled():
        accumulate(columns, value, weight, half)
        gram = half + half.T
    else:
        row_starts = np.arange(0, value.size + 1, value.shape[1])
        matrix = csr_array((value.ravel(), columns.ravel(), row_starts), shape=(len(target), size + 1))
        gram = (matrix.T @ (diags_array(weight) @ matrix)).toarray()
    return gram[:-1, :-1], gram[-1, :-1]


def _accumulate(columns: Indices, value: Floats, weight: Floats, half: Floats) -> None:
    """Add to `half`, so that half + half' is A' W A."""
    for row in range(len(weight)):
        for a in range(columns.shape[1]):
            weighted, line = weight[row] * value[row, a], half[columns[row, a]]
            if weighted != 0.0:
                line[columns[row, a]] += 0.5 * weighted * value[row, a]
                for b in range(a):
                    line[columns[row, b]] += weighted * value[row, b]


@cache
def _compiled() -> Callable[[Indices, Floats, Floats, Floats], None] | None:
    """`_accumulate` as machine code, which is faster than SciPy's sparse product; None if the compiler fails."""
    try:
        import numba

        kernel: Callable[[Indices, Floats, Floats, Floats], None] = numba.njit(_accumulate)
        kernel(np.zeros((1, 1), np.intp), np.zeros((1, 1)), np.zeros(1), np.zeros((1, 1)))  # The first call compiles.
    except Exception as error:  # A broken installation can fail in any way.
        message = "the compiler failed (%s: %s), so the fit is slower"
        logging.getLogger("bmsblocks").warning(message, type(error).__name__, str(error).partition("\n")[0])
        return None
    return kernel


def solve_bounded(gram: Floats, moment: Floats, positive: Flags) -> Floats:
    """Minimise x' gram x - 2 moment' x, with x[positive] >= 0. The free unknowns are eliminated first."""
    order, free = np.argsort(positive, kind="stable"), int(np.sum(~positive))
    scale = 1 / np.sqrt(np.diag(gram)[order])
    upper = cholesky(gram[np.ix_(order, order)] * np.outer(scale, scale) + 1e-12 * np.eye(len(order)))
    target = solve_triangular(upper, moment[order] * scale, trans="T")
    x = np.zeros(len(order))
    if free < len(x):
        x[free:] = nnls(upper[free:, free:], target[free:], maxiter=50 * len(x))[0]
    if free:
        x[:free] = solve_triangular(upper[:free, :free], target[:free] - upper[:free, free:] @ x[free:])
    return np.asarray(x * scale)[np.argsort(order)]
