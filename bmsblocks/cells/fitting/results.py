"""The results of a fit: the cell, rounded as in its file, and its open-loop voltage along each log."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar

from bmsblocks.cells.cell import Cell, Hysteresis, RcPair
from bmsblocks.cells.circuit import Circuit
from bmsblocks.cells.fitting.design_matrix import arrhenius
from bmsblocks.cells.fitting.least_squares import interpolation_matrix
from bmsblocks.cells.fitting.segments import CellTest, Rows, Segment, or_room_temperature
from bmsblocks.cells.fitting.slow_test import SlowCurve
from bmsblocks.cells.fitting.solver import Solution
from bmsblocks.cells.ocv import Ocv
from bmsblocks.cells.table import Table
from bmsblocks.logs.log import Floats

_STEP = 5.0  # Kelvin between a table's rows. Linear interpolation then follows an Arrhenius curve to 1 %.
_COLD = 15.0  # degC. Below this the curve is steeper, and the step is halved.
Role = Literal["fit", "check"]


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


def rounded_table(soc: Floats, temperature: Floats, values: Floats, digits: int = 4) -> Table:
    """All values get the same number of decimals, `digits` digits of a typical one, so a tiny value becomes zero."""
    decimals = digits - 1 - math.floor(math.log10(max(float(np.median(values)), float(values.max()) / 30, 1e-12)))
    return Table(soc, temperature if len(temperature) > 1 else np.array([25.0]), np.round(values, decimals))


def cell_of(solution: Solution) -> Cell:
    structure, parameters = solution.design.structure, solution.parameters
    pairs = [
        RcPair(r=_resistance(solution, pair), tau=rounded(math.exp(parameters[f"log_tau{pair}"].number)))
        for pair in pair_order(solution)
    ]
    hysteresis = None
    if structure.hysteresis:
        hysteresis = Hysteresis(
            voltage=_table(solution, "hysteresis"), rate=rounded(math.exp(parameters["log_hysteresis_rate"].number))
        )
    return Cell(
        capacity=rounded(solution.design.rows.capacity, 5),
        ocv=structure.ocv or ocv_table(solution),
        r0=_resistance(solution, None),
        rc=tuple(pairs),
        hysteresis=hysteresis,
    )


def pair_order(solution: Solution) -> list[int]:
    """Fastest first."""
    return sorted(range(solution.design.structure.pairs), key=lambda pair: solution.parameters[f"log_tau{pair}"].number)


def ocv_table(solution: Solution) -> Ocv:
    return Ocv(soc=solution.design.terms["ocv"].soc, voltage=np.round(solution.table("ocv")[0], 5))


def _table(solution: Solution, name: str) -> Table:
    term = solution.design.terms[name]
    return rounded_table(term.soc, np.round(term.levels, 1), solution.table(name))


def _resistance(solution: Solution, pair: int | None) -> Table:
    name = "r0" if pair is None else f"r{pair + 1}"
    if not solution.design.structure.over_temperature:
        return _table(solution, name)
    term, values, rows = solution.design.terms[name], solution.table(name), solution.design.rows
    # One row beyond the logs on each side, since a harder cycle runs warmer.
    seen = rows.temperature[~rows.slow] / _STEP
    temperature = _STEP * np.arange(round(seen.min()) - 1, round(seen.max()) + 2)
    temperature = np.union1d(temperature, temperature[:-1][temperature[:-1] < _COLD] + _STEP / 2)
    between = interpolation_matrix(temperature, term.levels)
    values = np.column_stack([between.times(column) for column in values.T])
    factor = np.asarray(arrhenius(solution.parameters, pair, temperature))
    return rounded_table(term.soc, temperature, values * factor[:, np.newaxis])


@dataclass(frozen=True, eq=False)
class Trace:
    """A log, as means over a second if it was finer, with the model's voltage. Errors are in V, or NaN."""

    name: str
    role: Role
    time: Floats
    current: Floats
    voltage: Floats
    model: Floats
    soc: Floats
    soc0: float
    temperature: float
    """The mean in degC, or NaN."""

    @property
    def rmse(self) -> float:
        return _rms(self.voltage - self.model)

    @property
    def rmse_above_20(self) -> float:
        return _rms((self.voltage - self.model)[self.soc > 0.2])


