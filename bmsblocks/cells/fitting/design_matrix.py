"""The circuit's voltage as a sum of tables times signals, which is linear in the tables' values."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bmsblocks.cells.cell import ROOM_TEMPERATURE
from bmsblocks.cells.fitting.least_squares import Sparse, bilinear_matrix, interpolation_matrix
from bmsblocks.cells.fitting.nonlinear_parameters import Parameters
from bmsblocks.cells.fitting.segments import Rows
from bmsblocks.cells.ocv import Ocv
from bmsblocks.logs.log import Floats

# SOC knots of the tables. They are closer together where a cell's parameters change fastest.
_COARSE = np.array([0, 5, 10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 90, 100]) / 100
_MEDIUM = np.r_[0, 2.5, 5:96:5, 97.5, 100] / 100
_FINE = np.r_[0, 0.25, 0.5, 1, 1.5, 2:99, 98.5, 99, 99.5, 99.75, 100] / 100
_LEVEL_GAP = 6.0  # Kelvin. Logs that are closer in temperature share one row of a table.
_ONE = np.zeros(1)


@dataclass(frozen=True)
class Structure:
    """The circuit's elements. `ocv` is a curve that is not fitted. `fine_ocv` asks for close knots."""

    pairs: int
    over_soc: bool
    over_temperature: bool
    hysteresis: bool
    ocv: Ocv | None = None
    fine_ocv: bool = False


@dataclass(frozen=True, eq=False)
class Term:
    """A table of unknowns over SOC and temperature levels, and its position in the vector of all unknowns."""

    soc: Floats
    levels: Floats
    first: int

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.soc) * len(self.levels))


def arrhenius(parameters: Parameters, pair: int | None, temperature: Floats) -> Floats | float:
    """The factor on a pair's resistance, or with None on the series one."""
    if (slope := parameters.get("activation_series" if pair is None else f"activation{pair}")) is None:
        return 1.0
    coldness = 1000 * (1 / (temperature + 273.15) - 1 / (ROOM_TEMPERATURE + 273.15))
    return np.exp(coldness * (slope.number + parameters["activation_curvature"].number * np.maximum(coldness, 0.0)))


class DesignMatrix:
    """v = ocv + r0 i + sum(r j) + m h: j is the current in an RC pair's resistor, and h the hysteresis state.

    A resistance is an Arrhenius factor times a table with a row for each temperature at which logs were taken.
    The slow test has a smooth `offset` of its own: it gives the OCV's detail, and the other logs may move the level.
    """

    def __init__(self, rows: Rows, structure: Structure, soc: Floats) -> None:
        self.rows, self.structure = rows, structure
        knots = _covering(_COARSE, soc[~rows.slow]) if structure.over_soc else _ONE
        levels = temperature_levels(rows.test_temperatures) if structure.over_temperature else _ONE
        axes = (
            {}
            if structure.ocv
            else {"ocv": (_covering(_FINE if structure.fine_ocv or rows.slow.any() else _MEDIUM, soc), _ONE)}
        )
        axes |= {f"r{index}": (knots, levels) for index in range(1 + structure.pairs)}
        if structure.hysteresis:
            axes["hysteresis"] = (_covering(_COARSE, soc) if structure.over_soc else _ONE, levels)
        if rows.slow.any():
            axes["offset"] = (_MEDIUM, _ONE)
        self.terms: dict[str, Term] = {}
        self.size = 0
        for name, (points, temperatures) in axes.items():
            self.terms[name] = Term(points, temperatures, self.size)
            self.size = self.terms[name].span.stop
        self._interpolation: Callable[[bytes], tuple[dict[str, Sparse], Floats]] = lru_cache(3)(self._interpolate)

    def blocks(self, parameters: Parameters) -> tuple[list[Sparse], Floats]:
        """The matrix as one block per table, and the part of the voltage that has no unknowns."""
        matrices, known = self._interpolation(parameters["initial_soc"].value.tobytes())
        signals = self._signals(parameters)
        return [Sparse(at.columns, at.value * signals[name][:, np.newaxis]) for name, at in matrices.items()], known

    def voltage(self, parameters: Parameters, values: Floats) -> Floats:
        matrices, known = self._interpolation(parameters["initial_soc"].value.tobytes())
        signals = self._signals(parameters)
        return known + sum(at.times(values) * signals[name] for name, at in matrices.items())

    def _interpolate(self, starts: bytes) -> tuple[dict[str, Sparse], Floats]:
        soc = np.frombuffer(starts)[self.rows.group] + self.rows.soc_change
        matrices: dict[str, Sparse] = {}
        for name, term in self.terms.items():
            if name[0] == "r" and "r0" in matrices:
                columns, value = matrices["r0"].columns - self.terms["r0"].first, matrices["r0"].value
            else:
                over_soc = interpolation_matrix(soc, term.soc, extend=name == "ocv")
                columns, value = bilinear_matrix(
                    interpolation_matrix(self.rows.temperature, term.levels), over_soc, len(term.soc)
                )
            matrices[name] = Sparse(columns + term.first, value)
        dense = np.linspace(-0.5, 1.5, 4001)
        return matrices, np.interp(soc, dense, self.structure.ocv.at(dense)) if self.structure.ocv else np.zeros_like(
            soc
        )

    def _signals(self, parameters: Parameters) -> dict[str, Floats]:
        rows = self.rows
        series = arrhenius(parameters, None, rows.temperature)
        signals = {"ocv": np.ones_like(rows.current), "offset": rows.slow * 1.0, "r0": series * rows.current}
        for pair in range(self.structure.pairs):
            rc_current, remaining = rows.rc_current(math.exp(parameters[f"log_tau{pair}"].number))
            signals[f"r{pair + 1}"] = arrhenius(parameters, pair, rows.temperature) * (
                rc_current + remaining * parameters[f"initial_current{pair}"].by_row
            )
        if self.structure.hysteresis:
            hysteresis, remaining = rows.hysteresis(math.exp(parameters["log_hysteresis_rate"].number))
            signals["hysteresis"] = hysteresis + remaining * parameters["initial_hysteresis"].by_row
        return signals


def _covering(knots: Floats, soc: Floats) -> Floats:
    """The knots that the data lies between, and at least two."""
    first = min(max(int(np.searchsorted(knots, soc.min() + 0.002, side="right")) - 1, 0), len(knots) - 2)
    return knots[first : max(int(np.searchsorted(knots, soc.max() - 0.002)) + 1, first + 2)]


def temperature_levels(temperatures: Floats) -> Floats:
    """The temperatures at which logs were taken, with neighbours merged."""
    means = np.sort(temperatures)
    return np.array([group.mean() for group in np.split(means, np.flatnonzero(np.diff(means) > _LEVEL_GAP) + 1)])
