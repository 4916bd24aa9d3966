"""The disturbance estimator on simulations of the thesis's cells."""

from itertools import product
from typing import Any

import numpy as np

from bmsblocks.api.diagram import load
from bmsblocks.api.result import Result
from bmsblocks.cells.cell import Cell
from bmsblocks.report.figures import colour, dress, figure
from bmsblocks.studies.claims import Claim, Section
from bmsblocks.studies.papers.norouzi.reference import estimate

DIAGRAM, _STRING = "papers/norouzi_cell", "papers/norouzi_string"
RESISTORS = {"no resistor": 0.0, "0.5 ohm": 0.5}
_STARTS = {"LCO1": 0.457, "LCO2": 0.4665, "LFP1": 0.6648, "LFP2": 0.6758}  # Table 2.
THESIS_CURRENT_ERROR = 0.1  # A. With the resistor, the thesis finds the current right "to 1 decimal place".
# The cell's r0 over the model's, and the first guess less the true SOC.
_FAULTS = {"Exact model": (1.0, 0.0), "r0 20 % off": (1.2, 0.0), "SOC 10 points off": (1.0, 0.1)}


def _setting(name: str, resistor: float, r0_factor: float = 1.0, soc_error: float = 0.0) -> dict[str, Any]:
    model, soc = f"norouzi_{name.lower()}", _STARTS[name]
    r0 = r0_factor * float(Cell.load(model).r0.at(soc))
    return {"model": model, "soc0": soc, "resistor": resistor, "cell.cell.r0": r0, "gauge.soc0": soc + soc_error}


def _scores(result: Result) -> tuple[float, float]:
    return result.metrics["current_score"]["rmse"], result.metrics["soc_score"]["final"]


def faults(runs: int = 30) -> Section:
    claims, changes = [], {"record": ["cell.current", "cell.soc", "volts.reading"]}
    for (case, (r0_factor, soc_error)), (wiring, resistor) in product(_FAULTS.items(), RESISTORS.items()):
        diagram = load(DIAGRAM, set=_setting("LCO1", resistor, r0_factor, soc_error) | changes)
        results = [diagram.run("compiled", run=n) for n in range(runs)]
        rmse, final = np.mean([_scores(result) for result in results], axis=0).tolist()
        rmse_wanted, final_wanted = _scores_of_reference(results, _STARTS["LCO1"] + soc_error, resistor)
        claims += [
            Claim.near_reference(f"{case}, {wiring}: current RMSE", "A", rmse, rmse_wanted, 0.001 * rmse_wanted),
            Claim.near_reference(f"{case}, {wiring}: final SOC error", "%", final, final_wanted, 1e-6),
        ]
    note = (
        "The thesis prints no figures for these. The reference is norouzi/reference.py, on the same readings. Each "
        f"figure is the mean of {runs} runs of 8 h, with 0.1 mV of noise and random 10 s steps of 1.5 A rms. "
        "The cell's r0 is above the model's, and the guess above its SOC."
    )
    return Section("Cell LCO1 with a wrong resistance or a wrong start", DIAGRAM, claims, [note])


def _scores_of_reference(results: list[Result], soc0: float, resistor: float) -> tuple[float, float]:
    voltages, currents, socs = (
        np.array([result[name] for result in results]) for name in ("volts.reading", "cell.current", "cell.soc")
    )
    current, soc = estimate(voltages, soc0, resistor)
    return float(np.sqrt(np.mean((current - currents) ** 2, axis=1)).mean()), float((soc - socs)[:, -1].mean())


def current_claim(case: str, resistor: float, rmse: float, known_cause: str = "") -> Claim:
    """The thesis's figure is for the resistor only, and it depends on the load and on the model's error."""
    if not resistor:
        return Claim(f"{case}: current RMSE", "A", rmse)
    return Claim.error_in_other_setup(f"{case}: current RMSE", "A", rmse, THESIS_CURRENT_ERROR, known_cause)


def four_cells() -> Section:
    claims, drawn = [], figure(4.6)
    rmses: dict[str, list[float]] = {wiring: [] for wiring in RESISTORS}
    finals: dict[str, list[float]] = {wiring: [] for wiring in RESISTORS}
    for (upper, lower), name in zip(drawn.subplots(2, 4, sharex=True, sharey="row").T, _STARTS, strict=True):
        for index, (wiring, resistor) in enumerate(RESISTORS.items()):
            results = [load(DIAGRAM, set=_setting(name, resistor, 1.2, off)).run("compiled") for off in (0.1, -0.1)]
            rmse, final = np.abs([_scores(result) for result in results]).max(axis=0).tolist()
            rmses[wiring].append(rmse)
            finals[wiring].append(final)
            claims.append(current_claim(f"{name}, {wiring}", resistor, rmse))
            claims.append(Claim(f"{name}, {wiring}: final SOC error", "%", final))
            hours, label = results[0].time / 3600, wiring if name == "LCO1" else None
            upper.plot(hours, results[0]["gauge.current"] - results[0]["cell.current"], color=colour(index), lw=0.4)
            for result in results:
                lower.plot(hours, 100 * (result["gauge.soc"] - result["cell.soc"]), color=colour(index), label=label)
        dress(upper, name, "current error (A)" * (name == "LCO1"))
        dress(lower, "", "SOC error (points)" * (name == "LCO1"), "time (h)")
    worst = float(np.max(np.divide(rmses["0.5 ohm"], rmses["no resistor"])))
    claims.append(Claim.trend("The resistor lowers the current's RMSE (with over without, at worst)", worst, most=1))
    cause = "The thesis blames its model's misfit to real LFP cells. Our simulated cells have the model's structure."
    for wiring, (lco1, lco2, lfp1, lfp2) in finals.items():
        what, ratio = f"The SOC is worse on LFP than on LCO, {wiring} (LFP over LCO)", (lfp1 + lfp2) / (lco1 + lco2)
        claims.append(Claim(what, "", ratio, least=1, basis="other set-up", known_cause=cause))
    note = (
        "The thesis ran real cells, whose data is not public, and found the current right to one decimal place only "
        "with the resistor, and the SOC of the LFP cells not at all. Here each simulated cell has both faults above, "
        "and each figure is the worse of a guess that is too high and one too low. The OCV curves are stand-ins."
    )
    return Section("The four cells, with and without the resistor", DIAGRAM, claims, [note], [drawn])


def string() -> Section:
    together = load(_STRING).run("compiled")
    claims, drawn = [], figure(2.8)
    for index, (axes, name) in enumerate(zip(drawn.subplots(1, 2, sharey=True), ("LCO1", "LCO2"), strict=True)):
        alone = load(DIAGRAM, set=_setting(name, 0.0, soc_error=0.1)).run("compiled")
        hours, single = alone.time / 3600, alone["gauge.soc"] - alone["cell.soc"]
        joint = together["gauge.soc"][:, index] - together["socs.out"][:, index]
        for where, errors in (("alone", single), ("in the string", joint)):
            largest = float(np.abs(errors[hours > 4]).max())
            claims.append(Claim(f"{name}: largest SOC error after 4 h, {where}", "%", largest))
        axes.plot(hours, 100 * single, color=colour(0), label="alone")
        axes.plot(hours, 100 * joint, color=colour(2), label="in the string")
        dress(axes, name, "SOC error (points)", "time (h)")
    note = "The thesis tests single cells. Here each cell has the same wrong start alone and in the string."
    return Section("Two cells in series", _STRING, claims, [note], [drawn])
