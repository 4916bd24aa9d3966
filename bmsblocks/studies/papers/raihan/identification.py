"""The thesis's chapter 3: how well batch RLS finds each circuit."""

import math
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from bmsblocks.api.diagram import load, plan_of
from bmsblocks.engine.running.modes import Mode
from bmsblocks.report.figures import colour, dress, figure, logarithmic
from bmsblocks.studies.bounds.analysis import BoundAnalysis
from bmsblocks.studies.bounds.closed_forms import RAIHAN
from bmsblocks.studies.claims import Claim, Section
from bmsblocks.studies.papers.raihan.trials import (
    BATCH,
    DIAGRAM,
    FAST_PAIR,
    TRUTH,
    TWO_PAIRS,
    Errors,
    errors,
    errors_with_reference,
    noise_label,
)

RUNS = 40

# Mean errors of r0, r1 and c1 in %, by noise.
_TABLE_3_3 = {1e-6: (0.8916, 0.9236, 0.1508), 1e-5: (0.8916, 0.2208, 0.1185), 1e-4: (0.8934, 0.829, 0.1382)}
_TABLE_3_2 = {1e-6: 0.000010, 1e-5: 0.000095, 1e-4: 0.001108}
_TABLE_3_4 = {"r0": 0.8992, "r1": 4.028, "c1": 0.7755}
_SIGMAS = 3.5
_OCV_DRIFT = "The OCV drifts under our load, and the regression takes that drift for part of the circuit."
_WHITE_NOISE = "The printed weights take differenced noise for white, and the OCV's drift adds to their error."


