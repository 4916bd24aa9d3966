"""The extended Kalman filter's equations. The block `ekf` is these steps unchanged; other filters replace some."""

import math

from bmsblocks.blocks.estimators.safeguards import UNCERTAIN_STD
from bmsblocks.blocks.estimators.soc.interface import FilterInterface
from bmsblocks.blocks.estimators.soc.linearisation import statistical_linearisation
from bmsblocks.engine.fields import Scratch, State, Vector


class ExtendedKalmanFilter(FilterInterface):
    """For the system in system.py, with the state x, the current i and the voltage v:

        x[k+1] = f(x[k], i[k]) + w        w has the covariance Q
        v[k]   = h(x[k], i[k]) + e        e has the variance R

    At each sample, soc_filter.py calls `predict_voltage`, then `correct` if there is a reading, and then `predict`.
    The products are written as loops, since this code also runs compiled, without allocating memory.
    A `Scratch` is a working array, which soc_filter.py makes once.
    """

    type_name = ""

    x: Vector = State(doc="The estimate; x[0] is the SOC")
    P: Vector = State(doc="Its covariance")
    H: Vector = Scratch()  # dh/dx
    K: Vector = Scratch()  # The gain.
    F: Vector = Scratch()  # df/dx
    Q: Vector = Scratch()
    G: Vector = Scratch()  # A column: what one standard deviation of the current's noise adds to x.
    q: Vector = Scratch()  # The variance of each state's own noise.
    PH: Vector = Scratch()  # P H'
    FP: Vector = Scratch()  # F P, in the rows of the cell model's states.
    R: float

    def predict_voltage(self) -> None:
        """predicted = h(x), with H and R at x."""
        self.predicted, self.R = self._linearise(self.x, self.H)

    def correct(self) -> None:
        """Take in the innovation, which is the reading less the predicted voltage.

        S = H P H' + R        K = P H' / S        x = x + K innovation        P = P - K H P
        """
        x, P, H, K, PH, n = self.x, self.P, self.H, self.K, self.PH, len(self.x)
        # PH = P H', and S = H PH + R
        S = self.R
        for i in range(n):
            total = P[i, 0] * H[0]
            for j in range(1, n):
                total += P[i, j] * H[j]
            PH[i] = total
            S += H[i] * total
        # K = PH / S, then x += K innovation, and P -= K PH'
        inverse = 1.0 / S
        for i in range(n):
            K[i] = gain = PH[i] * inverse
            x[i] += gain * self.innovation
            for j in range(n):
                if j <= i:  # P is symmetric. With this test in place of range(i + 1), the compiler unrolls the loop.
                    P[i, j] = P[j, i] = P[i, j] - gain * PH[j]
        self.innovation_std = math.sqrt(max(S, 0.0))

    def predict(self) -> None:
        """Advance the estimate by one step.

        Q = G G' + diag(q)        x = f(x)        P = F P F' + Q

        Only the first m states, the cell model's, depend on others or on the current. In the rest F and Q are diagonal.
        """
        x, P, F, Q, G, q, FP = self.x, self.P, self.F, self.Q, self.G, self.q, self.FP
        m, n = FP.shape
        self.system.linearise_step(x, F, G, q)

        # Q = G G' + diag(q)
        for i in range(m):
            for j in range(m):
                Q[i, j] = G[i] * G[j]
            Q[i, i] += q[i]
        for i in range(m, n):
            Q[i, i] = q[i]

        # x = f(x)
        self.system.step(x)

        # FP = F P, and then P = FP F' + Q, in the first m rows
        for i in range(m):
            for j in range(n):
                total = F[i, 0] * P[0, j]
                for k in range(1, n):
                    total += F[i, k] * P[k, j]
                FP[i, j] = total
        for i in range(m):
            for j in range(m):
                if j <= i:
                    total = Q[i, j]
                    for k in range(n):
                        total += FP[i, k] * F[j, k]
                    P[i, j] = P[j, i] = total
        # The same in the other rows, where F and Q are diagonal
        for i in range(m, n):
            for j in range(m):
                P[i, j] = P[j, i] = F[i, i] * FP[j, i]
            for j in range(m, i + 1):
                P[i, j] = P[j, i] = F[i, i] * F[j, j] * P[i, j]
            P[i, i] += Q[i, i]

    def _linearise(self, x: Vector, H: Vector) -> tuple[float, float]:
        """Fill H, and return h(x) and R. While the SOC is uncertain, H has a mean slope instead of the tangent's."""
        if self.safeguards and self.P[0, 0] > UNCERTAIN_STD**2:
            return statistical_linearisation(self.system, x, x[0], math.sqrt(self.P[0, 0]), H)
        return self.system.linearise_voltage(x, H)
