"""What the blocks share that wait for a cell to settle."""

from bmsblocks.cells.cell import Cell
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Param


class WatchesRests(Block):
    type_name = ""

    cell: Cell = Param("", "The cell: its parameters, a cell file or a shipped cell's name")
    rest: float = Param("s", "How long the cell takes to settle at its OCV", default=1800.0, ge=0)
    rest_current: float | None = Param("A", "The largest reading that counts as rest; C/30", default=None, ge=0)
    current: float = Input("A", "The measured current; through NaN, a rest grows no longer")
    voltage: float = Input("V", "The measured voltage")

    def watch_rests(self, rested: float) -> None:
        """In `setup`, say for how many seconds the cell has rested before the run."""
        self.idle = self.cell.capacity / 30 if self.rest_current is None else self.rest_current
        self.rested = rested

    def is_settled(self) -> bool:
        """Call it once a sample. Afterwards `rested` is the length of the present rest, and 0 under load."""
        if abs(self.current) > self.idle:
            self.rested = 0.0
        elif abs(self.current) <= self.idle:
            self.rested += self.dt
            return self.rested > self.rest
        return False
