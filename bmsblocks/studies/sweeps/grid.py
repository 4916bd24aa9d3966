"""A sweep's grid: every combination of the values that its keys are to take."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bmsblocks.engine import units
from bmsblocks.engine.problems import InputError, Place, Problems, refuse
from bmsblocks.engine.reading import document
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.source import DiagramSource
from bmsblocks.studies.sweeps.case import Case
from bmsblocks.studies.sweeps.draws import Draw, in_base_units

MOST_CASES = 10_000


@dataclass(frozen=True)
class Axis:
    key: str
    values: list[Node]

    @property
    def labels(self) -> list[str]:
        """Each value as `--set` takes it."""
        return [spelled(node) for node in self.values]

    @property
    def column(self) -> list[float] | list[str]:
        """The values for a table: numbers in base units if all are quantities of one kind, and otherwise text."""
        try:
            numbers, kinds = zip(*(in_base_units(*units.split(label)) for label in self.labels), strict=True)
        except InputError:
            return self.labels
        return list(numbers) if len(set(kinds) - {"", "1"}) <= 1 else self.labels


def spelled(node: Node) -> str:
    data = _data(node)
    return data if isinstance(data, str) else json.dumps(data, ensure_ascii=False, default=str)


def _data(node: Node) -> Any:
    if isinstance(node.value, dict):
        return {key: _data(item) for key, item in node.value.items()}
    return [_data(item) for item in node.value] if isinstance(node.value, list) else node.value


def read_axis(key: str, values: object) -> Axis:
    node = values if isinstance(values, Node) else document.from_python(values, f"vary[{key!r}]")
    if not isinstance(node.value, list) or not node.value:
        raise refuse("there are no values to go through", "give a list of them", node.place)
    axis = Axis(key, node.value)
    if len(set(axis.column)) < len(axis.values):
        hint = "give each once; a comma parts values, so write numbers with a decimal point"
        raise refuse("a value is given twice", hint, node.place)
    return axis


def grid_cases(source: DiagramSource, axes: Sequence[Axis], draws: Sequence[Draw]) -> list[Case]:
    """All are checked before any is run. The last axis changes fastest."""
    for draw in draws:
        if any(axis.key == draw.key for axis in axes):
            raise refuse(f"{draw.key} is both varied and drawn", "choose one of the two", draw.place)
    if (count := math.prod(len(axis.values) for axis in axes)) > MOST_CASES:
        hint = "use fewer values, or draw some of the parameters"
        raise refuse(f"the grid has {count:,} cases, and the limit is {MOST_CASES:,}", hint, Place(""))
    cases, problems = [], Problems()
    for values in itertools.product(*(axis.values for axis in axes)):
        changes: Mapping[str, Node] = {axis.key: value for axis, value in zip(axes, values, strict=True)}
        with problems.gather():
            cases.append(Case(source.changed(changes), draws, {key: spelled(n) for key, n in changes.items()}))
        problems.found = list(dict.fromkeys(problems.found))
    problems.raise_any()
    return cases
