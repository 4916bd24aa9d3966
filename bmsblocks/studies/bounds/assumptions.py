"""Where a bound takes the diagram for simpler than it is, and which way that moves it."""

from collections.abc import Iterator

import numpy as np

from bmsblocks.blocks.sensors.sensor import Sensor
from bmsblocks.engine.problems import refuse
from bmsblocks.report.tables import quantity
from bmsblocks.studies.bounds.experiment import Experiment
from bmsblocks.studies.bounds.findings import listed


def require_readings(experiment: Experiment) -> None:
    """Refuse an experiment whose bound would rest on readings that it does not have."""
    meter, time = experiment.meter, experiment.run.time
    if not experiment.inverse_noise.any():
        raise refuse("no voltage is read before the run ends", "check the sensors' min, max, offset and delay")
    if experiment.has_current and not meter.sample_ticks(experiment.current * meter.weights[-1], experiment.dt).any():
        cause = f"{meter.stage.name} gives no reading within its range before the run ends"
        raise refuse(cause, "check its min, max, offset and delay", meter.stage.place)
    if not experiment.has_current:
        resistances = np.column_stack([*(t.gradient[:, t.states] for t in experiment.trajectories), np.ones(len(time))])
        shown = experiment.inverse_noise * (resistances @ np.array([c.weights for c in experiment.channels]).T)
        if len(blind := np.flatnonzero(~shown.any(axis=1))):
            cause = f"no sensor reads the current, and at t = {time[blind[0]]:g} s no voltage shows it either"
            raise refuse(cause, "add a current sensor, or read the voltage across a resistance at every tick")


def assumptions(experiment: Experiment) -> Iterator[str]:
    topology, run = experiment.topology, experiment.run
    if run.ended == "stopped":
        yield f"the run ended early: {run.message}"
    yield from run.notices
    if apart := [plant.name for plant in topology.all_plants if plant.name not in topology.cells]:
        yield f"not in series with {topology.plants[0].name}, and left out unless an unknown names it: {listed(apart)}"
    for plant, model in experiment.models.items():
        if model.name != plant:
            yield f"{plant} is taken to follow the model of {model.name}, whose error would add to the bound"
    if np.isnan(experiment.truth).any():
        yield "the log's gaps count as rests without readings"
    if any(setup.ageing.any() for setup in experiment.setups):
        yield "how the cell ages is taken as known; its capacity and r0 are those at the start"
    yield from _of_sensors(experiment)
    yield from _of_other_sources(experiment)


def _of_sensors(experiment: Experiment) -> Iterator[str]:
    meter = experiment.meter
    if not experiment.has_current:
        yield "nothing measures the current, so it is a further unknown at every tick"
    elif not meter.stage.name and not meter.variance:
        yield "the current passes no sensor block, and is taken as exact"
    elif not meter.sample_ticks(experiment.current * meter.weights[-1], experiment.dt).all() or meter.sensor.dropout:
        where = f"where {meter.stage.name} has no reading"
        yield f"{where}, the current's changes are taken as known; if it varies there, the bound is too low"
    for channel in [meter] * experiment.has_current + experiment.channels:
        if channel.sensor.resolution > 2 * channel.sensor.noise:
            yield f"the rounding of {channel.stage.name} outweighs its noise and counts as white, so the bound is rough"
        if not channel.stage.name and channel.variance:
            what, noise = "current" if channel.is_current else "voltage", channel.sensor.noise
            yield f"the {what}'s noise is taken to be the filter's, {quantity(noise, channel.stage.unit)}"


def _of_other_sources(experiment: Experiment) -> Iterator[str]:
    """What an estimator could learn from, besides the readings that count."""
    topology, counted = experiment.topology, [experiment.meter, *experiment.channels]
    for stage in topology.plan.stages:
        if (
            issubclass(stage.cls, Sensor)
            and stage.name not in topology.sensors
            and len(topology.plants) == len(topology.all_plants)
        ):
            yield f"{stage.name} is not counted: it does not read the cells' voltages or current directly"
    wires = {tuple(channel.weights) for channel in counted if not channel.stage.name}
    for stage in experiment.estimators:
        for signal in topology.upstream(stage):
            if (rows := topology.weights(signal)) is not None:
                is_more = any(tuple(row) not in wires for row in rows)
            else:
                is_more = signal.block in topology.cells and signal.port != "temperature"
            if is_more:
                yield f"{stage.name} is given the true {signal.name}, which is not counted, so it may beat the bound"
