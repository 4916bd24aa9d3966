"""One block's parameters and ports, once its inputs' units and sizes are known."""

import numpy as np

from bmsblocks.engine.block import KERNELS, Block, input_ports, is_shipped, output_ports
from bmsblocks.engine.fields import SAME, Field, fields
from bmsblocks.engine.inspection import names_used
from bmsblocks.engine.plan import MAX_TICKS
from bmsblocks.engine.problems import InputError, Problems, located, refuse
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.outline import Entry
from bmsblocks.engine.reading.values import ParameterError, read, read_params, takes_list
from bmsblocks.engine.stage import Signal, Stage

_STRAY_KEYS = {
    "input": "did you mean inputs?",
    "params": "write the parameters beside type",
    "outputs": "a block's outputs are fixed; wire them in the inputs of other blocks",
    **dict.fromkeys(("rate", "dt", "sample_time"), "give the block's period as every"),
}


def whole_ticks(seconds: float, dt: float) -> int | None:
    """The ticks in a span of time, or None if it is no multiple of dt."""
    ticks = seconds / dt
    if 0.5 < ticks < MAX_TICKS and abs(ticks - round(ticks)) <= 1e-12 * ticks:
        return round(ticks)
    return None if seconds else 0


def build(entry: Entry, known: dict[str, list[Signal]], dt: float | None, problems: Problems) -> Stage:
    """The stage for `entry`, fed by the `known` signals. After an error it still has ports, so checking can go on."""
    before = len(problems.found)
    stage = Stage(entry.name, entry.cls, entry.params.label, inputs=known)
    ports = input_ports(entry.cls)
    inherited = [signal for port in ports if ports[port].unit == SAME for signal in known.get(port, ())]
    stage.unit = next((signal.unit for signal in inherited if signal.unit), "")
    stage.widths = {port: max(stage.width_at(port), len(entry.wires[port])) for port in known}
    # A wire that is missing or comes from a faulty block says nothing about the unit or size.
    unknown_inputs = any(
        port.required and name not in known for name, port in ports.items() if port.unit == SAME or port.vector
    )
    unknown_inputs |= any(signal.width == 0 for signal in inherited)
    unknown_inputs |= any(signal.width == 0 for name in known if ports[name].vector for signal in known[name])
    if dt:
        _set_timing(stage, entry, dt, problems)
    unit = None if unknown_inputs and not stage.unit else stage.unit or "1"
    declared = fields(entry.cls, "param")
    hints = _STRAY_KEYS | {name: f"it is an input: write inputs: {{{name}: block.port}}" for name in ports}
    lanes = _lanes(entry, known, problems)
    stage.lanes = [read_params(declared, node, problems, entry.name, unit, hints) for node in lanes]

    block = None
    if dt and not unknown_inputs and len(problems.found) == before:
        with problems.gather():
            block = _trial(stage, entry, dt)
    if block is not None:
        stage.omitted, stage.length, stage.notices = block._omitted, block._length, block._notices
        stage.notices += [f"no method sets self.{name}, so that output never changes" for name in _never_set(stage)]
    for name, port in output_ports(entry.cls).items():
        if name not in stage.omitted:
            stage.outputs[name] = _signal(stage, port, block)
    stage.metrics = {
        metric.name: metric.unit.replace(SAME, stage.unit)
        for metric in fields(entry.cls, "metric")
        if metric.name not in stage.omitted
    }
    return stage


def _never_set(stage: Stage) -> list[str]:
    """The outputs that a user's block does not mention: it has a slip in a name, or returns its result."""
    used = names_used(stage.cls, frozenset({*KERNELS, "setup"}))
    if is_shipped(stage.cls) or used & {"setattr", "vars", "__dict__"}:
        return []
    ports = (port for port in fields(stage.cls, "output") if port.name not in stage.omitted)
    return [port.attribute for port in ports if port.attribute not in used]


