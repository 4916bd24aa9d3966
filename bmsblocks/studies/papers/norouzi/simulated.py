"""The disturbance estimator on simulations of the thesis's cells."""

import math
from typing import Any

import numpy as np

from bmsblocks.api.diagram import load
from bmsblocks.api.result import Result
from bmsblocks.cells.cell import load_cell
from bmsblocks.report.figures import colour, dress, figure
from bmsblocks.studies.claims import Claim, Section

DIAGRAM, _STRING = "papers/norouzi_cell", "papers/norouzi_string"
RESISTORS = {"no resistor": 0.0, "0.5 ohm": 0.5}
_STARTS = {"LCO1": 0.457, "LCO2": 0.4665, "LFP1": 0.6648, "LFP2": 0.6758}  # Table 2.

# From a separate NumPy implementation, to two digits: the current's RMSE and the final SOC error, for each resistor.
_REFERENCE = {
    "Exact model": ((1.7e-3, 0.0), (0.18e-3, 0.0)),
    "r0 20 % off": ((0.29, 0.0), (0.031, 0.0)),
    "SOC 10 points off": ((0.092, 0.0013), (0.037, 0.022)),
}


def _setting(name: str, resistor: float, r0_factor: float = 1.0, soc_error: float = 0.0) -> dict[str, Any]:
    model, soc = f"norouzi_{name.lower()}", _STARTS[name]
    r0 = r0_factor * float(load_cell(model).r0.at(soc))
    return {"model": model, "soc0": soc, "resistor": resistor, "cell.cell.r0": r0, "gauge.soc0": soc + soc_error}


def _scores(result: Result) -> tuple[float, float]:
    return result.metrics["current_score"]["rmse"], result.metrics["soc_score"]["final"]


def faults(runs: int = 30) -> Section:
    claims = []
    for (case, references), fault in zip(_REFERENCE.items(), ((1.0, 0.0), (1.2, 0.0), (1.0, 0.1)), strict=True):
        for (wiring, resistor), reference in zip(RESISTORS.items(), references, strict=True):
            diagram = load(DIAGRAM, set=_setting("LCO1", resistor, *fault))
            scores = np.array([_scores(diagram.run("compiled", run=n)) for n in range(runs)]).T
            for (what, unit), ours, wanted in zip(
                (("current RMSE", "A"), ("final SOC error", "%")), scores, reference, strict=True
            ):
                rounding = 10.0 ** math.floor(math.log10(wanted)) / 20 if wanted else 0.0
                margin = 3 * float(ours.std(ddof=1)) + rounding
                claims.append(
                    Claim(f"{case}, {wiring}: {what}", unit, float(ours.mean()), None, wanted - margin, wanted + margin)
                )
    note = (
        "The thesis prints no figures for these. Each range is centred on one run of a separate NumPy implementation, "
        f"and allows for its rounding and three standard deviations of a run. Ours is the mean of {runs} runs of 8 h, "
        "with 0.1 mV of noise and random 10 s steps of 1.5 A rms. The cell's r0 is above the model's, and the guess "
        "above its SOC."
    )
    return Section("Cell LCO1 with a wrong resistance or a wrong start", DIAGRAM, claims, [note])


def four_cells() -> Section:
    claims, drawn = [], figure(4.6)
    for (upper, lower), name in zip(drawn.subplots(2, 4, sharex=True, sharey="row").T, _STARTS, strict=True):
        for index, (wiring, resistor) in enumerate(RESISTORS.items()):
            results = [load(DIAGRAM, set=_setting(name, resistor, 1.2, off)).run("compiled") for off in (0.1, -0.1)]
            rmse, final = np.abs([_scores(result) for result in results]).max(axis=0).tolist()
            paper = 0.1 if resistor else None
            claims.append(Claim(f"{name}, {wiring}: current RMSE", "A", rmse, paper, most=paper or math.inf))
            claims.append(Claim(f"{name}, {wiring}: final SOC error", "%", final))
            hours, label = results[0].time / 3600, wiring if name == "LCO1" else None
            upper.plot(hours, results[0]["gauge.current"] - results[0]["cell.current"], color=colour(index), lw=0.4)
            for result in results:
                lower.plot(hours, 100 * (result["gauge.soc"] - result["cell.soc"]), color=colour(index), label=label)
        dress(upper, name, "current error (A)" * (name == "LCO1"))
        dress(lower, "", "SOC error (points)" * (name == "LCO1"), "time (h)")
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
        ours, limit = (float(np.abs(errors[hours > 4]).max()) for errors in (joint, single))
        claims.append(Claim(f"{name}: largest SOC error after 4 h, in the string", "%", ours, most=limit))
        axes.plot(hours, 100 * single, color=colour(0), label="alone")
        axes.plot(hours, 100 * joint, color=colour(2), label="in the string")
        dress(axes, name, "SOC error (points)", "time (h)")
    note = "The thesis tests single cells. Each limit is what the same cell scores alone, from the same wrong start."
    return Section("Two cells in series", _STRING, claims, [note], [drawn])
