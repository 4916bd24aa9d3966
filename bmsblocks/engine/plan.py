"""A diagram that has passed every check and is ready to run. It is what the other packages get from the engine."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bmsblocks.engine.fields import SAME, Param, fields
from bmsblocks.engine.problems import refuse
from bmsblocks.engine.reading.outline import VERSION
from bmsblocks.engine.reading.params import escaped
from bmsblocks.engine.reading.values import Record, plain, takes_list
from bmsblocks.engine.stage import DiagramInputs, Signal, Stage

MAX_TICKS = 2**53  # Beyond this, tick * dt is no longer exact. A plan without an end has this many ticks.
AS_SUBSYSTEM = "use it in another diagram, as a block with type: subsystem"

Metrics = dict[str, dict[str, float | list[float]]]


class Limits(Record):
    min: float | None = Param(SAME, "The lowest value that passes", default=None, difference=True)
    max: float | None = Param(SAME, "The highest value that passes", default=None, difference=True)


@dataclass(frozen=True)
class Expectation:
    block: str
    metric: str
    limits: Limits

    @property
    def name(self) -> str:
        return f"{self.block}.{self.metric}"

    def met_by(self, metrics: Metrics) -> bool:
        """Whether every element of the metric is within the limits. One that is NaN is not."""
        values = np.asarray(metrics.get(self.block, {}).get(self.metric, np.nan))
        low, high = self.limits.min, self.limits.max
        return bool((low is None or np.all(values >= low)) and (high is None or np.all(values <= high)))


@dataclass(frozen=True)
class Plan:
    title: str
    description: str
    dt: float
    ticks: int
    seed: int
    stages: list[Stage]  # In schedule order.
    recorded: dict[str, Signal]
    expectations: list[Expectation]
    notices: list[str]
    changed: list[str]  # How swaps and settings make it differ from its file, in words.
    allow_native: bool = False  # Whether the user lets it run native code that it names.
    plots: dict[str, list[str]] = field(default_factory=dict)  # Recorded signals, by the title of their panel.
    sections: Mapping[str, Any] = field(default_factory=dict)  # What other packages read from the file, by its key.
    skipped_expectations: list[str] = field(default_factory=list)

    def require_consent(self) -> None:
        """Refuse to run a program that the diagram names, unless the user allowed that."""
        for stage in self.stages:
            if stage.cls._native and not self.allow_native:
                hint = "if you trust it as you would any program, add --allow-native; in Python, allow_native=True"
                raise refuse(f"{stage.name} runs native code from a file", hint, stage.place)

    def require_no_inputs(self) -> None:
        """Refuse to run a diagram by itself if it needs values from outside."""
        for stage in self.stages:
            if stage.cls is DiagramInputs:
                hint = f"{AS_SUBSYSTEM}; or step it from Python, with run = diagram.start() and run.step({{...}})"
                raise refuse("a diagram with inputs: cannot run alone", hint, stage.place)

    @property
    def inputs(self) -> dict[str, Signal]:
        """The diagram's own inputs, which get their values from `Run.step`."""
        return next((stage.outputs for stage in self.stages if stage.cls is DiagramInputs), {})

    @property
    def is_endless(self) -> bool:
        """Whether it has inputs and no duration, and so goes on for as long as it is stepped."""
        return self.ticks == MAX_TICKS

    @property
    def is_live(self) -> bool:
        """Whether it has an instrument in it."""
        return any(stage.cls._external for stage in self.stages)

    @property
    def signals(self) -> dict[str, Signal]:
        """Every output under its own name, and the recorded ones under the names they were asked for."""
        return {signal.name: signal for stage in self.stages for signal in stage.outputs.values()} | self.recorded

    def resolved(self) -> dict[str, Any]:
        """The diagram as plain data that runs alone: params, swaps, cells and subsystems are written out."""
        aliases = {name: signal.name for name, signal in self.recorded.items() if name != signal.name}
        return {
            "version": VERSION,
            "title": self.title,
            "description": self.description,
            "dt": self.dt,
            "duration": None if self.is_endless else self.ticks * self.dt,
            "seed": self.seed,
            **({"inputs": list(self.inputs)} if self.inputs else {}),
            "blocks": {s.name: escaped(self._resolved_block(s)) for s in self.stages if s.cls is not DiagramInputs},
            "outputs": escaped(aliases),
            "record": escaped(list(self.recorded)),
            "expect": {expectation.name: expectation.limits.plain() for expectation in self.expectations},
        }

    def _resolved_block(self, stage: Stage) -> dict[str, Any]:
        block: dict[str, Any] = {"type": stage.cls.type_name}
        for param in fields(stage.cls, "param"):
            if any(param.name in lane for lane in stage.lanes):
                values = [plain(lane.get(param.name)) for lane in stage.lanes]
                block[param.name] = values if len(values) > 1 and not takes_list(param) else values[0]
        if stage.every != 1 or stage.offset:
            block |= {"every": stage.every * self.dt, "offset": stage.offset * self.dt}
        wires = {port: [signal.name for signal in signals] for port, signals in stage.inputs.items()}
        if wires:
            block["inputs"] = {port: names if len(names) > 1 else names[0] for port, names in wires.items()}
        return block
