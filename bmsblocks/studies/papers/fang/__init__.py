"""Fang's paper: the SOC of a cell whose capacity and resistance are not known."""

from pathlib import Path

import numpy as np

from bmsblocks.api.diagram import load, plan_of
from bmsblocks.api.result import Result
from bmsblocks.cells.cell import Cell
from bmsblocks.engine.running.modes import Mode
from bmsblocks.report.figures import TRUTH, colour, dress, figure
from bmsblocks.studies.bounds.analysis import BoundAnalysis
from bmsblocks.studies.claims import Claim, Data, Reproduction, Section
from bmsblocks.studies.papers.fang.reference import soc_estimates

CITATION = (
    'H. Fang, Y. Wang, Z. Sahinoglu, T. Wada and S. Hara, "State of Charge Estimation for Lithium-ion Batteries: An '
    'Adaptive Approach", 2014'
)
_EXACT, _COMPARED = "papers/fang_example2", "papers/fang_example3"
_CELL = "panasonic_18650pf"
_SINGULAR_VALUES = 2.0992e11, 2.5001e8, 1.7945e6
_VARIANCES = {"x0": 1.9024e-11, "alpha": 5.5720e-7, "gamma": 4.0301e-9}
_GAUGES = {"adaptsoc": "AdaptSoC", "ekf": "EKF", "counter": "Coulomb counting"}


def reproduce(data: Data) -> Reproduction:
    real = []
    for log in data.logs:
        data.progress(f"fang: {log.name}")
        real.append(measured(log))
    data.progress("fang: simulated cells")
    left_out = [] if real else ["AdaptSoC on a real cell: give a Panasonic 18650PF drive cycle with --log."]
    return Reproduction(CITATION, [identifiability(), exact_model(), simulated(), *real], left_out)


def identifiability() -> Section:
    def found(model: str, *keys: str) -> BoundAnalysis:
        return BoundAnalysis(plan_of(load(_EXACT, set={"model": model})), ["soc0", "capacity", *keys, "r0"])

    whole = found("fang_spm", "kinetics.voltage", "kinetics.exchange_current.0", "kinetics.exchange_current.1")
    claims = [Claim("Model (11): the rank of the normalised Hessian, of 6", "", whole.rank, 3, 3, 3, basis="paper")]
    for number, (ours, printed) in enumerate(zip(whole.singular_values, _SINGULAR_VALUES, strict=False), 1):
        claims.append(Claim.to_digits(f"Its singular value {number}", float(ours), printed, 4, "paper"))
    for (what, printed), row in zip(_VARIANCES.items(), found("fang").rows(), strict=True):
        relative = (row["std"] / row["value"]) ** 2
        claims.append(Claim.to_digits(f"Model (17): the normalised variance of {what}", relative, printed, 4, "paper"))
    note = (
        "4000 readings with 0.1 mV of noise, from an SOC of 50 %, charging first. The paper's alpha is inversely "
        "proportional to our capacity, and its gamma1 and gamma2 to our exchange currents, which leaves normalised "
        "figures as they are. Its last three singular values are rounding errors."
    )
    return Section("Example 1: what can be identified", _EXACT, claims, [note, *whole.findings])


def exact_model(runs: int = 50, seconds: int = 4000, mode: Mode = "compiled") -> Section:
    cases = {"10 iterations": (10, False), "1 iteration": (1, False), "1 iteration, with safeguards": (1, True)}
    record = ["cell.current", "cell.soc", "volts.reading", "gauge.soc", "gauge.capacity", "gauge.r0"]
    claims, drawn, cell = [], figure(3), Cell.load("fang")
    soc_axes, capacity_axes, r0_axes = drawn.subplots(1, 3)
    for index, (name, (iterations, safeguards)) in enumerate(cases.items()):
        changes = {"duration": seconds, "iterations": iterations, "gauge.safeguards": safeguards, "record": record}
        diagram = load(_EXACT, set=changes)
        results = [diagram.run(mode, run=n) for n in range(runs)]
        what = f"{name}: worst SOC error after the first minute"
        worst = float(np.mean([result.metrics["score"]["max"] for result in results]))
        if safeguards:  # The reference has none.
            claims.append(Claim(what, "%", worst))
        else:
            reference = _worst_error_of_reference(results, iterations)
            claims.append(Claim.near_reference(what, "%", worst, reference, 0.001 * reference))
        shown, style = results[0], {"color": colour(index), "linewidth": 1.6 - 0.4 * index}
        error = np.sqrt(np.mean([(result["gauge.soc"] - result["cell.soc"]) ** 2 for result in results], axis=0))
        soc_axes.plot(shown.time[1:], 100 * error[1:], label=name, **style)
        capacity_axes.plot(shown.time[1:], shown["gauge.capacity"][1:], **style)
        r0_axes.plot(shown.time[1:], 1000 * shown["gauge.r0"][1:], **style)
    capacity_axes.axhline(cell.capacity, color=TRUTH, linewidth=0.6, label="true")
    r0_axes.axhline(1000 * cell.r0.at(0.5), color=TRUTH, linewidth=0.6, label="true")
    dress(soc_axes, "SOC error, rms over the runs", "points", "time (s)")
    dress(capacity_axes, "Capacity, in one run", "Ah", "time (s)")
    dress(r0_axes, "Resistance, in one run", "mohm", "time (s)")
    soc_axes.set_yscale("log")
    soc_axes.set_ylim(bottom=1e-6)  # Room for the legend.
    for axes in drawn.axes:
        axes.set_xscale("log")
    note = (
        "The paper only plots this. The reference is fang/reference.py, on the same readings. Each figure is the mean "
        f"of {runs} runs. The paper gives no first guesses for the capacity and resistance; ours are 9 % and 20 % low."
        " They matter: a resistance guessed at twice its size makes the error about three times as large."
    )
    return Section("Example 2: a cell that follows the model", _EXACT, claims, [note], [drawn])


