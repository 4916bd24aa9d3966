"""A cell model driven by a given current, with its derivatives at every tick."""

from dataclasses import dataclass

import numpy as np

from bmsblocks.cells.cell import Cell
from bmsblocks.cells.models import model_of
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Param, Vector
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import NOWHERE, refuse
from bmsblocks.engine.running.modes import Mode
from bmsblocks.engine.running.simulation import Simulation
from bmsblocks.engine.stage import Stage


@dataclass(frozen=True, eq=False)
class CellSetup:
    """One cell of the experiment. It starts at rest."""

    cell: Cell
    soc0: float
    series_resistance: float
    temperature: Vector  # At each tick.
    ageing: Vector  # How far each of the model's parameters has moved: a row for each tick, or none.


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A row for each tick. The derivatives' columns are those of `CellModel`: states, current, parameters."""

    voltage: Vector
    soc: Vector
    gradient: Vector
    jacobian: Vector

    @property
    def states(self) -> int:
        return int(self.jacobian.shape[1])

    @property
    def kept(self) -> Vector:
        """The Jacobian's diagonal, which is all that it has among the states."""
        return np.diagonal(self.jacobian, axis1=1, axis2=2)

    def response(self, column: int, push: Vector | float = 1.0) -> tuple[Vector, Vector]:
        """How the voltage and the SOC move if the current or a parameter moves by `push` at each tick."""
        pushes = np.broadcast_to(push, len(self.soc))
        kept, x = self.kept.copy(), self.jacobian[:, :, column] * pushes[:, None]
        span = 1
        while span < len(x):  # x' = kept x + x for all ticks at once, by composing ever longer segments.
            x[span:] += kept[span:] * x[:-span]
            kept[span:] = kept[span:] * kept[:-span]
            span *= 2
        x = np.vstack([np.zeros(self.states), x[:-1]])
        return np.einsum("ki,ki->k", self.gradient[:, : self.states], x) + self.gradient[:, column] * pushes, x[:, 0]


class _ModelRun(Block):
    """All ticks in one call. It is a block so that the engine can compile it where that pays."""

    cell_setup: CellSetup = Param()
    current: Vector = Param()
    slopes: bool = Param()

    def setup(self) -> None:
        self.model = model_of(self.cell_setup.cell, self.dt)
        self.x, self.new = self.model.at_rest(self.cell_setup.soc0), self.model.parameters.copy()
        self.temperature, self.ageing = np.array(self.cell_setup.temperature), self.cell_setup.ageing.flatten()
        self.voltage, self.soc = np.zeros(len(self.current)), np.zeros(len(self.current))
        self.gradient = np.zeros(len(self.current) * self.slopes * self.model.gradient.size)
        self.jacobian = np.zeros(len(self.current) * self.slopes * self.model.jacobian.size)
        self._effort = 2.0 * len(self.current)

    def output(self) -> None:
        model, x, count = self.model, self.x, len(self.new)
        rows, width = len(model.jacobian), len(model.gradient)
        for tick in range(len(self.current)):
            for at in range(count if len(self.ageing) else 0):
                model.parameters[at] = self.new[at] + self.ageing[tick * count + at]
            current, temperature = float(self.current[tick]), float(self.temperature[tick])
            self.voltage[tick], self.soc[tick] = model.voltage(x, current, temperature), x[0]
            model.step(x, current, temperature)
            for column in range(width if self.slopes else 0):
                self.gradient[tick * width + column] = model.gradient[column]
                for row in range(rows):
                    self.jacobian[(tick * rows + row) * width + column] = model.jacobian[row, column]


def simulate(setup: CellSetup, current: Vector, dt: float, mode: Mode, *, slopes: bool = True) -> Trajectory:
    """Without `slopes`, the trajectory has only its voltage and its SOC."""
    stage = Stage("cell", _ModelRun, NOWHERE, lanes=[{"cell_setup": setup, "current": current, "slopes": slopes}])
    simulation = Simulation(Plan("", "", dt, 1, 0, [stage], {}, [], [], []), mode)
    simulation.advance(1, np.zeros(0, dtype=np.int64), np.zeros((0, 1)), 0)
    simulation.refresh()
    block = simulation.blocks[0][0]
    assert isinstance(block, _ModelRun)
    if simulation.error:
        raise refuse(f"the cell model cannot follow this current: {simulation.error}", "check the load")
    states, width = block.model.jacobian.shape
    gradient = block.gradient.reshape(-1, width)
    gradient[:, states] += setup.series_resistance
    voltage = block.voltage + setup.series_resistance * current
    return Trajectory(voltage, block.soc, gradient, block.jacobian.reshape(-1, states, width))
