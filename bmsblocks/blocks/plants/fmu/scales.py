"""From an FMU's units to those that wires carry."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from bmsblocks.engine import units
from bmsblocks.engine.problems import InputError

_BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd")
_ANGLE = re.compile(r"rad|rpm|rev|deg(?![CF])")  # Wires have no angles, and would take rad/s for Hz.


@dataclass(frozen=True)
class UnitScale:
    """on the wire = factor * in the FMU + offset. Without a `unit`, the wire fits any port."""

    unit: str = ""
    factor: float = 1.0
    offset: float = 0.0
    difference: bool = False

    def to_wire(self, value: Any) -> Any:
        return self.factor * value + self.offset

    def to_fmu(self, value: Any) -> Any:
        return (value - self.offset) / self.factor


@lru_cache(maxsize=1024)
def named_scale(name: str, *, difference: bool = False) -> UnitScale:
    """Modelica writes m.s-2 for m*s^-2, and its C is the coulomb."""
    spelled = "A*s" if name == "C" else re.sub(r"(?<=[A-Za-z])(-?\d)", r"^\1", name).replace(".", "*")
    unit = units.port_unit(spelled)
    zero = units.convert(0.0, spelled, unit, difference=difference)
    return UnitScale(unit, units.convert(1.0, spelled, unit, difference=True), zero, difference)


def declared_scale(name: str, base: Any, *, difference: bool) -> UnitScale:
    """A unit's definition in SI comes before its name, which is free text."""
    if not name or len(name) > 60 or _ANGLE.search(name) or (base and base.rad):
        return UnitScale()
    powers = [f"{symbol}{power}" for symbol in _BASE_UNITS if base and (power := getattr(base, symbol))]
    try:
        if not base or not base.factor or (not powers and base.factor == 1):
            return named_scale(name, difference=difference)
        si = named_scale("K" if powers == ["K1"] else ".".join(powers) or "1", difference=difference)
    except InputError:
        return UnitScale()
    return UnitScale(si.unit, si.factor * base.factor, 0.0 if difference else si.to_wire(base.offset), difference)
