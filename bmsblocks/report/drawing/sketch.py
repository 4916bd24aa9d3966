"""What is to be drawn: boxes and wires, with no geometry."""

from dataclasses import dataclass

Address = tuple[str, str]
"""A box's name and the name of one of its pins."""


@dataclass(frozen=True)
class Pin:
    """A port. The unit is free text and may be empty."""

    name: str
    unit: str


@dataclass(frozen=True)
class Box:
    """A block. Its family picks its colour, and its pins are drawn in the order given."""

    name: str
    type: str
    family: str
    rate: str
    inputs: tuple[Pin, ...]
    outputs: tuple[Pin, ...]


@dataclass(frozen=True)
class Wire:
    """A connection from an output to an input. Either may have several."""

    source: Address
    target: Address


@dataclass(frozen=True)
class Sketch:
    """A whole diagram. The order of its boxes and wires does not affect the drawing."""

    title: str
    boxes: tuple[Box, ...]
    wires: tuple[Wire, ...]

    def __post_init__(self) -> None:
        if len({box.name for box in self.boxes}) < len(self.boxes):
            raise ValueError("every box needs a name of its own")
        outputs = {(box.name, pin.name) for box in self.boxes for pin in box.outputs}
        inputs = {(box.name, pin.name) for box in self.boxes for pin in box.inputs}
        for wire in self.wires:
            if wire.source not in outputs:
                raise ValueError(f"a wire starts at {'.'.join(wire.source)}, which is not an output")
            if wire.target not in inputs:
                raise ValueError(f"a wire ends at {'.'.join(wire.target)}, which is not an input")
