"""The two papers' formulas for special cases, each as a standard deviation."""

import math
from collections.abc import Sequence

import numpy as np

from bmsblocks.engine.fields import Vector
from bmsblocks.studies.bounds.experiment import Experiment
from bmsblocks.studies.bounds.sensitivity import UnknownParameter

SAFI, RAIHAN = "std_safi", "std_raihan"


def safi(slopes: Vector, capacity: float, resistance: float, noise: float, readings: int, dt: float) -> Vector:
    """The bound on each cell's first SOC in a string whose current has an unknown bias and no noise.

    This is (3.30) of Safi, "On State of Charge Estimation Accuracy for Battery Cells Connected in Series". The cells
    differ only in the `slopes` of their straight OCVs, and are first read one step after the start. Its q is the SOC
    that 1 A moves in a step, not the capacity.
    """
    q, n = dt / (3600 * capacity), readings
    bias = 12 / (n**2 - 1) * (q * slopes * (n + 1) / 2 + resistance) ** 2 / (q**2 * np.sum(slopes**2))
    return np.asarray(noise / np.abs(slopes) * np.sqrt((1 + bias) / n))


def raihan(current: Vector, resistance: float, voltage_noise: float, current_noise: float) -> float:
    """The error of a lone resistance that is fitted to the changes in voltage and current from step to step.

    This is (3.127) of Raihan, "Novel System Identification Techniques for Battery Management System". It takes
    differenced noise for white, so it is no lower bound: random steps of m samples put it about sqrt(m) times too high.
    """
    excitation = float(np.sum(np.diff(current) ** 2))
    return (
        math.sqrt(2 * (voltage_noise**2 + (resistance * current_noise) ** 2) / excitation) if excitation else math.inf
    )


def beside(experiment: Experiment, unknowns: Sequence[UnknownParameter]) -> dict[str, dict[str, float]]:
    """The figures of each formula that is about such an experiment, by unknown.

    Both need a sensor of the same kind on each cell's voltage, and one on the current.
    """
    channels, cells, meter = experiment.channels, experiment.cells, experiment.meter
    kinds = {(c.variance, c.stage.every, c.gain) for c in channels}
    on_each = np.array_equal([c.weights for c in channels], np.eye(len(cells), len(cells) + 1))
    if not (on_each and len(kinds) == 1 and experiment.has_current):
        return {}
    (variance, every, gain), read = kinds.pop(), experiment.inverse_noise.all(axis=1)
    noise, trajectories, found = math.sqrt(variance) / abs(gain), experiment.trajectories, {}
    resistances = [float(trajectory.gradient[0, trajectory.states]) for trajectory in trajectories]
    slopes = np.array([trajectory.gradient[0, 0] for trajectory in trajectories])
    starts = {
        unknown.cells[0]: unknown.key for unknown in unknowns if unknown.what == "soc0" and len(unknown.cells) == 1
    }
    others = [(unknown.what, unknown.channels) for unknown in unknowns if unknown.key not in starts.values()]
    are_alike = len({(cell.capacity, r) for cell, r in zip(cells, resistances, strict=True)}) == 1 and slopes.all()
    if len(starts) == len(cells) and others == [("bias", (meter,))] and are_alike and read.sum() > 1:
        stds = safi(slopes, cells[0].capacity, resistances[0], noise, int(read.sum()), every * experiment.dt)
        found[SAFI] = {key: float(stds[cell]) for cell, key in starts.items()}
    current_noise = math.sqrt(meter.variance) / abs(meter.gain * meter.weights[-1])
    for unknown in unknowns:
        if unknown.what == "r0" and len(cells) == 1 and not cells[0].rc:
            found[RAIHAN] = {unknown.key: raihan(experiment.current[read], resistances[0], noise, current_noise)}
    return found
