"""Saber's thesis: resistance, capacity and state of health through a cell's life."""

from bmsblocks.studies.claims import Data, Reproduction
from bmsblocks.studies.papers.saber import measured, simulated
from bmsblocks.studies.papers.saber.nasa import read_life

CITATION = 'S. Saber, "Battery Degradation and Health Monitoring in Lithium-Ion Batteries", 2024'


def reproduce(data: Data) -> Reproduction:
    real = []
    if data.folder:  # First, so that a wrong folder or name is refused at once.
        data.progress(f"saber: the life of NASA's cell {data.cell}")
        real.append(measured.section(read_life(data.folder, data.cell)))
    data.progress("saber: a simulated cell")
    left_out = [] if real else ["Saber's filters on NASA's ageing cells: give --data FOLDER, and --cell NAME."]
    return Reproduction(CITATION, [*real, simulated.life(), simulated.least_squares()], left_out)
