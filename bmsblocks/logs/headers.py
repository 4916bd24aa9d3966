"""Which column plays which role, from the headers alone."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from bmsblocks.logs.formats import COMMON_NAMES, EXCLUDED_WORDS, WORDS, Format, identify
from bmsblocks.logs.quantities import UNITS, known_unit
from bmsblocks.logs.request import Request

_LONGEST_HEADER = 120
_SLASHED = re.compile(r"(.+)/([^/()\[\]]*)()")
_BRACKETED = re.compile(r"(.+?)[(\[{]([^()\[\]{}]*)[)\]}](.*)")
# Tools that tidy names split mA as they would two words: current_m_a. After a symbol, as in I_m_A, m is a subscript.
_PREFIX = r"deg[\s_]?|(?<=\w{3}[\s_.-])[mMuUμ][\s_.-]"
_SUFFIXED = re.compile(rf"(.+?)[\s_.,-]+(?:in\s+)?((?:{_PREFIX})?[^\s_.,-]+)\.?|(\w{{3,}}?[a-z])(m?[A-Z][a-z]*)")
_SIGNAL = re.compile(r"[\w.]+\.\w{3,}")
# Names that are their own unit.
_UNIT_NAMES = re.compile("seconds|secs?|minutes|hours|m?amps?|volts|ah|amphr")


class Match(NamedTuple):
    """A column that may play a role. `unit` is spelled as in the header, and empty if that has none."""

    column: int
    unit: str


def tidy(header: str) -> str:
    """A header without the padding and invisible characters that editors leave."""
    visible = re.sub("[\ufeff\u200b-\u200f\u2060]", "", unicodedata.normalize("NFKC", header[:_LONGEST_HEADER]))
    return " ".join(visible.split()).strip("\"'~# ")


def key(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


@lru_cache(maxsize=4096)
def split(header: str, role: str = "") -> tuple[str, str]:
    """A header's name and unit. One that merely trails the name, as in `current_mA`, must be a unit of the role."""
    if match := _SLASHED.fullmatch(header) or _BRACKETED.fullmatch(header):
        return match[1] + match[3], match[2].strip()
    if role and _UNIT_NAMES.fullmatch(key(header)) and known_unit(role, key(header)):
        return header, key(header)
    if role and (match := _SUFFIXED.fullmatch(header)):
        name, unit = match[1] or match[3], match[2] or match[4]
        if known_unit(role, unit) and not unit.isdigit():
            return name, unit
    for word in re.finditer(r"(?<=[\s_.-])[^\W\d_]{2,}(?=[\s_.-])", header if role else ""):
        if known_unit(role, word[0]):  # As in current_mA_avg.
            return header[: word.start()] + header[word.end() :], word[0]
    return header, ""


def format_of(headers: Sequence[str]) -> Format:
    return identify(headers, [key(split(header)[0]) for header in headers])


def find_roles(headers: Sequence[str], request: Request) -> dict[str, list[Match]]:
    """The candidates for each role: the equally good ones, or for temperature all of them, the best first."""
    format = format_of(headers)
    found = {role: _named(headers, role, name) for role, name in request.columns.items()}
    for role in UNITS:
        if role in found:
            continue
        taken = {matches[0].column for matches in found.values() if matches}
        tiers = [[match for match in tier if match.column not in taken] for tier in _tiers(headers, role, format)]
        if role == "temperature":
            found[role] = list(dict.fromkeys(match for tier in tiers for match in tier))
        else:
            found[role] = next(filter(None, tiers), [])
        if role == "time":  # Beside t, T is a temperature.
            found[role] = [match for match in found[role] if headers[match.column] == "t"] or found[role]
    return found


def names_a_log(headers: Sequence[str], request: Request) -> bool:
    found = find_roles(headers, request)
    return all(found[role] for role in request.required)


def _named(headers: Sequence[str], role: str, name: str) -> list[Match]:
    """The columns that the user means by `name`: as written, else loosely, else by number from 1."""
    name = tidy(name)
    columns = (
        [k for k, header in enumerate(headers) if header == name]
        or [k for k, header in enumerate(headers) if key(name) in {key(header), key(split(header, role)[0])} - {""}]
        or [k for k in range(len(headers)) if name == str(k + 1)]
    )
    return [Match(column, split(headers[column], role)[1]) for column in columns]


def _tiers(headers: Sequence[str], role: str, format: Format) -> list[list[Match]]:
    """The columns that match each of a role's names, and last those that only mention it."""
    parts = {k: split(header, role) for k, header in enumerate(headers) if header}
    names = {Match(k, unit): name for k, (name, unit) in parts.items() if not _belongs_elsewhere(unit, role)}
    # In a run's own output, `cell.voltage` has no better claim than `gauge.voltage`.
    plain = {match: name for match, name in names.items() if not _SIGNAL.fullmatch(name)}
    # In `batt_volts` the unit is also what names the quantity.
    keys = {match: (key(name), key(name + match.unit)) for match, name in plain.items()}
    patterns = map(re.compile, (*format.names.get(role, ()), *COMMON_NAMES[role]))
    tiers = [[match for match in keys if any(map(pattern.fullmatch, keys[match]))] for pattern in patterns]
    return [*tiers, [match for match, name in names.items() if _mentions(name, role)]]


def _belongs_elsewhere(unit: str, role: str) -> bool:
    return (
        bool(unit) and not known_unit(role, unit) and any(known_unit(other, unit) for other in UNITS if unit.isascii())
    )


def _mentions(name: str, role: str) -> bool:
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]
    return (
        role in WORDS
        and any(re.fullmatch(WORDS[role], word) for word in words)
        and not any(re.fullmatch(EXCLUDED_WORDS, word) for word in words)
    )
