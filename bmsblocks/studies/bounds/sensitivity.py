"""How the readings and the SOCs move with each unknown, for an estimator that holds the current's readings fixed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bmsblocks.cells.model import PARAMETERS
from bmsblocks.engine.extensions import is_shipped
from bmsblocks.engine.fields import Vector
from bmsblocks.studies.bounds.channels import Channel
from bmsblocks.studies.bounds.experiment import Experiment
from bmsblocks.studies.bounds.parameters import moved
from bmsblocks.studies.bounds.trajectories import simulate

_STEP = 1e-5  # Of a central difference, as a share of the unknown's size.
# Generous shares of a derivative that may be rounding, if it comes from the Jacobians or from a difference.
_EXACT, _DIFFERENCED = 1e-10, 1e-8
_NUMERICAL = 1e-6  # The same for the Jacobians of a user's model, which may be differences themselves.
_ANALYTIC = ("soc0", "series_resistance", *PARAMETERS)
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class UnknownParameter:
    """One number that an estimator has to find."""

    key: str
    value: float
    unit: str
    scale: float  # Its size: its value or, if that is 0, a usual one.
    what: str  # A path in a cell, or a sensor's parameter.
    cells: tuple[int, ...] = ()  # The cells that share it,
    channels: tuple[Channel, ...] = ()  # or the sensors.


class Sensitivity:
    """The derivatives by the model's own Jacobians, and by central differences for the numbers that those lack."""

    def __init__(self, experiment: Experiment, unknowns: Sequence[UnknownParameter]) -> None:
        self.experiment, self.unknowns = experiment, unknowns
        self.rounding = np.zeros(len(unknowns))  # The most error in each unknown's derivatives.
        self._truth: list[tuple[int, int, Vector]] = []  # A column of the truth, an unknown, and the derivative.
        self._soc: list[tuple[int, int, Vector]] = []
        self._direct: list[tuple[int, int, Vector]] = []
        differenced = (unknown for unknown in unknowns if unknown.what not in _ANALYTIC)
        experiment.prepare(2 * len({(u.what, experiment.trajectories[cell]) for u in differenced for cell in u.cells}))
        for column, unknown in enumerate(unknowns):
            for cell, (voltage, soc) in self._in_cells(column, unknown):
                self._truth.append((cell, column, voltage))
                self._soc.append((cell, column, soc))
            for channel in unknown.channels:
                shift = self._shift(channel, unknown.what)
                if channel is experiment.meter:
                    self._through_current(column, -shift / (channel.gain * channel.weights[-1]))
                else:
                    self._direct.append((experiment.channels.index(channel), column, shift))
        own = any(setup.cell.model and not is_shipped(setup.cell.model.cls) for setup in experiment.setups)
        share = _NUMERICAL if own else _EXACT
        for _, column, values in self._truth + self._direct:
            self.rounding[column] = max(self.rounding[column], share * np.abs(values).max())

    def readings(self, ticks: slice) -> Vector:
        """By tick, channel and unknown."""
        channels = self.experiment.channels
        width = len(self.experiment.cells) + 1
        weights = np.array([channel.gain * channel.weights for channel in channels]).reshape(-1, width)
        first = max(ticks.start - max((channel.reach for channel in channels), default=0), 0)
        signals = weights @ self._dense(self._truth, width, slice(first, ticks.stop))
        for index, channel in enumerate(channels):
            if channel.averages:
                signals[:, index] = channel.sampled(signals[:, index], first)
        return signals[ticks.start - first :] + self._dense(self._direct, len(channels), ticks)

    def socs(self, ticks: slice) -> Vector:
        """By tick, cell and unknown."""
        return self._dense(self._soc, len(self.experiment.cells), ticks)

    def _dense(self, entries: list[tuple[int, int, Vector]], width: int, ticks: slice) -> Vector:
        dense = np.zeros((len(self.experiment.current[ticks]), width, len(self.unknowns)))
        for row, column, values in entries:
            dense[:, row, column] += values[ticks]
        return dense

    def _shift(self, channel: Channel, what: str) -> Vector:
        experiment = self.experiment
        if what == "gain_error":
            signal = np.nan_to_num(experiment.truth @ channel.weights)
            return signal if channel is experiment.meter else channel.sampled(signal)
        return experiment.run.time if what == "bias_drift" else np.ones(len(experiment.current))

    def _through_current(self, column: int, push: Vector) -> None:
        trajectories = self.experiment.trajectories
        responses = {trajectory: trajectory.response(trajectory.states, push) for trajectory in set(trajectories)}
        self._truth += [(cell, column, responses[trajectory][0]) for cell, trajectory in enumerate(trajectories)]
        self._truth.append((len(trajectories), column, push))
        self._soc += [(cell, column, responses[trajectory][1]) for cell, trajectory in enumerate(trajectories)]

    def _in_cells(self, column: int, unknown: UnknownParameter) -> Iterator[tuple[int, tuple[Vector, Vector]]]:
        trajectories = self.experiment.trajectories
        distinct = {trajectories[cell]: cell for cell in unknown.cells}
        found = {trajectory: self._in_cell(column, unknown, cell) for trajectory, cell in distinct.items()}
        return ((cell, found[trajectories[cell]]) for cell in unknown.cells)

    def _in_cell(self, column: int, unknown: UnknownParameter, cell: int) -> tuple[Vector, Vector]:
        experiment, what = self.experiment, unknown.what
        trajectory, current = experiment.trajectories[cell], experiment.current
        if what == "soc0":
            return trajectory.response_to_soc0()
        if what == "series_resistance":
            return current, np.zeros_like(current)
        if what in PARAMETERS:
            return trajectory.response(trajectory.states + PARAMETERS[what])
        step = _STEP * unknown.scale
        above, below = (
            simulate(
                moved(experiment.setups[cell], what, change), current, experiment.dt, experiment.mode, slopes=False
            )
            for change in (step, -step)
        )
        voltage = (above.voltage - below.voltage) / (2 * step)
        error = 4 * _EPSILON * np.abs(trajectory.voltage).max() / step + _DIFFERENCED * np.abs(voltage).max()
        self.rounding[column] = max(self.rounding[column], error)
        return voltage, (above.soc - below.soc) / (2 * step)
