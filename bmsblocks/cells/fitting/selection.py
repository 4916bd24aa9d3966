"""Choosing the circuit: fit the richest that is allowed, then drop whatever the logs do not miss."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from bmsblocks.cells.fitting.design import Shape
from bmsblocks.cells.fitting.exact import exact_circuit
from bmsblocks.cells.fitting.knobs import (
    Knob,
    Knobs,
    activation_knobs,
    hysteresis_knobs,
    pair_knobs,
    time_constant_range,
)
from bmsblocks.cells.fitting.placing import opening_voltage
from bmsblocks.cells.fitting.priors import FLOOR
from bmsblocks.cells.fitting.solver import Solution, Solver

MOST_PAIRS = 4
_FAST = 3.0  # Seconds. A faster pair does so much within one row that the difference shows in a run at 1 s.
_WORTHWHILE = 0.08  # The share of the model's squared error that a feature must remove.


@dataclass(frozen=True)
class Wishes:
    """None leaves the choice to the logs."""

    pairs: int | None
    tables: bool | None
    hysteresis: bool | None


def choose(solver: Solver, soc: Knob, wishes: Wishes, progress: Callable[[str], None]) -> Solution:
    best = _richest(solver, soc, wishes, progress)
    best = _start_full(solver, best)
    exact = exact_circuit(solver, best, may_add_hysteresis=wishes.hysteresis is None)
    dynamics = ["hysteresis", *["pairs"] * MOST_PAIRS]
    if exact:
        dynamics.reverse()  # Or spare pairs would stand in for a true hysteresis.
    reference = best = exact or best
    needed: set[str] = set()
    for feature in ("over_soc", "over_temperature", *dynamics):
        wish = {"pairs": wishes.pairs, "hysteresis": wishes.hysteresis}.get(feature, wishes.tables)
        if wish is not None or feature in needed or not getattr(best.design.shape, feature):
            continue
        # A few kelvin of self-heating gain little here, yet a harder cycle runs warmer. Keep a slope that is clear.
        if feature == "over_temperature" and best.knobs["activation_series"].number > 0.5:
            continue
        progress(f"Trying a simpler circuit: {_SIMPLER[feature]}")
        starts = (solver.solve(shape, knobs, steps=1) for shape, knobs in _without(solver, best, feature))
        start = min(starts, key=lambda solution: solution.cost)
        simpler = solver.solve(start.design.shape, start.knobs)
        # Against noise alone the test is sharpest step by step. A real cell's small losses must not add up.
        if _as_good(solver, simpler, best, FLOOR / 10) if exact else _as_good(solver, simpler, reference, FLOOR / 2):
            best = simpler
        else:
            needed.add(feature)
    fast = any(best.knobs[f"tau{pair}"].number < math.log(_FAST) for pair in range(best.design.shape.pairs))
    if fast and not exact:  # This moves some of a fast pair into r0, which would falsify a known circuit.
        solver.rows.hold_each_row()
    return solver.polish(best.design.shape, best.knobs)


_SIMPLER = {
    "over_soc": "the same at every SOC",
    "over_temperature": "the same at every temperature",
    "hysteresis": "no hysteresis",
    "pairs": "one RC pair fewer",
}


def _richest(solver: Solver, soc: Knob, wishes: Wishes, progress: Callable[[str], None]) -> Solution:
    rows, tables = solver.rows, wishes.tables is not False
    warms = bool(np.ptp(rows.temperature[~rows.slow]) > 3)
    # Only a log that both charges and discharges can tell hysteresis from the OCV.
    flow = rows.current * rows.seconds / (3600 * rows.capacity)
    both_ways = bool(min(flow[flow > 0].sum(), -flow[flow < 0].sum()) > 0.05)
    hysteresis = both_ways if wishes.hysteresis is None else wishes.hysteresis
    shape = Shape(MOST_PAIRS if wishes.pairs is None else wishes.pairs, tables, tables and warms, hysteresis)

    def start(low: float, high: float, rate: float) -> Knobs:
        fastest, slowest = time_constant_range(rows)
        taus = fastest * (slowest / fastest) ** np.linspace(low, high, shape.pairs)
        knobs = {"soc": soc} | pair_knobs(rows, taus.tolist())
        knobs |= hysteresis_knobs(rows, rate) if hysteresis else {}
        return knobs | (activation_knobs(rows, shape.pairs) if shape.over_temperature else {})

    progress("Finding each log's starting SOC")
    first = solver.polish(shape, start(0.2, 0.8, 50.0))
    solver.reweigh(first)
    progress("Searching for the time constants")
    soc = first.knobs["soc"]
    starts = (first.knobs, start(0.05, 0.6, 200.0), start(0.4, 0.95, 15.0))
    return min((solver.solve(shape, knobs, steps=8) for knobs in starts), key=lambda solution: solution.cost)


def _start_full(solver: Solver, best: Solution) -> Solution:
    """Most tests start rested after a full charge. Take that as exact where the first voltage agrees.

    Starting SOCs trade against the OCV's level, so this is what ties the SOC scale to the cell's own.
    """
    rows, knobs = solver.rows, dict(best.knobs)
    soc, ocv, doubt = knobs["soc"], best.design.terms["ocv"], min(solver.lasting(best), 0.004)
    least = np.interp(1 - 5 * doubt, ocv.soc, best.table("ocv")[0]) - 3 * doubt
    full = []
    for index, chain in enumerate(rows.chains):
        falls = rows.moved[rows.chain == index].max() < 0.02
        if not chain.slow and opening_voltage(chain) > least and falls and 0.8 < soc.value[index] < 1.1:
            full.append(index)
    if not full:
        return best
    knobs["soc"] = soc.pinned(full, 1.0)
    firsts = rows.stretch[np.searchsorted(rows.chain, full)]
    for pair in range(best.design.shape.pairs):
        knobs[f"lag{pair}"] = knobs[f"lag{pair}"].pinned(firsts, 0.0)
    if "side" in knobs and solver.rows.slow.any():
        knobs["side"] = knobs["side"].pinned(firsts, 1.0)
    return solver.polish(best.design.shape, knobs)


def _without(solver: Solver, solution: Solution, feature: str) -> Iterator[tuple[Shape, Knobs]]:
    """Starts for the circuit that lacks a feature."""
    shape, knobs = solution.design.shape, solution.knobs
    if feature != "pairs":
        gone = {"hysteresis": ("rate", "side"), "over_temperature": ("activation",)}
        kept = {name: knob for name, knob in knobs.items() if not name.startswith(gone.get(feature, ()))}
        change: dict[str, Any] = {feature: False}
        yield replace(shape, **change), kept
        return
    others = {name: knob for name, knob in knobs.items() if not name[-1].isdigit()}
    kinds = [name[:-1] for name in knobs if name.endswith("0")]
    for pairs in combinations(range(shape.pairs), shape.pairs - 1):
        renamed = {f"{kind}{new}": knobs[f"{kind}{old}"] for new, old in enumerate(pairs) for kind in kinds}
        yield replace(shape, pairs=shape.pairs - 1), others | renamed


def _as_good(solver: Solver, simpler: Solution, richer: Solution, negligible: float) -> bool:
    """Whether the richer circuit's gain is small beside its own error, or no more than fitting noise would give."""
    weight = solver.weight / solver.weight.sum()
    loss = weight @ (np.square(simpler.residual) - np.square(richer.residual))
    lasting = max(weight[1:] @ (richer.residual[1:] * richer.residual[:-1]), 0.0)
    noise = weight @ np.square(richer.residual) - lasting
    extra = richer.design.size - simpler.design.size + len(richer.knobs) - len(simpler.knobs)
    by_chance = (extra + 4 * math.sqrt(2 * extra)) * noise * (weight @ weight)
    return bool(loss < _WORTHWHILE * lasting + by_chance + negligible**2)
