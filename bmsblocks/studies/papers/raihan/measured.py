"""The thesis's section 3.5.3: a real cell's resistance rises as it gets colder."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bmsblocks.api.diagram import load
from bmsblocks.engine.fields import Vector
from bmsblocks.report.figures import colour, dress, figure, literal
from bmsblocks.studies.claims import Claim, Reproduction, Section

DIAGRAM = "papers/raihan_temperature"
LEFT_OUT = (
    "Raihan's resistance over temperature: give --log once for each of two or more drive cycles, 5 degC or more apart"
)
_APART = 5.0


@dataclass(frozen=True)
class _Cycle:
    name: str
    temperature: float
    hours: Vector
    r0: Vector  # NaN where it is not valid.

    @property
    def typical(self) -> float:
        return float(np.nanmedian(self.r0))

    @property
    def label(self) -> str:
        return f"{self.name} at {self.temperature:.0f} degC"


def add_temperatures(reproduction: Reproduction, logs: Sequence[Path]) -> None:
    cycles = []
    for log in logs:
        swap = {"cell": {"type": "replay", "file": log}, "amps": "bypass", "volts": "bypass"}
        result = load(DIAGRAM, swap=swap).run("compiled")
        valid, temperature = result["rls.valid"] == 1, result["cell.temperature"]
        if np.isnan(temperature[valid]).all():
            cause = "it has no temperature" if valid.any() else "RLS finds no circuit in it"
            reproduction.left_out.append(f"Raihan's resistance in {log.name}: {cause}; give --log a drive cycle")
            continue
        r0 = np.where(valid, result["rls.r0"], np.nan)
        cycles.append(_Cycle(log.name, float(np.nanmedian(temperature[valid])), result.time / 3600, r0))
    cycles.sort(key=lambda cycle: -cycle.temperature)
    rises = [
        Claim.trend(f"r0 rises in the cold ({cold.name} over {warm.name})", cold.typical / warm.typical, least=1)
        for warm, cold in itertools.combinations(cycles, 2)
        if warm.temperature - cold.temperature >= _APART
    ]
    if not rises:
        reproduction.left_out.append(LEFT_OUT)
    if cycles:
        claims = [Claim(f"r0 in {cycle.label}", "ohm", cycle.typical) for cycle in cycles] + rises
        differences = [
            "The thesis's phone cells are not public, so only the trend can be compared. Each figure is the median of"
            " the valid estimates, and each temperature the cell's own median. At 1 s a sample, r0 includes all that"
            " settles within about a second."
        ]
        section = Section("A real cell in the cold (Figure 3.12)", DIAGRAM, claims, differences, [_plot(cycles)])
        reproduction.sections.append(section)


def _plot(cycles: list[_Cycle]) -> Figure:
    drawn = figure(3.4)
    axes = drawn.subplots()
    for index, cycle in enumerate(cycles):
        axes.plot(cycle.hours, 1000 * cycle.r0, color=colour(index), label=literal(cycle.label))
    axes.set_ylim(bottom=0)
    dress(axes, "The series resistance, where it is valid", "r0 (mohm)", "time (h)")
    return drawn
