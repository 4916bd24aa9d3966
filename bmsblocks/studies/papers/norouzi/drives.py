"""The disturbance estimator through a drive, on a cell that is not its own model."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bmsblocks.api.diagram import load
from bmsblocks.engine.running.modes import Mode
from bmsblocks.report.figures import TRUTH, colour, dress, figure
from bmsblocks.studies.claims import Claim
from bmsblocks.studies.papers.norouzi.simulated import RESISTORS, current_claim

DIAGRAM = "papers/norouzi_drive"
_STARTS = {"Right start": 0.0, "Start 10 points low": -0.1}
_WRONG_START = "The estimator takes the voltage of a wrong SOC for a current, until that error has faded."


def trials(
    swap: Mapping[str, Any], changes: Mapping[str, Any], soc0: float, mode: Mode, misfit: str = ""
) -> tuple[list[Claim], list[Figure]]:
    """With and without the resistor, from two guesses of a true `soc0`.

    `misfit` says why the current may be worse than the thesis's even from the right start.
    """
    claims, from_right_start, drawn = [], {}, figure(6)
    load_axes, error_axes, soc_axes = drawn.subplots(3, sharex=True)
    for (index, (wiring, resistor)), (start, off) in product(enumerate(RESISTORS.items()), _STARTS.items()):
        setting = {**changes, "resistor": f"{resistor} ohm", "gauge.soc0": soc0 + off}
        result = load(DIAGRAM, set=setting, swap=swap).run(mode)
        current, soc = result.metrics["current_score"], result.metrics["soc_score"]
        claims += [
            current_claim(f"{start}, {wiring}", resistor, current["rmse"], _WRONG_START if off else misfit),
            Claim(f"{start}, {wiring}: current errors within 3 std", "%", current["coverage"]),
            Claim(f"{start}, {wiring}: SOC RMSE", "%", soc["rmse"]),
        ]
        minutes, errors = result.time / 60, result["gauge.current"] - result["cell.current"]
        soc_axes.plot(minutes, 100 * (result["gauge.soc"] - result["cell.soc"]), color=colour(index), label=wiring)
        if not off:
            from_right_start[wiring] = current["rmse"]
            error_axes.plot(minutes, errors, color=colour(index), linewidth=0.5, label=wiring)
    claims.insert(0, Claim("The load's own rms", "A", float(np.sqrt(np.nanmean(result["cell.current"] ** 2)))))
    ratio = from_right_start["0.5 ohm"] / from_right_start["no resistor"]
    what = "The resistor lowers the current's RMSE (with over without, right start)"
    claims.append(Claim(what, "", ratio, most=1, basis="other set-up"))  # Its drop is computed, and has no error.
    load_axes.plot(minutes, result["cell.current"], color=TRUTH, linewidth=0.5)
    dress(load_axes, "The true current, which the estimator does not see", "A")
    dress(error_axes, "Current error, from the right start", "A")
    dress(soc_axes, "SOC error, from both starts", "points", "time (min)")
    return claims, [drawn]
