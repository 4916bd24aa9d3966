"""Parameters that each run draws anew, such as `normal(30 mohm, 2 mohm)`."""

import hashlib
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bmsblocks.engine import units
from bmsblocks.engine.problems import Place, located, refuse, suggest
from bmsblocks.engine.reading.document import Node

_SHAPES = {"normal": "normal(MEAN, STD)", "uniform": "uniform(LOW, HIGH)", "lognormal": "lognormal(MEDIAN, 10 %)"}
_CALL = re.compile(r"\s*(\w+)\s*\((.*)\)\s*", re.DOTALL)


@dataclass(frozen=True)
class Draw:
    """A distribution in base units. `spread` is half a uniform one's width, and the logarithm's for a lognormal one."""

    key: str
    shape: str
    centre: float
    spread: float
    unit: str
    place: Place

    def value(self, seed: int, run: int) -> float:
        """It depends on the seed, the run and the key alone, so every case of a grid meets the same cells."""
        key = int.from_bytes(hashlib.sha256(f"draw {self.key}".encode()).digest()[:16])
        random = np.random.Generator(np.random.SFC64([key, run, seed]))
        return self.at(random.uniform(-1, 1) if self.shape == "uniform" else random.standard_normal())

    def at(self, spreads: float) -> float:
        shift = spreads * self.spread
        return self.centre * math.exp(shift) if self.shape == "lognormal" else self.centre + shift

    def spelled(self, value: float) -> str:
        """As `--set` takes it, to the last bit."""
        return f"{value!r} {self.unit}" if self.unit not in ("", "1") else repr(value)

    def node(self, value: float) -> Node:
        return Node(self.spelled(value), self.place, Path())


def read_draw(key: str, text: object, place: Place) -> Draw:
    with located(place):
        if not (call := _CALL.fullmatch(str(text))):
            raise refuse(f"{str(text)[:60]!r} is no distribution", f"write {' or '.join(_SHAPES.values())}")
        shape, arguments = call[1].lower(), call[2].split(",")
        if shape not in _SHAPES:
            raise refuse(f"there is no distribution {call[1]}", suggest(shape, _SHAPES))
        if len(arguments) != 2:
            raise refuse(f"{shape} takes two values", f"write {_SHAPES[shape]}, with decimal points")
        (first, first_unit), (second, second_unit) = map(units.split, arguments)
        if shape == "lognormal" or (shape == "normal" and second_unit == "%" and first_unit not in ("", "%")):
            first, unit = in_base_units(first, first_unit)
            spread = units.convert(second, second_unit, "1") * (1.0 if shape == "lognormal" else abs(first))
        else:
            if bool(first_unit) != bool(second_unit) and "%" not in (first_unit, second_unit) and first and second:
                raise refuse("only one of the two values has a unit", "give each its unit")
            unit = in_base_units(0.0, first_unit or second_unit)[1]
            first = units.convert(first, first_unit, unit)
            spread = units.convert(second, second_unit, unit, difference=shape == "normal")
        if shape == "uniform":
            first, spread = (first + spread) / 2, (spread - first) / 2
        if spread <= 0:
            hint = "put the lower end first" if shape == "uniform" else "give a spread above 0, or set one value"
            raise refuse("the distribution has no width", hint)
        if shape == "lognormal" and spread > 3:
            raise refuse(f"a lognormal spread of {spread:g} is a factor of e^{spread:g}", f"write {spread:g} %")
    return Draw(key, shape, first, spread, unit, place)


def in_base_units(number: float, unit: str) -> tuple[float, str]:
    base = units.port_unit(unit) if unit else ""
    return units.convert(number, unit, base), base
