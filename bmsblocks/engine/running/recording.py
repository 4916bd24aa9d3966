"""Which places on the bus a run records, and what their columns are called."""

from collections.abc import Mapping

import numpy as np

from bmsblocks.engine.stage import Signal


class Columns:
    """Signals as the rows of a recording. A vector takes one row for each element, named `block.port[0]` and so on."""

    def __init__(self, signals: Mapping[str, Signal]) -> None:
        self.names: list[str] = []
        self.units: list[str] = []
        self.rows: dict[str, int | slice] = {}
        slots: list[int] = []
        for name, signal in signals.items():
            self.rows[name] = len(slots) if signal.width == 1 else slice(len(slots), len(slots) + signal.width)
            self.names += [name] if signal.width == 1 else [f"{name}[{index}]" for index in range(signal.width)]
            self.units += [signal.unit] * signal.width
            slots += range(signal.slot, signal.slot + signal.width)
        self.slots = np.array(slots, dtype=np.int64)

    def __len__(self) -> int:
        return len(self.names)
