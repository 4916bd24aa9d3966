"""Saber's estimators on a simulated cell, whose true parameters are known."""

import math

import numpy as np

from bmsblocks.api.diagram import load
from bmsblocks.report.figures import TRUTH, colour, dress, figure
from bmsblocks.studies.claims import Claim, Section
from bmsblocks.studies.papers.saber.scores import DIAGRAM, filter_claims

_FFRLS = "papers/saber_ffrls"
_TRUE = {"r0": (0.1, "ohm"), "r1": (0.04, "ohm"), "c1": (750.0, "F")}


def life(changes: dict[str, object] | None = None) -> Section:
    result = load(DIAGRAM, set=changes).run()
    claims = [
        *filter_claims("EKF", result, result["gauge.capacity"] - result["cell.capacity"]),
        Claim("EKF: SOC RMSE", "%", result.metrics["soc_score"]["rmse"]),
        Claim("EKF: r0 RMSE", "ohm", result.metrics["r0_score"]["rmse"]),
        Claim("Capacity that the cell lost", "%", float(1 - result["cell.capacity"][-1] / result["cell.capacity"][0])),
    ]
    drawn, days = figure(3), result.time / 86400
    panels = zip(
        drawn.subplots(1, 2), ("capacity", "r0"), ("Capacity", "Series resistance"), ("Ah", "ohm"), strict=True
    )
    for axes, name, title, unit in panels:
        axes.plot(days, result[f"gauge.{name}"], color=colour(0), linewidth=0.6, label="estimated")
        axes.plot(days, result[f"cell.{name}"], color=TRUTH, linewidth=1, label="true")
        dress(axes, title, unit, "time (d)")
    note = "The thesis has no simulation. The filter's model is exact, and the reference is the true capacity."
    return Section("A simulated cell through its life", DIAGRAM, claims, [note], [drawn])


def least_squares() -> Section:
    truth = {"cell.cell.r0": _TRUE["r0"][0], "cell.cell.rc": [{"r": _TRUE["r1"][0], "c": _TRUE["c1"][0]}]}
    result = load(_FFRLS, set=truth).run("interpreted")
    valid = result["rls.valid"] == 1
    claims = [
        Claim.near_reference(f"{name} at the end", _TRUE[name][1], result[f"rls.{name}"][-1], value, 0.005 * value)
        for name, value in _bilinear_values(float(result.time[1])).items()
    ]
    drawn, minutes = figure(3), result.time / 60
    for axes, (name, (true, unit)) in zip(drawn.subplots(1, 3), _TRUE.items(), strict=True):
        axes.axhline(true, color=TRUTH, linewidth=1, label="true")
        axes.plot(minutes, np.where(valid, result[f"rls.{name}"], np.nan), color=colour(0), label="valid")
        axes.plot(minutes, np.where(valid, np.nan, result[f"rls.{name}"]), color=colour(1), label="held")
        axes.set_ylim(0.9 * true, 1.1 * true)
        dress(axes, name, unit, "time (min)")
    note = (
        "The thesis finds this method erratic on NASA's constant currents, with negative values. Ours gives none, "
        "as it holds its last positive fit. The cell has 100 mohm, 40 mohm and 750 F. The reference is what the "
        "bilinear transform makes of those when the current steps, which moves a little of r0 into r1."
    )
    return Section("Forgetting-factor RLS", _FFRLS, claims, [note], [drawn])


def _bilinear_values(dt: float) -> dict[str, float]:
    """The circuit whose bilinear transform responds as the true one does to a current held over each step."""
    r0, r1, c1 = (value for value, _ in _TRUE.values())
    share = math.tanh(dt / (2 * r1 * c1))
    return {"r0": r0 - share * r1, "r1": (1 + share) * r1, "c1": dt / (2 * share * (1 + share) * r1)}
