"""What the caller asked for, checked once and handed to every stage of reading."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal, get_args

from bmsblocks.engine.problems import refuse, suggest
from bmsblocks.logs.notes import Notes
from bmsblocks.logs.quantities import DATE_ORDERS, UNITS, known_unit

Sign = Literal["auto", "charge_positive", "discharge_positive"]


@dataclass(frozen=True)
class Request:
    """The options of one read, and the notes that it gathers."""

    columns: Mapping[str, str]
    units: Mapping[str, str]
    sign: Sign = "auto"
    part: str | None = None
    max_gap: float | None = None
    profile: bool = False
    guesses: Notes = field(default_factory=Notes)
    repairs: Notes = field(default_factory=Notes)
    formats_used: list[type] = field(default_factory=list)
    """The `LogFormat` classes that have read a file."""

    def __post_init__(self) -> None:
        if self.sign not in get_args(Sign):
            raise refuse(f"unknown sign {self.sign!r}", "set sign to charge_positive or discharge_positive")
        if self.max_gap is not None and not (isinstance(self.max_gap, Real) and self.max_gap > 0):
            raise refuse(f"max_gap is {self.max_gap!r}", "set max_gap to a positive number of seconds")
        for role in (*self.columns, *self.units):
            if role not in UNITS:
                raise refuse(f"a log has no column role {role!r}", suggest(role, UNITS))
        for role, unit in self.units.items():
            if known_unit(role, unit) is None and not (role == "time" and unit in DATE_ORDERS):
                raise refuse(f"{unit!r} is no unit of {role}", suggest(unit, UNITS[role]))

    @property
    def has_options(self) -> bool:
        return bool(self.columns or self.units or self.sign != "auto" or self.part or self.max_gap or self.profile)

    @property
    def required(self) -> tuple[str, ...]:
        """The roles without which a table is no log."""
        return ("time", "current") if self.profile else ("time", "current", "voltage")


def as_text(option: str, given: object) -> dict[str, str]:
    """A mapping option with its keys and values as text, since YAML reads a column called 3 as a number."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise refuse(f"{option} is not a mapping", f"set {option} for each role, such as current=...")
    return {str(role): str(value) for role, value in given.items()}
