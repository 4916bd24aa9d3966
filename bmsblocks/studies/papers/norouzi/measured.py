"""The disturbance estimator on a real cell's drive cycle."""

from itertools import product
from pathlib import Path

import numpy as np

from bmsblocks.api.diagram import load
from bmsblocks.engine.simulation import Mode
from bmsblocks.report.figures import TRUTH, colour, dress, figure
from bmsblocks.studies.claims import Claim, Section
from bmsblocks.studies.papers.norouzi.simulated import RESISTORS

_DIAGRAM = "papers/norouzi_drive"
_CELL = "panasonic_18650pf"
_STARTS = {"Right start": 1.0, "Start 10 points low": 0.9}


def section(log: Path, mode: Mode = "compiled") -> Section:
    replay = {"type": "replay", "file": log, "soc0": 1, "cell": _CELL}
    claims, drawn = [], figure(6)
    load_axes, error_axes, soc_axes = drawn.subplots(3, sharex=True)
    for (index, (wiring, resistor)), (start, soc0) in product(enumerate(RESISTORS.items()), _STARTS.items()):
        changes = {"model": _CELL, "resistor": f"{resistor} ohm", "gauge.soc0": soc0, "duration": None}
        result = load(_DIAGRAM, set=changes, swap={"cell": replay, "volts": "bypass"}).run(mode)
        current, soc = result.metrics["current_score"], result.metrics["soc_score"]
        claims += [
            Claim(f"{start}, {wiring}: current RMSE", "A", current["rmse"], 0.1 if resistor else None),
            Claim(f"{start}, {wiring}: current errors within 3 std", "%", current["coverage"]),
            Claim(f"{start}, {wiring}: SOC RMSE", "%", soc["rmse"]),
        ]
        minutes, errors = result.time / 60, result["gauge.current"] - result["cell.current"]
        soc_axes.plot(minutes, 100 * (result["gauge.soc"] - result["cell.soc"]), color=colour(index), label=wiring)
        if soc0 == 1:
            error_axes.plot(minutes, errors, color=colour(index), linewidth=0.5, label=wiring)
    claims.insert(0, Claim("The load's own rms", "A", float(np.sqrt(np.nanmean(result["cell.current"] ** 2)))))
    load_axes.plot(minutes, result["cell.current"], color=TRUTH, linewidth=0.5)
    dress(load_axes, "The measured current, which the estimator does not see", "A")
    dress(error_axes, "Current error, from the right start", "A")
    dress(soc_axes, "SOC error, from both starts", "points", "time (min)")
    differences = [
        f"The model is {_CELL}, the log is taken to start full, and the true SOC is the cycler's count.",
        "The test had no resistor. Its drop is computed from the logged current and added to the logged voltage, so "
        "those rows stand for a perfect resistor; only the rows without it are wholly measured.",
    ]
    return Section(f"A real cell: {log.name}", _DIAGRAM, claims, differences, [drawn])
