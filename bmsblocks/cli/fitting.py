"""The `fit` command."""

from pathlib import Path
from typing import Any

from bmsblocks.cells import fitting
from bmsblocks.cells.writing import cell_yaml
from bmsblocks.cli.inspecting import Reader
from bmsblocks.cli.options import check_target, positive, writing
from bmsblocks.cli.terminal import notify, say, show, tell
from bmsblocks.engine.problems import Problems
from bmsblocks.logs import Log
from bmsblocks.report.fit_page import cell_table, fit_page, trace_table


def fit_cell(
    read: Reader,
    dynamic: list[Path],
    ocv: list[Path],
    check: list[Path],
    out: Path,
    capacity: str | None,
    force: bool,
    **options: Any,
) -> None:
    check_target(out, force, (".yaml", ".yml"))
    check_target(report := out.with_suffix(".html"), force)
    known_capacity = positive("--capacity", capacity, "Ah")

    problems = Problems()
    logs: dict[Path, Log] = {}
    for path in dict.fromkeys([*ocv, *dynamic, *check]):
        with problems.gather():
            logs[path] = read(path)
    problems.raise_any()
    repairs = [f"{path.name}: {repair}" for path, log in logs.items() for repair in log.repairs]
    notify(repairs)

    groups = ([logs[path] for path in dict.fromkeys(paths)] for paths in (dynamic, ocv, check))
    result = fitting.fit(*groups, capacity=known_capacity, progress=tell, **options)
    with writing(out) as draft:
        draft.write_text(cell_yaml(result.cell), encoding="utf-8")
    with writing(report) as draft:
        draft.write_text(fit_page(result, repairs), encoding="utf-8")
    notify(result.notices)
    show(cell_table(result.cell), trace_table(result))
    say(f"cell: {out}\nreport: {report}")
