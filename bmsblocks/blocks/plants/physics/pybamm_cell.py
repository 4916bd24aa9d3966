"""The physics-based cell."""

import math
from typing import Any, Literal

from bmsblocks.blocks.plants.physics.parameter_sets import ParameterSet
from bmsblocks.blocks.plants.physics.stepper import OCV, TEMPERATURE, VOLTAGE, Recipe, Stepper, stepper
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Output, Param, State
from bmsblocks.engine.reading.values import ParameterError

_MOST_WARNINGS = 10  # A solver may warn at every step, each time with other numbers.


class Pybamm(Block):
    """An electrochemical cell that PyBaMM solves, with the ports, sign and timing of `ecm`.

    It starts at rest, and the current is held over each step. SOC is the counted charge over the capacity between the
    set's open-circuit voltages at 0 and 100 %. Discharging below `v_min` or charging above `v_max` ends the run.
    """

    _python = True
    _effort = 0.0

    model: Literal["SPM", "SPMe", "DFN"] = Param("", "The model", default="SPMe")
    parameters: ParameterSet = Param("", "A PyBaMM parameter set such as Chen2020, or a BPX file")
    soc0: float = Param("1", "SOC at the start", default=1.0, ge=0, le=1)
    ambient: float | None = Param("degC", "Around the cell; the set's own by default", default=None, gt=-273.15)
    v_min: float | None = Param("V", "The lower cut-off; the set's own by default", default=None)
    v_max: float | None = Param("V", "The upper cut-off; the set's own by default", default=None)
    options: dict[str, tuple[str, ...]] | None = Param("", "PyBaMM's, such as {thermal: lumped}", default=None)
    current: float = Input("A", "Positive charges")
    carried: float = Output("A", "The current through the cell", name="current")
    voltage: float = Output("V", "The terminal voltage", initial=math.nan)
    ocv: float = Output("V", "The open-circuit voltage", initial=math.nan)
    temperature: float = Output("degC", "The cell's mean temperature", initial=math.nan)
    soc: float = State("1", "The state of charge", initial="soc0", output=True)

    def setup(self) -> None:
        if self.v_min is not None and self.v_max is not None and self.v_min >= self.v_max:
            raise ParameterError("v_min", "is not below v_max", "swap them")
        options, cut_offs = tuple(sorted((self.options or {}).items())), (self.v_min, self.v_max)
        self.recipe = Recipe(self.model, self.parameters, options, self.soc0, self.ambient, cut_offs)
        self.cell: Stepper | None = None
        self.solution: Any = None
        self.warnings: list[str] = []

    def _acquire(self) -> None:
        stepper(self.recipe).step(None, 0.0, self.dt, [])  # A solver's first step sets it up.

    def output(self) -> None:
        """Takes the whole step, since only its first instant gives the voltage under this step's current."""
        if not math.isfinite(self.current):
            raise ValueError("its input current is NaN")
        self.cell = cell = self.cell or stepper(self.recipe)
        self.carried, solution = self.current, cell.step(self.solution, self.current, self.dt, self.warnings)
        del self.warnings[_MOST_WARNINGS:]
        if solution is None:
            self.voltage, ended = math.nan, "voltage"
        else:
            self.solution, ended = solution, solution.termination
            self.voltage, self.ocv, self.temperature = (
                float(solution[name].entries[0]) for name in (VOLTAGE, OCV, TEMPERATURE)
            )
        if self.current < 0 and (self.voltage < cell.v_min or "voltage" in ended):
            self.stop(f"the voltage fell below the cut-off v_min, {cell.v_min:g} V")
        elif self.current > 0 and (self.voltage > cell.v_max or "voltage" in ended):
            self.stop(f"the voltage rose above the cut-off v_max, {cell.v_max:g} V")
        elif ended == "voltage":
            self.stop(f"the cell rests far outside its cut-offs, {cell.v_min:g} V and {cell.v_max:g} V")
        elif ended != "final time":  # From here on, PyBaMM would silently repeat this solution.
            self.stop(f"PyBaMM ended on the {ended}")

    def update(self) -> None:
        assert self.cell
        self.soc += self.current * self.dt / (3600 * self.cell.capacity)

    def finish(self) -> None:
        for message in (*(self.cell.notices if self.cell else ()), *self.warnings):
            self.notice(message)
