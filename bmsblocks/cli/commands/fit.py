"""`bmsblocks fit`."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from bmsblocks.cli.arguments import AllowNative, Columns, Force, MaxGap, Plugins, Sets, Sign, Swap, Units
from bmsblocks.cli.options import check_target, positive
from bmsblocks.cli.terminal import notify, say, show, tell
from bmsblocks.engine.output_files import writing
from bmsblocks.engine.problems import Place, refuse

if TYPE_CHECKING:
    from bmsblocks.api.fit import FitInput
    from bmsblocks.cli.loading import LogReader


def fit(
    out: Annotated[Path, Option(metavar="CELL.yaml", help="The cell file. Its report goes beside it, as .html.")],
    dynamic: Annotated[
        list[Path] | None, Option(metavar="LOG", help="A drive cycle or a pulse test. Repeat for more.")
    ] = None,
    ocv: Annotated[list[Path] | None, Option(metavar="LOG", help="A slow discharge and charge, about C/20.")] = None,
    check: Annotated[list[Path] | None, Option(metavar="LOG", help="A log to validate on, and not fit to.")] = None,
    capacity: Annotated[str | None, Option(metavar="AH", help="The capacity, if there is no slow test.")] = None,
    rc_pairs: Annotated[int | None, Option(metavar="N", help="How many RC pairs; chosen from the data.")] = None,
    ocv_form: Annotated[Literal["table", "combined3", "logarithmic"], Option(help="The OCV curve's form.")] = "table",
    resistances: Annotated[
        Literal["auto", "constant", "table"], Option(help="Tables are over SOC and temperature.")
    ] = "auto",
    hysteresis: Annotated[bool | None, Option(help="Whether to model hysteresis; chosen from the data.")] = None,
    name: Annotated[str, Option(metavar="TEXT", help="What the cell is.")] = "",
    columns: Columns = None,
    units: Units = None,
    sign: Sign = "auto",
    max_gap: MaxGap = None,
    plant: Annotated[str | None, Option(metavar="DIAGRAM", help="In place of logs, test this diagram's cell.")] = None,
    block: Annotated[str | None, Option(metavar="NAME", help="The plant's block, if it is not called cell.")] = None,
    v_min: Annotated[str | None, Option(metavar="V", help="The voltage at which the plant is empty.")] = None,
    v_max: Annotated[str | None, Option(metavar="V", help="The voltage at which the plant is full.")] = None,
    sets: Sets = None,
    swap: Swap = None,
    plugins: Plugins = None,
    allow_native: AllowNative = False,
    force: Force = False,
) -> None:
    """Fit a cell to logs or to a simulated plant, and write its cell file and a report."""
    from bmsblocks.cli.loading import log_reader

    options = {"rc_pairs": rc_pairs, "ocv_form": ocv_form, "resistances": resistances, "hysteresis": hysteresis}
    if plant is None:
        for_plants = {"--block": block, "--v-min": v_min, "--v-max": v_max, "--set": sets, "--swap": swap}
        refuse_any(for_plants, "is only for a plant", "add --plant, or leave it out")
        source = from_files(log_reader(columns, units, sign, max_gap, plugins), dynamic or [], ocv or [], check or [])
    else:
        for_logs = {"--dynamic": dynamic, "--ocv": ocv, "--check": check, "--column": columns, "--unit": units}
        refuse_any(for_logs | {"--max-gap": max_gap}, "is for logs", "give either logs or --plant")
        source = from_plant(plant, sets, swap, plugins, allow_native, block, v_min, v_max)
    fit_cell(source, out, capacity, force, name=name or out.stem, **options)


Source = Callable[[float | None], "FitInput"]
"""Gets the logs, given --capacity. It is called only once the files to write are known to be free."""


def refuse_any(given: dict[str, Any], cause: str, hint: str) -> None:
    for flag in (flag for flag in given if given[flag]):
        raise refuse(cause, hint, Place(flag))


def from_files(read: LogReader, dynamic: list[Path], ocv: list[Path], check: list[Path]) -> Source:
    from bmsblocks.api.fit import read_logs

    if not dynamic:
        raise refuse("there is nothing to fit", "give a log with --dynamic, or a diagram with --plant")
    return partial(read_logs, read, dynamic, ocv, check)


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
    from bmsblocks.api.diagram import plan_of
    from bmsblocks.api.fit import FitInput
    from bmsblocks.cli.loading import open_diagram
    from bmsblocks.studies.characterising import characterise
    from bmsblocks.studies.stand import VoltageLimits

    limits = VoltageLimits(positive("--v-min", v_min, "V") or -math.inf, positive("--v-max", v_max, "V") or math.inf)
    if limits.v_min >= limits.v_max:
        raise refuse("is not below --v-max", "swap them", Place("--v-min"))
    opened, name = open_diagram(diagram, sets, swap, plugins, allow_native), block or "cell"

    def run_tests(capacity: float | None) -> FitInput:
        tests = characterise(opened, name, limits, capacity, tell)
        notify(notice for notice in tests.notices if notice.replace("plant", name, 1) not in plan_of(opened).notices)
        origin = ", ".join([f"the block {name} of the diagram {Path(diagram).name}", *plan_of(opened).changed])
        return FitInput(
            [tests.pulses, tests.drive], [tests.slow], [tests.check], tests.capacity, provenance={"plant": origin}
        )

    return run_tests


def fit_cell(source: Source, out: Path, capacity: str | None, force: bool, **options: Any) -> None:
    from bmsblocks.report.fit_page import cell_table, fit_page, trace_table

    check_target(out, force, (".yaml", ".yml"))
    check_target(report := out.with_suffix(".html"), force)
    found = source(positive("--capacity", capacity, "Ah"))
    notify(found.repairs)

    result = found.fit(progress=tell, **options)
    result.cell.save(out)
    with writing(report) as draft:
        draft.write_text(fit_page(result, found.repairs), encoding="utf-8")
    notify(result.notices)
    show(cell_table(result.cell), trace_table(result))
    say(f"cell: {out}\nreport: {report}")
