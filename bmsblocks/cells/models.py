"""Makes a cell's model, and checks one that a user wrote before it is trusted."""

import numpy as np

from bmsblocks.cells.cell import ROOM_TEMPERATURE, Cell
from bmsblocks.cells.circuit import Circuit
from bmsblocks.cells.diffusion import Diffusion
from bmsblocks.cells.model import CellModel, derivative_arrays, rested_state
from bmsblocks.cells.single_particle import SingleParticle
from bmsblocks.engine.extensions import is_shipped
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.reading.values import ParameterError

# Where a model is tried: under load and in mid-range, at values that are unlikely to be a table's points.
TRIAL_SOC, TRIAL_C_RATE = 0.5371, -0.373
DERIVATIVE_TOLERANCE = 1e-3  # Relative. Central differences are far closer than this to a correct derivative.


def model_of(cell: Cell, dt: float) -> CellModel:
    """The model that the cell names. One that names none gets the shipped model that uses all of its sections."""
    default = Diffusion if cell.diffusion else SingleParticle if cell.kinetics else Circuit
    cls = cell.model.cls if cell.model else default
    assert issubclass(cls, CellModel)
    model = cls(cell, dt)
    if not is_shipped(cls) and (fault := _fault(model)):
        raise ParameterError("cell", f"the model {cls.type_name} {fault[0]}", fault[1])
    return model


def has_coupled_states(model: CellModel) -> bool:
    """Whether one state's step depends on another state."""
    jacobian, _ = derivative_arrays(model)
    model.step_jacobian(*_trial_point(model), jacobian)
    states = jacobian[:, : len(jacobian)]
    return bool(np.any(states != np.diag(states.diagonal())))


def _trial_point(model: CellModel) -> tuple[Vector, float, float]:
    x, current = rested_state(model, TRIAL_SOC), TRIAL_C_RATE * model.capacity
    model.step(x, current, ROOM_TEMPERATURE)
    x[0] = TRIAL_SOC
    return x, current, ROOM_TEMPERATURE


def _fault(model: CellModel) -> tuple[str, str] | None:
    """A cause and a fix, for a mistake that would otherwise give wrong estimates and no error."""
    cls = type(model)
    if isinstance(model.states, str) or tuple(model.states[:1]) != ("soc",):
        return "does not have soc as its first state", 'write states = ("soc", ...)'
    if cls.voltage is CellModel.voltage:
        return "has no voltage", "write the method voltage(self, x, current, temperature)"
    x = rested_state(model, TRIAL_SOC)
    model.step(x, TRIAL_C_RATE * model.capacity, ROOM_TEMPERATURE)
    if not x[0] < TRIAL_SOC:
        return "does not lower its SOC under a negative current", "change x in place: x[0] += self.soc_change(current)"
    point = _trial_point(model)
    if not isinstance(voltage := model.voltage(*point), float | int) or not np.isfinite(voltage):
        return f"gives the voltage {voltage!r}", "return one finite number"
    columns = (*model.states, "the current", "r0", "capacity")
    for name, given in zip(CellModel._DERIVATIVES.values(), derivative_arrays(model), strict=True):
        if getattr(cls, name) is not getattr(CellModel, name):
            numerical = np.zeros_like(given)
            getattr(model, name)(*point, given)
            getattr(CellModel, name)(model, *point, numerical)
            for place in np.argwhere(~np.isclose(given, numerical, rtol=DERIVATIVE_TOLERANCE, atol=1e-9))[:1]:
                found = f"{given[*place]:.4g} where differences give {numerical[*place]:.4g}"
                cause = f"has a wrong {name}: element {place.tolist()}, over {columns[place[-1]]}, is {found}"
                return cause, "correct it, or remove the method"
    return None