@dataclass(frozen=True, eq=False)
class Fit:
    cell: Cell
    notices: list[str]
    """What is less certain, and why."""
    traces: list[Trace]
    slow: list[SlowCurve]


def fitted_traces(cell: Cell, solution: Solution) -> list[Trace]:
    rows, parameters = solution.design.rows, solution.parameters
    names = [f"initial_current{pair}" for pair in pair_order(solution)] + [
        "initial_hysteresis"
    ] * solution.design.structure.hysteresis
    states = np.array([parameters[name].value for name in names]).reshape(len(names), len(rows.segments)).T
    return [
        _trace(
            cell,
            test,
            "fit",
            parameters["initial_soc"].value[np.unique(rows.group[own])],
            states[np.unique(rows.segment[own])],
        )
        for index, test in enumerate(rows.tests)
        if not test.slow and (own := rows.test == index).any()
    ]


def checked_trace(cell: Cell, test: CellTest) -> Trace:
    """Only the initial SOC is estimated. The cell starts rested and, if full, with the hysteresis of a charge."""
    soc = np.array([_best_initial_soc(cell, group) for group in test.groups])
    states = np.zeros((len(test.segments), len(cell.rc) + (cell.hysteresis is not None)))
    if cell.hysteresis and soc[0] > 0.97:
        states[0, -1] = 1.0
    return _trace(cell, test, "check", soc, states)


def _best_initial_soc(cell: Cell, group: CellTest) -> float:
    rows = Rows([group], cell.capacity)
    picked = np.unique(np.linspace(0, len(rows.soc_change) - 1, 3000).astype(np.intp))
    terms = [(cell.r0, rows.current), *((pair.r, rows.rc_current(pair.time_constant)[0]) for pair in cell.rc)]
    if cell.hysteresis:
        terms.append((cell.hysteresis.voltage, rows.hysteresis(cell.hysteresis.rate)[0]))

    def mean_error(start: float) -> float:
        soc, temperature = start + rows.soc_change[picked], rows.temperature[picked]
        model = cell.ocv.at(soc) + sum(table.along(soc, temperature) * signal[picked] for table, signal in terms)
        return float(np.abs(model - rows.voltage[picked]).mean())

    near = min(np.linspace(0, 1, 101).tolist(), key=mean_error)
    return float(minimize_scalar(mean_error, bounds=(max(near - 0.01, 0), min(near + 0.01, 1)), method="bounded").x)


def _trace(cell: Cell, test: CellTest, role: Role, starts: Floats, states: Sequence[Floats] | Floats) -> Trace:
    soc = [
        start + (segment.charge[segment.starts] - group.segments[0].charge[0]) / cell.capacity
        for start, group in zip(starts, test.groups, strict=True)
        for segment in group.segments
    ]
    model = np.concatenate([_simulate(cell, *each) for each in zip(test.segments, soc, states, strict=True)])
    time = np.concatenate([segment.time[segment.starts] for segment in test.segments])
    current, voltage = test.rows("current"), test.rows("voltage")
    return Trace(
        test.name, role, time, current, voltage, model, np.concatenate(soc), float(starts[0]), test.temperature
    )


def _simulate(cell: Cell, segment: Segment, soc: Floats, states: Floats) -> Floats:
    """The SOC comes from the log's Ah count, which includes charge that flowed between its samples."""
    circuit, x = Circuit(cell, 1.0), np.r_[0.0, states]
    signals = (
        soc,
        segment.seconds,
        segment.rows(segment.current),
        or_room_temperature(segment.rows(segment.temperature)),
    )
    voltage = []
    for x[0], seconds, current, temperature in np.column_stack(signals).tolist():
        voltage.append(circuit.voltage(x, current, temperature))
        circuit.set_period(seconds)
        circuit.step(x, current, temperature)
    return np.array(voltage)


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(np.square(values))) if len(values) else math.nan
