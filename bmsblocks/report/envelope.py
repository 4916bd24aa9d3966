"""A signal of any length, thinned for plotting in constant memory and without losing a peak."""

import numpy as np

from bmsblocks.engine.fields import Vector

_MOST_BUCKETS = 4096


class Envelope:
    """The least and the greatest value in each bucket of samples. Buckets double in size as samples arrive."""

    def __init__(self) -> None:
        self.count, self.size = 0, 1
        self._low, self._high = np.full((2, _MOST_BUCKETS), np.nan)

    def add(self, samples: Vector) -> None:
        if not len(samples):
            return
        end, sides = self.count + len(samples), ((self._low, np.fmin), (self._high, np.fmax))
        while end > self.size * _MOST_BUCKETS:
            self.size *= 2
            for held, extreme in sides:
                held[: _MOST_BUCKETS // 2] = extreme(held[::2], held[1::2])
                held[_MOST_BUCKETS // 2 :] = np.nan
        buckets = np.arange(self.count // self.size, (end - 1) // self.size + 1)
        starts = np.maximum(buckets * self.size - self.count, 0)
        for held, extreme in sides:
            held[buckets] = extreme(held[buckets], extreme.reduceat(samples, starts))
        self.count = end

    @property
    def starts(self) -> Vector:
        """The number of each bucket's first sample."""
        return np.arange(0, self.count, self.size, dtype=np.float64)

    def bounds(self) -> tuple[Vector, Vector]:
        """The least and the greatest values; NaN in a bucket that holds nothing else."""
        used = -(-self.count // self.size)
        return self._low[:used], self._high[:used]

    def line(self) -> tuple[Vector, Vector]:
        """The sample numbers and values of a line that covers what the whole signal would."""
        return np.repeat(self.starts, 2), np.column_stack(self.bounds()).ravel()


def thinned(x: Vector, y: Vector) -> tuple[Vector, Vector]:
    """The same, for a signal that is all in memory."""
    envelope = Envelope()
    envelope.add(y)
    at, values = envelope.line()
    return x[at.astype(np.intp)], values
