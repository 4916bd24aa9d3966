"""Chapter 3 and section 5.1.1: the bound on the first cell's initial SOC, and least-squares fits beside it."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from scipy.stats import chi2, norm

from bmsblocks.api.diagram import load, plan_of
from bmsblocks.report.figures import colour, dress, figure
from bmsblocks.studies.bounds.analysis import BoundAnalysis
from bmsblocks.studies.bounds.closed_forms import SAFI
from bmsblocks.studies.claims import Claim, Section
from bmsblocks.studies.papers.safi.reference import first_soc_std

DIAGRAM = "papers/safi_bound"
RUNS = 300
STRINGS = ((1, 0), (5, 0), (10, 0), (1, 1), (10, 1))  # The numbers of flat and of steep cells.
_SIGMAS = 3.5  # Chance alone then fails one of the ten claims once in 200 seeds.

Strings = Sequence[tuple[int, int]]


def first_cell(flat: int, steep: int, runs: int = 0, **changes: Any) -> dict[Any, Any]:
    """Its row of the bound, with how many fits `settled`."""
    cells = [{"cell": "$flat", "count": flat}, *["$steep"] * steep]
    diagram = load(DIAGRAM, set={"cells": cells, "soc0": [0.5] + [0.25] * steep, **changes})
    found = BoundAnalysis(plan_of(diagram), ["soc0", "amps.bias"], runs)
    return found.rows()[0] | {"settled": len(found.errors)}


def formula() -> Section:
    claims = []
    for string in STRINGS:
        row, reference = first_cell(*string), first_soc_std(*string)
        for method, column in (("the Fisher matrix", "std"), ("(3.30)", SAFI)):
            claims.append(Claim.to_digits(f"{_name(*string)}, by {method}", row[column], reference, 6, "reference"))
    note = (
        "The standard deviation of the first cell's initial SOC, as a fraction, from 3600 readings with 5 mV of noise. "
        "The thesis only plots it, so the limits are six digits of our reference, safi/reference.py. In (3.30), q is "
        "read as the inverse of the capacity."
    )
    return Section("The Cramer-Rao bound of chapter 3", DIAGRAM, claims, [note])


def monte_carlo(runs: int = RUNS, strings: Strings = STRINGS, **changes: Any) -> Section:
    rows = {string: first_cell(*string, runs, **changes) for string in strings}
    least, most = (math.sqrt(chi2.ppf(norm.cdf(side * _SIGMAS), runs - 1) / (runs - 1)) for side in (-1, 1))
    claims = []
    for string, row in rows.items():
        std, doubt = row[SAFI], _SIGMAS * row[SAFI] / math.sqrt(runs)
        claims.append(
            Claim(f"{_name(*string)}: deviation", "%", row["fit_std"], std, least * std, most * std, basis="paper")
        )
        claims.append(
            Claim(f"{_name(*string)}: mean error", "%", row["fit_mean_error"], 0.0, -doubt, doubt, basis="paper")
        )
    unsettled = sum(runs - row["settled"] for row in rows.values())
    claims.append(Claim("Fits that did not settle", "", unsettled, most=0, reference=0))
    note = (
        f"{runs:,} least-squares fits (5.1) of each string's initial SOCs and a bias of 0.1 A. The thesis finds the "
        f"first cell's error unbiased and on top of (3.30); the limits are {_SIGMAS} standard errors either side of "
        "that. Our load is a synthetic drive, not FTP-75, which makes no difference to linear cells."
    )
    return Section("Least squares on linear cells (section 5.1.1)", DIAGRAM, claims, [note], [_plot(rows, runs)])


def _name(flat: int, steep: int) -> str:
    return f"C50 × {flat}" + " + C25" * steep


def _plot(rows: dict[tuple[int, int], dict[str, Any]], runs: int) -> Figure:
    drawn = figure(3.2)
    axes, places = drawn.add_subplot(), range(len(rows))
    bounds, fits = ([100 * row[column] for row in rows.values()] for column in (SAFI, "fit_std"))
    axes.bar(places, bounds, width=0.5, color=colour(0), alpha=0.35, label="(3.30)")
    doubts = [2 * std / math.sqrt(2 * (runs - 1)) for std in fits]
    axes.errorbar(places, fits, doubts, fmt="o", color=colour(1), capsize=3, label="the fits, ±2 standard errors")
    dress(axes, "The standard deviation of the first cell's initial SOC", "points")
    axes.set_xticks(places, [_name(*string) for string in rows])
    return drawn
