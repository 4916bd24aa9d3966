"""Pieces of a Kalman filter with one measurement, in place. soc/ekf.py shows a whole filter."""

from bmsblocks.engine.fields import Vector
from bmsblocks.engine.hints import seldom


def innovation_variance(P: Vector, H: Vector, R: float, PH: Vector) -> float:
    """Fill PH = P H', and return the innovation's variance S = H P H' + R."""
    for i in range(len(H)):
        total = P[i, 0] * H[0]
        for j in range(1, len(H)):
            total += P[i, j] * H[j]
        PH[i] = total
        R += H[i] * total
    return R


def correct(x: Vector, P: Vector, PH: Vector, S: float, innovation: float) -> None:
    """x += P H' innovation / S and P -= P H' H P / S."""
    inverse = 1.0 / S
    for i in range(len(x)):
        gain = PH[i] * inverse
        x[i] += gain * innovation
        for j in range(len(x)):  # With a fixed length the loop is unrolled, and the test then costs nothing.
            if j <= i:
                P[i, j] = P[j, i] = P[i, j] - gain * PH[j]


@seldom
def project(x: Vector, P: Vector, row: int, value: float) -> None:
    """Move to the likeliest estimate that has x[row] = value. Setting that element alone would mislead the others."""
    if P[row, row] > 0.0:
        move = (value - x[row]) / P[row, row]
        for i in range(len(x)):
            x[i] += move * P[i, row]
    x[row] = value


def rescale(P: Vector, row: int, variance: float, column: Vector) -> None:
    """Give one element this variance, and keep how the others depend on it."""
    if P[row, row] > 0.0:
        change = variance - P[row, row]
        for i in range(len(column)):
            column[i] = P[i, row] / P[row, row]
        for i in range(len(column)):
            for j in range(i + 1):
                P[i, j] = P[j, i] = P[i, j] + change * column[i] * column[j]
