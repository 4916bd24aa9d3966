"""The unknowns that enter the voltage nonlinearly: time constants, initial states and Arrhenius slopes.

They are kept by name. A name that ends in a digit belongs to that RC pair, counted from 0.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bmsblocks.cells.fitting.segments import Rows
from bmsblocks.logs.log import Floats, Indices

FIXED_STD = 1e-9
"""The `prior_std` of a value that is known."""


@dataclass(frozen=True, eq=False)
class Parameter:
    """Values with a Gaussian prior and bounds. `index_by_row` says which of them applies to each row."""

    value: Floats
    prior_mean: Floats
    prior_std: Floats
    low: float
    high: float
    index_by_row: Indices
    difference_step: float = 1e-4

    @classmethod
    def single(cls, rows: Rows, value: float, prior_std: float, low: float, high: float) -> Self:
        start = np.array([min(max(value, low), high)])
        return cls(start, start, np.array([prior_std]), low, high, np.zeros_like(rows.test))

    @property
    def number(self) -> float:
        return float(self.value[0])

    @property
    def by_row(self) -> Floats:
        return self.value[self.index_by_row]

    @property
    def cost(self) -> float:
        return float(np.sum(np.square((self.value - self.prior_mean) / self.prior_std)))

    def stepped(self, step: Floats) -> Self:
        return replace(self, value=np.clip(self.value + step, self.low, self.high))

    def fixed_at(self, which: Indices | list[int], value: Floats | float) -> Self:
        values, prior_mean, prior_std = self.value.copy(), self.prior_mean.copy(), self.prior_std.copy()
        values[which], prior_mean[which], prior_std[which] = value, value, FIXED_STD
        return replace(self, value=values, prior_mean=prior_mean, prior_std=prior_std)


Parameters = dict[str, Parameter]


def initial_soc_parameter(rows: Rows, guess: Floats) -> Parameter:
    # The finite difference is wide, because the slope of a measured OCV table is noisy.
    return Parameter(guess, guess, np.full(len(guess), 0.3), -0.5, 1.5, rows.group, difference_step=2e-3)


def time_constant_range(rows: Rows) -> tuple[float, float]:
    """A faster pair cannot be distinguished from the series resistance, nor a slower one from the OCV."""
    dynamic = [segment for test in rows.tests if not test.slow for segment in test.segments]
    sample_time = min(float(np.quantile(segment.seconds, 0.1)) for segment in dynamic)
    fastest = max(sample_time, 1.0)
    return fastest, max(min(max(float(np.ptp(segment.time)) for segment in dynamic) / 4, 3000.0), 4 * fastest)


def rc_parameters(rows: Rows, taus: list[float]) -> Parameters:
    """For each pair, the logarithm of its time constant, and its current at the start of each segment."""
    fastest, slowest = time_constant_range(rows)
    initial_current_std = []
    for test in rows.tests:
        load = math.sqrt(np.average(np.square(test.rows("current")), weights=test.seconds))
        rested = not test.slow and np.abs(test.segments[0].current[:3]).max() < 0.05 * load
        initial_current_std += [0.1 * load if rested else load, *[load] * (len(test.segments) - 1)]
    zeros = np.zeros(len(initial_current_std))
    start = Parameter(zeros, zeros, np.maximum(initial_current_std, FIXED_STD), -math.inf, math.inf, rows.segment)
    parameters = {}
    for pair, tau in enumerate(taus):
        parameters[f"log_tau{pair}"] = Parameter.single(rows, math.log(tau), 5.0, math.log(fastest), math.log(slowest))
        parameters[f"initial_current{pair}"] = start
    return parameters


def with_wider_bounds(rows: Rows, parameters: Parameters) -> Parameters:
    """The parameters with bounds that allow any time constant from half a sample to the longest log."""
    dynamic = [segment for test in rows.tests if not test.slow for segment in test.segments]
    low = math.log(min(float(np.median(segment.durations)) for segment in dynamic) / 2)
    high = math.log(max(float(np.ptp(segment.time)) for segment in dynamic))
    taus = {name: parameter for name, parameter in parameters.items() if name.startswith("log_tau")}
    return parameters | {
        name: replace(tau, low=min(tau.low, low), high=max(tau.high, high)) for name, tau in taus.items()
    }


def hysteresis_parameters(rows: Rows, rate: float) -> Parameters:
    zeros = np.zeros(len(rows.segments))
    # A much slower hysteresis would look like a change of the OCV in logs that only run from full to empty.
    usual = Parameter.single(rows, math.log(50.0), 0.5, math.log(2.0), math.log(1000.0))
    return {
        "log_hysteresis_rate": replace(usual, value=np.log([rate])),
        "initial_hysteresis": Parameter(zeros, zeros, np.ones_like(zeros), -1.0, 1.0, rows.segment),
    }


def activation_parameters(rows: Rows, pairs: int) -> Parameters:
    """Arrhenius slopes in units of 1000 K (2.5 is 21 kJ/mol), and how much they increase in the cold."""
    names = ["activation_series", *(f"activation{pair}" for pair in range(pairs))]
    # A cell is warmest under the heaviest load, so at one ambient temperature nonlinearity looks like a larger slope.
    prior_std = 1.5 if np.ptp(rows.test_temperatures) > 6 else 0.3
    slopes = {name: Parameter.single(rows, 2.5, prior_std, 0.0, 8.0) for name in names}
    return slopes | {"activation_curvature": Parameter.single(rows, 0.0, 5.0, 0.0, 15.0)}
