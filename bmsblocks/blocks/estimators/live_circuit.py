"""The inputs through which a block's cell model takes resistances and capacitances in mid-run."""

import math

from bmsblocks.cells.model import CellModel
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input
from bmsblocks.engine.hints import seldom
from bmsblocks.engine.reading.values import ParameterError


class TakesLiveCircuit(Block):
    type_name = ""

    r0: float = Input("ohm", "A live value, as from RLS, to replace the cell's; NaN keeps the last", default=math.nan)
    r1: float = Input("ohm", "The same for the first RC pair", default=math.nan)
    c1: float = Input("F", "Its capacitance", default=math.nan)
    r2: float = Input("ohm", "The same for the second RC pair", default=math.nan)
    c2: float = Input("F", "Its capacitance", default=math.nan)

    def _check_live_pairs(self, model: CellModel) -> None:
        """In `setup`, refuse wires that this model cannot take."""
        for number in (1, 2):
            wired = self.given & {f"r{number}", f"c{number}"}
            if len(wired) == 1:
                raise ParameterError("inputs", f"r{number} and c{number} go together", "wire both")
            if wired and model._rc_pairs < number:
                raise ParameterError("cell", f"has no RC pair for r{number} to change", "add one, to start from")

    @seldom
    def _set_live_values(self, model: CellModel, capacity: float) -> None:
        """A value that is NaN, or not above 0, leaves the last one in place."""
        if self.r0 > 0.0:
            model.r0 = self.r0
        if capacity > 0.0:
            model.capacity = capacity
        if self.r1 > 0.0 and self.c1 > 0.0:
            model._set_rc_pair(0, self.r1, self.c1)
        if self.r2 > 0.0 and self.c2 > 0.0:
            model._set_rc_pair(1, self.r2, self.c2)
