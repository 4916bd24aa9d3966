"""The disturbance estimator on a real cell's drive cycle."""

from pathlib import Path

from bmsblocks.engine.running.modes import Mode
from bmsblocks.studies.claims import Section
from bmsblocks.studies.papers.norouzi.drives import DIAGRAM, trials

_CELL = "panasonic_18650pf"


def section(log: Path, mode: Mode = "compiled") -> Section:
    swap = {"cell": {"type": "replay", "file": log, "soc0": 1, "cell": _CELL}, "volts": "bypass"}
    misfit = "The error grows with the load and with the model's misfit, and this drive and cell are not the thesis's."
    claims, figures = trials(swap, {"model": _CELL, "duration": None}, 1.0, mode, misfit)
    differences = [
        f"The model is {_CELL}, the log is taken to start full, and the true SOC is the cycler's count.",
        "The test had no resistor. Its drop is computed from the logged current and added to the logged voltage, so "
        "those rows stand for a perfect resistor; only the rows without it are wholly measured.",
    ]
    return Section(f"A real cell: {log.name}", DIAGRAM, claims, differences, figures)
