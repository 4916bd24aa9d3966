"""Choosing the circuit by backward elimination: fit the largest allowed, then remove each feature that adds little."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from bmsblocks.cells.fitting.design_matrix import Structure
from bmsblocks.cells.fitting.initial_soc import initial_ocv
from bmsblocks.cells.fitting.nonlinear_parameters import (
    FIXED_STD,
    Parameter,
    Parameters,
    activation_parameters,
    hysteresis_parameters,
    rc_parameters,
    time_constant_range,
    with_wider_bounds,
)
from bmsblocks.cells.fitting.solver import NEGLIGIBLE_ERROR, Solution, Solver

MOST_PAIRS = 4
_FAST_TAU = 3.0  # Seconds. For a faster pair, stepping per sample and per row give visibly different voltages.
_LEAST_GAIN = 0.08  # The share of the model's squared error that a feature must remove.
# Correlated errors in V. A circuit matches a measured cell to a few mV, and a simulated one to within its noise.
_CLOSE, _EXACT = 10 * NEGLIGIBLE_ERROR, 2 * NEGLIGIBLE_ERROR


@dataclass(frozen=True)
class FixedChoices:
    """What the user has fixed. None means that it is chosen from the logs."""

    pairs: int | None
    tables: bool | None
    hysteresis: bool | None


def select_model(solver: Solver, soc: Parameter, choices: FixedChoices, progress: Callable[[str], None]) -> Solution:
    best = _fit_largest(solver, soc, choices, progress)
    best = _fix_full_starts(solver, best)
    exact = _exact_circuit(solver, best, may_add_hysteresis=choices.hysteresis is None)
    dynamics = ["hysteresis", *["pairs"] * MOST_PAIRS]
    if exact:
        dynamics.reverse()  # Remove pairs first, or unneeded ones would imitate a true hysteresis.
    reference = best = exact or best
    needed: set[str] = set()
    for feature in ("over_soc", "over_temperature", *dynamics):
        choice = {"pairs": choices.pairs, "hysteresis": choices.hysteresis}.get(feature, choices.tables)
        if choice is not None or feature in needed or not getattr(best.design.structure, feature):
            continue
        # Self-heating changes these logs little, but a harder cycle gets warmer. So a clear Arrhenius slope is kept.
        if feature == "over_temperature" and best.parameters["activation_series"].number > 0.5:
            continue
        progress(f"Trying a simpler circuit: {_SIMPLER[feature]}")
        starts = (
            solver.solve(structure, parameters, steps=1) for structure, parameters in _without(solver, best, feature)
        )
        start = min(starts, key=lambda solution: solution.cost)
        simpler = solver.solve(start.design.structure, start.parameters)
        # An exact fit is compared with the last step. Others are compared with the first, so losses cannot add up.
        larger, negligible = (best, NEGLIGIBLE_ERROR / 10) if exact else (reference, NEGLIGIBLE_ERROR / 2)
        if _as_good(solver, simpler, larger, negligible):
            best = simpler
        else:
            needed.add(feature)
    fast = any(
        best.parameters[f"log_tau{pair}"].number < math.log(_FAST_TAU) for pair in range(best.design.structure.pairs)
    )
    if fast and not exact:  # This moves some of a fast pair into r0, which would distort a known circuit.
        solver.rows.step_once_per_row()
    return solver.solve_reweighted(best.design.structure, best.parameters)


_SIMPLER = {
    "over_soc": "the same at every SOC",
    "over_temperature": "the same at every temperature",
    "hysteresis": "no hysteresis",
    "pairs": "one RC pair fewer",
}


def _fit_largest(solver: Solver, soc: Parameter, choices: FixedChoices, progress: Callable[[str], None]) -> Solution:
    rows, tables = solver.rows, choices.tables is not False
    warms = bool(np.ptp(rows.temperature[~rows.slow]) > 3)
    # Only a log that both charges and discharges can separate hysteresis from the OCV.
    flow = rows.current * rows.seconds / (3600 * rows.capacity)
    both_ways = bool(min(flow[flow > 0].sum(), -flow[flow < 0].sum()) > 0.05)
    hysteresis = both_ways if choices.hysteresis is None else choices.hysteresis
    structure = Structure(MOST_PAIRS if choices.pairs is None else choices.pairs, tables, tables and warms, hysteresis)

    def start(low: float, high: float, rate: float) -> Parameters:
        fastest, slowest = time_constant_range(rows)
        taus = fastest * (slowest / fastest) ** np.linspace(low, high, structure.pairs)
        parameters = {"initial_soc": soc} | rc_parameters(rows, taus.tolist())
        parameters |= hysteresis_parameters(rows, rate) if hysteresis else {}
        return parameters | (activation_parameters(rows, structure.pairs) if structure.over_temperature else {})

    progress("Finding each log's starting SOC")
    first = solver.solve_reweighted(structure, start(0.2, 0.8, 50.0))
    solver.update_weights(first)
    progress("Searching for the time constants")
    soc = first.parameters["initial_soc"]
    starts = (first.parameters, start(0.05, 0.6, 200.0), start(0.4, 0.95, 15.0))
    return min(
        (solver.solve(structure, parameters, steps=8) for parameters in starts), key=lambda solution: solution.cost
    )


def _fix_full_starts(solver: Solver, best: Solution) -> Solution:
    """Most tests start rested after a full charge. Take that as exact where the first voltage agrees.

    A shift of all initial SOCs fits as well as a shift of the OCV curve, so this step is what fixes the SOC scale.
    """
    rows, parameters = solver.rows, dict(best.parameters)
    soc, ocv, tolerance = parameters["initial_soc"], best.design.terms["ocv"], min(solver.correlated_error(best), 0.004)
    least = np.interp(1 - 5 * tolerance, ocv.soc, best.table("ocv")[0]) - 3 * tolerance
    full = []
    for index, group in enumerate(rows.groups):
        falls = rows.soc_change[rows.group == index].max() < 0.02
        if not group.slow and initial_ocv(group) > least and falls and 0.8 < soc.value[index] < 1.1:
            full.append(index)
    if not full:
        return best
    parameters["initial_soc"] = soc.fixed_at(full, 1.0)
    firsts = rows.segment[np.searchsorted(rows.group, full)]
    for pair in range(best.design.structure.pairs):
        parameters[f"initial_current{pair}"] = parameters[f"initial_current{pair}"].fixed_at(firsts, 0.0)
    if "initial_hysteresis" in parameters and solver.rows.slow.any():
        parameters["initial_hysteresis"] = parameters["initial_hysteresis"].fixed_at(firsts, 1.0)
    return solver.solve_reweighted(best.design.structure, parameters)


def _without(solver: Solver, solution: Solution, feature: str) -> Iterator[tuple[Structure, Parameters]]:
    """Starting points for fitting the circuit without one feature."""
    structure, parameters = solution.design.structure, solution.parameters
    if feature != "pairs":
        gone = {"hysteresis": ("log_hysteresis_rate", "initial_hysteresis"), "over_temperature": ("activation",)}
        kept = {name: parameter for name, parameter in parameters.items() if not name.startswith(gone.get(feature, ()))}
        change: dict[str, Any] = {feature: False}
        yield replace(structure, **change), kept
        return
    others = {name: parameter for name, parameter in parameters.items() if not name[-1].isdigit()}
    kinds = [name[:-1] for name in parameters if name.endswith("0")]
    for pairs in combinations(range(structure.pairs), structure.pairs - 1):
        renamed = {f"{kind}{new}": parameters[f"{kind}{old}"] for new, old in enumerate(pairs) for kind in kinds}
        yield replace(structure, pairs=structure.pairs - 1), others | renamed


def _as_good(solver: Solver, simpler: Solution, larger: Solution, negligible: float) -> bool:
    """Whether the larger circuit's gain is small compared with its error, or only what fitting noise would give."""
    weight = solver.weight / solver.weight.sum()
    loss = weight @ (np.square(simpler.residual) - np.square(larger.residual))
    correlated = max(weight[1:] @ (larger.residual[1:] * larger.residual[:-1]), 0.0)
    noise = weight @ np.square(larger.residual) - correlated
    extra = larger.design.size - simpler.design.size + len(larger.parameters) - len(simpler.parameters)
    by_chance = (extra + 4 * math.sqrt(2 * extra)) * noise * (weight @ weight)
    return bool(loss < _LEAST_GAIN * correlated + by_chance + negligible**2)


