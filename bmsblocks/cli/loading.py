"""Loading what the options name: diagrams, logs and shipped files."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bmsblocks import logs
from bmsblocks.api.diagram import Diagram, Source, catalog, find_diagram, load, plan_of, shipped_diagrams
from bmsblocks.cells.cell import shipped_cells
from bmsblocks.cli.options import pairs, positive
from bmsblocks.cli.terminal import notify
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import InputError, Place, Problems, refuse
from bmsblocks.engine.reading.document import Node, from_file, from_option
from bmsblocks.studies.cases.table import CaseRow

LogReader = Callable[..., logs.Log]


def open_diagram(
    diagram: str, sets: list[str] | None, swap: Source | None, plugins: list[Path] | None, allow_native: bool = False
) -> Diagram:
    opened = load(diagram, set=_changes(sets), swap=swap, plugins=plugins or (), allow_native=allow_native)
    notify(plan_of(opened).notices)
    return opened


def open_plan(
    diagram: str, sets: list[str] | None, swap: Source | None, plugins: list[Path] | None, allow_native: bool = False
) -> Plan:
    return plan_of(open_diagram(diagram, sets, swap, plugins, allow_native))


def case_opener(
    diagram: str, sets: list[str] | None, swap: Path | None, plugins: list[Path] | None, allow_native: bool
) -> Callable[[CaseRow], Plan]:
    """What opens the diagram with a row's settings on top of the options. Errors in the options come at once."""
    changes, blocks = _changes(sets), list(catalog(plugins or ()).values())
    problems = Problems()
    for file in (find_diagram(diagram), *([swap.expanduser()] if swap else [])):
        from_file(file, problems)
    problems.raise_any()

    def open_case(row: CaseRow) -> Plan:
        own = row.changes()
        merged = {key: value for key, value in changes.items() if key not in own} | own
        plan = plan_of(load(diagram, set=merged, swap=row.swap or swap, plugins=blocks, allow_native=allow_native))
        if plan.is_live:
            raise refuse("has an instrument", "run this case by itself", Place(str(row.table), row.line))
        return plan

    return open_case


def _changes(sets: list[str] | None) -> dict[str, Node]:
    return {key: from_option(value, f"--set {key}") for key, value in pairs("--set", sets).items()}


def shipped_files() -> dict[str, Path]:
    return shipped_diagrams() | shipped_cells()


def log_reader(
    columns: list[str] | None, units: list[str] | None, sign: logs.Sign, max_gap: str | None, plugins: list[Path] | None
) -> LogReader:
    if plugins:
        catalog(plugins)  # Loading a plugin registers its log formats.
    gap = positive("--max-gap", max_gap, "s")
    return partial(_read, columns=pairs("--column", columns), units=pairs("--unit", units), sign=sign, max_gap=gap)


def _read(path: Path, **options: Any) -> logs.Log:
    """The reader's hints name the keywords of `read_log`. Here they name the command's options."""
    try:
        log = logs.read(path, **options)
    except InputError as error:
        raise InputError(*(replace(problem, mend=_with_flags(problem.mend)) for problem in error.problems)) from None
    return replace(log, repairs=[_with_flags(repair) for repair in log.repairs])


def _with_flags(sentence: str) -> str:
    # Not `part`: of the commands that share this reader, only `inspect` has that option.
    return re.sub(r"(?:(?<=\bset )|(?<=set columns or ))(?:(column|unit)s|(sign))\b", r"--\1\2", sentence)
