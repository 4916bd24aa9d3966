"""A checked diagram as boxes and wires."""

from bmsblocks.engine.block import family, input_ports
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.stage import Signal, Stage
from bmsblocks.report.drawing import Box, Pin, Sketch, Wire


def sketch(plan: Plan) -> Sketch:
    wires = (
        Wire((signal.block, signal.port), (stage.name, port))
        for stage in plan.stages
        for port, signals in stage.inputs.items()
        for signal in signals
    )
    return Sketch(plan.title, tuple(_box(stage, plan.dt) for stage in plan.stages), tuple(dict.fromkeys(wires)))


def rate(stage: Stage, dt: float) -> str:
    return f"{stage.every * dt:g} s" + (f" from {stage.offset * dt:g} s" if stage.offset else "")


def carried(signal: Signal) -> str:
    """A signal's unit, and its size if it is a vector."""
    unit = "" if signal.unit == "1" else signal.unit
    return f"{unit} ×{signal.width}".strip() if signal.width > 1 else unit


def _box(stage: Stage, dt: float) -> Box:
    inputs = tuple(Pin(port, carried(stage.inputs[port][0])) for port in input_ports(stage.cls) if port in stage.inputs)
    outputs = tuple(Pin(port, carried(signal)) for port, signal in stage.outputs.items())
    return Box(stage.name, stage.cls.type_name, family(stage.cls), rate(stage, dt), inputs, outputs)
