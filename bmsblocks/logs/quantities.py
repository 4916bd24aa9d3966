"""The units that each column may have, and their many spellings in headers."""

import re
import unicodedata
from typing import NamedTuple

from bmsblocks.logs.log import Floats


class Unit(NamedTuple):
    """base = (value - zero) * times / over. Dividing makes 3700 mV the same float as 3.7 V."""

    spellings: str
    times: float = 1
    over: float = 1
    zero: float = 0


_CHARGE = {
    "Ah": Unit("ahr?|amp(ere)?h(ou)?rs?"),
    "mAh": Unit("mahr?", over=1e3),
    "uAh": Unit("[uμ]ah", over=1e6),
    "As": Unit("as|c|coulombs?", over=3600),
}
# Each role's first unit is the one that a log holds.
UNITS: dict[str, dict[str, Unit]] = {
    "time": {
        "s": Unit(r"s|secs?|seconds?|(d+[:.]?)?h+:m+(in)?:s+([.:,]\w+)?|hms"),
        "ms": Unit("ms(ecs?)?|millis(econds?)?", over=1e3),
        "us": Unit("[uμ]s(ecs?)?|microseconds?", over=1e6),
        "ns": Unit("ns|nanoseconds?", over=1e9),
        "min": Unit("mins?|mn|minutes?|m+(in)?:s+", 60),
        "h": Unit("h|hrs?|hours?|h+:m+(in)?", 3600),
        "d": Unit("d|days?", 86400),
    },
    "current": {
        "A": Unit("a|amps?|amperes?"),
        "mA": Unit("ma|mamps?|milliamp(ere)?s?", over=1e3),
        "uA": Unit("[uμ]a|microamp(ere)?s?", over=1e6),
        "nA": Unit("na", over=1e9),
        "kA": Unit("ka", 1e3),
    },
    "voltage": {
        "V": Unit("v|volts?|vdc"),
        "mV": Unit("mv|millivolts?", over=1e3),
        "uV": Unit("[uμ]v|microvolts?", over=1e6),
        "kV": Unit("kv", 1e3),
    },
    # A degree sign rarely survives an export, so any debris may stand for it, or for a whole ℃.
    "temperature": {
        "degC": Unit(r"(deg(rees?)?|o|[^a-z0-9]*)(c|celsius)|deg|[^a-z0-9%]+"),
        "K": Unit(r"(deg|°)?k|kelvin", zero=273.15),
        "degF": Unit(r"(deg(rees?)?|o|[^a-z0-9]*)(f|fahrenheit)", 5, 9, 32),
    },
    "soc": {"1": Unit("1|-|pu|fraction"), "%": Unit("%|pct|percent", over=100)},
    "charge": _CHARGE,
    "charge_in": _CHARGE,
    "charge_out": _CHARGE,
    "state": {},
}
DATE_ORDERS = ("day_first", "month_first")


def known_unit(role: str, text: str) -> str | None:
    """The name in UNITS of a unit as a file spells it, or None if it is no unit of this role."""
    spelled = re.sub(r"[\s_·*()\[\]]|(?<=[amuμ])[.-](?=[ahsv])|\.$", "", unicodedata.normalize("NFKC", text).lower())
    return next((name for name, unit in UNITS[role].items() if re.fullmatch(unit.spellings, spelled)), None)


def base_unit(role: str) -> str:
    return next(iter(UNITS[role]))


def to_base(values: Floats, role: str, name: str) -> Floats:
    if name == base_unit(role):
        return values
    unit = UNITS[role][name]
    return (values - unit.zero) * unit.times / unit.over
