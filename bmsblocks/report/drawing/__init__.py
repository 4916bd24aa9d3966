"""Draw a diagram as a left-to-right block diagram, in SVG or PNG.

The steps, one module each: `columns` ranks the boxes, `grid` threads the wires between them, `ordering` reduces
crossings, `rows` straightens wires, `channels` routes their bends, `layout` turns all that into pixels, and `scene`
into the shapes that `svg` and `png` both paint.
"""

from bmsblocks.report.drawing.png import save_png
from bmsblocks.report.drawing.sketch import Box, Pin, Sketch, Wire
from bmsblocks.report.drawing.svg import to_svg

__all__ = ["Box", "Pin", "Sketch", "Wire", "save_png", "to_svg"]
