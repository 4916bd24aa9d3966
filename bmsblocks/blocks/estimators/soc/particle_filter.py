"""The regularised particle filter."""

import math

import numpy as np

from bmsblocks.blocks.estimators.safeguards import SOC_MARGIN
from bmsblocks.blocks.estimators.soc.soc_filter import SocFilter
from bmsblocks.blocks.estimators.triangular import factor
from bmsblocks.engine.fields import Param, Scratch, Vector
from bmsblocks.engine.hints import seldom

_output, _publish = SocFilter.output, SocFilter._publish  # numba compiles no call through super().
LARGEST_INNOVATION = 3.0  # Standard deviations. A cloud has too few particles further out to weigh.
MOST_STAGES = 12  # The most in which one reading is taken in.
RESAMPLE_SHARE = 1 / 2  # The usual rule: resample once the effective share of the particles is below this.
STAGE_SHARE = 1 / 3  # One stage leaves at least this effective share.
LEAST_WEIGHT = 1e-100  # A weight. If all were 0, none could be chosen.


class ParticleFilter(SocFilter):
    """Estimate SOC with a cloud of weighted guesses p, which need not be shaped like a Gaussian.

        predict    p = f(p, i) + a draw of the process noise
        correct    weight *= exp(-(v - h(p))^2 / 2 R)
        resample   p = x + a (p - x) + sqrt(1 - a^2) times a draw from P, once half of the cloud has lost its weight

    A cell's states have almost no noise of their own to part the copies that resampling makes, so Liu and West's
    kernel does that. A reading that would leave few particles is taken in by stages, with a resampling after each.
    One that misses by more than three standard deviations is taken to be so noisy that it misses by three.
    """

    particles: int = Param("", "How many; errors of sampling fall with the root", default=500, ge=20, le=1_000_000)

    L: Vector = Scratch()
    normals: Vector = Scratch()

    def setup(self) -> None:
        super().setup()
        n, count = len(self.x), self.particles
        self.cloud, self.parents = np.zeros((2, count, n))
        self.weights, self.trial, self.costs = np.full((3, count), 1 / count)
        self.L, self.normals, self.drawn = np.zeros((n, n)), np.zeros(n), False
        # Twice Silverman's rule, and a little widening. With less, a cloud that a wrong model drags along loses its
        # leading tail and collapses. Both vanish as the particles grow many.
        self.bandwidth = min(2 * (4 / (count * (n + 2))) ** (1 / (n + 4)), 0.8)
        self.widening, self.total = math.sqrt(1 + 0.4 / math.sqrt(count)), 1.0
        self._effort = count * n / 1.5

    def _streams(self) -> list[np.random.Generator]:
        return [self.random]

    def output(self) -> None:
        if not self.drawn:
            self.restart()
        _output(self)

    def restart(self) -> None:
        self.draw_cloud(1.0, 1.0)
        self.drawn = True

    def correct(self) -> None:
        left = 0.0
        for stage in range(MOST_STAGES):
            mean = square = R = 0.0
            for k in range(self.particles):
                predicted, own_R = self.system.linearise_voltage(self.cloud[k], self.H)
                error = self.voltage - predicted
                self.costs[k], weight = error * error, self.weights[k]
                # One R serves all. Much of it stands for lasting errors, and would reward an SOC where they are small.
                mean, square, R = mean + weight * error, square + weight * error * error, R + weight * own_R
            if stage == 0:
                self.predicted, self.innovation, self.R = self.voltage - mean, mean, R
                S = max(square - mean * mean, 0.0) + R
                self.innovation_std, left = math.sqrt(S), R / (R + max((mean / LARGEST_INNOVATION) ** 2 - S, 0.0))
            share, effective = 2.0 * left, 0.0
            while effective < STAGE_SHARE and share > 1e-30:
                share /= 2
                effective = self.weigh(share / R)
            self.accept()
            left -= share
            if effective < RESAMPLE_SHARE or left > 0.0:
                self.resample()
            if left <= 0.0:
                break

    def _update_prior_load(self) -> None:
        implied, last = self._prior_load.implied_state(self.system.current), len(self.x) - 1
        for k in range(self.particles):
            self.costs[k] = (implied - self.cloud[k, last]) ** 2
        self.weigh(1.0 / self._prior_load.variance)
        self.accept()

    @seldom
    def weigh(self, precision: float) -> float:
        """Fill `trial` with the weights after these squared errors, and return the effective share of the cloud."""
        least, total, squares = math.inf, 0.0, 0.0
        for k in range(self.particles):
            least = min(least, self.costs[k])
        for k in range(self.particles):
            weight = self.trial[k] = self.weights[k] * math.exp((least - self.costs[k]) * precision / 2) + LEAST_WEIGHT
            total, squares = total + weight, squares + weight * weight
        self.total = total
        return total * total / (squares * self.particles)

    def accept(self) -> None:
        for k in range(self.particles):
            self.weights[k] = self.trial[k] / self.total

    @seldom
    def resample(self) -> None:
        """Systematic resampling: one draw places evenly spaced points on the cumulative weights."""
        self.summarise()
        count, parent, reach = self.particles, -1, -self.random.random() / self.particles
        for k in range(count):
            while reach <= k / count and parent < count - 1:
                parent += 1
                reach += self.weights[parent]
            for i in range(len(self.x)):
                self.parents[k, i] = self.cloud[parent, i] - self.x[i]
        self.draw_cloud(self.bandwidth, self.widening)

    @seldom
    def draw_cloud(self, bandwidth: float, widening: float) -> None:
        """Draw the cloud around its `parents`, which are offsets from x. A bandwidth of 1 ignores them."""
        factor(self.P, self.L)
        kept = math.sqrt(1.0 - bandwidth**2)
        for k in range(self.particles):
            self.weights[k] = 1.0 / self.particles
            for i in range(len(self.x)):
                self.normals[i], offset = bandwidth * self.random.standard_normal(), kept * self.parents[k, i]
                for j in range(i + 1):
                    offset += self.L[i, j] * self.normals[j]
                self.cloud[k, i] = self.x[i] + widening * offset

    def predict(self) -> None:
        system = self.system
        for k in range(self.particles):
            particle = self.cloud[k]
            system.linearise_step(particle, self.F, self.G, self.q)  # Only for the noise.
            system.step(particle)
            noise = self.random.standard_normal()
            for i in range(len(self.x)):
                particle[i] += self.G[i] * noise
                if self.q[i] > 0.0:
                    particle[i] += math.sqrt(self.q[i]) * self.random.standard_normal()
            particle[0] = min(max(particle[0], -SOC_MARGIN), 1.0 + SOC_MARGIN)
            system.keep_positive(particle)
        system.step(self.x)

    def _publish(self) -> None:
        self.summarise()
        _publish(self)

    @seldom
    def summarise(self) -> None:
        """Make `x` and `P` the cloud's mean and covariance."""
        x, P, n = self.x, self.P, len(self.x)
        for i in range(n):
            total = 0.0
            for k in range(self.particles):
                total += self.weights[k] * self.cloud[k, i]
            x[i] = total
            for j in range(i + 1):
                P[i, j] = 0.0
        for k in range(self.particles):
            for i in range(n):
                self.normals[i] = self.cloud[k, i] - x[i]
                weighted = self.weights[k] * self.normals[i]
                for j in range(i + 1):
                    P[i, j] += weighted * self.normals[j]
        for i in range(n):
            for j in range(i):
                P[j, i] = P[i, j]
