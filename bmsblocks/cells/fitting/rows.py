"""The rows of all runs, end to end, and the circuit's states along them."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg.blas import dtbsv

from bmsblocks.cells.fitting.stretches import Run, or_room
from bmsblocks.logs.log import Floats, Indices

Response = tuple[Floats, Floats]
"""A state that starts each stretch at zero, and the share of its true start that is left."""


def relax(kept: Floats, target: Floats) -> Floats:
    """x[k+1] = kept[k] x[k] + (1 - kept[k]) target[k] from x[0] = 0, solved as the bidiagonal system that it is."""
    bands = np.ones((2, len(kept)), order="F")
    bands[1] = -kept
    return np.asarray(dtbsv(1, bands, np.r_[0.0, ((1 - kept) * target)[:-1]], lower=1, diag=1))


class Rows:
    """`run`, `chain` and `stretch` number what each row belongs to. `moved` is the SOC less its chain's first."""

    def __init__(self, runs: Sequence[Run], capacity: float) -> None:
        self.runs, self.capacity = runs, capacity
        self.chains = [chain for run in runs for chain in run.chains]
        self.stretches = [stretch for run in runs for stretch in run.stretches]
        self.run = _numbered([len(run.seconds) for run in runs])
        self.chain = _numbered([len(chain.seconds) for chain in self.chains])
        self.stretch = _numbered([len(stretch.seconds) for stretch in self.stretches])
        self.slow = np.array([run.slow for run in runs])[self.run]
        self.seconds = np.concatenate([run.seconds for run in runs])
        self.current, self.voltage, temperature, charge = (
            np.concatenate([run.rows(name) for run in runs]) for name in ("current", "voltage", "temperature", "charge")
        )
        self.temperature = or_room(temperature)
        self.run_temperatures = or_room(np.array([run.temperature for run in runs if not run.slow]))
        self.moved = (charge - np.array([chain.stretches[0].charge[0] for chain in self.chains])[self.chain]) / capacity
        self._by_row = False
        self.lag: Callable[[float], Response] = lru_cache(16)(self._lag)
        self.hysteresis: Callable[[float], Response] = lru_cache(4)(self._hysteresis)

    def hold_each_row(self) -> None:
        """From now on the pairs take one step a row, as they will in a diagram, and no longer one a sample."""
        self._by_row = True
        self.lag = lru_cache(16)(self._lag)

    def _lag(self, tau: float) -> Response:
        if self._by_row:
            return _joined([_follow(s.seconds / tau, s.rows(s.current)) for s in self.stretches])
        return self._averaged([_follow(s.held / tau, s.current) for s in self.stretches])

    def _hysteresis(self, rate: float) -> Response:
        per_coulomb = rate / (3600 * self.capacity)
        return self._averaged(
            [_follow(per_coulomb * np.abs(s.current) * s.held, np.sign(s.current)) for s in self.stretches]
        )

    def _averaged(self, responses: Sequence[Response]) -> Response:
        """States follow every sample and are averaged afterwards, so that a fine log's rows cost no accuracy."""
        pairs = zip(self.stretches, responses, strict=True)
        return _joined([(stretch.rows(state), stretch.rows(elapsed)) for stretch, (state, elapsed) in pairs])


def _follow(decay: Floats, target: Floats) -> Response:
    """A state that starts at zero, and the time constants that have passed."""
    return relax(np.exp(-decay), target), np.cumsum(decay) - decay


def _joined(responses: Sequence[Response]) -> Response:
    states, elapsed = map(np.concatenate, zip(*responses, strict=True))
    return states, np.exp(-np.minimum(elapsed, 50.0))


def _numbered(counts: Sequence[int]) -> Indices:
    return np.repeat(np.arange(len(counts)), counts)
