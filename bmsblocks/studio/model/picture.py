"""What the canvas draws: the parts, laid out as `bmsblocks draw` would, as plain data."""

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any

from bmsblocks.report.drawing import Box, Pin, Sketch, Wire, text
from bmsblocks.report.drawing.layout import HEADER, BoxFrame, lay_out
from bmsblocks.report.drawing.scene import COLOURS, OTHER_COLOURS
from bmsblocks.studio.model.parts import BlockView, Fault, source_of
from bmsblocks.studio.model.spans import Trail

MOST_DRAWN = 300  # Blocks. More are slow to lay out, and too small to read.
_laid_out = lru_cache(maxsize=4)(lay_out)


def picture(parts: dict[str, BlockView], faults: Sequence[Fault], probed: Collection[str]) -> dict[str, Any]:
    if len(parts) > MOST_DRAWN:
        return {"blocks": [], "wires": [], "note": f"{len(parts):,} blocks are too many to draw here."}
    wires, faulty = [], set()
    for part in parts.values():
        for port, inlet in part.inputs.items():
            sources = [source for wire in inlet.wires if (source := source_of(wire, parts))]
            wires += [Wire(source, (part.name, port)) for source in sources]
            faulty |= set(sources) if _told(faults, inlet.trail) else set()
    layout = _laid_out(Sketch("", tuple(map(_box, parts.values())), tuple(dict.fromkeys(wires))))
    drawn = [
        {
            "signal": (name := ".".join(signal)),
            "path": "".join(f"M{x0} {y0}L{x1} {y1}" for (x0, y0), (x1, y1) in route.segments),
            "arrows": route.arrows,
            "junctions": route.junctions,
            "faulty": signal in faulty,
            "probed": name in probed,
        }
        for signal, route in layout.routes.items()
    ]
    note = "" if parts else "Add a block from the list on the left, then drag from an output to an input."
    blocks = [_block(frame, parts[frame.box.name], faults) for frame in layout.frames]
    return {"blocks": blocks, "wires": drawn, "note": note}


def _box(part: BlockView) -> Box:
    inputs = tuple(Pin(port, "" if inlet.unit == "1" else inlet.unit) for port, inlet in part.inputs.items())
    outputs = tuple(Pin(port, "" if unit == "1" else unit) for port, unit in part.outputs.items())
    return Box(part.name, part.kind, part.family, "", inputs, outputs)


def _block(frame: BoxFrame, part: BlockView, faults: Sequence[Fault]) -> dict[str, Any]:
    def pin(shown: Pin, y: int, unit: str) -> dict[str, Any]:
        return {"port": shown.name, "label": text.pin_label(shown), "y": y, "unit": unit.split("×")[0].strip()}

    inputs = [
        pin(shown, y, (inlet := part.inputs[shown.name]).unit)
        | {
            "wired": bool(inlet.wires),
            "required": inlet.required,
            "doc": inlet.doc,
            "fault": _told(faults, inlet.trail),
        }
        for shown, y in frame.inputs
    ]
    outline, tint = COLOURS.get(part.family, OTHER_COLOURS)
    return {
        "name": part.name,
        "label": text.shown(part.name),
        "kind": text.shown(part.kind),
        "x": frame.x,
        "y": frame.y,
        "width": frame.width,
        "height": frame.height,
        "header": HEADER,
        "outline": outline,
        "tint": tint,
        "fault": _told(faults, ("blocks", part.name)),
        "inputs": inputs,
        "outputs": [pin(shown, y, part.outputs[shown.name]) for shown, y in frame.outputs],
    }


def _told(faults: Sequence[Fault], trail: Trail) -> str:
    return "\n".join(fault.words for fault in faults if fault.trail[: len(trail)] == trail)
