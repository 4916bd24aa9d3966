"""Readings with their noise made white, in memory that does not grow with the run.

The current's noise enters every voltage at once through the resistance, and every later one through the states. A
Kalman filter over those errors alone turns any series of readings into independent ones of unit variance. Applied to
the sensitivities S, it gives rows E with E'E = S' inv(covariance) S, which is the Fisher information.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from bmsblocks.engine.fields import Vector
from bmsblocks.engine.problems import refuse
from bmsblocks.studies.bounds.experiment import Experiment

_VALUES = 2**20  # In the largest array of a segment.
_RANGE = 10**6  # Of standard deviations: variances this far apart leave four digits.


@dataclass(frozen=True)
class WhitenedSegment:
    """Some ticks, after their readings. Each array has a row for each."""

    ticks: slice
    rows: Vector  # By channel and column: the whitened series.
    explained: Vector  # By cell and column: the SOC error that the filter would read from the series.
    variance: Vector  # By cell: what the noise leaves of the SOC if all the unknowns are given.


class Whitening:
    """The filter's state is the error in each cell's states, then the meter's last noise, the walking biases, and the
    sums of the sensors that average.

    Cells with the same step have the same error, and share their states.
    """

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, meter = experiment, experiment.meter
        steps = {
            trajectory: trajectory.jacobian[:, :, : trajectory.states + 1].tobytes()
            for trajectory in experiment.trajectories
        }
        starts, self.noise = {}, 0
        for trajectory, step in steps.items():
            if step not in starts:
                starts[step], self.noise = self.noise, self.noise + trajectory.states
        self.starts = [starts[steps[trajectory]] for trajectory in experiment.trajectories]
        self.walking = [channel for channel in (meter, *experiment.channels) if channel.sensor.bias_walk]
        self.averaging = [channel for channel in experiment.channels if channel.averages]
        self.size = self.noise + 1 + len(self.walking) + len(self.averaging)
        self.in_current = np.zeros(self.size)  # The error of the current, in terms of the state.
        self.in_current[self.noise : self.noise + 1 + (meter in self.walking)] = -1 / (meter.gain * meter.weights[-1])
        # Between its readings the estimator is told how the current changes, and keeps the last one's error.
        samples = meter.sample_ticks(experiment.current * meter.weights[-1], experiment.dt)
        self.renewed = samples if meter.averages else np.append(samples[1:], False)

    def segments(self, series: Callable[[slice], Vector], columns: int, most: int = 4096) -> Iterator[WhitenedSegment]:
        """Whiten a series that has a value for each tick, channel and column, in segments of at `most` ticks."""
        experiment, cells = self.experiment, len(self.starts)
        widest = max(self.size, cells + 1, len(experiment.channels), columns)
        length = min(max(_VALUES // widest**2, 1), most)
        X, P = np.zeros((self.size, columns)), np.zeros((self.size, self.size))
        P[self.noise, self.noise] = experiment.meter.variance
        for start in range(0, len(experiment.current), length):
            ticks = slice(start, min(start + length, len(experiment.current)))
            rows = series(ticks) * experiment.inverse_noise[ticks, :, None]
            explained, variance = np.zeros((len(rows), self.size, columns)), np.zeros((len(rows), self.size))
            if experiment.meter.variance or self.walking:
                with np.errstate(all="ignore"):
                    X, P = self._filter(X, P, ticks, rows, explained, variance)
            if not (experiment.has_current or np.all(variance[:, self.starts] < 1.0)):
                cause = "nothing measures the current, and its errors run away when it is told from the voltage"
                raise refuse(cause, "add a current sensor or a series resistance, or shorten dt")
            yield WhitenedSegment(ticks, rows, explained[:, self.starts], variance[:, self.starts])

    def _system(self, ticks: slice) -> tuple[Vector, Vector, Vector]:
        """For each tick: F, the covariance Q of what it adds, and H in units of each channel's noise."""
        experiment, count = self.experiment, ticks.stop - ticks.start
        F, Q = np.zeros((2, count, self.size, self.size))
        truth = np.zeros((count, len(self.starts) + 1, self.size))
        truth[:, -1] = self.in_current
        for cell, (trajectory, start) in enumerate(zip(experiment.trajectories, self.starts, strict=True)):
            states, own = trajectory.states, slice(start, start + trajectory.states)
            F[:, own] = trajectory.jacobian[ticks, :, states, None] * self.in_current
            F[:, own, own] = trajectory.jacobian[ticks, :, :states]
            truth[:, cell] = trajectory.gradient[ticks, states, None] * self.in_current
            truth[:, cell, own] = trajectory.gradient[ticks, :states]
        F[:, self.noise, self.noise] = ~self.renewed[ticks]
        Q[:, self.noise, self.noise] = self.renewed[ticks] * experiment.meter.variance
        weights = [channel.gain * channel.weights for channel in experiment.channels]
        H = np.reshape(weights, (-1, truth.shape[1])) @ truth
        for row, channel in enumerate(self.averaging, self.size - len(self.averaging)):
            total, spans = H[:, experiment.channels.index(channel)], channel.spans(ticks)[:, None]
            total[:, row] = 1.0
            F[:, row] = total * (spans == 0)
            total /= np.maximum(spans, 1)
        for row, channel in enumerate(self.walking, self.noise + 1):
            F[:, row, row], Q[:, row, row] = 1.0, channel.sensor.bias_walk**2 * experiment.dt / 3600
            if channel is not experiment.meter:
                H[:, experiment.channels.index(channel), row] = 1.0
        return F, Q, H * experiment.inverse_noise[ticks, :, None]

    def _filter(
        self, X: Vector, P: Vector, ticks: slice, rows: Vector, explained: Vector, variance: Vector
    ) -> tuple[Vector, Vector]:
        """Whiten `rows` in place, fill the last two arrays, and return the next X and P."""
        F, Q, H = self._system(ticks)
        if self.experiment.has_current and np.any(
            H[:, :, self.noise] ** 2 * self.experiment.meter.variance > _RANGE**2
        ):
            cause = f"the current's noise moves a reading by over {_RANGE:,} times that reading's own noise"
            raise refuse(f"{cause}, which rounding would hide", "give each sensor its real noise")
        unit, has_readings = np.eye(H.shape[1]), np.count_nonzero(H, axis=(1, 2))
        for k, (f, h) in enumerate(zip(F, H, strict=True)):
            if not self.experiment.has_current and h[:, self.noise].any():
                X, P, h, rows[k] = _find_current(X, P, h, rows[k], self.noise)
            if has_readings[k]:
                HP = h @ P
                root = dpotrf(HP @ h.T + unit, lower=1)[0]
                rows[k] = dtrtrs(root, rows[k] - h @ X, lower=1)[0] if X.size else 0.0
                gain = dtrtrs(root, HP, lower=1)[0]
                X, P = X + gain.T @ rows[k], P - gain.T @ gain
            explained[k], variance[k] = X, P.diagonal()
            X, P = f @ X, f @ P @ f.T + Q[k]
            P = (P + P.T) / 2
        return X, P


def _find_current(X: Vector, P: Vector, H: Vector, y: Vector, state: int) -> tuple[Vector, Vector, Vector, Vector]:
    """Spend one combination of the readings y on a state of which nothing is known. The last two are what is left.

    This is the exact limit of a correction as that state's variance grows, so it leaves no trace of information where
    there is none.
    """
    u = H[:, state]
    K = np.zeros(H.shape[::-1])
    K[state] = u / (u @ u)
    kept, rest = np.eye(len(P)) - K @ H, np.eye(len(u)) - np.outer(u, u) / (u @ u)
    kept[state, state] = 0.0
    return X + K @ (y - H @ X), kept @ P @ kept.T + K @ K.T, rest @ H, rest @ y
