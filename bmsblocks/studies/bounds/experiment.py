"""A diagram as a bound sees it: cells in series under one current, and the readings that an estimator gets."""

import copy
import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Self, TypeVar

import numpy as np

from bmsblocks.api.result import Result
from bmsblocks.blocks.estimators.safeguards import reading_noise
from bmsblocks.blocks.estimators.soc.soc_filter import SocFilter
from bmsblocks.blocks.sensors.sensor import Sensor
from bmsblocks.engine.compiling.compiler import CompilerError
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.problems import refuse
from bmsblocks.engine.running.modes import Mode
from bmsblocks.engine.stage import Stage
from bmsblocks.studies.bounds.cell_setups import cell_setups, cells_of, model_block
from bmsblocks.studies.bounds.channels import Channel
from bmsblocks.studies.bounds.plant_run import run_plants
from bmsblocks.studies.bounds.topology import SIMULATED, Topology
from bmsblocks.studies.bounds.trajectories import CellSetup, Trajectory, simulate

_T = TypeVar("_T")
_MOST_SAMPLES = 5_000_000  # Ticks times cells. Each takes about 300 bytes.
_WORTH_COMPILING = 200_000  # Steps of a cell's model.
_UNMEASURED = 10.0  # The noise, in C, that stands for an unmeasured current at a tick without any reading.
_WIRING = "wire a sensor block to the plant, with only mux, select, gain and sum blocks between them"


