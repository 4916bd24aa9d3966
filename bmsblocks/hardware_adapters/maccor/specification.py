"""What a tester says of a channel: its ranges, its safety limits and its auxiliary units.

No public client reads these replies, so their fields' names are unconfirmed, and each is found by its shape. What is
found is used only to refuse a run or to convert a temperature. It never allows a larger current or voltage.
"""

import re
from typing import Any

from bmsblocks.hardware_adapters.maccor.messages import SAFETY_LIMITS

Reply = dict[str, Any]
_RANGES = 4
_RANGE_NAME = re.compile(r"(?=.*(i|cur|range))(i|cur(r(ent)?)?|range|max|chg?|charge|dis|s|_|\d)+", re.IGNORECASE)
_TO_CELSIUS = {"C": (1.0, 0.0), "F": (5 / 9, -160 / 9), "K": (1.0, -273.15)}


def _numbers(reply: Reply) -> dict[str, float]:
    """With a list's items as NAME1, NAME2 and so on."""
    flat = dict(reply)
    for name, values in reply.items():
        flat |= {f"{name}{k}": value for k, value in enumerate(values, 1)} if isinstance(values, list) else {}
    return {name: float(value) for name, value in flat.items() if type(value) in (int, float)}


def full_scale(reply: Reply, number: int) -> float | None:
    """The largest current of a range. If charge and discharge differ, it is the smaller."""
    numbers = _numbers(reply)
    found = []
    for pattern in {re.sub(r"\d", "#", name) for name in numbers if _RANGE_NAME.fullmatch(name[:40])}:
        names = [pattern.replace("#", str(k)) for k in range(1, _RANGES + 1)]
        if "#" in pattern and all(name in numbers for name in names):
            found.append(abs(numbers[names[number - 1]]))
    return min(found, default=None)


def max_voltage(reply: Reply) -> float | None:
    found = (value for name, value in _numbers(reply).items() if re.fullmatch(r"(?i)v(olt(age)?)?max|maxv\w*", name))
    return next(found, None)


def safety_limits(reply: Reply) -> dict[str, float] | None:
    numbers = _numbers(reply)
    return {name: numbers[name] for name in SAFETY_LIMITS} if numbers.keys() >= set(SAFETY_LIMITS) else None


def auxiliary_unit(reply: Reply, number: int) -> str:
    """The unit of an auxiliary value, counted from 1, or nothing if the tester gives none."""
    for values in reply.values():
        if isinstance(values, list) and len(values) >= number and isinstance(values[number - 1], str):
            return str(values[number - 1]).strip(" \0")
    return ""


def to_celsius(unit: str) -> tuple[float, float] | None:
    """The factor and the offset, if the unit is a temperature's. A degree sign may come in any encoding."""
    return _TO_CELSIUS.get(re.sub(r"[^A-Z]", "", unit.upper()).removeprefix("DEG"))
