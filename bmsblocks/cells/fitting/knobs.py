"""The unknowns that enter the voltage nonlinearly: time constants, starting states and the like."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bmsblocks.cells.fitting.rows import Rows
from bmsblocks.logs.log import Floats, Indices

PINNED = 1e-9
"""The `spread` of a value that is known."""


@dataclass(frozen=True, eq=False)
class Knob:
    """Values with a Gaussian prior and bounds. `owner` says which of them acts on each row."""

    value: Floats
    expected: Floats
    spread: Floats
    low: float
    high: float
    owner: Indices
    nudge: float = 1e-4
    """The step of a finite difference."""

    @classmethod
    def single(cls, rows: Rows, value: float, spread: float, low: float, high: float) -> Self:
        start = np.array([min(max(value, low), high)])
        return cls(start, start, np.array([spread]), low, high, np.zeros_like(rows.run))

    @property
    def number(self) -> float:
        return float(self.value[0])

    @property
    def by_row(self) -> Floats:
        return self.value[self.owner]

    @property
    def cost(self) -> float:
        return float(np.sum(np.square((self.value - self.expected) / self.spread)))

    def moved(self, step: Floats) -> Self:
        return replace(self, value=np.clip(self.value + step, self.low, self.high))

    def pinned(self, which: Indices | list[int], value: Floats | float) -> Self:
        values, expected, spread = self.value.copy(), self.expected.copy(), self.spread.copy()
        values[which], expected[which], spread[which] = value, value, PINNED
        return replace(self, value=values, expected=expected, spread=spread)


Knobs = dict[str, Knob]


def starting_soc(rows: Rows, guess: Floats) -> Knob:
    # A wide nudge, because the slope of a measured OCV table is rough.
    return Knob(guess, guess, np.full(len(guess), 0.3), -0.5, 1.5, rows.chain, nudge=2e-3)


def time_constant_range(rows: Rows) -> tuple[float, float]:
    """A faster pair cannot be told from the series resistance, nor a slower one from the OCV."""
    dynamic = [stretch for run in rows.runs if not run.slow for stretch in run.stretches]
    pace = min(float(np.quantile(stretch.seconds, 0.1)) for stretch in dynamic)
    fastest = max(pace, 1.0)
    return fastest, max(min(max(float(np.ptp(stretch.time)) for stretch in dynamic) / 4, 3000.0), 4 * fastest)


def pair_knobs(rows: Rows, taus: list[float]) -> Knobs:
    """For each pair, the logarithm of its time constant, and its current at the start of each stretch."""
    fastest, slowest = time_constant_range(rows)
    unrest = []
    for run in rows.runs:
        load = math.sqrt(np.average(np.square(run.rows("current")), weights=run.seconds))
        rested = not run.slow and np.abs(run.stretches[0].current[:3]).max() < 0.05 * load
        unrest += [0.1 * load if rested else load, *[load] * (len(run.stretches) - 1)]
    zeros = np.zeros(len(unrest))
    start = Knob(zeros, zeros, np.maximum(unrest, PINNED), -math.inf, math.inf, rows.stretch)
    knobs = {}
    for pair, tau in enumerate(taus):
        knobs[f"tau{pair}"] = Knob.single(rows, math.log(tau), 5.0, math.log(fastest), math.log(slowest))
        knobs[f"lag{pair}"] = start
    return knobs


def widened(rows: Rows, knobs: Knobs) -> Knobs:
    """The knobs with room for any time constant from half a sample to the longest log."""
    dynamic = [stretch for run in rows.runs if not run.slow for stretch in run.stretches]
    low = math.log(min(float(np.median(stretch.held)) for stretch in dynamic) / 2)
    high = math.log(max(float(np.ptp(stretch.time)) for stretch in dynamic))
    taus = {name: knob for name, knob in knobs.items() if name.startswith("tau")}
    return knobs | {name: replace(tau, low=min(tau.low, low), high=max(tau.high, high)) for name, tau in taus.items()}


def hysteresis_knobs(rows: Rows, rate: float) -> Knobs:
    zeros = np.zeros(len(rows.stretches))
    # A much slower hysteresis would pass for a bend of the OCV in logs that only run from full to empty.
    usual = Knob.single(rows, math.log(50.0), 0.5, math.log(2.0), math.log(1000.0))
    return {
        "rate": replace(usual, value=np.log([rate])),
        "side": Knob(zeros, zeros, np.ones_like(zeros), -1.0, 1.0, rows.stretch),
    }


def activation_knobs(rows: Rows, pairs: int) -> Knobs:
    """Arrhenius slopes in thousands of kelvin, 2.5 being 21 kJ/mol, and how they steepen in the cold."""
    names = ["activation_series", *(f"activation{pair}" for pair in range(pairs))]
    # A cell warms itself under the heaviest load, so at one ambient its nonlinearity passes for a steeper slope.
    spread = 1.5 if np.ptp(rows.run_temperatures) > 6 else 0.3
    slopes = {name: Knob.single(rows, 2.5, spread, 0.0, 8.0) for name in names}
    return slopes | {"activation_bend": Knob.single(rows, 0.0, 5.0, 0.0, 15.0)}