def _worst_error_of_reference(results: list[Result], iterations: int) -> float:
    first, voltages = results[0], np.array([result["volts.reading"] for result in results])
    errors = soc_estimates(first["cell.current"], voltages, iterations) - first["cell.soc"]
    return float(np.abs(errors[:, first.time >= 60]).max(axis=1).mean())


def simulated() -> Section:
    note = f"The paper's cell is not public and its true SOC was not known. Here its load drives a simulated {_CELL}."
    return _compared("Example 3 on a simulated cell", load(_COMPARED).run(), note)


def measured(log: Path) -> Section:
    swap = {"cell": {"type": "replay", "file": log, "soc0": 1, "cell": _CELL}, "amps": "bypass", "volts": "bypass"}
    result = load(_COMPARED, set={"guess": 1 - 0.063, "duration": None}, swap=swap).run()
    note = "The true SOC is the cycler's count, so the counter keeps its first error and no more."
    cause = (
        "The paper's load has a mean of 0. A drive's does not, and AdaptSoC, with one resistance, takes the slow "
        "polarisation for lost charge."
    )
    return _compared(f"Example 3 on a real cell: {log.name}", result, note, cause)


def _compared(title: str, result: Result, note: str, why_counting_wins: str = "") -> Section:
    claims, drawn, minutes = [], figure(3), result.time / 60
    soc_axes, error_axes = drawn.subplots(1, 2)
    soc_axes.plot(minutes, 100 * result["cell.soc"], color=TRUTH, linewidth=2, label="true")
    for index, (block, name) in enumerate(_GAUGES.items()):
        claims.append(Claim(f"{name}: SOC RMSE", "%", result.metrics[f"{block}_score"]["rmse"]))
        soc_axes.plot(minutes, 100 * result[f"{block}.soc"], color=colour(index), linewidth=1, label=name)
        error_axes.plot(minutes, 100 * (result[f"{block}.soc"] - result["cell.soc"]), color=colour(index), linewidth=1)
    voltage_rmse = {}
    for block in ("adaptsoc", "ekf"):
        misses = (result[f"{block}.voltage"] - result["cell.voltage"])[result.time >= 60]
        what = f"{_GAUGES[block]}: RMSE of the predicted voltage, after the first minute"
        voltage_rmse[block] = float(np.sqrt(np.nanmean(misses**2)))
        claims.append(Claim(what, "V", voltage_rmse[block]))
    claims.append(Claim("AdaptSoC: final capacity", "Ah", result["adaptsoc.capacity"][-1]))
    claims.append(Claim("The capacity in the cell file", "Ah", Cell.load(_CELL).capacity))
    claims += [
        Claim.trend(
            "AdaptSoC's SOC is better than the counter's (RMSE over RMSE)",
            result.metrics["adaptsoc_score"]["rmse"] / result.metrics["counter_score"]["rmse"],
            most=1,
            known_cause=why_counting_wins,
        ),
        Claim.trend(
            "AdaptSoC predicts the voltage better than the EKF (RMSE over RMSE)",
            voltage_rmse["adaptsoc"] / voltage_rmse["ekf"],
            most=1,
            known_cause="Our EKF has a full model that was fitted to this cell, and AdaptSoC has one resistance.",
        ),
    ]
    dress(soc_axes, "SOC", "%", "time (min)")
    dress(error_axes, "SOC error", "points", "time (min)")
    given = "AdaptSoC is given only the OCV curve, and starts from its default guesses of the capacity and resistance."
    return Section(title, _COMPARED, claims, [given, note], [drawn])
