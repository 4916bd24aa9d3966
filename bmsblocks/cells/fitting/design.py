"""The circuit's voltage as a sum of tables times signals, which is linear in the tables' values."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bmsblocks.cells.cell import ROOM_TEMPERATURE
from bmsblocks.cells.fitting.algebra import Sparse, grid, hats
from bmsblocks.cells.fitting.knobs import Knobs
from bmsblocks.cells.fitting.rows import Rows
from bmsblocks.cells.ocv import Ocv
from bmsblocks.logs.log import Floats

# Closer together where cells change fastest.
_COARSE = np.array([0, 5, 10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 90, 100]) / 100
_MEDIUM = np.r_[0, 2.5, 5:96:5, 97.5, 100] / 100
_FINE = np.r_[0, 0.25, 0.5, 1, 1.5, 2:99, 98.5, 99, 99.5, 99.75, 100] / 100
_LEVEL_GAP = 6.0
_ONE = np.zeros(1)


@dataclass(frozen=True)
class Shape:
    """What the circuit has. `ocv` is a curve to keep as it is. A `fine` OCV has close knots, as with a slow test."""

    pairs: int
    over_soc: bool
    over_temperature: bool
    hysteresis: bool
    ocv: Ocv | None = None
    fine: bool = False


@dataclass(frozen=True, eq=False)
class Term:
    """A table of unknowns, and where they lie among all of them."""

    soc: Floats
    levels: Floats
    first: int

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.soc) * len(self.levels))


def arrhenius(knobs: Knobs, pair: int | None, temperature: Floats) -> Floats | float:
    """The factor on a pair's resistance, or with None on the series one."""
    if (slope := knobs.get("activation_series" if pair is None else f"activation{pair}")) is None:
        return 1.0
    coldness = 1000 * (1 / (temperature + 273.15) - 1 / (ROOM_TEMPERATURE + 273.15))
    return np.exp(coldness * (slope.number + knobs["activation_bend"].number * np.maximum(coldness, 0.0)))


class Design:
    """v = ocv + r0 i + sum(r j) + m h, with the symbols of `Circuit`.

    A resistance is an Arrhenius factor times a table with a row for each temperature at which logs were taken.
    The slow test has a smooth `offset` of its own: it gives the OCV's detail, and the other logs may move the level.
    """

    def __init__(self, rows: Rows, shape: Shape, soc: Floats) -> None:
        self.rows, self.shape = rows, shape
        knots = _covering(_COARSE, soc[~rows.slow]) if shape.over_soc else _ONE
        levels = levels_of(rows.run_temperatures) if shape.over_temperature else _ONE
        axes = {} if shape.ocv else {"ocv": (_covering(_FINE if shape.fine or rows.slow.any() else _MEDIUM, soc), _ONE)}
        axes |= {f"r{index}": (knots, levels) for index in range(1 + shape.pairs)}
        if shape.hysteresis:
            axes["hysteresis"] = (_covering(_COARSE, soc) if shape.over_soc else _ONE, levels)
        if rows.slow.any():
            axes["offset"] = (_MEDIUM, _ONE)
        self.terms: dict[str, Term] = {}
        self.size = 0
        for name, (points, temperatures) in axes.items():
            self.terms[name] = Term(points, temperatures, self.size)
            self.size = self.terms[name].span.stop
        self._places: Callable[[bytes], tuple[dict[str, Sparse], Floats]] = lru_cache(3)(self._look_up)

    def blocks(self, knobs: Knobs) -> tuple[list[Sparse], Floats]:
        """The matrix, and the voltage that needs no unknowns."""
        places, known = self._places(knobs["soc"].value.tobytes())
        signals = self._signals(knobs)
        return [Sparse(at.columns, at.value * signals[name][:, np.newaxis]) for name, at in places.items()], known

    def voltage(self, knobs: Knobs, values: Floats) -> Floats:
        places, known = self._places(knobs["soc"].value.tobytes())
        signals = self._signals(knobs)
        return known + sum(at.times(values) * signals[name] for name, at in places.items())

    def _look_up(self, starts: bytes) -> tuple[dict[str, Sparse], Floats]:
        soc = np.frombuffer(starts)[self.rows.chain] + self.rows.moved
        places: dict[str, Sparse] = {}
        for name, term in self.terms.items():
            if name[0] == "r" and "r0" in places:
                columns, value = places["r0"].columns - self.terms["r0"].first, places["r0"].value
            else:
                over_soc = hats(soc, term.soc, extend=name == "ocv")
                columns, value = grid(hats(self.rows.temperature, term.levels), over_soc, len(term.soc))
            places[name] = Sparse(columns + term.first, value)
        dense = np.linspace(-0.5, 1.5, 4001)
        return places, np.interp(soc, dense, self.shape.ocv.at(dense)) if self.shape.ocv else np.zeros_like(soc)

    def _signals(self, knobs: Knobs) -> dict[str, Floats]:
        rows = self.rows
        series = arrhenius(knobs, None, rows.temperature)
        signals = {"ocv": np.ones_like(rows.current), "offset": rows.slow * 1.0, "r0": series * rows.current}
        for pair in range(self.shape.pairs):
            lagged, left = rows.lag(math.exp(knobs[f"tau{pair}"].number))
            signals[f"r{pair + 1}"] = arrhenius(knobs, pair, rows.temperature) * (
                lagged + left * knobs[f"lag{pair}"].by_row
            )
        if self.shape.hysteresis:
            side, left = rows.hysteresis(math.exp(knobs["rate"].number))
            signals["hysteresis"] = side + left * knobs["side"].by_row
        return signals


def _covering(knots: Floats, soc: Floats) -> Floats:
    """The knots that the data lies between, and at least two."""
    first = min(max(int(np.searchsorted(knots, soc.min() + 0.002, side="right")) - 1, 0), len(knots) - 2)
    return knots[first : max(int(np.searchsorted(knots, soc.max() - 0.002)) + 1, first + 2)]


def levels_of(temperatures: Floats) -> Floats:
    """The temperatures at which logs were taken, with neighbours merged."""
    means = np.sort(temperatures)
    return np.array([group.mean() for group in np.split(means, np.flatnonzero(np.diff(means) > _LEVEL_GAP) + 1)])
