"""What the capacity estimators share: cutting a run into legs, and saying how good the result is."""

import math

import numpy as np

from bmsblocks.blocks.estimators.capacity import error
from bmsblocks.blocks.estimators.capacity.error import BIAS, OWN, SHARED, VARIANCE, blend, variance
from bmsblocks.blocks.estimators.limit_predictor import copy
from bmsblocks.cells.cell import Cell, capacity_of
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Param, Scratch, State, Vector
from bmsblocks.engine.reading.values import ParameterError

NAN = math.nan
# A point of the run: the SOC and its standard deviation, the charge counted so far, that count's variance, the time.
SOC, STD, CHARGE, DOUBT, TIME = range(5)


class CapacityEstimator(Block):
    """Each leg gives a change x in SOC and a charge y = Q x. A method adds `start` and `take`, which weigh the legs.

    A leg ends at the point that tells most about Q: the far end of a discharge, or a rest where the SOC is well known.
    That is known only afterwards, so the leg in hand is taken again from the `settled` sums whenever its end moves on.
    The ends are chosen by the charge and by soc_std. Choosing by the SOC would favour its errors.
    """

    type_name = ""

    capacity0: float | None = Param("Ah", "The first guess", default=None, gt=0)
    cell: Cell | None = Param("", "A cell, for that guess and for its efficiency", default=None)
    capacity_std0: float | None = Param("Ah", "The guess's standard deviation; 10 % of it", default=None, gt=0)
    capacity_walk: float | None = Param("Ah", "The capacity's random change in 1 h; 0.2 % of it", default=None, ge=0)
    min_swing: float = Param("1", "The least charge in a leg, as a share of the guess", default=0.2, gt=0, lt=1)
    correlation: float = Param("1", "The share of the SOC's variance that every leg repeats", default=0.5, ge=0, le=1)
    current_noise: float | None = Param("A", "By default C/300", default=None, ge=0)
    current_bias_std: float | None = Param("A", "The current sensor's unknown offset; C/300", default=None, ge=0)
    current_gain_std: float = Param("1", "Its unknown gain error", default=0.005, ge=0)
    current: float = Input("A", "The measured current; NaN if there is none")
    soc: float = Input("1", "An SOC that rests on the voltage, not on a capacity; NaN where there is none")
    soc_std: float = Input("1", "Its standard deviation")
    capacity: float = State("Ah", "The estimated capacity", output=True)
    capacity_std: float = State("Ah", "Its standard deviation", output=True)
    legs: int = State("1", "How many legs it rests on", output=True)

    first: Vector = Scratch()  # The points at which the leg in hand begins,
    last: Vector = Scratch()  # and ends so far,
    now: Vector = Scratch()  # and the present one.
    sums: Vector = Scratch()  # The method's own.
    error: Vector = Scratch()
    settled_sums: Vector = Scratch()
    settled_error: Vector = Scratch()

    def start(self, variance: float) -> list[float]:
        """The `sums` that stand for the `guess`, which has this variance."""
        raise NotImplementedError

    def take(self, x: float, y: float, x_variance: float, y_variance: float, aged: float) -> float:
        """Add a leg to `sums`, set `capacity`, and return the leg's share of it. Ageing added the variance `aged`."""
        raise NotImplementedError

    def own_bias(self, x: float, x_variance: float) -> float:
        """The relative error that the method itself makes on such a leg."""
        return 0.0

    def setup(self) -> None:
        if not (guess := capacity_of(self.cell, self.capacity0)):
            raise ParameterError("capacity0", "is missing", "give a first guess, or a cell")
        self.guess = self.capacity = guess
        self.efficiency = self.cell.efficiency if self.cell else 1.0
        self.capacity_std = self.capacity_std0 or guess / 10
        self.ageing = (guess / 500 if self.capacity_walk is None else self.capacity_walk) ** 2 / 3600
        self.noise = guess / 300 if self.current_noise is None else self.current_noise
        self.bias_std = guess / 300 if self.current_bias_std is None else self.current_bias_std
        self.sums, self.error = np.array(self.start(self.capacity_std**2)), np.zeros(error.SIZE)
        self.error[VARIANCE] = self.spread = self.capacity_std**2
        self.settled_sums, self.settled_error = self.sums.copy(), self.error.copy()
        self.first, self.last, self.now = np.zeros(5), np.zeros(5), np.zeros(5)
        self.first[STD] = math.inf
        self.best = self.held = self.settled_at = 0.0  # `best` is the worth of the leg in hand, and 0 without one.
        self.missed, self._effort = 0, 4.0

    def update(self) -> None:
        now = self.now
        if not math.isnan(self.soc + self.soc_std):
            now[SOC], now[STD] = self.soc, max(abs(self.soc_std), 1e-6)
            self.consider()
        self.missed = self.missed + 1 if math.isnan(self.current) else 0
        self.held = self.held if self.missed else self.current
        # The held current may be off by 1 C for all m missed samples, so the variance it adds grows as m^2.
        doubt = self.guess**2 * (2 * self.missed - 1) if self.missed else self.noise**2
        now[CHARGE] += self.held * (self.efficiency if self.held > 0.0 else 1.0) * self.dt / 3600
        now[DOUBT] += doubt * (self.dt / 3600) ** 2
        now[TIME] += self.dt
        self.capacity_std = math.sqrt(self.spread + self.ageing * (now[TIME] - self.last[TIME]))

    def consider(self) -> None:
        """Make the present point the end of the leg in hand, or the start or the end of the next."""
        first, last, now, swing = self.first, self.last, self.now, self.min_swing * self.guess
        worth = self.worth()
        if self.best > 0.0 and worth <= self.best:
            if abs(now[CHARGE] - last[CHARGE]) < swing and now[DOUBT] - last[DOUBT] < swing * swing / 9:
                return
            copy(self.sums, self.settled_sums)
            copy(self.error, self.settled_error)
            copy(last, first)
            self.best, self.settled_at, worth = 0.0, last[TIME], self.worth()
        if worth > self.best:
            self.legs += self.best == 0.0
            self.best = worth
            copy(now, last)
            self.retake()
        elif self.is_better_start():
            copy(now, first)
            self.settled_error[SHARED] = 0.0

    def is_better_start(self) -> bool:
        """Whether the SOC is now far better known, or the count since the start is lost in its own errors."""
        charge, doubt = self.now[CHARGE] - self.first[CHARGE], self.count_variance()
        lost = doubt / self.guess**2 if 9.0 * doubt > charge * charge else 0.0
        return bool(4.0 * self.now[STD] ** 2 < self.first[STD] ** 2 + lost)

    def count_variance(self) -> float:
        hours = (self.now[TIME] - self.first[TIME]) / 3600
        return float(self.now[DOUBT] - self.first[DOUBT] + (self.bias_std * hours) ** 2)

    def worth(self) -> float:
        """The signal-to-noise ratio of a leg that ended now; 0 if it is too short, or lost in its errors."""
        charge = self.now[CHARGE] - self.first[CHARGE]
        noise = self.guess**2 * (self.first[STD] ** 2 + self.now[STD] ** 2) + self.count_variance()
        long_enough = abs(charge) >= self.min_swing * self.guess and charge * charge > 9.0 * noise
        return float(charge * charge / noise) if long_enough else 0.0

    def retake(self) -> None:
        first, last, error = self.first, self.last, self.error
        copy(self.settled_sums, self.sums)
        copy(self.settled_error, error)
        x, y, seconds = last[SOC] - first[SOC], last[CHARGE] - first[CHARGE], last[TIME] - first[TIME]
        x_variance, aged = first[STD] ** 2 + last[STD] ** 2, self.ageing * (last[TIME] - self.settled_at)
        share = self.take(x, y, x_variance, self.count_variance(), aged)
        self.capacity = min(max(self.capacity, self.guess / 100), 100 * self.guess)

        kept, per_charge = 1.0 - share, self.capacity / y
        error[VARIANCE] += aged
        blend(error, share, self.capacity * per_charge, first[STD], last[STD], self.correlation)
        # A leg sees the mean capacity along it, and so shares some of the ageing that the older ones missed.
        error[VARIANCE] += self.ageing * seconds * share * (share / 3 + kept)
        error[VARIANCE] += (share * per_charge) ** 2 * (last[DOUBT] - first[DOUBT])
        error[BIAS] = kept * error[BIAS] + share * per_charge * seconds / 3600
        error[OWN] = kept * error[OWN] + share * self.capacity * self.own_bias(1.0 / per_charge, x_variance)
        self.spread = variance(error, self.bias_std) + (self.current_gain_std * self.capacity) ** 2

    def finish(self) -> None:
        if not self.legs:
            cause = f"saw no swing of {self.min_swing:.0%} of the capacity between two known SOCs"
            self.notice(f"{cause}, so its capacity is still the first guess")
        elif not self.guess / 4 < self.capacity < 4 * self.guess:
            self.notice("found a capacity far from its first guess; check the current's sign and unit")
