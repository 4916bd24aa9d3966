"""A delay line."""

import numpy as np

from bmsblocks.blocks.periods import whole_samples
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import SAME, Input, Output, Param


class Delay(Block):
    """Repeat a signal later: out(t) = signal(t - delay). It has no feedthrough, so it breaks an algebraic loop."""

    elementwise = True

    delay: float | None = Param("s", "A multiple of the block's period; one step by default", default=None, gt=0)
    initial: float = Param(SAME, "The output until the first value arrives", default=0.0)
    signal: float = Input(SAME, "The value to delay", feedthrough=False)
    out: float = Output(SAME, "The delayed value")

    def setup(self) -> None:
        self.line = np.full(whole_samples("delay", self.delay or self.dt, self.dt), self.initial)
        self.out, self.oldest = self.initial, 0

    def update(self) -> None:
        self.line[self.oldest] = self.signal
        self.oldest = self.oldest + 1 if self.oldest + 1 < len(self.line) else 0
        self.out = self.line[self.oldest]
