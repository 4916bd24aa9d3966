"""Quantities such as `5 mV`. A table covers the everyday units; Pint is loaded only for the rest."""

import math
import re
import unicodedata
from decimal import Decimal
from functools import cache
from typing import Any

from bmsblocks.engine.problems import refuse

_PREFIXES = {"": "1", "k": "1e3", "m": "1e-3", "u": "1e-6", "μ": "1e-6", "n": "1e-9"}
_SYMBOLS = {"Ohm": "ohm", "ohms": "ohm", "Ohms": "ohm", "Ω": "ohm", "amps": "A", "Amps": "A", "Ahr": "Ah"} | {
    symbol: symbol for symbol in ("s", "A", "V", "ohm", "F", "Ah", "W", "Wh", "Hz")
}
_EVERYDAY: dict[str, tuple[Decimal, str]] = {
    prefix + symbol: (Decimal(factor), unit)
    for prefix, factor in _PREFIXES.items()
    for symbol, unit in _SYMBOLS.items()
} | {
    "min": (Decimal(60), "s"),
    "h": (Decimal(3600), "s"),
    "d": (Decimal(86400), "s"),
    "%": (Decimal("0.01"), "1"),
    "1": (Decimal(1), "1"),
}
# Each scale's reading at 0 degC, and the size of its degree in kelvin.
_TEMPERATURES = {"degC": (0, 1), "°C": (0, 1), "C": (0, 1), "K": (273.15, 1), "degF": (32, 5 / 9), "°F": (32, 5 / 9)}
_PORT_UNITS = ("1", "s", "A", "V", "ohm", "F", "Ah", "W", "Wh", "Hz")

