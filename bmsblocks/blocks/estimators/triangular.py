"""A covariance kept as its lower triangular root L, with P = L L', so that rounding cannot make it indefinite."""

import math

from bmsblocks.engine.fields import Vector


def absorb(L: Vector, column: Vector) -> None:
    """L L' += column column', by Givens rotations that leave the column zero."""
    for i in range(len(column)):
        length = math.sqrt(L[i, i] ** 2 + column[i] ** 2)
        if column[i] != 0.0 and length > 0.0:
            cosine, sine = L[i, i] / length, column[i] / length
            for j in range(i, len(column)):
                L[j, i], column[j] = cosine * L[j, i] + sine * column[j], cosine * column[j] - sine * L[j, i]
        column[i] = 0.0


def factor(P: Vector, L: Vector) -> None:
    """Cholesky's method. A state that is known exactly gets a column of zeros."""
    for i in range(len(P)):
        for j in range(i + 1):
            rest = P[i, j]
            for k in range(j):
                rest -= L[i, k] * L[j, k]
            if j == i:
                L[i, i] = math.sqrt(max(rest, 0.0))
            else:
                L[i, j] = rest / L[j, j] if L[j, j] > 0.0 else 0.0


def square(L: Vector, P: Vector) -> None:
    for i in range(len(P)):
        for j in range(i + 1):
            total = 0.0
            for k in range(j + 1):
                total += L[i, k] * L[j, k]
            P[i, j] = P[j, i] = total
