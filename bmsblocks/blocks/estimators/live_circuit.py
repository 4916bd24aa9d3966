"""The inputs through which a block's cell model takes resistances and capacitances in mid-run."""

import math

from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input
from bmsblocks.engine.reading.values import ParameterError


class TakesLiveCircuit(Block):
    type_name = ""

    r0: float = Input("ohm", "A live value, as from RLS, to replace the cell's; NaN keeps the last", default=math.nan)
    r1: float = Input("ohm", "The same for the first RC pair", default=math.nan)
    c1: float = Input("F", "Its capacitance", default=math.nan)
    r2: float = Input("ohm", "The same for the second RC pair", default=math.nan)
    c2: float = Input("F", "Its capacitance", default=math.nan)

    def check_live_pairs(self, pairs: int) -> None:
        """In `setup`, refuse wires that a model with this many RC pairs cannot take."""
        for number in (1, 2):
            wired = self.given & {f"r{number}", f"c{number}"}
            if len(wired) == 1:
                raise ParameterError("inputs", f"r{number} and c{number} go together", "wire both")
            if wired and pairs < number:
                raise ParameterError("cell", f"has no RC pair for r{number} to change", "add one, to start from")
