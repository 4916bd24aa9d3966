"""What a cell model supplies, once, for the plant, the filters and the fitter."""

from typing import ClassVar

import numpy as np

from bmsblocks.engine.block import Part
from bmsblocks.engine.fields import Scratch, Vector


class CellModel(Part):
    """x[k+1] = step(x[k], i[k]) and v[k] = voltage(x[k], i[k]), for a current that is held over each step.

    The n states come first in `x`, which may be longer; x[0] is the SOC. Derivatives have a column for each state,
    then one for the current, then one for each of the `parameters`. A state's step depends on no other state:
    the filter of a series string relies on that.
    """

    unknowns: ClassVar[tuple[str, ...]]
    """The names of the `parameters`, which a filter may estimate by writing to them."""

    pairs = 0
    """How many RC pairs `retune` can change."""

    parameters: Vector = Scratch()
    jacobian: Vector = Scratch()  # Of the last step: n rows.
    gradient: Vector = Scratch()  # Of the last voltage.
    leads: Vector = Scratch()  # How far a unit of each state shifts the SOC at which the curves are read.
    slow: Vector  # For each state, from 0 to 1: how far it is a current's mean over minutes.
    open_circuit: float  # The OCV at the last voltage.
    drift: float  # The standard deviation there of the model's lasting voltage error.

    def __init__(self, states: int, parameters: list[float]) -> None:
        self.parameters = np.array(parameters)
        self.jacobian = np.zeros((states, states + 1 + len(parameters)))
        self.gradient = np.zeros(states + 1 + len(parameters))
        self.leads = np.zeros(states)
        self.slow = np.zeros(states)
        self.open_circuit = self.drift = 0.0

    def at_rest(self, soc: float) -> Vector:
        """The state of a rested cell."""
        x = np.zeros(len(self.jacobian))
        x[0] = soc
        return x

    def unrest(self, current: float) -> Vector:
        """The standard deviation of each state but the SOC, in a cell that has been carrying about `current`."""
        raise NotImplementedError

    def unrest_in_use(self, steady: float, swinging: float) -> Vector:
        """The same, if the load's mean is known to within `steady`, and it swings around that by `swinging`."""
        return self.unrest(swinging)

    def settle(self, x: Vector, load: float, latest: float) -> None:
        """Set the states that a discharge from full to the SOC in x would leave, given its mean and last current."""

    def retune(self, pair: int, resistance: float, capacitance: float) -> None:
        """Change an RC pair in mid-run."""

    def step(self, x: Vector, current: float, temperature: float) -> None:
        """Advance `x` in place, and fill `jacobian`."""
        raise NotImplementedError

    def voltage(self, x: Vector, current: float, temperature: float) -> float:
        """The terminal voltage. Fills `gradient`, `open_circuit` and `drift`."""
        raise NotImplementedError