_QUANTITY = re.compile(r"([-+]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.ASCII | re.DOTALL)
# Pint evaluates arithmetic, so it sees only products of names with one-digit powers.
_FACTOR = r"(?:[^\W\d]|[%°])+(?:(?:\^|\*\*)-?\d)?"
_UNIT = re.compile(rf"(?:1?\s*/\s*)?{_FACTOR}(?:(?:\s*[*/·]\s*|\s+){_FACTOR}){{0,5}}")


def split(text: str) -> tuple[float, str]:
    """The number and the unit, which may be empty, of a quantity. Spellings with two readings are refused."""
    text = text.strip().replace("−", "-")
    match = _QUANTITY.fullmatch(text) if len(text) < 200 else None
    if not match:
        hint = "write null to leave it unset" if text.lower() == "none" else _number_hint(text)
        raise refuse(f"{text[:40]!r} is not a number", hint or "write a number, with a unit if you like: 0.005 or 5 mV")
    digits, unit = match[1], unicodedata.normalize("NFKC", match[2]).strip()
    unit = re.sub(r"^(?:(?:[°o]|deg(?:rees?)?)[ _]?([CF])|[cC]elsius)$", lambda found: f"deg{found[1] or 'C'}", unit)
    if re.match(r"[-+]?0\d", digits):
        raise refuse(f"{text!r} has a leading zero, which YAML can read as octal", "drop the leading zero")
    if re.match(r":\d", unit):
        raise refuse(f"{text!r} could be hours and minutes, or minutes and seconds", "use one unit: 90 s or 90 min")
    if re.match(r",\d", unit):
        raise refuse(f"{text!r} has a comma in the number", "use a decimal point and no thousands separator")
    if hint := _number_hint(unit):
        raise refuse(f"{text!r} is not a number with a unit", hint)
    if unit.startswith("M") and unit[1:] in _SYMBOLS and not unit.endswith(("W", "Wh", "Hz")):
        hint = f"write m{unit[1:]}; or if you do mean mega, write the power of ten: 1e6 {unit[1:]}"
        raise refuse(f"{unit} is a billion times m{unit[1:]}", hint)
    if not math.isfinite(number := float(digits)):
        raise refuse(f"{text!r} is too large", "give a finite number")
    return number, unit


def _number_hint(text: str) -> str:
    """The hint for what other formats allow in a number."""
    if "$" in text:
        return "write $name as the whole value: a diagram does no arithmetic"
    if "#" in text:
        return "put a space before the # of a comment"
    if re.match(r"[-+*/]\s*[\d.]|(?:d|h|min)?\s*\d+\s*[^\W\d]*$", text):
        return "write one number and one unit, such as 90 min: a diagram does no arithmetic"
    return ""


def convert(number: float, unit: str, target: str, *, difference: bool = False) -> float:
    """Express `number` `unit` in `target`. As a `difference`, 1 K is 1 degC."""
    if not math.isfinite(converted := _converted(number, unit, target, difference)):
        raise refuse(f"{number:g} {unit} is too large", "give a finite number")
    return converted


def _converted(number: float, unit: str, target: str, difference: bool) -> float:
    if not unit or unit == target:
        return number
    if target in _TEMPERATURES and unit in _TEMPERATURES:
        (zero, degree), (target_zero, target_degree) = _TEMPERATURES[unit], _TEMPERATURES[target]
        scale = degree / target_degree
        return number * scale if difference else (number - zero) * scale + target_zero
    if unit in _EVERYDAY and target in _PORT_UNITS:
        factor, found = _EVERYDAY[unit]
        if found == target:
            return float(Decimal(repr(number)) * factor)  # Decimal makes 5 mV the same float as 0.005.
    elif difference or target not in _TEMPERATURES:
        given, wanted = _pint(unit), _pint(target)
        if given.dimensionality == wanted.dimensionality:
            return number * float(given.to(wanted.units).magnitude)
    expected = "a plain number or a percentage" if target == "1" else f"a value in {target}"
    meant = [known for known, (_, base) in _EVERYDAY.items() if base == target and known.lower() == unit.lower()]
    hint = f"did you mean {meant[0]}?" if meant else "correct the unit"
    if (unit, target) == ("Hz", "s") and number > 0:
        hint = f"give the period: {1 / number:g} s"
    raise refuse(f"expected {expected}, but got {number:g} {unit}", hint)


def parse(text: str, target: str, *, difference: bool = False) -> float:
    """The value of a quantity such as `5 mV` in the unit `target`, which a bare number is taken to have."""
    return convert(*split(text), target, difference=difference)


def port_unit(unit: str) -> str:
    """The unit in which a wire carries quantities like `unit`: V for mV."""
    if unit in _EVERYDAY:
        return _EVERYDAY[unit][1]
    if unit == "C":
        raise refuse("C could be a C-rate, coulombs or degrees", "write A, Ah or degC")
    return "degC" if unit in _TEMPERATURES else _named(_pint(unit))[1]


def product(first: str, second: str) -> tuple[float, str]:
    """The factor and the port unit of a product of two units: mohm times A is 0.001 V."""
    return _named(_pint(first) * _pint(second))


def _named(quantity: Any) -> tuple[float, str]:
    for unit in _PORT_UNITS:
        if quantity.dimensionality == _pint(unit).dimensionality:
            return float(quantity.to(_pint(unit).units).magnitude), unit
    base = quantity.to_base_units()
    return float(base.magnitude), "degC" if base.units == _pint("K").units else f"{base.units:~C}"


@cache
def _pint(unit: str) -> Any:
    """One `unit` as a Pint quantity. Degrees count as differences, as they do in J/degC."""
    if unit == "1":
        return _registry().Quantity(1.0)
    if _UNIT.fullmatch(unit):
        spelled = re.sub(r"degC|°C", "K", unit).replace("Ohm", "ohm").replace("%", "percent")
        try:
            quantity = _registry().Quantity(1.0, re.sub(r"^\s*/", "1/", spelled))
            if (0.0 * quantity).to_base_units().magnitude == 0:  # A factor cannot convert decibels or Fahrenheit.
                return quantity
        except Exception:  # Pint's parser raises half a dozen unrelated types.
            pass
    near = [known for known in _EVERYDAY if known.lower() == unit.lower()]
    hint = f"did you mean {near[0]}?" if near else "use a unit such as s, min, h, mA, mV, mohm, F, Ah, degC or %"
    raise refuse(f"unknown unit {unit!r}", hint)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
