"""The diagram as columns of nodes, with a channel for wires on either side of each column.

A signal that must pass a column, forwards or backwards, gets a lane there: a node one row high. So wires bend only
inside channels, and can never meet a box.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from bmsblocks.report.drawing.columns import assign_columns
from bmsblocks.report.drawing.sketch import Address, Box, Pin, Sketch, Wire

HEADER_ROWS = 2
# Lanes can grow as the square of the number of boxes. This many take a few seconds, and are far past readable.
MAX_LANES = 50_000


@dataclass(eq=False)
class GridNode:
    """A box or, without one, a lane."""

    column: int
    box: Box | None = None
    inputs: tuple[Pin, ...] = ()  # An input is repeated for each of its wires, to keep them apart.
    place: int = 0  # Among the nodes of the column, from the top.
    top: int = 0  # In rows.

    @property
    def height(self) -> int:
        return HEADER_ROWS + max(len(self.inputs), len(self.box.outputs)) if self.box else 1


class End(NamedTuple):
    """Where a wire meets a node: which of the node's rows, and whether on the channel's left bank."""

    node: GridNode
    row: int
    left: bool


class Net(NamedTuple):
    """The part of one signal that lies in one channel. It enters by the first end and leaves by the others."""

    signal: Address
    ends: list[End]


@dataclass
class Grid:
    """Channel k lies to the left of column k, and one more follows the last column."""

    columns: list[list[GridNode]]
    channels: list[list[Net]]
    omitted: int = 0  # Wires left out for want of lanes.


def links(channel: list[Net]) -> Iterator[tuple[End, End]]:
    """Yield each way through a channel, as its entry and its exit."""
    return ((net.ends[0], end) for net in channel for end in net.ends[1:])


def build_grid(sketch: Sketch) -> Grid:
    """Put the boxes in columns and thread each signal from its output to all its inputs."""
    boxes = sorted(sketch.boxes, key=lambda box: _natural(box.name))
    wires = sorted(set(sketch.wires), key=lambda wire: [_natural(name) for name in wire.source + wire.target])
    columns = assign_columns(boxes, wires)
    count = max(columns.values(), default=-1) + 1
    grid = Grid([[] for _ in range(count)], [[] for _ in range(count + 1)])
    outputs, inputs = _add_boxes(grid, boxes, columns, wires)

    lanes = 0
    for signal in sorted(inputs, key=lambda signal: len(_passed(outputs[signal], inputs[signal]))):
        lanes += len(_passed(outputs[signal], inputs[signal]))
        if lanes <= MAX_LANES:
            _thread(grid, signal, outputs[signal], inputs[signal])
        else:
            grid.omitted += len(inputs[signal])
    return grid


def _natural(name: str) -> tuple[str, str]:
    """Sort cell2 before cell10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name), name


def _add_boxes(
    grid: Grid, boxes: list[Box], columns: dict[str, int], wires: list[Wire]
) -> tuple[dict[Address, End], dict[Address, list[End]]]:
    """Return where each signal starts, and where it must arrive."""
    feeds: dict[Address, list[Address]] = defaultdict(list)
    for wire in wires:
        feeds[wire.target].append(wire.source)
    outputs: dict[Address, End] = {}
    inputs: dict[Address, list[End]] = defaultdict(list)
    for box in boxes:
        rows = [(pin, signal) for pin in box.inputs for signal in feeds.get((box.name, pin.name), [None])]
        node = GridNode(columns[box.name], box, tuple(pin for pin, _ in rows))
        grid.columns[node.column].append(node)
        for row, pin in enumerate(box.outputs, HEADER_ROWS):
            outputs[box.name, pin.name] = End(node, row, left=True)
        for row, (_, signal) in enumerate(rows, HEADER_ROWS):
            if signal:
                inputs[signal].append(End(node, row, left=False))
    return outputs, inputs


def _passed(source: End, targets: list[End]) -> range:
    """The columns in which a signal needs a lane."""
    channels = [source.node.column + 1, *(end.node.column for end in targets)]
    return range(min(channels), max(channels))


def _thread(grid: Grid, signal: Address, source: End, targets: list[End]) -> None:
    ends: dict[int, list[End]] = defaultdict(list)
    ends[source.node.column + 1].append(source)
    for column in _passed(source, targets):
        lane = GridNode(column)
        grid.columns[column].append(lane)
        before, after = End(lane, 0, left=False), End(lane, 0, left=True)
        if column > source.node.column:
            ends[column].append(before)
            ends[column + 1].insert(0, after)
        else:
            ends[column].insert(0, before)
            ends[column + 1].append(after)
    for end in targets:
        ends[end.node.column].append(end)
    for channel, found in ends.items():
        grid.channels[channel].append(Net(signal, found))