def _set_timing(stage: Stage, entry: Entry, dt: float, problems: Problems) -> None:
    for key, node in entry.timing.items():
        if node.value is None:
            continue
        # To most readers, a sensor's or a source's offset is a level.
        label = f"{entry.name}.{key}" + (" (the time of its first step)" if key == "offset" else "")
        with problems.gather(), located(node.place, label):
            seconds = read(node, Field("param", "s", gt=0) if key == "every" else Field("param", "s", ge=0))
            if (ticks := whole_ticks(seconds, dt)) is None:
                nearest = max(1.0, np.round(seconds / dt)) * dt
                raise refuse(f"{seconds:g} s is no multiple of dt, {dt:g} s", f"use {nearest:g} s, or change dt")
            setattr(stage, key, ticks)


def copies(entry: Entry, known: dict[str, list[Signal]]) -> int:
    """An elementwise block runs once for each element of its inputs or, if those are scalars, of its listed values."""
    widths = [signal.width for signals in known.values() for signal in signals if signal.width > 1]
    return max(widths or [len(items) for items in _listed(entry).values()] or [1]) if entry.cls.elementwise else 1


def _listed(entry: Entry) -> dict[str, list[Node]]:
    """The scalar parameters that are given as a list, with a value for each copy."""
    given: dict[str, Node] = entry.params.value
    scalars = [field.name for field in fields(entry.cls, "param") if not takes_list(field) and field.name in given]
    return {name: given[name].value for name in scalars if isinstance(given[name].value, list) and given[name].value}


def _lanes(entry: Entry, known: dict[str, list[Signal]], problems: Problems) -> list[Node]:
    """The parameters of each copy."""
    if not entry.cls.elementwise:
        return [entry.params]
    given, listed, count = entry.params.value, _listed(entry), copies(entry, known)
    sized = all(signal.width for signals in known.values() for signal in signals)
    for name, items in listed.items():
        if len(items) != count and sized:
            cause = f"{entry.name}.{name} lists {len(items)} values for {count} elements"
            problems.add(given[name].place, cause, f"give one value, or {count}")
    return [
        entry.params.holding(given | {name: items[lane % len(items)] for name, items in listed.items()})
        for lane in range(count)
    ]


def _trial(stage: Stage, entry: Entry, dt: float) -> Block:
    """Set the block up once, to learn its ports and to find errors in its parameters."""
    try:
        with located(stage.place, stage.name), np.errstate(over="raise" if is_shipped(stage.cls) else None):
            block, *others = stage.instances(dt, seed=0, run=0)
    except ParameterError as error:
        raise error.at(entry.params, f"{stage.name}.") from None
    except InputError:
        raise
    except (OverflowError, FloatingPointError) as error:
        cause = f"{stage.name} has a parameter too large or too small to compute with"
        raise refuse(cause, "check the exponents and the units", stage.place) from error
    except Exception as error:
        cause = f"{stage.name} cannot be set up: {type(error).__name__}: {error}"
        raise refuse(cause, f"check its parameters, and {stage.cls.__name__}.setup", stage.place) from error
    if any(other._units != block._units for other in others):
        raise refuse(f"the elements of {stage.name} differ in unit", "give every value a unit of one kind", stage.place)
    for name, port in output_ports(stage.cls).items():
        value = getattr(block, port.attribute)
        if port.vector and name not in block._omitted and (value.ndim != 1 or not value.size or len(stage.lanes) > 1):
            hint = "declare its size, or make it a flat array in setup; an elementwise block has scalar outputs"
            raise refuse(f"the vector output {stage.name}.{name} has no usable size", hint, stage.place)
    return block


def chooses_unit(cls: type[Block]) -> bool:
    """Whether the unit of a block's output is known only after its `setup`."""
    return "set_unit" in names_used(cls, frozenset({"setup"}))


def _signal(stage: Stage, port: Field, block: Block | None) -> Signal:
    unit = port.unit.replace(SAME, stage.unit) if stage.unit or SAME not in port.unit else ""
    if block is None:
        scalar = not (port.vector or stage.cls.elementwise)
        return Signal(stage.name, port.name, "" if chooses_unit(stage.cls) else unit, int(scalar), port.role == "state")
    width = len(getattr(block, port.attribute)) if port.vector else len(stage.lanes)
    return Signal(stage.name, port.name, block._units.get(port.name, unit), width, port.role == "state")
