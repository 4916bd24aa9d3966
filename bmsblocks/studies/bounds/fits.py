"""Least squares over a whole run's readings, as a check on the bound.

This is (5.1) of Safi, "On State of Charge Estimation Accuracy for Battery Cells Connected in Series", for any unknowns:
the model is driven by the measured current, and each reading is weighted by its sensor's noise.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bmsblocks.engine.fields import Vector
from bmsblocks.engine.problems import InputError
from bmsblocks.studies.bounds.channels import Channel
from bmsblocks.studies.bounds.experiment import Experiment
from bmsblocks.studies.bounds.parameters import moved
from bmsblocks.studies.bounds.readings import SimulatedReadings
from bmsblocks.studies.bounds.sensitivity import Sensitivity, UnknownParameter

_EVALUATIONS = 60
_CONVERGED = (
    1e-3  # The fall in chi-squared that a further step promises: it would move an estimate by 0.03 of its sigma.
)
_VALUES = 2**20  # Of the Jacobian, at a time.


def fitted_errors(experiment: Experiment, unknowns: Sequence[UnknownParameter], runs: int) -> Iterator[Vector]:
    """Each run's estimates less the true values; NaN if its fit does not converge."""
    experiment.prepare(3 * runs * len(experiment.cells))  # A fit takes about three evaluations.
    readings = SimulatedReadings(experiment)
    return (LeastSquaresFit(experiment, unknowns, readings.of(run)).solve() for run in range(runs))


class LeastSquaresFit:
    """Gauss-Newton with halved steps, from the true values: it finds the minimum nearest to them.

    It sums the normal equations a segment at a time, since the Jacobian of a long string would not fit in memory.
    """

    def __init__(self, experiment: Experiment, unknowns: Sequence[UnknownParameter], readings: Vector) -> None:
        self.experiment, self.unknowns = experiment, unknowns
        self.readings, self.metered = readings[:, :-1], readings[:, -1]
        self.weights = np.where(np.isnan(self.readings), 0.0, experiment.inverse_noise)

    def solve(self) -> Vector:
        changes, step, least = np.zeros(len(self.unknowns)), np.zeros(len(self.unknowns)), math.inf
        for _ in range(_EVALUATIONS):
            try:
                with np.errstate(all="ignore"):
                    trial, misses = self._misses(changes + step)
                    if (cost := float(np.sum(misses**2))) < least:
                        changes, least, (step, promised) = changes + step, cost, self._step(trial, misses)
                    else:  # At a table's kink, no step may keep its promise.
                        step, promised = step / 2, promised / 4 if least < math.inf else math.inf
            except (InputError, ArithmeticError, np.linalg.LinAlgError):  # Such as a time constant below 0.
                step = step / 2
                continue
            if promised < _CONVERGED:
                return changes + step
        return np.full(len(changes), math.nan)

    def _misses(self, changes: Vector) -> tuple[Experiment, Vector]:
        """The experiment with these changes to the unknowns, and its weighted residuals by tick and channel."""
        experiment = self.experiment
        setups, channels = list(experiment.setups), {c: c for c in (*experiment.channels, experiment.meter)}
        for unknown, change in zip(self.unknowns, changes.tolist(), strict=True):
            for cell in unknown.cells if change else ():
                setups[cell] = moved(setups[cell], unknown.what, change)
            for channel in unknown.channels:
                sensor = copy.copy(channels[channel].sensor)
                setattr(sensor, unknown.what, getattr(sensor, unknown.what) + change)
                channels[channel] = replace(channel, sensor=sensor)
        trial = experiment.changed(setups, self._current(channels[experiment.meter]))
        expected = [channels[c].expected(trial.truth @ c.weights, experiment.dt) for c in experiment.channels]
        return trial, np.where(self.weights > 0, (self.readings - np.array(expected).T) * self.weights, 0.0)

    def _current(self, meter: Channel) -> Vector:
        """Each reading holds until the next; a mean holds over the ticks that it takes in."""
        offsets = meter.expected(np.zeros(len(self.metered)), self.experiment.dt)
        amperes = (self.metered - offsets) / (meter.gain * meter.weights[-1])
        if not len(known := np.flatnonzero(~np.isnan(amperes))):
            return np.zeros(len(amperes))
        ticks = np.arange(len(amperes))
        nearest = np.searchsorted(known, ticks) if meter.averages else np.searchsorted(known, ticks, "right") - 1
        return np.where(np.isnan(self.experiment.truth[:, -1]), 0.0, amperes[known[nearest.clip(0, len(known) - 1)]])

    def _step(self, trial: Experiment, misses: Vector) -> tuple[Vector, float]:
        """The Gauss-Newton step, and the fall in the cost that it promises."""
        sensitivity, count = Sensitivity(trial, self.unknowns), len(self.unknowns)
        normal, slope = np.zeros((count, count)), np.zeros(count)
        length = max(_VALUES // (count * max(len(trial.cells), len(trial.channels))), 1)
        for start in range(0, len(misses), length):
            ticks = slice(start, min(start + length, len(misses)))
            jacobian = (sensitivity.readings(ticks) * self.weights[ticks, :, None]).reshape(-1, count)
            normal, slope = normal + jacobian.T @ jacobian, slope + jacobian.T @ misses[ticks].ravel()
        sizes = np.sqrt(normal.diagonal())
        step = np.linalg.solve(normal / np.outer(sizes, sizes), slope / sizes) / sizes
        return step, float(step @ slope)
