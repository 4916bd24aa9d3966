"""A cell model driven by a given current, with its derivatives at every tick."""

from dataclasses import dataclass

import numpy as np

from bmsblocks.cells.cell import Cell
from bmsblocks.cells.model import derivative_arrays, rested_state
from bmsblocks.cells.models import model_of
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Param, Scratch, Vector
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
    ageing: Vector  # How far r0 and the capacity have moved: a row for each tick, or none.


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

    def response(self, column: int, push: Vector | float = 1.0) -> tuple[Vector, Vector]:
        """How the voltage and the SOC move if the current or a parameter moves by `push` at each tick."""
        pushes = np.broadcast_to(push, len(self.soc))
        added = self.jacobian[:, :, column] * pushes[:, None]
        voltage, soc = self._follow(np.vstack([np.zeros(self.states), added[:-1]]))
        return voltage + self.gradient[:, column] * pushes, soc

    def response_to_soc0(self) -> tuple[Vector, Vector]:
        added = np.zeros((len(self.soc), self.states))
        added[0, 0] = 1.0
        return self._follow(added)

    def _follow(self, x: Vector) -> tuple[Vector, Vector]:
        """The voltage and the SOC of the states x[k] + A[k - 1] (the states at k - 1), where A is the Jacobian.

        It solves this for all ticks at once, by composing ever longer segments. A diagonal A needs no matrix products.
        """
        A = np.roll(self.jacobian[:, :, : self.states], 1, axis=0)
        coupled = bool(A[:, ~np.eye(self.states, dtype=bool)].any())
        A = A if coupled else np.diagonal(A, axis1=1, axis2=2).copy()
        span = 1
        while span < len(x):
            x[span:] += np.einsum("kij,kj->ki", A[span:], x[:-span]) if coupled else A[span:] * x[:-span]
            A[span:] = A[span:] @ A[:-span] if coupled else A[span:] * A[:-span]
            span *= 2
        return np.einsum("ki,ki->k", self.gradient[:, : self.states], x), x[:, 0]


class _ModelRun(Block):
    """All ticks in one call. It is a block so that the engine can compile it where that pays."""

    cell_setup: CellSetup = Param()
    current: Vector = Param()
    slopes: bool = Param()
    jacobian: Vector = Scratch()
    gradient: Vector = Scratch()

    def setup(self) -> None:
        self.model = model_of(self.cell_setup.cell, self.dt)
        self.x = rested_state(self.model, self.cell_setup.soc0)
        self.new_r0, self.new_capacity = self.model.r0, self.model.capacity
        self.temperature, self.ageing = np.array(self.cell_setup.temperature), self.cell_setup.ageing.flatten()
        self.voltage, self.soc = np.zeros(len(self.current)), np.zeros(len(self.current))
        self.jacobian, self.gradient = derivative_arrays(self.model)
        self.gradients = np.zeros(len(self.current) * self.slopes * self.gradient.size)
        self.jacobians = np.zeros(len(self.current) * self.slopes * self.jacobian.size)
        self._effort = 2.0 * len(self.current)

    def output(self) -> None:
        model, x, rows, width = self.model, self.x, len(self.jacobian), len(self.gradient)
        for tick in range(len(self.current)):
            if len(self.ageing):
                model.r0 = self.new_r0 + self.ageing[2 * tick]
                model.capacity = self.new_capacity + self.ageing[2 * tick + 1]
            current, temperature = float(self.current[tick]), float(self.temperature[tick])
            self.voltage[tick], self.soc[tick] = model.voltage(x, current, temperature), x[0]
            if self.slopes:
                model.voltage_gradient(x, current, temperature, self.gradient)
                model.step_jacobian(x, current, temperature, self.jacobian)
                for column in range(width):
                    self.gradients[tick * width + column] = self.gradient[column]
                    for row in range(rows):
                        self.jacobians[(tick * rows + row) * width + column] = self.jacobian[row, column]
            model.step(x, current, temperature)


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
    states, width = block.jacobian.shape
    gradient = block.gradients.reshape(-1, width)
    gradient[:, states] += setup.series_resistance
    voltage = block.voltage + setup.series_resistance * current
    return Trajectory(voltage, block.soc, gradient, block.jacobians.reshape(-1, states, width))
