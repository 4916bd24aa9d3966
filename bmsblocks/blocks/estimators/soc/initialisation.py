"""Starting from a voltage: at the first reading, after a long gap, and after the filter has diverged.

A Kalman correction follows the OCV's slope at the present estimate, which misleads it if that is far from the truth.
So such a reading is first placed on the whole curve. With `safeguards: false` this happens only without a `soc0`.
"""

import math

import numpy as np

from bmsblocks.blocks.estimators.kalman import correct, innovation_variance, project, rescale
from bmsblocks.blocks.estimators.safeguards import UNCERTAIN_STD
from bmsblocks.blocks.estimators.soc.linearisation import statistical_linearisation
from bmsblocks.blocks.estimators.soc.prior_load import PriorLoad
from bmsblocks.blocks.estimators.soc.system import System
from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Scratch, Vector
from bmsblocks.engine.hints import seldom

NO_GUESS_VARIANCE = 1e6  # A prior that is flat over 0..1.
GRID_POINTS, GRID_ROUNDS, GRID_REACH = (
    65,
    4,
    4.0,
)  # Each round spans 4 standard deviations to either side.
GRID_MARGIN = 0.02  # How far a real cell's full and empty may lie beyond its model's.
AGREEMENT = 1.5  # The ratio within which the correction's variance must match the search's.
LINEAR_STD = 2 * UNCERTAIN_STD  # Below this a straight line fits the OCV, so the correction's wider variance is kept.


class SocSearch(Part):
    """Bayes' rule on a grid of SOCs. For the reading v, each has the weight

    exp(-(v - h(soc))^2 / 2 V) / sqrt(V) times the prior,    where V = R + the variance that the other states add
    """

    costs: Vector = Scratch()  # -2 log(weight) at each point.
    H: Vector = Scratch()
    PH: Vector = Scratch()

    def __init__(self, size: int) -> None:
        self.costs, self.H, self.PH = np.zeros(GRID_POINTS), np.zeros(size), np.zeros(size)

    def search(
        self, system: System, prior_load: PriorLoad, x: Vector, P: Vector, voltage: float, prior_variance: float
    ) -> tuple[float, float]:
        """The SOC's mean and standard deviation after this reading.

        While the `prior_load` applies, the other states are those that it leaves at each SOC, and then at that mean.
        """
        costs, H, guess, mean, std = self.costs, self.H, x[0], 0.5, 0.5
        for _ in range(GRID_ROUNDS):
            low, high = max(mean - GRID_REACH * std, -GRID_MARGIN), min(mean + GRID_REACH * std, 1.0 + GRID_MARGIN)
            spacing, least = (high - low) / (len(costs) - 1), math.inf
            for point in range(len(costs)):
                x[0] = low + point * spacing
                if prior_load.applies:
                    prior_load.settle(x, prior_load.usual, system.current, system.model.capacity)
                expected, V = system.linearise_voltage(x, H)
                for i in range(1, len(x)):
                    for j in range(1, len(x)):
                        V += H[i] * P[i, j] * H[j]
                costs[point] = (voltage - expected) ** 2 / V + math.log(V) + (x[0] - guess) ** 2 / prior_variance
                least = min(least, costs[point])
            total = first = second = 0.0
            for point in range(len(costs)):
                weight = math.exp((least - costs[point]) / 2)
                total, first, second = total + weight, first + weight * point, second + weight * point**2
            mean = low + spacing * first / total
            std = spacing * math.sqrt(max(second / total - (first / total) ** 2, 0.0) + 1 / 12)  # 1/12: one spacing's.
        if prior_load.applies:
            x[0] = mean
            prior_load.settle(x, prior_load.usual, system.current, system.model.capacity)
        x[0] = guess
        return mean, std

    @seldom
    def initialise_from_voltage(
        self, system: System, prior_load: PriorLoad, x: Vector, P: Vector, voltage: float, has_guess: bool
    ) -> tuple[float, float]:
        """Correct x and P along the part of the OCV that the search finds. Returns the predicted voltage and OCV."""
        correlated_samples, system.error.correlated_samples = system.error.correlated_samples, 1.0  # It is the first.
        prior_variance, mean, std = P[0, 0] if has_guess else NO_GUESS_VARIANCE, 0.0, 0.0
        for attempt in range(2 if prior_load.applies else 1):
            if attempt == 1:  # The first search tells at which SOC to take the prior load's effect.
                prior_load.correlate(x, P, mean, system.current, system.model.capacity)
            mean, std = self.search(system, prior_load, x, P, voltage, prior_variance)
        if not has_guess:
            x[0] = mean
        predicted, ocv = system.voltage(x), system.ocv(x)

        on_line, R = statistical_linearisation(system, x, mean, std, self.H)
        correct(x, P, self.PH, innovation_variance(P, self.H, R, self.PH), voltage - on_line)
        if not std**2 / AGREEMENT < P[0, 0] < AGREEMENT * max(std, LINEAR_STD) ** 2:
            # Linearisation fails on a flat OCV between steep ends, so use the search's result.
            project(x, P, 0, mean)
            rescale(P, 0, max(std**2, min(P[0, 0], LINEAR_STD**2)), self.PH)
        system.error.correlated_samples = correlated_samples
        return predicted, ocv
