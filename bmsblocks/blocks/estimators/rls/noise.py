"""How the sensors' noise enters a circuit's difference equation."""

import numpy as np

from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Scratch, Vector

VOLTAGE, CURRENT = range(2)


class Noise(Part):
    """A circuit follows A v - B i = constant, where A and B are filters of up to three taps.

    On measured values the two sides differ by A n_v - B n_i, whose covariance S has two bands beside the diagonal.
    S = L inv(U) L' is factored along them: row k of L has `far[k]`, `near[k]` and 1, and U is diag(`precision`).
    """

    taps: Vector = Scratch()  # Of A and of -B, oldest sample first.
    variance: Vector = Scratch()

    def __init__(self, rows: int, voltage_variance: float, current_variance: float) -> None:
        self.taps, self.variance = np.zeros((2, 3)), np.array([voltage_variance, current_variance])
        self.near, self.far, self.precision = np.zeros((3, rows))
        self.ones = np.zeros(rows)  # inv(L) applied to a constant.
        self.errors = np.zeros(rows)  # A v - B i.
        self.whitened = np.zeros(rows)

    def set_filter(self, signal: int, c0: float, c1: float, c2: float) -> None:
        """c0 + c1 d + c2 d^2, for the forward difference d."""
        self.taps[signal, 0], self.taps[signal, 1], self.taps[signal, 2] = c0 - c1 + c2, c1 - 2.0 * c2, c2

    def factor(self) -> None:
        s0 = s1 = s2 = 0.0
        for signal in range(2):
            first, second, third = self.taps[signal, 0], self.taps[signal, 1], self.taps[signal, 2]
            s0 += self.variance[signal] * (first * first + second * second + third * third)
            s1 += self.variance[signal] * (first + third) * second
            s2 += self.variance[signal] * first * third
        near = u1 = u2 = one1 = one2 = 0.0
        for k in range(len(self.ones)):
            reach = s1 - s2 * near
            near, far = reach * u1, s2 * u2
            # A's newest tap is 1, so only rounding can take a pivot below the voltage's variance.
            u1, u2 = 1.0 / max(s0 - near * reach - far * s2, self.variance[VOLTAGE]), u1
            one1, one2 = 1.0 - near * one1 - far * one2, one1
            self.near[k], self.far[k], self.precision[k], self.ones[k] = near, far, u1, one1

    def remove(self, readings: Vector, rows: int) -> None:
        """Take the likeliest noise out of the readings, in place: variance taps' inv(S) (errors - constant).

        Row k uses the readings k to k + 2; a tap that a shorter filter lacks is 0.
        """
        taps = self.taps
        w1 = w2 = along = length = 0.0
        for k in range(rows):
            error = 0.0
            for tap in range(3):
                error += (
                    taps[VOLTAGE, tap] * readings[k + tap, VOLTAGE] + taps[CURRENT, tap] * readings[k + tap, CURRENT]
                )
            w1, w2 = error - self.far[k] * w2 - self.near[k] * w1, w1
            self.errors[k], self.whitened[k] = error, w1
            along += self.precision[k] * self.ones[k] * w1
            length += self.precision[k] * self.ones[k] * self.ones[k]
        constant, owed1, owed2 = along / length, 0.0, 0.0
        for k in range(rows - 1, -1, -1):
            solved = self.precision[k] * (self.whitened[k] - constant * self.ones[k]) - owed1
            owed1, owed2 = self.near[k] * solved + owed2, self.far[k] * solved
            for tap in range(3):
                for signal in range(2):
                    readings[k + tap, signal] -= self.variance[signal] * taps[signal, tap] * solved
