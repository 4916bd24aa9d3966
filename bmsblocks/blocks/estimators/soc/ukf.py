"""The square-root unscented Kalman filter."""

import math

import numpy as np

from bmsblocks.blocks.estimators.soc.soc_filter import SocFilter
from bmsblocks.blocks.estimators.triangular import absorb, factor, square
from bmsblocks.engine.fields import Param, Scratch, Vector
from bmsblocks.engine.reading.values import ParameterError


class Ukf(SocFilter):
    """Estimate SOC with a square-root unscented Kalman filter, which passes 2 n + 1 points through the model.

        points      x, and x +- alpha sqrt(n + kappa) times each column of L, where P = L L'
        mean        y0 + w sum(y - y0)                w = 1 / (2 alpha^2 (n + kappa)); y0 is what x itself gives
        covariance  w sum((y - y0)(y - y0)') + (beta - alpha^2)(mean - y0)(mean - y0)' + the noise

    These are van der Merwe's scaled weights, arranged so that every term adds and L is only ever rotated.
    """

    alpha: float = Param("1", "How far the points spread", default=1.0, ge=1e-4, le=1)
    beta: float = Param("1", "The weight of the mean's shift; 2 suits a Gaussian", default=2.0, ge=0)
    kappa: float = Param("1", "More spread", default=0.0, ge=0)

    L: Vector = Scratch()
    point: Vector = Scratch()
    # These have the voltage first and then the states, so that one root holds the gain and the corrected L.
    images: Vector = Scratch()
    joint: Vector = Scratch()
    column: Vector = Scratch()
    shift: Vector = Scratch()

    def setup(self) -> None:
        super().setup()
        if self.beta < self.alpha**2:
            raise ParameterError("beta", "is below alpha^2, which can make the covariance negative", "raise it")
        n = len(self.x)
        self._effort *= n
        self.reach = self.alpha * math.sqrt(n + self.kappa)
        self.L, self.point, self.joint = np.sqrt(self.P), np.zeros(n), np.zeros((n + 1, n + 1))
        self.images, self.column, self.shift = np.zeros((2 * n + 1, n + 1)), np.zeros(n + 1), np.zeros(n + 1)

    def restart(self) -> None:
        factor(self.P, self.L)

    def correct(self) -> None:
        self.transform(False)
        self.column[0] = math.sqrt(self.R)
        absorb(self.joint, self.column)
        self.predicted += self.shift[0]
        self.innovation -= self.shift[0]
        self.innovation_std = abs(self.joint[0, 0])
        for i in range(len(self.x)):
            self.x[i] += self.joint[1 + i, 0] / self.joint[0, 0] * self.innovation
        self.take_root()

    def predict(self) -> None:
        self.system.linearise_step(self.x, self.F, self.G, self.q)  # Only for the noise.
        self.transform(True)
        n = len(self.x)
        for source in range(n + 1):  # Each state's own noise, and then the current's.
            for i in range(n):
                self.column[1 + i] = self.G[i] if source == n else (i == source) * math.sqrt(self.q[i])
            absorb(self.joint, self.column)
        for i in range(n):
            self.x[i] = self.images[2 * n, 1 + i] + self.shift[1 + i]
        self.take_root()

    def transform(self, stepping: bool) -> None:
        """Pass the points through a step, or else the voltage. Leaves mean - y0 in `shift`, and the root in `joint`."""
        n, point, images = len(self.x), self.point, self.images
        for index in range(2 * n + 1):  # The last point is x itself.
            reach = self.reach if index < n else -self.reach if index < 2 * n else 0.0
            for i in range(n):
                point[i] = self.x[i] + reach * self.L[i, index % n]
            if stepping:
                self.system.step(point)
            images[index, 0] = 0.0 if stepping else self.system.voltage(point)
            for i in range(n):
                images[index, 1 + i] = point[i]

        root_weight = math.sqrt(0.5) / self.reach
        for i in range(n + 1):
            self.shift[i] = 0.0
            for j in range(i + 1):
                self.joint[i, j] = 0.0
        for index in range(2 * n + 1):
            for i in range(n + 1):
                if index < 2 * n:
                    self.column[i] = root_weight * (images[index, i] - images[2 * n, i])
                    self.shift[i] += root_weight * self.column[i]
                else:
                    self.column[i] = math.sqrt(self.beta - self.alpha**2) * self.shift[i]
            absorb(self.joint, self.column)

    def take_root(self) -> None:
        """Take the new L, and so P, from `joint`."""
        for i in range(len(self.x)):
            for j in range(i + 1):
                self.L[i, j] = self.joint[1 + i, 1 + j]
        square(self.L, self.P)
