"""Which equations a cell follows."""

from bmsblocks.cells.cell import Cell
from bmsblocks.cells.circuit import Circuit
from bmsblocks.cells.diffusion import Diffusion
from bmsblocks.cells.model import CellModel
from bmsblocks.cells.particle import Particle


def model_of(cell: Cell, dt: float) -> CellModel:
    if cell.diffusion:
        return Diffusion(cell, dt)
    if cell.kinetics:
        return Particle(cell, cell.kinetics, dt)
    return Circuit(cell, dt)
