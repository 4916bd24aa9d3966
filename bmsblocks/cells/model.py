"""A cell model: its states, its step and its voltage. The plant, the filters and the bounds all use this one."""

from typing import ClassVar

import numpy as np

from bmsblocks.cells.cell import Cell
from bmsblocks.cells.model_choice import NamedModel
from bmsblocks.cells.table import Table
from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Scratch, Vector
from bmsblocks.engine.hints import seldom

# A derivative has a column for each of the n states, and then the columns n + CURRENT, n + R0 and n + CAPACITY.
CURRENT, R0, CAPACITY = range(3)
PARAMETERS = {"r0": R0, "capacity": CAPACITY}

# The steps of the central differences, as a share of each variable's size. They balance rounding against curvature.
# One step moves the states very little, so the inputs need a larger one than the states do.
STATE_STEP, INPUT_STEP = 1e-5, 1e-4
SMALL_RESISTANCE = 1e-3  # In ohm. It stands for the size of an r0 of 0.


class CellModel(Part, NamedModel):
    """The equations of a cell, for a current i that is held over each step of `dt`, and that charges if positive:

        x[k+1] = step(x[k], i[k])        v[k] = voltage(x[k], i[k])

    A subclass names its `states` and writes `voltage`, and `step` too if it has more states than the SOC. It may
    declare `Param`s, which a cell file sets under `model:`. It may write `step_jacobian` and `voltage_gradient`, which
    are otherwise taken by central differences. These methods run as Python or compiled, like a block's. They must keep
    nothing on `self` from one call to the next, since a filter calls them for many trial states.
    """

    type_name = ""

    states: tuple[str, ...] = ("soc",)
    """The names of the first elements of `x`, which may be longer. All but the SOC are 0 in a rested cell."""

    cell: Cell
    dt: float
    capacity: float
    """In Ah. It starts as the cell's, and changes as a filter estimates it or a plant ages."""
    r0: float
    """The series resistance at 50 % SOC and 25 degC, which changes in the same way."""

    _rc_pairs = 0  # How many RC pairs `_set_rc_pair` can change.
    _DERIVATIVES: ClassVar = {"step": "step_jacobian", "voltage": "voltage_gradient"}
    _above: Vector = Scratch()
    _below: Vector = Scratch()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for function, derivative in cls._DERIVATIVES.items():  # An inherited derivative is that of another function.
            if function in vars(cls) and derivative not in vars(cls):
                setattr(cls, derivative, getattr(CellModel, derivative))

    def __init__(self, cell: Cell, dt: float) -> None:
        self.cell, self.dt, self.capacity, self.r0 = cell, dt, cell.capacity, float(cell.r0.at(0.5))
        self._hours, self._efficiency = dt / 3600, cell.efficiency
        table = cell.r0
        self._r0_shape = Table(table.soc, table.temperature, table.values / self.r0) if self.r0 else Table.constant(1.0)
        vars(self).update(cell.model.parameters if cell.model else {})
        self.setup()
        self._above, self._below = np.zeros(len(self.states)), np.zeros(len(self.states))

    def setup(self) -> None:
        """Prepare a run, with `cell`, `dt` and the parameters in place. It is always Python."""

    def step(self, x: Vector, current: float, temperature: float) -> None:
        """Advance `x` in place."""
        x[0] += self.soc_change(current)

    def voltage(self, x: Vector, current: float, temperature: float) -> float:
        """The terminal voltage."""
        raise NotImplementedError

    def soc_change(self, current: float) -> float:
        """What one step adds to the SOC: e i dt / Q, where e is the cell's efficiency while charging, and else 1."""
        return self._soc_per_ampere(current) * current

    def series_resistance(self, soc: float, temperature: float) -> float:
        """The cell's table of r0, scaled to the present `r0`."""
        return float(self.r0 * self._r0_shape.at(soc, temperature))

    @seldom
    def step_jacobian(self, x: Vector, current: float, temperature: float, jacobian: Vector) -> None:
        """Fill a row for each state with its derivatives over the states, the current, `r0` and `capacity`."""
        above, below, n = self._above, self._below, len(self._above)
        for column in range(n + 3):
            size = self._difference_step(x, column)
            for side in range(2):
                trial, r0, capacity = above if side == 0 else below, self.r0, self.capacity
                moved_current = self._move(x, current, column, size if side == 0 else -size, trial)
                self.step(trial, moved_current, temperature)
                self.r0, self.capacity = r0, capacity
            for row in range(n):
                jacobian[row, column] = (above[row] - below[row]) / (2.0 * size)

    @seldom
    def voltage_gradient(self, x: Vector, current: float, temperature: float, gradient: Vector) -> None:
        """Fill in the voltage's derivatives over the states, the current, `r0` and `capacity`."""
        trial = self._above
        for column in range(len(trial) + 3):
            size, difference = self._difference_step(x, column), 0.0
            for side in range(2):
                sign, r0, capacity = 1.0 if side == 0 else -1.0, self.r0, self.capacity
                moved_current = self._move(x, current, column, sign * size, trial)
                difference += sign * self.voltage(trial, moved_current, temperature)
                self.r0, self.capacity = r0, capacity
            gradient[column] = difference / (2.0 * size)

    def _difference_step(self, x: Vector, column: int) -> float:
        n = len(self._above)
        if column < n:
            return STATE_STEP * max(abs(float(x[column])), 1.0)
        return INPUT_STEP * (max(self.r0, SMALL_RESISTANCE) if column == n + R0 else self.capacity)

    def _move(self, x: Vector, current: float, column: int, change: float, trial: Vector) -> float:
        """Copy the states to `trial`, add `change` to the variable of one column, and return the current."""
        n = len(trial)
        for state in range(n):
            trial[state] = x[state] + change * (state == column)
        self.r0 += change * (column == n + R0)
        self.capacity += change * (column == n + CAPACITY)
        return current + change * (column == n + CURRENT)

    def _soc_per_ampere(self, current: float) -> float:
        return self._hours * (1.0 / self.capacity) * (self._efficiency if current > 0.0 else 1.0)

    def _ocv(self, soc: float, temperature: float) -> float:
        return float(self.cell.ocv.at(soc))

    def _set_rc_pair(self, pair: int, resistance: float, capacitance: float) -> None:
        """Change an RC pair in mid-run."""


def rested_state(model: CellModel, soc: float) -> Vector:
    x = np.zeros(len(model.states))
    x[0] = soc
    return x


def derivative_arrays(model: CellModel) -> tuple[Vector, Vector]:
    """Zeros for `step_jacobian` and for `voltage_gradient` to fill."""
    n = len(model.states)
    return np.zeros((n, n + 3)), np.zeros(n + 3)
