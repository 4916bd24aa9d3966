"""What a diagram's wires say of its experiment: which cells are in series, and which sensors see them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bmsblocks.blocks.plants.ecm import Ecm
from bmsblocks.blocks.plants.series_string import SeriesString
from bmsblocks.blocks.sensors.sensor import Sensor
from bmsblocks.blocks.signals.arithmetic import Gain, Sum
from bmsblocks.blocks.signals.routing import Mux, Select
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import refuse
from bmsblocks.engine.stage import Signal, Stage
from bmsblocks.studies.bounds.channels import Channel

SIMULATED = (Ecm, SeriesString)
_MOST_CELLS = 500  # A tick's work grows with the cube of their number.


class Topology:
    """The plants that carry the same current as the block `near`, or else as the first plant."""

    def __init__(self, plan: Plan, near: str = "") -> None:
        plan.require_no_inputs()
        self.plan, self.stages = plan, {stage.name: stage for stage in plan.stages}
        for stage in plan.stages:
            if stage.cls._external:
                hint = "swap in a simulated cell, or replay a log that the instrument recorded"
                raise refuse(f"{stage.name} talks to an instrument, which a bound never runs", hint, stage.place)
        self.all_plants = [stage for stage in plan.stages if _is_plant(stage)]
        if not self.all_plants:
            raise refuse("the diagram has no cell to bound", "add an ecm, a series_string or a replay block")
        first = next((stage for stage in self.all_plants if stage.name == near), self.all_plants[0])
        self.load = self._origin(first.outputs["current"])
        self.plants = [stage for stage in self.all_plants if self._origin(stage.outputs["current"]) is self.load]
        self.cells: dict[str, range] = {}  # Each plant's places along the string.
        self.count = 0
        for stage in self.plants:
            if stage.every > 1 or stage.offset:
                cause = f"{stage.name} does not run at every tick, as a bound needs"
                raise refuse(cause, "remove its every and offset, and make dt its period", stage.place)
            self.cells[stage.name] = range(self.count, self.count + stage.outputs["voltage"].width)
            self.count = self.cells[stage.name].stop
        if self.count > _MOST_CELLS:
            raise refuse(f"a bound takes {_MOST_CELLS} cells in series, not {self.count:,}", "use fewer", first.place)
        self._blocks: dict[str, list[Block]] = {}
        self._traced: dict[str, Vector | None] = {}
        for stage in plan.stages:  # In schedule order, so that each block's inputs are traced before it.
            self._traced |= {signal.name: self._trace(stage, signal) for signal in stage.outputs.values()}

    def blocks(self, stage: Stage) -> list[Block]:
        """The block's copies as they stand before a run, with their defaults filled in."""
        if stage.name not in self._blocks:
            self._blocks[stage.name] = stage.instances(self.plan.dt, self.plan.seed, 0)
        return self._blocks[stage.name]

    def weights(self, signal: Signal) -> Vector | None:
        """Each element of a signal as a sum over the cells' true voltages and, last, the current; None if it is not."""
        return self._traced.get(signal.name)

    @cached_property
    def sensors(self) -> dict[str, list[Channel]]:
        """By name, the sensors that measure such a sum."""
        found = {}
        for stage in self.plan.stages:
            if stage.cls is Sensor and (rows := self.weights(stage.inputs["signal"][0])) is not None:
                lanes = [block for block in self.blocks(stage) if isinstance(block, Sensor)]
                found[stage.name] = [Channel(stage, lane, rows[n % len(rows)]) for n, lane in enumerate(lanes)]
        return found

    @cached_property
    def estimators(self) -> list[Stage]:
        """The blocks that estimate something from these cells' voltages."""
        readers = (
            stage for stage in self.plan.stages if "voltage" in stage.inputs and {"soc", "r0"} & {*stage.outputs}
        )
        return [stage for stage in readers if self.read_by(stage)]

    def upstream(self, stage: Stage) -> Iterator[Signal]:
        """The signals that feed a block, back to the first that is a sensor's or the plant's."""
        waiting, seen = [stage], {stage.name, *self.cells, *self.sensors}
        while waiting:
            for signal in (signal for signals in waiting.pop().inputs.values() for signal in signals):
                yield signal
                if signal.block not in seen and self.weights(signal) is None:
                    seen.add(signal.block)
                    waiting.append(self.stages[signal.block])

    def seen_by(self, stage: Stage) -> Iterator[Vector]:
        """The weights of all that feeds a block, through a sensor or not."""
        for signal in self.upstream(stage):
            rows = self.weights(signal)
            yield from (channel.weights for channel in self.sensors.get(signal.block, ())) if rows is None else rows

    def read_by(self, stage: Stage) -> set[int]:
        """The cells whose voltages feed a block."""
        return {int(cell) for row in self.seen_by(stage) for cell in np.flatnonzero(row[:-1])}

    def _origin(self, current: Signal) -> Signal:
        while (
            current.port == "current" and _is_plant(stage := self.stages[current.block]) and "current" in stage.inputs
        ):
            current = stage.inputs["current"][0]
        return current

    def _trace(self, stage: Stage, signal: Signal) -> Vector | None:
        if signal is self.load or (stage.name in self.cells and signal.port == "current"):
            return np.eye(1, self.count + 1, self.count)
        if cells := self.cells.get(stage.name):
            own = np.eye(len(cells), self.count + 1, cells.start)
            return {"voltage": own, "total_voltage": own.sum(axis=0, keepdims=True)}.get(signal.port)
        wired = [self.weights(signal) for signals in stage.inputs.values() for signal in signals]
        is_linear = stage.cls in (Mux, Select, Gain, Sum) and stage.every == 1 and not stage.offset
        if not is_linear or any(rows is None for rows in wired):
            return None
        terms = {port: [np.asarray(self.weights(wire)) for wire in wires] for port, wires in stage.inputs.items()}
        return _combined(self.blocks(stage), terms, np.zeros((signal.width, self.count + 1)))


def _is_plant(stage: Stage) -> bool:
    return {"current", "voltage"} <= stage.outputs.keys() and "voltage" not in stage.inputs


def _combined(lanes: list[Block], terms: dict[str, list[Vector]], zero: Vector) -> Vector:
    block = lanes[0]
    if isinstance(block, Sum):
        return sum(terms["plus"], zero) - sum(terms.get("minus", ()), zero)
    joined: Vector = np.concatenate([rows for wires in terms.values() for rows in wires])
    if isinstance(block, Select):
        return joined[list(block.index)]
    return np.asarray(joined * [[lane.factor if isinstance(lane, Gain) else 1.0] for lane in lanes])
