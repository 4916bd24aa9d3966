"""The unknowns that a user can name, and those that a diagram's own estimators look for."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from bmsblocks.blocks.estimators.soc.system import CURRENT_BIAS
from bmsblocks.blocks.plants.ecm import Ecm
from bmsblocks.engine.problems import Problems, refuse, suggest
from bmsblocks.engine.stage import Stage
from bmsblocks.studies.bounds.channels import Channel
from bmsblocks.studies.bounds.experiment import Experiment
from bmsblocks.studies.bounds.parameters import numbers
from bmsblocks.studies.bounds.sensitivity import UnknownParameter

ANYWHERE = math.sqrt(1 / 12)  # The standard deviation of an SOC that may be anything from 0 to 1.
_MOST = 1500
_KEY = re.compile(r"(.*?)(?:\[(\d{1,9}|shared)\])?", re.S)
_USUAL = {"ohm": 1e-3, "V": 1e-3}  # Sizes that stand in for a value of 0.


class UnknownCatalog:
    """A key stands for one unknown in each cell of a plant, or in each copy of a sensor."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.offered: dict[str, list[UnknownParameter]] = {}
        for plant in experiment.topology.plants:
            for unknown in self._in_plant(plant):
                self.offered.setdefault(unknown.key, []).append(unknown)
        for channel in [*experiment.channels, experiment.meter]:
            for unknown in self._in_sensor(channel) if channel.stage.name else ():
                self.offered.setdefault(unknown.key, []).append(unknown)
        for listed in self.offered.values():
            listed[:] = [replace(unknown, key=unknown.key + self._element(unknown)) for unknown in listed]
        if experiment.has_current:
            bias = next(self._in_sensor(experiment.meter))
            key = bias.key + self._element(bias) if experiment.meter.stage.name else CURRENT_BIAS
            self.offered[CURRENT_BIAS] = [replace(bias, key=key)]

    def choose(self, keys: Iterable[str]) -> list[UnknownParameter]:
        """Without keys: each cell's first SOC, and whatever else the estimators give."""
        problems, chosen = Problems(), []
        for key in keys:
            with problems.gather():
                chosen += self._named(key.strip())
        problems.raise_any()
        distinct = list({unknown.key: unknown for unknown in chosen or self._estimated()}.values())
        if len(distinct) > _MOST:
            hint = "name fewer, or let the cells share one, as in KEY[shared]"
            raise refuse(f"there are {len(distinct):,} unknowns, and a bound takes {_MOST:,}", hint)
        return [self._started(unknown) for unknown in distinct]

    def _named(self, key: str) -> list[UnknownParameter]:
        match = _KEY.fullmatch(key)
        assert match
        name, element = match.groups()
        topology = self.experiment.topology
        spellings = [name, name.replace(".cell.", ".", 1)]  # The second is how --set reaches a plant's cell.
        found = next((self.offered[spelling] for spelling in spellings if spelling in self.offered), None)
        found = found or [
            unknown for plant in topology.plants for unknown in self.offered.get(f"{plant.name}.{name}", ())
        ]
        if not found:
            if name == CURRENT_BIAS:
                raise refuse(f"{key}: nothing measures the current, so no bias is to be found", "leave it out")
            if apart := [
                p.name for p in topology.all_plants if name.startswith(f"{p.name}.") and p.name not in topology.cells
            ]:
                cause = f"{key}: {apart[0]} is not in series with {topology.plants[0].name}"
                raise refuse(cause, "bound the two one after the other")
            raise refuse(
                f"the unknown {key!r} is no number of a cell, or of a sensor that reads one",
                suggest(name, self.offered),
            )
        if element == "shared":
            return [_shared(name, found)]
        if element and not (found := [u for u in found if (self._element(u) or "[0]") == f"[{int(element)}]"]):
            raise refuse(f"{key}: {name} has no element {element}", "count from 0, or leave out the brackets for all")
        return found

    def _estimated(self) -> list[UnknownParameter]:
        experiment, wanted = self.experiment, {(cell, "soc0") for cell in range(len(self.experiment.cells))}
        for stage in experiment.estimators:
            pairs = getattr(experiment.topology.blocks(stage)[0], "rc_pairs", int("r1" in stage.outputs))
            for cell in experiment.topology.read_by(stage):
                wanted |= {(cell, what) for what in ("r0", "capacity") if what in stage.outputs}
                largest = sorted(enumerate(experiment.cells[cell].rc), key=lambda pair: -pair[1].r.at(0.5))[:pairs]
                wanted |= {(cell, f"rc.{at}.{what}") for at, _ in largest for what in ("r", "c", "tau")}
        found = [u for listed in self.offered.values() for u in listed if u.cells and (u.cells[0], u.what) in wanted]
        has_bias = any(CURRENT_BIAS in stage.outputs for stage in experiment.estimators)
        return found + (self.offered.get(CURRENT_BIAS, []) if has_bias else [])

    def _in_plant(self, plant: Stage) -> Iterator[UnknownParameter]:
        topology = self.experiment.topology
        for cell in topology.cells[plant.name]:
            values = {"soc0": (math.nan, "%"), **numbers(self.experiment.cells[cell])}
            if isinstance(block := topology.blocks(plant)[0], Ecm):
                values["series_resistance"] = block.series_resistance, "ohm"
            for what, (value, unit) in values.items():
                yield UnknownParameter(
                    f"{plant.name}.{what}", value, unit, abs(value) or _USUAL.get(unit, 1.0), what, (cell,)
                )

    def _in_sensor(self, channel: Channel) -> Iterator[UnknownParameter]:
        unit, seconds = channel.stage.unit, self.experiment.topology.plan.ticks * self.experiment.dt
        usual = abs(channel.weights[-1]) * self.experiment.cells[0].capacity / 30 if channel.is_current else 0.01
        sizes = {"bias": (usual, unit), "gain_error": (0.01, "%"), "bias_drift": (usual / seconds, f"{unit or 1}/s")}
        for what, (size, shown) in sizes.items():
            value = getattr(channel.sensor, what)
            yield UnknownParameter(
                f"{channel.stage.name}.{what}", value, shown, abs(value) or size, what, channels=(channel,)
            )

    def _element(self, unknown: UnknownParameter) -> str:
        """Its place among its block's cells or copies, in brackets; empty if the block has only one."""
        topology = self.experiment.topology
        if unknown.cells:
            cells = next(cells for cells in topology.cells.values() if unknown.cells[0] in cells)
            return f"[{cells.index(unknown.cells[0])}]" * (len(cells) > 1)
        copies = topology.sensors[unknown.channels[0].stage.name]
        return f"[{copies.index(unknown.channels[0])}]" * (len(copies) > 1)

    def _started(self, unknown: UnknownParameter) -> UnknownParameter:
        """A first SOC's value is known only once the plants have run, which a wrong key need not wait for."""
        if unknown.what != "soc0":
            return unknown
        value = sum(self.experiment.setups[cell].soc0 for cell in unknown.cells) / len(unknown.cells)
        return replace(unknown, value=value, scale=value or 1.0)


def _shared(name: str, unknowns: list[UnknownParameter]) -> UnknownParameter:
    """One offset to all of them. Its value is their mean."""
    return replace(
        unknowns[0],
        key=f"{name}[shared]",
        value=sum(unknown.value for unknown in unknowns) / len(unknowns),
        cells=tuple(cell for unknown in unknowns for cell in unknown.cells),
        channels=tuple(channel for unknown in unknowns for channel in unknown.channels),
    )
