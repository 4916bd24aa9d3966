"""What a fit gives back, and the written cell's open-loop voltage along each log."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar

from bmsblocks.cells.cell import Cell
from bmsblocks.cells.circuit import Circuit
from bmsblocks.cells.fitting.assembly import pair_order
from bmsblocks.cells.fitting.rows import Rows
from bmsblocks.cells.fitting.slow import SlowCurve
from bmsblocks.cells.fitting.solver import Solution
from bmsblocks.cells.fitting.stretches import Run, Stretch, or_room
from bmsblocks.logs.log import Floats

Role = Literal["fit", "check"]


@dataclass(frozen=True, eq=False)
class Trace:
    """A log, as means over a second if it was finer, beside the model. Errors are in V; NaN without a sample."""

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
    rows, knobs = solution.design.rows, solution.knobs
    names = [f"lag{pair}" for pair in pair_order(solution)] + ["side"] * solution.design.shape.hysteresis
    states = np.array([knobs[name].value for name in names]).reshape(len(names), len(rows.stretches)).T
    return [
        _trace(cell, run, "fit", knobs["soc"].value[np.unique(rows.chain[own])], states[np.unique(rows.stretch[own])])
        for index, run in enumerate(rows.runs)
        if not run.slow and (own := rows.run == index).any()
    ]


def checked_trace(cell: Cell, run: Run) -> Trace:
    """Only the starting SOC is estimated. The cell starts rested and, if it is full, on the charging side."""
    soc = np.array([_best_start(cell, chain) for chain in run.chains])
    states = np.zeros((len(run.stretches), len(cell.rc) + (cell.hysteresis is not None)))
    if cell.hysteresis and soc[0] > 0.97:
        states[0, -1] = 1.0
    return _trace(cell, run, "check", soc, states)


def _best_start(cell: Cell, chain: Run) -> float:
    rows = Rows([chain], cell.capacity)
    picked = np.unique(np.linspace(0, len(rows.moved) - 1, 3000).astype(np.intp))
    terms = [(cell.r0, rows.current), *((pair.r, rows.lag(pair.time_constant)[0]) for pair in cell.rc)]
    if cell.hysteresis:
        terms.append((cell.hysteresis.voltage, rows.hysteresis(cell.hysteresis.rate)[0]))

    def miss(start: float) -> float:
        soc, temperature = start + rows.moved[picked], rows.temperature[picked]
        model = cell.ocv.at(soc) + sum(table.along(soc, temperature) * signal[picked] for table, signal in terms)
        return float(np.abs(model - rows.voltage[picked]).mean())

    near = min(np.linspace(0, 1, 101).tolist(), key=miss)
    return float(minimize_scalar(miss, bounds=(max(near - 0.01, 0), min(near + 0.01, 1)), method="bounded").x)


def _trace(cell: Cell, run: Run, role: Role, starts: Floats, states: Sequence[Floats] | Floats) -> Trace:
    soc = [
        start + (stretch.charge[stretch.starts] - chain.stretches[0].charge[0]) / cell.capacity
        for start, chain in zip(starts, run.chains, strict=True)
        for stretch in chain.stretches
    ]
    model = np.concatenate([_simulate(cell, *each) for each in zip(run.stretches, soc, states, strict=True)])
    time = np.concatenate([stretch.time[stretch.starts] for stretch in run.stretches])
    current, voltage = run.rows("current"), run.rows("voltage")
    return Trace(run.name, role, time, current, voltage, model, np.concatenate(soc), float(starts[0]), run.temperature)


def _simulate(cell: Cell, stretch: Stretch, soc: Floats, states: Floats) -> Floats:
    """The SOC is the log's own count, which knows of charge that flowed between its samples."""
    circuit, x = Circuit(cell, 1.0), np.r_[0.0, states]
    signals = soc, stretch.seconds, stretch.rows(stretch.current), or_room(stretch.rows(stretch.temperature))
    voltage = []
    for x[0], seconds, current, temperature in np.column_stack(signals).tolist():
        voltage.append(circuit.voltage(x, current, temperature))
        circuit.set_period(seconds)
        circuit.step(x, current, temperature)
    return np.array(voltage)


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(np.square(values))) if len(values) else math.nan
