"""Least squares over three regressors and an offset, with old samples fading."""

import math

import numpy as np

from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Scratch, Vector


class FadingRegression(Part):
    """Fit sample[3] = theta . sample[:3] + offset, each sample weighing `forgetting` times the one after it.

    This is recursive least squares kept as the inverse of its covariance, which shrinks when samples stop bringing
    news, where the covariance itself would grow without limit. Taking out the means takes out the offset.
    `noise` has the variance of each regressor's own noise, which would otherwise pull its coefficient toward 0.
    """

    sample: Vector = Scratch()
    mean: Vector = Scratch()
    sums: Vector = Scratch()  # Of the products of deviations from the mean; the lower triangle.
    noise: Vector = Scratch()
    inverse: Vector = Scratch()
    theta: Vector = Scratch()

    def __init__(self, forgetting: float, noise: list[float]) -> None:
        self.forgetting, self.noise = forgetting, np.array(noise)
        self.sample, self.mean, self.sums = np.zeros(4), np.zeros(4), np.zeros((4, 4))
        self.inverse, self.theta = np.zeros((3, 3)), np.zeros(3)
        self.weight = self.residual_variance = 0.0

    def add(self) -> None:
        """Take in `sample`, which is overwritten."""
        self.weight = self.forgetting * self.weight + 1.0
        share, deviation = 1.0 / self.weight, self.sample
        for i in range(4):
            deviation[i] -= self.mean[i]
            self.mean[i] += share * deviation[i]
            for j in range(i + 1):
                self.sums[i, j] = self.forgetting * self.sums[i, j] + (1.0 - share) * deviation[i] * deviation[j]

    def solve(self) -> bool:
        """Find `theta`, unless the samples do not determine it."""
        S, W, noise, theta = self.sums, self.inverse, self.noise, self.theta
        freedom = self.weight - 1.0
        a, b, c = S[0, 0] - freedom * noise[0], S[1, 1] - freedom * noise[1], S[2, 2] - freedom * noise[2]
        W[0, 0], W[1, 1], W[2, 2] = b * c - S[2, 1] ** 2, a * c - S[2, 0] ** 2, a * b - S[1, 0] ** 2
        W[0, 1] = W[1, 0] = S[2, 0] * S[2, 1] - S[1, 0] * c
        W[0, 2] = W[2, 0] = S[1, 0] * S[2, 1] - S[2, 0] * b
        W[1, 2] = W[2, 1] = S[1, 0] * S[2, 0] - S[2, 1] * a
        determinant = a * W[0, 0] + S[1, 0] * W[0, 1] + S[2, 0] * W[0, 2]
        if not (self.weight > 8.0 and a > 0.0 and W[2, 2] > 0.0 and determinant > 1e-10 * a * b * c):
            return False
        scale, unexplained = 1.0 / determinant, S[3, 3]
        for i in range(3):
            theta[i] = 0.0
            for j in range(3):
                W[i, j] *= scale
                theta[i] += W[i, j] * S[3, j]
            unexplained += theta[i] * (theta[i] * freedom * noise[i] - S[3, i])
        self.residual_variance = max(unexplained, 0.0) / (self.weight - 4.0)
        return True

    def std(self, a: float, b: float, c: float) -> float:
        """The standard deviation of a theta[0] + b theta[1] + c theta[2], were the residuals white."""
        W = self.inverse
        form = (
            a * a * W[0, 0]
            + b * b * W[1, 1]
            + c * c * W[2, 2]
            + 2 * (a * b * W[0, 1] + a * c * W[0, 2] + b * c * W[1, 2])
        )
        return math.sqrt(max(self.residual_variance * form, 0.0))
