"""A diagram's `sliders:`: the numbers that a reader is invited to change, each with its range."""

import difflib
import math
import typing
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from bmsblocks.engine import units
from bmsblocks.engine.checking.planning import Settings
from bmsblocks.engine.checking.wiring import Wiring
from bmsblocks.engine.fields import SAME, Field, Param, fields
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import InputError, Problems, located, refuse
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.outline import Outline, outline
from bmsblocks.engine.reading.source import DiagramSource
from bmsblocks.engine.reading.values import Quantity, mapping, read, read_params, text

MAX_SLIDERS = 32

_Keys = tuple[str, ...]


class SliderKeys:
    min: Quantity = Param("", "The low end")
    max: Quantity = Param("", "The high end")
    label: str = Param("", "What to call it; its key by default", default="")
    scale: Literal["linear", "log"] = Param("", "How the values are spaced", default="linear")


@dataclass(frozen=True)
class Slider:
    """A number that the reader can change. `min`, `max` and the present `value` are in `unit`."""

    key: str
    label: str
    unit: str
    min: float
    max: float
    value: float
    log: bool
    whole: bool
    written_in: tuple[str, ...] = ("",)  # The units that the ends are written in, the largest first.
    difference: bool = False

    def spelled(self, value: float) -> str:
        """The value as `--set` takes it, to about a thousandth of the slider's travel."""
        if self.whole:
            return str(round(value))
        unit = next((unit for unit in self.written_in if abs(self._in(unit, value)) >= 1), self.written_in[-1])
        number, low, high = (self._in(unit, item) for item in (value, self.min, self.max))
        step = abs(number) * min(math.log(high / low), 10) if self.log and number else high - low
        tidy = round(number, 3 - math.floor(math.log10(step) + 1e-9))
        if low <= number <= high:  # An end may be the last value that the parameter allows.
            tidy = number if number in (low, high) else min(max(tidy, low), high)
        return f"{tidy + 0.0:.12g} {unit}".strip()

    def _in(self, unit: str, value: float) -> float:
        zero, one = (units.convert(number, unit, self.unit, difference=self.difference) for number in (0.0, 1.0))
        return float(f"{(value - zero) / (one - zero):.12g}")


def sliders_of(plan: Plan) -> list[Slider]:
    sliders: list[Slider] = plan.sections.get("sliders", [])
    return sliders


def read_sliders(section: Node, source: DiagramSource, wiring: Wiring, problems: Problems) -> list[Slider]:
    """A slider that suits the file as written, but not after its swaps and settings, is dropped."""
    given = mapping(wiring.outline.params.expand(section), "block.parameter: {min: ..., max: ...}")
    if len(given) > MAX_SLIDERS:
        raise refuse(f"there are more than {MAX_SLIDERS} sliders", "keep those that matter most", section.label)
    sliders, found, checkable = [], wiring.outline, not problems.found
    for key, node in given.items():
        with problems.gather():
            mapping(node, "min: ..., max: ...")
            own = Problems()
            values = read_params(fields(SliderKeys), node, own, f"the slider {key}")
            own.raise_any()
            if not checkable:  # A faulty block would be blamed on its sliders too.
                continue
            try:
                uses = _uses(key, node, found, source)
                sliders.append(_slider(key, node, values, uses, wiring))
            except InputError:
                if not found.changed:
                    raise
                if not found.swapped:
                    uses = _uses(key, node, outline(source.as_written(), Problems()), source.as_written())
                    _slider(key, node, values, uses, wiring)
    return sliders


@dataclass(frozen=True)
class _Use:
    block: str
    field: Field | None  # None inside a value with a spelling of its own.
    present: Node


def _uses(key: str, slider: Node, found: Outline, source: DiagramSource) -> list[_Use]:
    """The values that a key changes. It is set to a marker object, so it means exactly what it does to `--set`."""
    mark, problems = object(), Problems()
    marked = _written(outline(source.changed({key: Node(mark, slider.label, slider.folder)}), problems), slider)
    problems.raise_any()
    uses, present = [], _written(found, slider)
    for block, node in marked.items():
        entry = found.entries.get(block)
        for keys in _paths_to(mark, node):
            if entry and entry.replaces and key == ".".join((block, *keys)):
                raise refuse(f"{block} is swapped")
            value = _at(present.get(block), keys)
            if value is None or not isinstance(value.value, str | int | float):
                hint = "write its value out as one number, in the block or under params:"
                beside = list(_members(_at(present.get(block), keys[:-1]) or slider.holding(None)))
                if value is None and (near := difflib.get_close_matches(keys[-1], beside, 1, 0.7)):
                    hint = f"did you mean {key.removesuffix(keys[-1])}{near[0]}? If not, {hint}"
                raise refuse(f"the slider {key} has no number to start from", hint, slider.label)
            uses.append(_Use(block, _declared(entry.cls if entry else Settings, keys), value))
    if not uses:
        raise refuse(f"the slider {key} would change nothing", "use that param in a block", slider.label)
    return uses


