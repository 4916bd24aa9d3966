"""What the diagram's sensor blocks read in any run, when the cells go through what they did in run 0."""

import math
from dataclasses import replace

import numpy as np

from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Output, Param, Vector
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import NOWHERE
from bmsblocks.engine.running.simulation import Simulation
from bmsblocks.engine.stage import Signal, Stage
from bmsblocks.studies.bounds.channels import Channel
from bmsblocks.studies.bounds.experiment import Experiment


class _Playback(Block):
    """Play `rows`, one a tick."""

    rows: Vector = Param()
    out: Vector = Output("")

    def setup(self) -> None:
        self.values, self.out, self.at = self.rows.flatten(), np.zeros(self.rows.shape[1]), 0

    def output(self) -> None:
        for element in range(len(self.out)):
            self.out[element] = self.values[self.at + element]
        self.at += len(self.out)


class SimulatedReadings:
    """The sensors keep their names, so that each run has the noise that it has in the diagram itself."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.channels = experiment, [*experiment.channels, experiment.meter]
        groups: dict[str, list[Channel]] = {}
        for number, channel in enumerate(self.channels):
            name = channel.stage.name
            groups[name or f" {number}"] = (
                experiment.topology.sensors[name] if name else [channel]
            )  # No name has a space.
        copies = [channel for group in groups.values() for channel in group]
        rows = experiment.truth @ np.array([channel.weights for channel in copies]).T
        played = {"out": Signal("", "out", "", len(copies), held=False)}
        stages, slot = [Stage("", _Playback, NOWHERE, lanes=[{"rows": rows}], outputs=played)], 0
        for name, group in groups.items():
            signal = Signal("", "out", "", len(group), held=False, slot=slot)
            reading = Signal(name, "reading", "", len(group), held=False, slot=len(copies) + slot)
            stages.append(replace(group[0].stage, name=name, inputs={"signal": [signal]}, outputs={"reading": reading}))
            slot += len(group)
        self.plan = Plan("", "", experiment.dt, len(rows), experiment.topology.plan.seed, stages, {}, [], [], [])
        self.slots = np.array([len(copies) + copies.index(channel) for channel in self.channels], dtype=np.int64)

    def of(self, run: int) -> Vector:
        """A column for each channel and, last, the meter. A reading is at the tick of its sample; the rest is NaN."""
        ticks = self.plan.ticks
        held = np.full((len(self.channels), ticks), math.nan)
        self.experiment.in_mode(lambda mode: Simulation(self.plan, mode, run)).advance(ticks, self.slots, held, 0)
        readings = np.full(held.shape, math.nan)
        for channel, source, target in zip(self.channels, held, readings, strict=True):
            samples = np.arange(channel.stage.offset, ticks - channel.lag, channel.stage.every)
            target[samples] = source[samples + channel.lag]
        return readings.T
