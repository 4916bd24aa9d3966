"""Logs that a circuit follows to their noise, as those of a simulated cell."""

from dataclasses import replace

import numpy as np

from bmsblocks.cells.fitting.knobs import PINNED, Knobs, hysteresis_knobs, widened
from bmsblocks.cells.fitting.placing import opening_voltage
from bmsblocks.cells.fitting.priors import FLOOR
from bmsblocks.cells.fitting.solver import Solution, Solver

# Lasting errors in V. A circuit follows a measured cell to a few mV, and a simulated one to its noise.
_CLOSE, _EXACT = 10 * FLOOR, 2 * FLOOR


def exact_circuit(solver: Solver, best: Solution, *, may_add_hysteresis: bool) -> Solution | None:
    """The circuit that leaves nothing but noise, if there is one.

    Coarse knots, narrow time constants and no hysteresis in one-way logs keep a real cell's misfit out of its
    parameters. Where there is no misfit, they only hide the truth.
    """
    if solver.lasting(best) > _CLOSE:
        return None
    shape, knobs = replace(best.design.shape, fine=True), widened(solver.rows, best.knobs)
    if shape.hysteresis:  # A simulated cell can start full without having been charged.
        side = knobs["side"]
        knobs["side"] = replace(side, expected=np.zeros_like(side.value), spread=np.ones_like(side.value))
    elif may_add_hysteresis:
        shape, knobs = replace(shape, hysteresis=True), knobs | hysteresis_knobs(solver.rows, 50.0)
    before = solver.share, solver.error, solver.weight
    solver.share = np.ones_like(solver.share)  # Noise, unlike a model's error, is new at every row.
    solver.reweigh(best)
    starts = (solver.solve(shape, start, steps=5) for start in (knobs, knobs | _from_rest(solver, best)))
    freed = solver.polish(shape, min(starts, key=lambda solution: solution.cost).knobs)
    if solver.lasting(freed) < _EXACT:
        return freed
    solver.share, solver.error, solver.weight = before
    return None


def _from_rest(solver: Solver, best: Solution) -> Knobs:
    """The starting states if every log began rested.

    A log can settle at a wrong SOC, with a slow pair's start and the slow test's offset making up for it.
    """
    knobs = {name: replace(knob, value=knob.expected) for name, knob in best.knobs.items() if name.startswith("lag")}
    soc, points, ocv = best.knobs["soc"], best.design.terms["ocv"].soc, best.table("ocv")[0]
    if offset := best.design.terms.get("offset"):
        ocv = np.maximum.accumulate(ocv + np.interp(points, offset.soc, best.table("offset")[0]))
    rested = np.interp([opening_voltage(chain) for chain in solver.rows.chains], ocv, points)
    return knobs | {"soc": replace(soc, value=np.where(soc.spread > PINNED, rested, soc.value))}