class Experiment:
    """With an `estimator`, only what feeds that block counts; otherwise every sensor does.

    The current is known only through the `meter`. All other readings are the `channels`. Nothing is run until `run`
    or what follows from it is used, so that what can be refused is refused at once.
    """

    mode: Mode = "auto"
    """Of the cells' models."""

    def __init__(self, topology: Topology, estimator: Stage | None = None) -> None:
        self.topology, self.dt = topology, topology.plan.dt
        self.notices: list[str] = []
        if (samples := topology.plan.ticks * topology.count) > _MOST_SAMPLES:
            cause = f"the run has {samples:,} cell voltages, and a bound takes {_MOST_SAMPLES:,}"
            raise refuse(cause, "shorten it with --set duration=..., or use a longer dt")
        self.estimators = [estimator] if estimator else topology.estimators
        self.models = {
            plant.name: model_block(topology, plant, [*self.estimators, *topology.estimators])
            for plant in topology.plants
        }
        self.cells = [cell for model in self.models.values() for cell in cells_of(topology.blocks(model)[0])]
        self.is_simulated = all(plant.cls in SIMULATED for plant in topology.plants)

        fed = [signal for stage in self.estimators for signal in topology.upstream(stage)]
        for stage in (topology.stages[signal.block] for signal in fed if signal.block not in topology.sensors):
            if issubclass(stage.cls, Sensor) and any(
                topology.weights(signal) is not None for signal in topology.upstream(stage)
            ):
                raise refuse(f"a bound cannot tell how {stage.name} reads the cells", _WIRING, stage.place)
        names = (
            dict.fromkeys(signal.block for signal in fed if signal.block in topology.sensors)
            if estimator
            else topology.sensors
        )
        sensed = [channel for name in names for channel in topology.sensors[name]]
        bare = [row for signal in fed if (rows := topology.weights(signal)) is not None for row in rows]
        voltages = [channel for channel in sensed if not channel.is_current]
        currents = [channel for channel in sensed if channel.is_current]
        if estimator or not voltages:
            voltages += [Channel.wire(np.array(row), 0.0, self.dt) for row in {(*r,): 0 for r in bare if r[:-1].any()}]
        has_wire = any(not row[:-1].any() for row in bare)
        if (estimator and has_wire) or (not currents and (has_wire or not self.estimators)):
            currents.append(Channel.wire(np.eye(topology.count + 1)[-1], 0.0, self.dt))
        for stage in () if currents else self.estimators:
            if "current" in stage.inputs:
                cause = f"a bound cannot tell how the current that {stage.name} gets comes from that of the cells"
                raise refuse(cause, _WIRING, stage.place)
        self._choose([c for c in voltages if not c.is_dead], [c for c in currents if not c.is_dead])

    def _choose(self, voltages: list[Channel], currents: list[Channel]) -> None:
        if not self.is_simulated:  # A log's noise is its own, and all that is known of it is what the filter says.
            block = self.topology.blocks(next(iter(self.models.values())))[0]
            voltage_noise = reading_noise(getattr(block, "voltage_noise", None), self.cells[0].error)
            voltages = [self._noisy(channel, voltage_noise) for channel in voltages]
            noise = block.system.current_std if isinstance(block, SocFilter) else getattr(block, "current_std", 0.0)
            currents = [self._noisy(channel, noise) for channel in currents]
        currents.sort(key=lambda c: (c.variance > 0, c.stage.every, c.variance / c.weights[-1] ** 2))
        self.has_current = bool(currents)
        unmeasured = _UNMEASURED * max(cell.capacity for cell in self.cells)
        self.meter = currents[0] if currents else Channel.wire(np.eye(len(self.cells) + 1)[-1], unmeasured, self.dt)
        self.channels = voltages + currents[1:]
        for channel in self.channels:
            if not channel.variance:
                name = channel.stage.name
                cause = f"{name or 'the voltage that reaches the estimator'} has no noise, so nothing limits the error"
                hint = f'give it some: --set {name}.noise="1 m{channel.stage.unit}"' if name else "add a sensor block"
                raise refuse(cause, hint, channel.stage.place)

    def _noisy(self, channel: Channel, noise: float) -> Channel:
        return channel if channel.stage.name else Channel.wire(channel.weights, noise, self.dt)

    def prepare(self, passes: int) -> None:
        """Compile the cells' models if they are to follow the current so often that it pays."""
        if self.mode == "auto" and passes * len(self.current) > _WORTH_COMPILING:
            self.mode = "compiled"
            self.in_mode(partial(simulate, self.setups[0], self.current[:1], self.dt))  # To try the compiler.

    def in_mode(self, work: Callable[[Mode], _T]) -> _T:
        """Do `work` in the present mode. If the compiler fails, do it and all later work interpreted."""
        try:
            return work(self.mode)
        except CompilerError as error:
            self.mode = "interpreted"
            self.notices.append(error.notice)
            return work(self.mode)

    def changed(self, setups: list[CellSetup], current: Vector) -> Self:
        """The same readings' ticks and noise, with other cells under another current."""
        other = copy.copy(self)
        vars(other).update(run=self.run, inverse_noise=self.inverse_noise, setups=setups, current=current)
        for name in ("trajectories", "truth"):
            vars(other).pop(name, None)
        return other

    @cached_property
    def run(self) -> Result:
        return run_plants(self.topology.plan, self.topology.plants)

    @cached_property
    def current(self) -> Vector:
        """The true current; 0 in a log's gaps."""
        return np.nan_to_num(self.run[f"{self.topology.plants[0].name}.current"])

    @cached_property
    def setups(self) -> list[CellSetup]:
        topology = self.topology
        return [
            s
            for plant in topology.plants
            for s in cell_setups(topology, plant, self.models[plant.name], self.run, self.current)
        ]

    @cached_property
    def trajectories(self) -> list[Trajectory]:
        """Each cell's. Cells that are alike share one."""
        keys = [(id(s.cell), s.soc0, s.series_resistance, s.temperature.tobytes(), id(s.ageing)) for s in self.setups]
        distinct = dict(zip(keys, self.setups, strict=True))
        self.prepare(len(distinct))
        simulated = {
            key: self.in_mode(partial(simulate, setup, self.current, self.dt)) for key, setup in distinct.items()
        }
        return [simulated[key] for key in keys]

    @cached_property
    def truth(self) -> Vector:
        """A row for each tick: the cells' voltages by their models, then the current. NaN in a log's gaps."""
        truth = np.column_stack([*(trajectory.voltage for trajectory in self.trajectories), self.current])
        for plant in self.topology.plants:
            logged = np.column_stack([self.run[f"{plant.name}.{port}"] for port in ("current", "voltage")])
            truth[np.isnan(logged).any(axis=1)] = math.nan
        return truth

    @cached_property
    def inverse_noise(self) -> Vector:
        """One over the noise of each channel at each tick; 0 without a reading."""
        each = [c.sample_ticks(self.truth @ c.weights, self.dt) / math.sqrt(c.variance) for c in self.channels]
        return np.array(each).reshape(len(each), len(self.current)).T
