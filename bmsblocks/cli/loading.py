"""Loading what the options name: diagrams, logs and shipped files."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bmsblocks import logs
from bmsblocks.api.diagram import Diagram, Source, catalog, load, plan_of, shipped_diagrams
from bmsblocks.cells.cell import shipped_cells
from bmsblocks.cli.options import pairs, positive
from bmsblocks.cli.terminal import notify
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import InputError
from bmsblocks.engine.reading.document import from_option

LogReader = Callable[..., logs.Log]


def open_diagram(
    diagram: str, sets: list[str] | None, swap: Source | None, plugins: list[Path] | None, allow_native: bool = False
) -> Diagram:
    changes = {key: from_option(value, f"--set {key}") for key, value in pairs("--set", sets).items()}
    opened = load(diagram, set=changes, swap=swap, plugins=plugins or (), allow_native=allow_native)
    notify(plan_of(opened).notices)
    return opened


def open_plan(
    diagram: str, sets: list[str] | None, swap: Source | None, plugins: list[Path] | None, allow_native: bool = False
) -> Plan:
    return plan_of(open_diagram(diagram, sets, swap, plugins, allow_native))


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