def one_pair(runs: int = RUNS) -> Section:
    claims, curves = [], {}
    for form, count, cause in (("exact", runs, _OCV_DRIFT), ("printed", runs // 4, _WHITE_NOISE)):
        for noise in (*_TABLE_3_3, 1e-3):
            found = errors(TRUTH, count, {"noise": noise, "ocv_removed": 0, "rls.covariance": form})
            curves[noise, form] = found
            for name in TRUTH:
                what, ours, thesis = f"{name}, {noise_label(noise)}, {form}", found[name].mean, _thesis(noise, name)
                claims.append(
                    Claim.error_in_other_setup(what, "%", ours, thesis, cause) if thesis else Claim(what, "%", ours)
                )
    differences = [
        f"Each figure is the mean error over all batches of {runs} runs with the exact weights, or {runs // 4} with the"
        " printed ones; the thesis has 200. The noise is the same number in V and in A.",
        "The thesis gives neither its load, its OCV curve nor its SOC, so no figure here can match it. Ours is an hour"
        " of random 1 s steps between -0.6 and 0 A from 80 %. As in the thesis, the estimator is not given the OCV.",
    ]
    plot = _curves({form: found for (noise, form), found in curves.items() if noise == 1e-4}, "at 100 µV")
    return Section("One RC pair (Table 3.3)", DIAGRAM, claims, differences, [plot])


def beside_reference(runs: int = RUNS) -> Section:
    claims = []
    for removed, noise in product((0, 1), (1e-6, 1e-4, 1e-3)):
        ours, references = errors_with_reference(runs, {"noise": noise, "ocv_removed": removed})
        for name, reference in references.items():
            what = f"{name}, {noise_label(noise)}, {'OCV removed' if removed else 'OCV not removed'}"
            methods_differ = (name, noise) == ("r1", 1e-3) or (name, noise, removed) == ("r0", 1e-6, 0)
            tolerance = (0.25 if methods_differ else 0.05) * reference.mean
            claims.append(Claim.near_reference(what, "%", ours[name].mean, reference.mean, tolerance))
    note = (
        f"The mean errors of {runs} runs with the exact weights. The reference is raihan/reference.py, on the same"
        " readings, and we must be within 5 % of its error. The limit is 25 % where batch_rls does more than the"
        " reference: it takes the noise out of the regressors (r1 at 1 mV), and gives less weight to a batch that fits"
        " badly (r0 at 1 µV with the OCV's drift)."
    )
    return Section("One RC pair, beside our reference", DIAGRAM, claims, [note])


def resistance(runs: int = RUNS) -> Section:
    setup = {"r1": 0, "rls.rc_pairs": 0, "load.mean": 0, "load.amplitude": 1}
    truth, claims = {"r0": TRUTH["r0"]}, []
    for removed, (noise, percent) in product((0, 1), _TABLE_3_2.items()):
        ours = errors(truth, runs // 2, setup | {"noise": noise, "ocv_removed": removed})["r0"].mean
        what = f"r0, {noise_label(noise)}, {'OCV removed' if removed else 'OCV not removed'}"
        claims.append(Claim.error_in_other_setup(what, "%", ours, percent / 100, "" if removed else _OCV_DRIFT))
    claims += first_batch(4 * runs)
    differences = [
        "The load is random 1 s steps between -1 and 1 A. The error is inversely proportional to that amplitude, which"
        " the thesis does not give. The thesis does not remove the OCV.",
        f"The first batch is at 100 µV, on a PRBS of 1 s steps, over {4 * runs} runs. Its errors are set beside (3.127)"
        f" and the Cramer-Rao bound for that same load, within {_SIGMAS} standard errors.",
    ]
    return Section("A resistance alone (Table 3.2)", DIAGRAM, claims, differences)


def first_batch(runs: int, mode: Mode = "compiled") -> list[Claim]:
    """The rms error with each kind of weights, beside (3.127) and the Cramer-Rao bound, as shares of r0."""
    setup = {"r1": 0, "rls.rc_pairs": 0, "load.mean": 0, "load.amplitude": 1, "load.shape": "prbs", "noise": 1e-4}
    plan = plan_of(load(DIAGRAM, set=setup | {"duration": BATCH / 10, "cell.cell.rc": None}))
    bounded = BoundAnalysis(plan, ["r0", "soc0"]).rows()[0]
    formula, bound = (bounded[column] / TRUTH["r0"] for column in (RAIHAN, "std"))

    def rms(form: str) -> float:
        changes = setup | {"duration": (BATCH + 1) / 10, "rls.covariance": form, "score.start": BATCH / 10}
        return float(np.sqrt(np.mean(errors({"r0": TRUTH["r0"]}, runs, changes, mode)["r0"].values ** 2)))

    printed, exact, chance = rms("printed"), rms("exact"), _SIGMAS / math.sqrt(2 * runs)
    least, most = (1 - chance) * formula, (1 + chance) * formula
    cause = "(3.127) takes differenced noise for white. It is the error of the printed weights, and no lower bound."
    return [
        Claim("First batch: the printed weights reach (3.127)", "%", printed, formula, least, most, basis="paper"),
        Claim("First batch: no weights beat (3.127)", "%", exact, formula, least, basis="paper", known_cause=cause),
        Claim.near_reference("First batch: the exact weights reach the true bound", "%", exact, bound, chance * bound),
    ]


def two_pairs(runs: int = RUNS) -> Section:
    found = errors(TWO_PAIRS, runs // 2, FAST_PAIR | {"noise": 1e-4, "rls.rc_pairs": 2})
    claims = [Claim(f"{name} after an hour", "%", error.last, most=0.01, reference=0) for name, error in found.items()]
    differences = [
        "The thesis derives this form but reports no errors for it. The reference is the simulated cell's true value,"
        " within 1 %. The cell gains a faster pair of 0.1 ohm and 20 F, the noise is 100 µV, and the OCV is removed."
    ]
    return Section("Two RC pairs", DIAGRAM, claims, differences)


def mismatch(runs: int = RUNS) -> Section:
    setup = {"noise": 1e-6, "ocv_removed": 0}
    ours = errors({"r0": TRUTH["r0"]}, runs, setup | {"rls.rc_pairs": 0})["r0"].mean
    claims = [Claim.error_in_other_setup("r0, no pair fitted to one", "%", ours, 0.004474)]
    cause = "The second pair decides these errors, and the thesis does not give its own."
    for name, error in errors(TRUTH, runs // 4, setup | FAST_PAIR).items():
        what = f"{name}, one pair fitted to two"
        claims.append(Claim.error_in_other_setup(what, "%", error.mean, _TABLE_3_4[name] / 100, cause))
    differences = [
        "The load is ours, as above. Our second pair has 0.1 ohm and 20 F, and the errors are taken against the slower"
        " pair."
    ]
    return Section("The wrong circuit (Table 3.4)", DIAGRAM, claims, differences)


def _thesis(noise: float, name: str) -> float | None:
    return _TABLE_3_3[noise][list(TRUTH).index(name)] / 100 if noise in _TABLE_3_3 else None


def _curves(methods: dict[str, dict[str, Errors]], where: str) -> Figure:
    drawn = figure(3.4)
    for axes, name in zip(drawn.subplots(1, len(TRUTH)), TRUTH, strict=True):
        for index, (label, found) in enumerate(methods.items()):
            curve = 100 * found[name].values.mean(axis=0)
            axes.plot(np.arange(1, len(curve) + 1), curve, color=colour(index), label=label if name == "r0" else "")
        axes.axhline(100 * (_thesis(1e-4, name) or 0), color="grey", linestyle="--", label="thesis" * (name == "r0"))
        dress(axes, f"{name} {where}", "mean error (%)", "batch")
        logarithmic(axes)
    return drawn
