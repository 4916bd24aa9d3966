"""A block as it stands in a checked diagram, from which each run makes fresh instances."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bmsblocks.engine.block import Block, input_ports, output_ports
from bmsblocks.engine.problems import Place


@dataclass
class Signal:
    """An output port. An empty `unit` fits any input; a `width` of 0 is unknown.

    That happens where a block has an error, or depends on the size of a diagram's input that has had no value yet.
    """

    block: str
    port: str
    unit: str
    width: int
    held: bool  # A state: known before this tick's inputs are.
    slot: int = 0  # Where it starts on the bus.

    @property
    def name(self) -> str:
        return f"{self.block}.{self.port}"


class DiagramInputs(Block):
    """Stands for a diagram's own `inputs:`. It has no code: whoever steps the run writes its signals to the bus."""

    type_name = "inputs"


@dataclass
class Stage:
    name: str
    cls: type[Block]
    place: Place
    every: int = 1  # In ticks, like offset.
    offset: int = 0
    unit: str = ""
    lanes: list[dict[str, Any]] = field(default_factory=list)  # Parameters, for each copy of an elementwise block.
    widths: dict[str, int] = field(default_factory=dict)  # Of each wired input, as one copy sees it.
    inputs: dict[str, list[Signal]] = field(default_factory=dict)
    outputs: dict[str, Signal] = field(default_factory=dict)
    metrics: dict[str, str] = field(default_factory=dict)  # Their units.
    omitted: dict[str, str] = field(default_factory=dict)
    length: tuple[float, bool] | None = None
    notices: list[str] = field(default_factory=list)

    def instances(self, dt: float, seed: int, run: int) -> list[Block]:
        """One block for each lane, set up. Its random stream depends on the seed, the run and its name alone."""
        blocks = [self.cls() for _ in self.lanes]
        for lane, (block, values) in enumerate(zip(blocks, self.lanes, strict=True)):
            block._prepare(self.name, self.every * dt, self.unit, values, self.widths, [*self.entropy(lane), run, seed])
        return blocks

    def entropy(self, lane: int) -> list[int]:
        return [int.from_bytes(hashlib.sha256(self.name.encode()).digest()[:16]), lane]

    def first_outputs(self, lanes: list[Block]) -> list[float]:
        """The block's part of the bus before its first step."""
        if self.cls is DiagramInputs:
            return [np.nan] * sum(signal.width for signal in self.outputs.values())
        attributes = (output_ports(self.cls)[port].attribute for port in self.outputs)
        return [float(value) for name in attributes for value in np.ravel([getattr(block, name) for block in lanes])]

    def width_at(self, port: str) -> int:
        """The elements that one copy takes from the wires in `inputs`."""
        signals = self.inputs[port]
        if not input_ports(self.cls)[port].vector:
            return 1
        return len(signals) if self.cls.elementwise else sum(signal.width for signal in signals)
