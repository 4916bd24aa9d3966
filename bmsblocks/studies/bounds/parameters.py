"""The numbers in a cell's parameters, by their dotted paths."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bmsblocks.cells.cell import Cell
from bmsblocks.cells.model_choice import ModelChoice
from bmsblocks.cells.table import Table
from bmsblocks.engine.fields import fields
from bmsblocks.engine.reading.values import Record
from bmsblocks.studies.bounds.trajectories import CellSetup

_LEFT_OUT = ("thermal", "error", "ocv.soc", "ocv.epsilon")  # The temperature is taken as known; the rest is no physics.


def numbers(cell: Cell) -> dict[str, tuple[float, str]]:
    """The value and the unit at each path, such as `rc.0.r`. A table's value is that at 50 % SOC and 25 degC."""
    return {path: (value, unit) for path, value, unit in _leaves(cell, "", "")}


def _leaves(item: Any, path: str, unit: str) -> Iterator[tuple[str, float, str]]:
    if path[1:] in _LEFT_OUT:
        return
    if isinstance(item, Record):
        for field in fields(type(item)):
            yield from _leaves(getattr(item, field.attribute), f"{path}.{field.name}", field.unit)
    elif isinstance(item, ModelChoice):
        for field in fields(item.cls, "param"):
            yield from _leaves(item.parameters.get(field.attribute), f"{path}.{field.name}", field.unit)
    elif isinstance(item, tuple | np.ndarray):
        for index, member in enumerate(item):
            yield from _leaves(member, f"{path}.{index}", unit)
    elif isinstance(item, Table | float):
        yield path[1:], float(item.at(0.5) if isinstance(item, Table) else item), unit


def moved(setup: CellSetup, path: str, change: float) -> CellSetup:
    """The cell's setup with `change` added to its `soc0`, its `series_resistance` or a number of its cell."""
    if path in ("soc0", "series_resistance"):
        return replace(setup, **{path: getattr(setup, path) + change})
    return replace(setup, cell=_moved(setup.cell, path.split("."), change))


def _moved(item: Any, keys: list[str], change: float) -> Any:
    """Unchecked, since a derivative looks to both sides of a limit such as an efficiency of 1."""
    if isinstance(item, Table):
        middle = float(item.at(0.5))
        return replace(item, values=item.values * (1 + change / middle) if middle else item.values + change)
    if not keys:
        return item + change
    if isinstance(item, Record):
        record = object.__new__(type(item))  # Not a copy, which would keep what was derived from the old values.
        vars(record).update({field.attribute: getattr(item, field.attribute) for field in fields(type(item))})
        setattr(record, keys[0], _moved(getattr(item, keys[0]), keys[1:], change))
        return record
    if isinstance(item, ModelChoice):
        return replace(item, parameters=item.parameters | {keys[0]: _moved(item.parameters[keys[0]], keys[1:], change)})
    members = [_moved(member, keys[1:], change) if str(n) == keys[0] else member for n, member in enumerate(item)]
    return tuple(members) if isinstance(item, tuple) else np.array(members)
