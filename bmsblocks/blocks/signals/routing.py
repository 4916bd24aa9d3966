"""Making vectors and taking them apart."""

import numpy as np

from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import SAME, Input, Output, Param, Vector
from bmsblocks.engine.reading.values import ParameterError


class Mux(Block):
    """Join a list of wires of one unit into a vector, in the order listed."""

    signals: Vector = Input(SAME, "The scalars or vectors to join")
    out: Vector = Output(SAME, "The vector")

    def setup(self) -> None:
        self.out = np.zeros(len(self.signals))

    def output(self) -> None:
        for element in range(len(self.out)):
            self.out[element] = self.signals[element]


class Select(Block):
    """Pick one element of a vector, or several."""

    index: tuple[int, ...] = Param("", "An element's number, from 0, or a list of them", ge=0)
    signal: Vector = Input(SAME, "The vector")
    out: Vector = Output(SAME, "The chosen elements")

    def setup(self) -> None:
        if not self.index or max(self.index) >= len(self.signal):
            cause = f"the signal has {len(self.signal)} elements"
            raise ParameterError("index", cause, f"choose from 0 to {len(self.signal) - 1}")
        self.chosen, self.out = np.array(self.index), np.zeros(len(self.index))

    def output(self) -> None:
        for element in range(len(self.out)):
            self.out[element] = self.signal[self.chosen[element]]
