"""Tries a user's cell model at one point, for mistakes that would give wrong estimates and no error."""

import numpy as np

from bmsblocks.cells.cell import ROOM_TEMPERATURE
from bmsblocks.cells.model import CellModel, derivative_arrays, rested_state
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.inspection import returns_value

# Where a model is tried: under load and in mid-range, at values that are unlikely to be a table's points.
TRIAL_SOC, TRIAL_C_RATE = 0.5371, -0.373
DERIVATIVE_TOLERANCE = 1e-3  # Relative. Central differences are far closer than this to a correct derivative.

_SIGN = "in bmsblocks a positive current charges the cell"
_OWN_STATES = "name every state in states, and index them one by one: in a filter, x is longer"


def has_coupled_states(model: CellModel) -> bool:
    """Whether one state's step depends on another state."""
    jacobian, _ = derivative_arrays(model)
    model.step_jacobian(*_trial_point(model), jacobian)
    states = jacobian[:, : len(jacobian)]
    return bool(np.any(states != np.diag(states.diagonal())))


def _trial_point(model: CellModel) -> tuple[Vector, float, float]:
    """x ends with a NaN, in the place of a filter's further states."""
    x, current = np.append(rested_state(model, TRIAL_SOC), np.nan), TRIAL_C_RATE * model.capacity
    model.step(x, current, ROOM_TEMPERATURE)
    x[0] = TRIAL_SOC
    return x, current, ROOM_TEMPERATURE


def find_fault(model: CellModel) -> tuple[str, str] | None:
    """A cause and a hint."""
    return _declaration_fault(model) or _step_fault(model) or _voltage_fault(model) or _derivative_fault(model)


def _declaration_fault(model: CellModel) -> tuple[str, str] | None:
    cls = type(model)
    if isinstance(model.states, str) or tuple(model.states[:1]) != ("soc",):
        return "does not have soc as its first state", 'write states = ("soc", ...)'
    if cls.voltage is CellModel.voltage:
        return "has no voltage", "write the method voltage(self, x, current, temperature)"
    if cls.step is CellModel.step and len(model.states) > 1:
        return f"has no step for its state {model.states[1]}", "write the method step(self, x, current, temperature)"
    if returns_value(cls.step):
        return "returns a value from step, which would be ignored", "change x in place: x[0] += ..."
    if (model.capacity, model.r0) != (model.cell.capacity, model.cell.r0.at(0.5)):
        return "changes self.capacity or self.r0 in setup", "give your own values other names"
    return None


def _step_fault(model: CellModel) -> tuple[str, str] | None:
    x = np.append(rested_state(model, TRIAL_SOC), 1.0)
    model.step(x, TRIAL_C_RATE * model.capacity, ROOM_TEMPERATURE)
    if not x[0] < TRIAL_SOC:
        return "does not lower its SOC under a negative current", f"{_SIGN}: write x[0] += self.soc_change(current)"
    if x[-1] != 1.0 or not np.isfinite(_trial_point(model)[0][:-1]).all():
        return "has a step that is not finite, or that uses elements of x beyond its states", _OWN_STATES
    return None


def _voltage_fault(model: CellModel) -> tuple[str, str] | None:
    x, current, temperature = _trial_point(model)
    if not isinstance(voltage := model.voltage(x, current, temperature), float | int):
        return f"gives the voltage {voltage!r}", "return one number"
    if not np.isfinite(voltage):
        return "has a voltage that is not finite, or that uses elements of x beyond its states", _OWN_STATES
    if model.voltage(x, -current, temperature) < voltage:
        return "has a higher voltage while discharging than while charging", f"{_SIGN}: write ocv + r0 * current"
    return None


def _derivative_fault(model: CellModel) -> tuple[str, str] | None:
    point, columns = _trial_point(model), (*model.states, "the current", "r0", "capacity")
    for name, given in zip(CellModel._DERIVATIVES.values(), derivative_arrays(model), strict=True):
        if getattr(type(model), name) is not getattr(CellModel, name):
            numerical = np.zeros_like(given)
            getattr(model, name)(*point, given)
            getattr(CellModel, name)(model, *point, numerical)
            for place in np.argwhere(~np.isclose(given, numerical, rtol=DERIVATIVE_TOLERANCE, atol=1e-9))[:1]:
                found = f"{given[*place]:.4g} where differences give {numerical[*place]:.4g}"
                cause = f"has a wrong {name}: element {place.tolist()}, over {columns[place[-1]]}, is {found}"
                return cause, "correct it, or remove the method"
    return None
