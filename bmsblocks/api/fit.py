"""Fitting a cell to logs."""

import logging
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from bmsblocks import logs
from bmsblocks.api.logs import with_home
from bmsblocks.cells import fitting
from bmsblocks.cells.cell import Cell
from bmsblocks.engine.fields import Field, Param
from bmsblocks.engine.problems import InputError, Place, Problem, Problems
from bmsblocks.engine.reading.document import from_python
from bmsblocks.engine.reading.values import Record
from bmsblocks.logs import Log, LogSource

OcvForm = Literal["table", "combined3", "logarithmic"]
Resistances = Literal["auto", "constant", "table"]


def fit(
    dynamic: "LogSource | Sequence[LogSource]",
    ocv: "LogSource | Sequence[LogSource] | None" = None,
    *,
    check: "LogSource | Sequence[LogSource] | None" = None,
    capacity: float | str | None = None,
    rc_pairs: int | None = None,
    ocv_form: OcvForm = "table",
    resistances: Resistances = "auto",
    hysteresis: bool | None = None,
    name: str = "",
) -> Cell:
    """Fit a cell to drive cycles or pulse tests (`dynamic`) and, if there is one, a slow test (`ocv`).

    Each takes a path, a DataFrame or an open file, or a list of them. `check` logs only validate the result. The other
    keywords are the options of the command `fit`. Repairs and notices are warnings on the logger `bmsblocks`, and each
    log's error is in the cell's `provenance`. Raises InputError.
    """
    given = {"capacity": capacity, "rc_pairs": rc_pairs, "ocv_form": ocv_form, "resistances": resistances}
    options = _Options.checked(given | {"hysteresis": hysteresis, "name": name})
    logger = logging.getLogger("bmsblocks")
    found = read_logs(logs.read, _listed(dynamic), _listed(ocv), _listed(check), options.pop("capacity"))
    for repair in found.repairs:
        logger.warning("%s", repair)
    try:
        result = found.fit(**options)
    except InputError as error:
        raise InputError(*map(_with_keywords, error.problems)) from None
    for notice in result.notices:
        logger.warning("%s", _without_dashes(notice))
    return result.cell


@dataclass(frozen=True)
class FitInput:
    """The logs for a fit, from files or from the tests of a simulated plant."""

    dynamic: list[Log]
    ocv: list[Log]
    check: list[Log]
    capacity: float | None
    repairs: list[str] = field(default_factory=list)
    provenance: dict[str, str] = field(default_factory=dict)

    def fit(self, **options: Any) -> fitting.Fit:
        result = fitting.fit(self.dynamic, self.ocv, self.check, capacity=self.capacity, **options)
        provenance = self.provenance | (result.cell.provenance or {})
        return replace(result, cell=Cell(**vars(result.cell) | {"provenance": provenance}))


def read_logs(
    read: Callable[..., Log], dynamic: Sequence[Any], ocv: Sequence[Any], check: Sequence[Any], capacity: float | None
) -> FitInput:
    """Read each source once, and report the errors of all together."""
    problems = Problems()
    found: dict[object, Log] = {}
    for role, sources in {"ocv": ocv, "dynamic": dynamic, "check": check}.items():
        for index, source in enumerate(sources):
            if _key(source) not in found:
                with problems.gather():
                    found[_key(source)] = read(source, name=f"{role}[{index}]")
    problems.raise_any()
    repairs = [f"{log.path.name}: {repair}" for log in found.values() for repair in log.repairs]
    fitted, slow, checked = ([found[key] for key in dict.fromkeys(map(_key, each))] for each in (dynamic, ocv, check))
    return FitInput(fitted, slow, checked, capacity, repairs)


def _key(source: Any) -> object:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else id(source)


def _listed(value: Any) -> list[LogSource]:
    """A generator, such as that of `Path.glob`, counts as a list. An open file does not, though it is one of lines."""
    is_many = isinstance(value, list | tuple | Iterator) and not hasattr(value, "read")
    return [with_home(source) for source in (value if is_many else [] if value is None else [value])]


class _Options(Record):
    capacity: float | None = Param("Ah", default=None, gt=0)
    rc_pairs: int | None = Param(default=None)
    ocv_form: OcvForm = Param(default="table")
    resistances: Resistances = Param(default="auto")
    hysteresis: bool | None = Param(default=None)
    name: str = Param(default="")

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        return vars(cls.read(from_python(given, "fit"), Field("param")))


def _without_dashes(text: str) -> str:
    """The fit's messages name the command's options. Here they name the keywords."""
    return re.sub(r"(?<!\S)--(dynamic|ocv|check|capacity|rc-pairs)\b", lambda flag: flag[1].replace("-", "_"), text)


def _with_keywords(problem: Problem) -> Problem:
    return replace(problem, place=Place(_without_dashes(problem.place.source)), mend=_without_dashes(problem.mend))
