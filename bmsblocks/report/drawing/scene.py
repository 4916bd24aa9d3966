"""The look of the drawing: a layout as plain shapes, so that SVG and PNG cannot disagree."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from bmsblocks.report.drawing import text
from bmsblocks.report.drawing.layout import HEADER, PADDING, BoxFrame, Point, Route, Segment, lay_out
from bmsblocks.report.drawing.sketch import Address, Sketch

PAPER, INK, FAINT, WIRE = "#ffffff", "#1c2430", "#566070", "#39424f"
STROKE = 1.3
MARGIN = 20
# Outline and header.
COLOURS = {
    "sources": ("#4c8a56", "#dff0e0"),
    "plants": ("#b9752b", "#fbe8cf"),
    "sensors": ("#2f8a8f", "#d8f0f0"),
    "estimators": ("#3f6db5", "#dce8fa"),
    "metrics": ("#7d5ba8", "#eae1f6"),
    "signals": ("#6f7885", "#e8eaee"),
}
OTHER_COLOURS = ("#ad5670", "#f8e1e8")


class Rectangle(NamedTuple):
    """A rectangle with rounded corners; a dot is a small one. Either colour may be "none"."""

    x: float
    y: float
    width: float
    height: float
    radius: float
    fill: str
    outline: str = "none"


class Label(NamedTuple):
    """A line of text, placed by its baseline."""

    x: float
    y: float
    text: str
    font: text.Font
    colour: str = INK
    align: Literal["left", "right"] = "left"


@dataclass
class Scene:
    """Shapes, to be painted in the order of these fields, and the part of the plane that they cover."""

    wires: list[list[Segment]] = field(default_factory=list)
    panels: list[Rectangle] = field(default_factory=list)
    arrowheads: list[list[Point]] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    view: tuple[int, int, int, int] = (0, 0, 0, 0)  # Left, top, width, height.


def compose(sketch: Sketch) -> Scene:
    """Lay the sketch out and dress it."""
    layout = lay_out(sketch)
    scene = Scene()
    for frame in layout.frames:
        _add_box(scene, frame)
    for signal, route in layout.routes.items():
        _add_signal(scene, signal, route)
    note = f"({layout.omitted:,} of the longest wires are not drawn)" if layout.omitted else ""
    _add_heading_and_view(scene, f"{text.shown(sketch.title, 100)} {note}".strip())
    return scene


def _add_box(scene: Scene, frame: BoxFrame) -> None:
    box, x, y, width, height, inputs, outputs = frame
    outline, tint = COLOURS.get(box.family, OTHER_COLOURS)
    scene.panels += [
        Rectangle(x, y, width, height, 5, tint),
        Rectangle(x, y + HEADER, width, height - HEADER, 0, PAPER),
        Rectangle(x, y, width, height, 5, "none", outline),
        *(Rectangle(x + width - 2.5, pin_y - 2.5, 5, 5, 1, outline) for _, pin_y in outputs),
        *(Rectangle(x - 1.5, pin_y - 2.5, 4, 5, 1, outline) for _, pin_y in inputs),
    ]
    left, right = x + PADDING, x + width - PADDING
    scene.labels += [
        Label(left, y + 17, text.shown(box.name), text.NAME),
        Label(left, y + 31, text.shown(box.type), text.DETAIL, FAINT),
        Label(right, y + 31, text.shown(box.rate), text.DETAIL, FAINT, "right"),
        *(Label(left, pin_y + 4, text.pin_label(pin), text.PIN) for pin, pin_y in inputs),
        *(Label(right, pin_y + 4, text.pin_label(pin), text.PIN, INK, "right") for pin, pin_y in outputs),
    ]


def _add_signal(scene: Scene, signal: Address, route: Route) -> None:
    scene.wires.append(route.segments)
    scene.panels += [Rectangle(x - 3, y - 3, 6, 6, 3, WIRE) for x, y in route.junctions]
    scene.arrowheads += [[(x - 1, y), (x - 10, y - 4), (x - 10, y + 4)] for x, y in route.arrows]
    # Naming a long wire saves the reader from tracing it back.
    name = text.shown(".".join(signal), 40)
    for (left, y), (right, _) in reversed(route.lanes):
        if text.width(name, text.DETAIL) <= right - left:
            scene.labels.append(Label(left, y - 5, name, text.DETAIL, FAINT))
            break


def _add_heading_and_view(scene: Scene, heading: str) -> None:
    points: list[tuple[float, float]] = [point for wire in scene.wires for segment in wire for point in segment]
    points += [corner for x, y, width, height, *_ in scene.panels for corner in ((x, y), (x + width, y + height))]
    xs, ys = zip(*points or [(0, 0)], strict=True)
    left, right, top, bottom = min(xs), max(xs), min(ys), max(ys)
    if heading:
        scene.labels.append(Label(left, top - 24, heading, text.TITLE))
        top, right = top - 24 - text.TITLE.size, max(right, left + text.width(heading, text.TITLE))
    width, height = math.ceil(right - left) + 2 * MARGIN, math.ceil(bottom - top) + 2 * MARGIN
    scene.view = (round(left) - MARGIN, round(top) - MARGIN, width, height)
