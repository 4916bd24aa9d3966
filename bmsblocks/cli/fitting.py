"""The `fit` command."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bmsblocks.cells import fitting
from bmsblocks.cells.cell import Cell
from bmsblocks.cells.writing import cell_yaml
from bmsblocks.cli.inspecting import Reader
from bmsblocks.cli.options import check_target, positive, writing
from bmsblocks.cli.terminal import notify, say, show, tell
from bmsblocks.engine.problems import Place, Problems, refuse
from bmsblocks.logs import Log
from bmsblocks.report.fit_page import cell_table, fit_page, trace_table


@dataclass(frozen=True)
class Evidence:
    dynamic: list[Log]
    ocv: list[Log]
    check: list[Log]
    capacity: float | None
    repairs: list[str] = field(default_factory=list)
    provenance: dict[str, str] = field(default_factory=dict)


Source = Callable[[float | None], Evidence]
"""Gets the logs, given --capacity. It is called only once the files to write are known to be free."""


def refuse_any(given: dict[str, Any], cause: str, mend: str) -> None:
    for flag in (flag for flag in given if given[flag]):
        raise refuse(cause, mend, Place(flag))


def from_files(read: Reader, dynamic: list[Path], ocv: list[Path], check: list[Path]) -> Source:
    if not dynamic:
        raise refuse("there is nothing to fit", "give a log with --dynamic, or a diagram with --plant")

    def evidence(capacity: float | None) -> Evidence:
        problems = Problems()
        logs: dict[Path, Log] = {}
        for path in dict.fromkeys([*ocv, *dynamic, *check]):
            with problems.gather():
                logs[path] = read(path)
        problems.raise_any()
        repairs = [f"{path.name}: {repair}" for path, log in logs.items() for repair in log.repairs]
        fitted, slow, held_back = ([logs[path] for path in dict.fromkeys(paths)] for paths in (dynamic, ocv, check))
        return Evidence(fitted, slow, held_back, capacity, repairs)

    return evidence


def from_plant(
    diagram: str,
    sets: list[str] | None,
    swap: Path | None,
    plugins: list[Path] | None,
    allow_native: bool,
    block: str | None,
    v_min: str | None,
    v_max: str | None,
) -> Source:
    from bmsblocks.cli.diagrams import open_diagram
    from bmsblocks.studies.characterising import characterise
    from bmsblocks.studies.stand import VoltageLimits

    limits = VoltageLimits(positive("--v-min", v_min, "V") or -math.inf, positive("--v-max", v_max, "V") or math.inf)
    if limits.v_min >= limits.v_max:
        raise refuse("is not below --v-max", "swap them", Place("--v-min"))
    opened, name = open_diagram(diagram, sets, swap, plugins, allow_native), block or "cell"

    def evidence(capacity: float | None) -> Evidence:
        tests = characterise(opened, name, limits, capacity, tell)
        notify(notice for notice in tests.notices if notice.replace("plant", name, 1) not in opened._plan.notices)
        origin = ", ".join([f"the block {name} of the diagram {Path(diagram).name}", *opened._plan.changed])
        return Evidence(
            [tests.pulses, tests.drive], [tests.slow], [tests.check], tests.capacity, provenance={"plant": origin}
        )

    return evidence


def fit_cell(source: Source, out: Path, capacity: str | None, force: bool, **options: Any) -> None:
    check_target(out, force, (".yaml", ".yml"))
    check_target(report := out.with_suffix(".html"), force)
    found = source(positive("--capacity", capacity, "Ah"))
    notify(found.repairs)

    result = fitting.fit(found.dynamic, found.ocv, found.check, capacity=found.capacity, progress=tell, **options)
    provenance = found.provenance | (result.cell.provenance or {})
    result = replace(result, cell=Cell(**vars(result.cell) | {"provenance": provenance}))
    with writing(out) as draft:
        draft.write_text(cell_yaml(result.cell), encoding="utf-8")
    with writing(report) as draft:
        draft.write_text(fit_page(result, found.repairs), encoding="utf-8")
    notify(result.notices)
    show(cell_table(result.cell), trace_table(result))
    say(f"cell: {out}\nreport: {report}")
