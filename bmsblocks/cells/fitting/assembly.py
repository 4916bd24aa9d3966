"""From a solution to a cell, with the digits that its file will have."""

import math

import numpy as np

from bmsblocks.cells.cell import Cell, Hysteresis, RcPair
from bmsblocks.cells.fitting.algebra import hats
from bmsblocks.cells.fitting.design import arrhenius
from bmsblocks.cells.fitting.solver import Solution
from bmsblocks.cells.ocv import Ocv
from bmsblocks.cells.table import Table
from bmsblocks.logs.log import Floats

# Kelvin between a table's rows. A straight line then follows an Arrhenius curve to 1 %, which is steeper in the cold.
_STEP, _COLD = 5.0, 15.0


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


def rounded_table(soc: Floats, temperature: Floats, values: Floats, digits: int = 4) -> Table:
    """Values are given to `digits` of the largest in their row's middle, so that a near-zero one is plain zero."""
    decimals = digits - 1 - math.floor(math.log10(max(float(np.median(values)), float(values.max()) / 30, 1e-12)))
    return Table(soc, temperature if len(temperature) > 1 else np.array([25.0]), np.round(values, decimals))


def cell_of(solution: Solution) -> Cell:
    shape, knobs = solution.design.shape, solution.knobs
    pairs = [
        RcPair(r=_resistance(solution, pair), tau=rounded(math.exp(knobs[f"tau{pair}"].number)))
        for pair in pair_order(solution)
    ]
    hysteresis = None
    if shape.hysteresis:
        hysteresis = Hysteresis(voltage=_table(solution, "hysteresis"), rate=rounded(math.exp(knobs["rate"].number)))
    return Cell(
        capacity=rounded(solution.design.rows.capacity, 5),
        ocv=shape.ocv or ocv_table(solution),
        r0=_resistance(solution, None),
        rc=tuple(pairs),
        hysteresis=hysteresis,
    )


def pair_order(solution: Solution) -> list[int]:
    """Fastest first."""
    return sorted(range(solution.design.shape.pairs), key=lambda pair: solution.knobs[f"tau{pair}"].number)


def ocv_table(solution: Solution) -> Ocv:
    return Ocv(soc=solution.design.terms["ocv"].soc, voltage=np.round(solution.table("ocv")[0], 5))


def _table(solution: Solution, name: str) -> Table:
    term = solution.design.terms[name]
    return rounded_table(term.soc, np.round(term.levels, 1), solution.table(name))


def _resistance(solution: Solution, pair: int | None) -> Table:
    name = "r0" if pair is None else f"r{pair + 1}"
    if not solution.design.shape.over_temperature:
        return _table(solution, name)
    term, values, rows = solution.design.terms[name], solution.table(name), solution.design.rows
    # One row beyond the logs on each side, since a harder cycle runs warmer.
    seen = rows.temperature[~rows.slow] / _STEP
    temperature = _STEP * np.arange(round(seen.min()) - 1, round(seen.max()) + 2)
    temperature = np.union1d(temperature, temperature[:-1][temperature[:-1] < _COLD] + _STEP / 2)
    between = hats(temperature, term.levels)
    values = np.column_stack([between.times(column) for column in values.T])
    factor = np.asarray(arrhenius(solution.knobs, pair, temperature))
    return rounded_table(term.soc, temperature, values * factor[:, np.newaxis])
