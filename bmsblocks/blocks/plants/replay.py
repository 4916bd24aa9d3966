"""A recorded test in place of a cell."""

import math

import numpy as np

from bmsblocks.blocks.log_options import ReadsLog
from bmsblocks.cells.cell import Cell, capacity_of
from bmsblocks.engine.fields import Output, Param
from bmsblocks.engine.reading.frames import FileOrFrame
from bmsblocks.engine.reading.values import ParameterError
from bmsblocks.logs import read, resample


class Replay(ReadsLog):
    """Play a cycler log, and end the run where it ends.

    A log on the tick grid replays unchanged. A finer one is averaged over each tick, so charge is conserved; a coarser
    one is held. Gaps give NaN. With `soc0` and a capacity, soc = soc0 + the log's own Ah count / capacity; otherwise
    `soc` exists only if the log has such a column.
    """

    file: FileOrFrame = Param("", "The log: a file, a folder of per-cycle files, or in Python a DataFrame")
    start: float = Param("s", "Where in the log to begin", default=0.0, ge=0)
    soc0: float | None = Param("1", "The true SOC at the log's first sample", default=None, ge=0, le=1)
    capacity: float | None = Param("Ah", "Turns the log's Ah count into SOC", default=None, gt=0)
    cell: Cell | None = Param("", "A cell, for its capacity", default=None)
    part: str | None = Param("", "One sheet, script or cycle of the file", default=None)
    max_gap: float | None = Param("s", "Samples further apart than this are a gap", default=None, gt=0)
    current: float = Output("A", "Positive charges", initial=math.nan)
    voltage: float = Output("V", "The terminal voltage", initial=math.nan)
    temperature: float = Output("degC", "NaN if the log has none", initial=math.nan)
    soc: float = Output("1", "The reference state of charge", initial=math.nan)

    def setup(self) -> None:
        log = self.read_log(read, self.file, part=self.part, max_gap=self.max_gap)
        if self.start > log.time[-1]:
            raise ParameterError("start", f"the log ends at {log.time[-1]:g} s", "begin earlier")
        ticks = resample(log, self.dt, self.start)
        soc, capacity = ticks.soc, capacity_of(self.cell, self.capacity)
        if self.soc0 is not None:
            if not capacity:
                raise ParameterError(
                    "soc0", "counting SOC needs a capacity too", "give this block a capacity or a cell"
                )
            soc = self.soc0 + ticks.charge / capacity
        if soc is None:
            self.omit("soc", "give the replay block soc0, and a capacity or a cell")
        unknown = np.full(len(ticks.current), np.nan)
        columns = (ticks.current, ticks.voltage, ticks.temperature, soc)
        self.rows = np.column_stack([unknown if column is None else column for column in columns])
        self.row = 0
        self.set_length(len(self.rows) * self.dt, final=True)

    def output(self) -> None:
        row = min(self.row, len(self.rows) - 1)
        self.current, self.voltage = self.rows[row, 0], self.rows[row, 1]
        self.temperature, self.soc = self.rows[row, 2], self.rows[row, 3]
        self.row += 1
