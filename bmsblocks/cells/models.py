"""Makes a cell's model."""

import traceback
from pathlib import Path

from bmsblocks.cells.cell import Cell
from bmsblocks.cells.circuit import Circuit
from bmsblocks.cells.diffusion import Diffusion
from bmsblocks.cells.model import CellModel
from bmsblocks.cells.model_checks import find_fault
from bmsblocks.cells.single_particle import SingleParticle
from bmsblocks.engine.extensions import is_shipped
from bmsblocks.engine.problems import InputError
from bmsblocks.engine.reading.values import ParameterError

_PACKAGE = Path(__file__).parents[1]


def model_of(cell: Cell, dt: float) -> CellModel:
    """The model that the cell names. One that names none gets the shipped model that uses all of its sections."""
    default = Diffusion if cell.diffusion else SingleParticle if cell.kinetics else Circuit
    cls = cell.model.cls if cell.model else default
    assert issubclass(cls, CellModel)
    if is_shipped(cls):
        return cls(cell, dt)
    try:
        fault = find_fault(model := cls(cell, dt))
    except (InputError, ParameterError):
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if _PACKAGE not in Path(frame.filename).parents]
        where = f"see {own[0].filename}:{own[0].lineno}" if own else "check its methods"
        fault = f"raised {type(error).__name__}: {error}", f"{where}; x has the elements of states, and may be longer"
    if fault:
        raise ParameterError("cell", f"the model {cls.type_name} {fault[0]}", fault[1])
    return model
