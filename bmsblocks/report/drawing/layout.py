"""Lay a sketch out in pixels, with x to the right and y down."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from bmsblocks.report.drawing import text
from bmsblocks.report.drawing.channels import Riser, level, route_channel
from bmsblocks.report.drawing.grid import HEADER_ROWS, GridNode, Net, build_grid
from bmsblocks.report.drawing.ordering import order_columns
from bmsblocks.report.drawing.rows import assign_rows
from bmsblocks.report.drawing.sketch import Address, Box, Pin, Sketch

HALF_ROW = 10
HEADER = 2 * HALF_ROW * HEADER_ROWS - 3  # A little short, to leave air above the first pin.
FOOT = 3
PADDING = 8  # Between a box's edge and its text.
TRACK = 12  # Between risers.
BANK = 24  # Between a column and the nearest riser: room for an arrowhead.

Point = tuple[int, int]
Segment = tuple[Point, Point]


class BoxFrame(NamedTuple):
    """A box in its place, with the y of each pin."""

    box: Box
    x: int
    y: int
    width: int
    height: int
    inputs: list[tuple[Pin, int]]
    outputs: list[tuple[Pin, int]]


@dataclass
class Route:
    """Everything drawn for one signal. Segments run right or down, whichever way the signal flows."""

    segments: list[Segment] = field(default_factory=list)
    junctions: list[Point] = field(default_factory=list)
    arrows: list[Point] = field(default_factory=list)
    lanes: list[Segment] = field(default_factory=list)  # The stretches with room for a label.


class Placement(NamedTuple):
    frames: list[BoxFrame]
    routes: dict[Address, Route]
    omitted: int


def lay_out(sketch: Sketch) -> Placement:
    """Place every box and route every signal."""
    grid = build_grid(sketch)
    order_columns(grid)
    assign_rows(grid)

    frames: list[BoxFrame] = []
    routes: dict[Address, Route] = defaultdict(Route)
    x = 0
    for nets, column in zip(grid.channels, [*grid.columns, []], strict=True):
        x = _add_channel(routes, nets, x)
        width = max((_width(node.box) for node in column if node.box), default=0)
        frames += [_frame(node, node.box, x, width) for node in column if node.box]
        _add_arrivals(routes, nets, x, width)
        x += width
    for route in routes.values():
        route.segments = _joined(route.segments + route.lanes)
    return Placement(frames, dict(routes), grid.omitted)


def _width(box: Box) -> int:
    name = text.width(text.shown(box.name), text.NAME)
    details = text.width(text.shown(box.type) + text.shown(box.rate), text.DETAIL)
    pins = sum(
        max((text.width(text.pin_label(pin), text.PIN) for pin in side), default=0)
        for side in (box.inputs, box.outputs)
    )
    return 2 * PADDING + math.ceil(max(72, name, details + PADDING, pins + PADDING))


def _frame(node: GridNode, box: Box, x: int, width: int) -> BoxFrame:
    inputs, outputs = (
        [(pin, (2 * row + 1) * HALF_ROW) for row, pin in enumerate(pins, node.top + HEADER_ROWS)]
        for pins in (node.inputs, box.outputs)
    )
    return BoxFrame(box, x, 2 * HALF_ROW * node.top, width, 2 * HALF_ROW * node.height + FOOT, inputs, outputs)


def _add_channel(routes: dict[Address, Route], nets: list[Net], left: int) -> int:
    """Draw the channel that starts at `left`, and return where it ends."""
    risers = route_channel(nets)
    right = left + 2 * BANK + TRACK * max((riser.track for riser in risers), default=0)
    for riser in risers:
        _add_riser(routes[riser.signal], riser, left, right)
    return right


def _add_riser(route: Route, riser: Riser, left: int, right: int) -> None:
    x = left + BANK + TRACK * riser.track
    if riser.second:
        right = left + BANK + TRACK * riser.second.track
    if not riser.is_second:
        route.segments += [((left, y * HALF_ROW), (x, y * HALF_ROW)) for y in riser.left]
    route.segments += [((x, y * HALF_ROW), (right, y * HALF_ROW)) for y in riser.right]
    if riser.top < riser.bottom:
        route.segments.append(((x, riser.top * HALF_ROW), (x, riser.bottom * HALF_ROW)))
        through = set(riser.left) & set(riser.right)
        levels = sorted({*riser.left, *riser.right})
        route.junctions += [(x, y * HALF_ROW) for y in levels if y in through or riser.top < y < riser.bottom]


def _add_arrivals(routes: dict[Address, Route], nets: list[Net], x: int, width: int) -> None:
    """A wire that reaches a column either ends at a box or carries on along a lane."""
    for net in nets:
        for end in net.ends:
            y = level(end) * HALF_ROW
            if not end.left and end.node.box:
                routes[net.signal].arrows.append((x, y))
            elif not end.left:
                routes[net.signal].lanes.append(((x, y), (x + width, y)))


def _joined(segments: list[Segment]) -> list[Segment]:
    """Join pieces that continue each other, whose seams would otherwise show."""
    starts: dict[tuple[Point, bool], Point] = {}
    for start, stop in sorted(segments):
        flat = start[1] == stop[1]
        starts[stop, flat] = starts.pop((start, flat), start)
    return [(start, stop) for (stop, _), start in starts.items()]
