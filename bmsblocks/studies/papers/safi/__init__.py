"""Safi's thesis: cells in series help each other's SOC estimates, by sharing one current sensor."""

from importlib.util import find_spec

from bmsblocks.studies.claims import Data, Reproduction
from bmsblocks.studies.papers.safi import bounds, ensembles, physics
from bmsblocks.studies.papers.safi.recovery import bias

CITATION = 'J. Safi, "On State of Charge Estimation Accuracy for Battery Cells Connected in Series", 2015'


def reproduce(data: Data) -> Reproduction:
    data.progress("safi: the current sensor's bias")
    sections = [bias()]
    data.progress("safi: the Cramer-Rao bound, and least-squares fits beside it")
    sections += [bounds.formula(), bounds.monte_carlo(data.runs or bounds.RUNS)]
    data.progress("safi: the Monte Carlo study, which takes minutes")
    sections.append(ensembles.study(data.runs or ensembles.RUNS))
    left_out = []
    if data.runs and data.runs < ensembles.RUNS:
        left_out.append(f"Safi's studies at full size: omit --runs. With {data.runs} runs, a verdict may be chance.")
    if find_spec("pybamm"):
        sections += physics.sections(data.runs or physics.RUNS, data.progress)
    else:
        left_out.append("Safi's study against a physics model: install the extra pybamm.")
    return Reproduction(CITATION, sections, left_out)
