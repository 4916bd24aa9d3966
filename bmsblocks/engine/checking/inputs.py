"""The units and sizes of a diagram's own `inputs:`. They come from the ports that each one feeds."""

from collections import defaultdict
from collections.abc import Mapping

from bmsblocks.engine.block import input_ports, output_ports
from bmsblocks.engine.checking.building import chooses_unit
from bmsblocks.engine.fields import SAME, Field
from bmsblocks.engine.reading.outline import Entry, Outline
from bmsblocks.engine.stage import DiagramInputs, Signal, Stage

_Readers = dict[str, list[tuple[Entry, Field]]]  # By output, the ports that it is wired to.


def inputs_stage(outline: Outline, sizes: Mapping[str, int]) -> tuple[Stage, list[Signal]]:
    """The stage `inputs`; and those of its signals that are scalars for now, but may have to be vectors.

    `sizes` are those of the first step's values, once there has been one.
    """
    readers: _Readers = defaultdict(list)
    for entry in outline.entries.values():
        for name, port in input_ports(entry.cls).items():
            for wire in entry.wires.get(name, ()):
                readers[outline.source(wire)].append((entry, port))
    stage, unsized = Stage("inputs", DiagramInputs, next(iter(outline.inputs.values())), lanes=[{}]), []
    for name in outline.inputs:
        full = f"inputs.{name}"
        units = (port.unit for _, port in _reached(full, readers, keep_unit=True) if port.unit not in (SAME, ""))
        fixed = (port.size for entry, port in readers[full] if len(entry.wires[port.name]) == 1 and port.size)
        size = sizes.get(name) or next(fixed, 0)
        stage.outputs[name] = signal = Signal("inputs", name, next(units, ""), size or 1, held=True)
        reached = _reached(full, readers, keep_unit=False)
        if not size and any(port.vector and not entry.cls.elementwise for entry, port in reached):
            unsized.append(signal)
    return stage, unsized


def _reached(output: str, readers: _Readers, *, keep_unit: bool) -> list[tuple[Entry, Field]]:
    """The ports that an output feeds, directly or through generic blocks such as a sensor; the nearest first."""
    reached, passed = list(readers[output]), set()
    for entry, port in reached:  # The list grows as it is read.
        if port.unit == SAME and entry.name not in passed and not (keep_unit and chooses_unit(entry.cls)):
            passed.add(entry.name)
            for name, result in output_ports(entry.cls).items():
                reached += readers[f"{entry.name}.{name}"] if result.unit == SAME else []
    return reached
