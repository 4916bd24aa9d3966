"""A cell parameter that is a constant, or a table over SOC and temperature."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bmsblocks.engine.block import Constant
from bmsblocks.engine.fields import Field, Vector
from bmsblocks.engine.hints import compiled_as
from bmsblocks.engine.problems import Problems, refuse
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.values import ParameterError, Value, read, read_params

SOC = Field("param", "1", "the SOC at each point", name="soc", attribute="soc", kind=Vector, ge=-0.5, le=1.5)
_TEMPERATURE = Field("param", "degC", "", None, "temperature", "temperature", Vector, gt=-273.15)


@dataclass(frozen=True, eq=False)
class Table(Value, Constant):
    """`values[i, j]` is the value at `temperature[i]` and `soc[j]`; linear in between, and held beyond the ends."""

    soc: Vector
    temperature: Vector
    values: Vector

    def __post_init__(self) -> None:
        for name in ("soc", "temperature", "values"):  # As compiled code reads them.
            vars(self)[name] = np.ascontiguousarray(getattr(self, name), dtype=float)

    @classmethod
    def constant(cls, value: float) -> Self:
        return cls.over_soc(np.zeros(1), np.array([value]))

    @classmethod
    def over_soc(cls, soc: Vector, values: Vector) -> Self:
        return cls(soc, np.array([25.0]), values[np.newaxis])

    @property
    def is_constant(self) -> bool:
        return self.values.size == 1

    def _at_point(self, soc: float, temperature: float = 25.0) -> float:
        column, across = place_on_axis(self.soc, soc)
        row, up = place_on_axis(self.temperature, temperature)
        right, above = min(column + 1, len(self.soc) - 1), min(row + 1, len(self.temperature) - 1)
        across, up, values = min(max(across, 0.0), 1.0), min(max(up, 0.0), 1.0), self.values
        left = values[row, column] + up * (values[above, column] - values[row, column])
        return float(left + across * (values[row, right] + up * (values[above, right] - values[row, right]) - left))

    @compiled_as(_at_point)
    def at(self, soc: Vector | float, temperature: float = 25.0) -> Any:
        """The value at an SOC and a temperature in degC. Outside compiled code, `soc` may be an array."""
        if np.ndim(soc) == 0:
            return self._at_point(float(soc), temperature)
        columns = [np.interp(temperature, self.temperature, column) for column in self.values.T]
        return np.interp(soc, self.soc, columns)

    def along(self, soc: Vector, temperature: Vector) -> Vector:
        """The value at each pair of an SOC and a temperature."""
        shares = [np.interp(temperature, self.temperature, unit) for unit in np.eye(len(self.temperature))]
        return np.asarray(np.sum(np.multiply(shares, [np.interp(soc, self.soc, row) for row in self.values]), axis=0))

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        if isinstance(node.value, list):
            raise refuse("a list does not say where its values apply", "write {soc: [...], values: [...]}")
        if not isinstance(node.value, dict):
            return cls.constant(read(node, replace(field, kind=float)))
        axes = [axis for axis in ("temperature", "soc") if axis in node.value]
        kind = list[Vector] if len(axes) == 2 else Vector
        column = replace(field, name="values", attribute="values", kind=kind, default=SOC.default)
        problems = Problems()
        given = read_params([replace(SOC, default=None), _TEMPERATURE, column], node, problems)
        problems.raise_any()
        soc, temperature = given.get("soc", np.zeros(1)), given.get("temperature", np.array([25.0]))
        try:
            for axis in axes:
                check_axis(axis, given.get(axis, np.zeros(0)))
            rows = (
                given["values"]
                if len(axes) == 2
                else np.reshape(given["values"], (-1, 1) if "soc" not in axes else (1, -1))
            )
            if [len(row) for row in rows] != [len(soc)] * len(temperature):
                wanted = f"{len(temperature)} rows of {len(soc)}" if len(axes) == 2 else len(soc) * len(temperature)
                raise ParameterError("values", "does not match soc and temperature", f"give {wanted} values")
        except ParameterError as error:
            raise error.at(node) from None
        return cls(soc, temperature, np.array(rows))

    @classmethod
    def schema(cls, declared: dict[str, Any]) -> dict[str, Any]:
        columns = {name: {"type": ["array", "string"]} for name in ("soc", "temperature", "values")}
        return {"type": ["number", "string", "object"], "properties": columns, "additionalProperties": False}

    def plain(self) -> Any:
        axes = {"temperature": self.temperature, "soc": self.soc}
        listed = {name: axis.tolist() for name, axis in axes.items() if len(axis) > 1}
        return listed | {"values": self.values.squeeze().tolist()} if listed else self.values.item()


def place_on_axis(points: Vector, value: float) -> tuple[int, float]:
    """The segment nearest to `value`, and how far along it that lies: from 0 to 1, or beyond at the axis's ends."""
    low, high = 0, len(points) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if value >= points[middle] else (low, middle)
    return low, float((value - points[low]) / (points[high] - points[low])) if high > low else 0.0


def check_axis(name: str, points: Vector) -> None:
    if not len(points) or np.any(np.diff(points) <= 0):
        raise ParameterError(name, "the points must rise", "list them in increasing order, each once")
