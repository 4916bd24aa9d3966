"""Paint a sketch as PNG. matplotlib is imported only when that is asked for."""

from __future__ import annotations

import math
import warnings
from os import PathLike
from typing import TYPE_CHECKING

from bmsblocks.report.drawing.scene import PAPER, STROKE, WIRE, Scene, compose
from bmsblocks.report.drawing.sketch import Sketch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SCALE = 2  # Image pixels to one of the layout's, unless that would pass a limit below.
MAX_SIDE = 8_000
MAX_AREA = 24_000_000
LEGIBLE = 0.4  # The scale below which text and corners are only specks, and slow ones to paint.
DPI = 72  # Makes matplotlib's points equal to pixels.


def save_png(sketch: Sketch, path: str | PathLike[str]) -> None:
    """Write the picture that `to_svg` gives as a PNG file, scaled down if it is huge."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    scene = compose(sketch)
    left, top, width, height = scene.view
    scale = min(SCALE, MAX_SIDE / max(width, height), math.sqrt(MAX_AREA / (width * height)))
    inches = (max(1, width * scale) / DPI, max(1, height * scale) / DPI)
    figure = Figure(figsize=inches, dpi=DPI, facecolor=PAPER)
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(left, left + width), ylim=(top + height, top))
    axes.set_axis_off()
    _paint_shapes(axes, scene, scale)
    if scale >= LEGIBLE:
        _paint_labels(axes, scene, scale)
    with warnings.catch_warnings():
        # A character that the font lacks shows as an empty box, which says as much as the warning.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        FigureCanvasAgg(figure).print_png(path)  # type: ignore[no-untyped-call]


def _paint_shapes(axes: Axes, scene: Scene, scale: float) -> None:
    from matplotlib.collections import LineCollection, PathCollection, PolyCollection
    from matplotlib.patches import BoxStyle
    from matplotlib.path import Path

    outlines = [
        BoxStyle.Round(0, radius)(x, y, width, height, 1)
        if scale >= LEGIBLE
        else Path([(x, y), (x + width, y), (x + width, y + height), (x, y + height), (x, y)])
        for x, y, width, height, radius, *_ in scene.panels
    ]
    fills, edges = [panel.fill for panel in scene.panels], [panel.outline for panel in scene.panels]
    segments = [segment for wire in scene.wires for segment in wire]
    for collection in (
        LineCollection(segments, colors=WIRE, linewidths=STROKE * scale, capstyle="projecting", zorder=1),
        PathCollection(outlines, facecolors=fills, edgecolors=edges, linewidths=STROKE * scale, zorder=2),
        PolyCollection(scene.arrowheads, facecolors=WIRE, linewidths=0, zorder=3),
    ):
        axes.add_collection(collection, autolim=False)


def _paint_labels(axes: Axes, scene: Scene, scale: float) -> None:
    for x, y, words, font, colour, align in scene.labels:
        axes.text(
            x,
            y,
            words,
            color=colour,
            family="DejaVu Sans",
            size=font.size * scale,
            weight="bold" if font.bold else "normal",
            horizontalalignment=align,
            parse_math=False,
            usetex=False,
        )
