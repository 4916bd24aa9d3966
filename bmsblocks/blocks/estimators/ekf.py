"""The extended Kalman filter."""

import numpy as np

from bmsblocks.blocks.estimators.soc_filter import SocFilter
from bmsblocks.engine.fields import Scratch, Vector


class Ekf(SocFilter):
    """Estimate SOC from current and voltage with an extended Kalman filter, and say how well it is known.

        correct   S = H P H' + R     z += P H' innovation / S     P -= P H' H P / S
        predict   z = step(z, i)     P = F P F' + G G' + diag(q)

    `estimate` adds unknowns to the state. A NaN reading means "no measurement": the filter then only predicts.
    """

    PH: Vector = Scratch()
    FP: Vector = Scratch()

    def setup(self) -> None:
        super().setup()
        self.PH, self.FP = np.zeros_like(self.z), np.zeros_like(self.P)

    def correct(self) -> None:
        n, P, H, PH = len(self.z), self.P, self.system.H, self.PH
        S = self.system.R
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += P[i, j] * H[j]
            PH[i] = total
            S += H[i] * total
        inverse = 1.0 / S
        for i in range(n):
            gain = PH[i] * inverse
            self.z[i] += gain * self.innovation
            for j in range(i + 1):
                P[i, j] = P[j, i] = P[i, j] - gain * PH[j]

    def predict(self, current_std: float) -> None:
        self.system.step(self.z, self.held_current, self.held_temperature, current_std)
        n, P, F, G, FP = len(self.z), self.P, self.system.F, self.system.G, self.FP
        for i in range(n):
            for j in range(n):
                total = 0.0
                for k in range(n):
                    total += F[i, k] * P[k, j]
                FP[i, j] = total
        for i in range(n):
            for j in range(i + 1):
                total = G[i] * G[j]
                for k in range(n):
                    total += FP[i, k] * F[j, k]
                P[i, j] = P[j, i] = total
            P[i, i] += self.system.q[i]