def _exact_circuit(solver: Solver, best: Solution, *, may_add_hysteresis: bool) -> Solution | None:
    """The circuit whose residual is only noise, as for a simulated cell; None if there is none.

    For a real cell, coarse knots, bounds on the time constants and no hysteresis in one-way logs prevent overfitting.
    If the model is exact they only bias the parameters, so they are removed here.
    """
    if solver.correlated_error(best) > _CLOSE:
        return None
    structure = replace(best.design.structure, fine_ocv=True)
    parameters = with_wider_bounds(solver.rows, best.parameters)
    if structure.hysteresis:  # A simulated cell can start full without having been charged.
        hysteresis = parameters["initial_hysteresis"]
        parameters["initial_hysteresis"] = replace(
            hysteresis, prior_mean=np.zeros_like(hysteresis.value), prior_std=np.ones_like(hysteresis.value)
        )
    elif may_add_hysteresis:
        structure = replace(structure, hysteresis=True)
        parameters = parameters | hysteresis_parameters(solver.rows, 50.0)
    before = solver.share, solver.error, solver.weight
    solver.share = np.ones_like(solver.share)  # Noise, unlike a model's error, is independent between rows.
    solver.update_weights(best)
    starts = (solver.solve(structure, start, steps=5) for start in (parameters, parameters | _from_rest(solver, best)))
    relaxed = solver.solve_reweighted(structure, min(starts, key=lambda solution: solution.cost).parameters)
    if solver.correlated_error(relaxed) < _EXACT:
        return relaxed
    solver.share, solver.error, solver.weight = before
    return None


def _from_rest(solver: Solver, best: Solution) -> Parameters:
    """The initial states if every log began rested.

    This avoids a local minimum, where a slow pair's initial state and the slow test's offset compensate a wrong SOC.
    """
    parameters = {
        name: replace(parameter, value=parameter.prior_mean)
        for name, parameter in best.parameters.items()
        if name.startswith("initial_current")
    }
    soc, points, ocv = best.parameters["initial_soc"], best.design.terms["ocv"].soc, best.table("ocv")[0]
    if offset := best.design.terms.get("offset"):
        ocv = np.maximum.accumulate(ocv + np.interp(points, offset.soc, best.table("offset")[0]))
    rested = np.interp([initial_ocv(group) for group in solver.rows.groups], ocv, points)
    return parameters | {"initial_soc": replace(soc, value=np.where(soc.prior_std > FIXED_STD, rested, soc.value))}
