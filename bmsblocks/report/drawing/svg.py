"""Paint a sketch as SVG."""

from html import escape

from bmsblocks.report.drawing.scene import PAPER, STROKE, WIRE, Label, Rectangle, compose
from bmsblocks.report.drawing.sketch import Sketch
from bmsblocks.report.drawing.text import shown


def to_svg(sketch: Sketch) -> str:
    """Return an `<svg>` element that can be saved as a file or put in a page. It has no ids, classes or links."""
    scene = compose(sketch)
    left, top, width, height = scene.view
    wires = ("".join(f"M{x0} {y0}L{x1} {y1}" for (x0, y0), (x1, y1) in wire) for wire in scene.wires)
    arrowheads = (" ".join(f"{x},{y}" for x, y in corners) for corners in scene.arrowheads)
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{left} {top} {width} {height}" width="{width}" '
            f'height="{height}" style="max-width:100%;height:auto" role="img" stroke-width="{STROKE}" '
            'font-family="Helvetica, Arial, sans-serif">',
            f"<title>{escape(shown(sketch.title, 100) or 'Block diagram')}</title>",
            _rect(Rectangle(left, top, width, height, 0, PAPER)),
            *(f'<path d="{wire}" fill="none" stroke="{WIRE}" stroke-linecap="square"/>' for wire in wires),
            *map(_rect, scene.panels),
            *(f'<polygon points="{corners}" fill="{WIRE}"/>' for corners in arrowheads),
            *map(_text, scene.labels),
            "</svg>",
        ]
    )


def _rect(panel: Rectangle) -> str:
    x, y, width, height, radius, fill, outline = panel
    return f'<rect x="{x}" y="{y}" width="{width}" height="{height}" rx="{radius}" fill="{fill}" stroke="{outline}"/>'


def _text(label: Label) -> str:
    x, y, words, font, colour, align = label
    weight = ' font-weight="bold"' if font.bold else ""
    anchor = ' text-anchor="end"' if align == "right" else ""
    return f'<text x="{x}" y="{y}" font-size="{font.size}" fill="{colour}"{weight}{anchor}>{escape(words)}</text>'
