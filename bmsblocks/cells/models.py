"""Which equations a cell follows."""

from bmsblocks.cells.cell import Cell
from bmsblocks.cells.circuit import Circuit
from bmsblocks.cells.model import CellModel


def model_of(cell: Cell, dt: float) -> CellModel:
    return Circuit(cell, dt)