def _written(found: Outline, anywhere: Node) -> dict[str, Node]:
    """Each block's values, and under "" the diagram's own."""
    own = {key: node for key, node in found.settings.items() if key not in ("record", "expect")}
    blocks = {name: entry.params.value | entry.timing for name, entry in found.entries.items()}
    return {name: anywhere.holding(values) for name, values in (blocks | {"": own}).items()}


def _members(node: Node) -> dict[str, Node]:
    if isinstance(node.value, list):
        return {str(index): item for index, item in enumerate(node.value)}
    return node.value if isinstance(node.value, dict) else {}


def _paths_to(mark: object, node: Node) -> Iterator[_Keys]:
    if node.value is mark:
        yield ()
    for key, member in _members(node).items():
        yield from ((key, *rest) for rest in _paths_to(mark, member))


def _at(node: Node | None, keys: _Keys) -> Node | None:
    for key in keys:
        node = node and _members(node).get(key)
    return node


def _declared(cls: type, keys: _Keys) -> Field | None:
    """The declaration of the value at `keys` among a class's parameters."""
    if keys in (("every",), ("offset",)):
        return Field("param", "s", ge=0)
    field: Field | None = Field("param", kind=cls)
    for key in keys:
        if field is None:
            break
        origin, arguments = typing.get_origin(field.kind), typing.get_args(field.kind)
        if field.vector or origin in (list, tuple, dict):
            field = replace(field, kind=float if field.vector else arguments[origin is dict])
        elif not key.isdigit():  # A number picks one copy of an elementwise block.
            declared = fields(field.kind, "param") if isinstance(field.kind, type) else ()
            field = next((inner for inner in declared if inner.name == key), None)
    return replace(field, kind=float) if field and field.vector else field


def _slider(key: str, node: Node, values: dict[str, Any], uses: list[_Use], wiring: Wiring) -> Slider:
    declared = []
    for use in uses:
        if use.field:
            same = wiring.stages[use.block].unit if use.block in wiring.stages else ""
            declared.append(replace(use.field, unit=use.field.unit.replace(SAME, same or "1")))
    ends: list[Quantity] = [values["min"], values["max"]]
    with located(node.label, f"the slider {key}"):
        present = Quantity(*units.split(text(uses[0].present)))
        for field in declared:
            for end in ("min", "max"):
                with located(node.value[end].place, f"the slider {key}"):
                    read(node.value[end], field)
        unit = next((field.unit for field in declared if field.unit), "")
        written = [quantity.unit for quantity in (*ends, present) if quantity.unit]
        if unit == "A" and "C" in written:
            if {quantity.unit for quantity in (*ends, present) if quantity.number} != {"C"}:
                raise refuse("it mixes C-rates and amperes", "write min, max and the value in the same way")
            unit, ends, present = "C", [Quantity(end.number, "C") for end in ends], Quantity(present.number)
        elif written and not unit:
            unit = units.port_unit(written[0])
        difference = any(field.difference for field in declared)
        low, high, value = (units.convert(q.number, q.unit, unit, difference=difference) for q in (*ends, present))
        if not 0 < high - low < math.inf:
            raise refuse("its min is not below its max", "swap them, or move them apart")
        if (log := values.get("scale") == "log") and low <= 0:
            raise refuse("a log scale needs a min above 0", "raise min, or use scale: linear")
    spellings = {end.unit for end in ends if end.unit and end.number} or {ends[1].unit}
    written_in = tuple(sorted(spellings, key=lambda name: -units.convert(1.0, name, unit, difference=True)))
    whole = any(field.kind is int for field in declared)
    return Slider(key, values.get("label") or key, unit, low, high, value, log, whole, written_in, difference)
