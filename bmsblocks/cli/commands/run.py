"""`bmsblocks run`."""

from __future__ import annotations

import shutil
import sys
import textwrap
import time
from collections import Counter
from contextlib import ExitStack, redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from bmsblocks.cli.arguments import AllowNative, Diagram, Json, Mode, Plugins, Sets, Swap
from bmsblocks.cli.commands.emulate import emulated_plan
from bmsblocks.cli.options import check_target
from bmsblocks.cli.terminal import BAD_INPUT, DONE, FAILED, MISSED, notify, say, show, tell
from bmsblocks.engine.output_files import write_text
from bmsblocks.engine.problems import Place, refuse

if TYPE_CHECKING:
    from bmsblocks.engine.plan import Plan
    from bmsblocks.report.tables import TextTable
    from bmsblocks.storage.folder import RunFolder
    from bmsblocks.studies.cases.batch import CaseBatch, RunCase
    from bmsblocks.studies.cases.results import CaseOutcome
    from bmsblocks.studies.cases.table import CaseRow
    from bmsblocks.teaching.lesson import Lesson

_LINE = 100  # Characters. Longer lines are hard to read.
_compiling = partial(tell, "compiling; later runs of this diagram reuse it")


def run(
    diagram: Diagram,
    sets: Sets = None,
    swap: Swap = None,
    plugins: Plugins = None,
    cases: Annotated[
        Path | None,
        Option(metavar="FILE.csv", help="Run each row of this table, whose columns are --set keys."),
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="The run's folder; by default a new one in runs/.")] = None,
    mode: Mode = "auto",
    number: Annotated[int, Option("--run", metavar="N", min=0, help="Use the noise of this run of a sweep.")] = 0,
    as_json: Json = False,
    csv: Annotated[bool, Option("--csv", help="Also write signals.csv.")] = False,
    strict: Annotated[
        bool, Option("--strict", help="Also fail on an unhealthy filter, or an expectation with too little evidence.")
    ] = False,
    junit: Annotated[Path | None, Option(metavar="FILE.xml", help="Also write the verdicts as JUnit XML.")] = None,
    force: Annotated[bool, Option("--force", help="Replace the --junit file if it exists.")] = False,
    bdf: Annotated[
        str | None, Option(metavar="BLOCK", help="Also write this plant in the Battery Data Format.")
    ] = None,
    allow_native: AllowNative = False,
    arm: Annotated[bool, Option("--arm", help="Let a cycler drive current. Without this, it is only read.")] = False,
    emulated: Annotated[
        str | None, Option("--emulate", metavar="PROFILE", help="Swap the block cell for a virtual instrument.")
    ] = None,
) -> None:
    """Run a diagram, and write its signals and a report."""
    from bmsblocks.cli.loading import case_opener, open_plan
    from bmsblocks.storage.folder import RunFolder, fresh_path

    name = Path(diagram).stem
    if junit:
        check_target(junit, force, (".xml",))
    if cases:
        from bmsblocks.studies.cases.batch import CaseBatch
        from bmsblocks.studies.cases.table import read_cases

        if arm or emulated is not None:
            raise refuse("cannot run instruments", "leave out --arm and --emulate", Place("--cases"))
        rows, open_case = read_cases(cases), case_opener(diagram, sets, swap, plugins, allow_native)

        def run_case(row: CaseRow, path: Path) -> tuple[RunFolder, dict[str, Any]]:
            folder = RunFolder(path, open_case(row), csv=csv, bdf=bdf)
            return folder, _simulated(folder, mode, number)

        batch = CaseBatch(diagram, rows, out or fresh_path(f"{name}-cases"), junit, strict=strict)
        raise Exit(_run_cases(batch, run_case, as_json=as_json))

    with ExitStack() as stack:
        opening = partial(open_plan, diagram, sets, plugins=plugins, allow_native=allow_native)
        plan = opening(swap) if emulated is None else stack.enter_context(emulated_plan(emulated, swap, opening))
        folder = RunFolder(out or fresh_path(name), plan, csv=csv, bdf=bdf)
        outcome = _run_once(name, folder, mode, number, as_json=as_json, arm=arm, strict=strict)
    if junit:
        from bmsblocks.studies.cases.junit import junit_xml

        junit.parent.mkdir(parents=True, exist_ok=True)
        write_text(junit, junit_xml(name, [outcome]))
    raise Exit(_exit_status(outcome))


def _exit_status(outcome: CaseOutcome) -> int:
    return {"passed": DONE, "missed": MISSED, "bad input": BAD_INPUT}.get(outcome.status, FAILED)


def _run_cases(batch: CaseBatch, run_case: RunCase, *, as_json: bool) -> int:
    """Run every case, print the table, and return the highest exit status."""
    from bmsblocks.storage.folder import to_json
    from bmsblocks.studies.cases.batch import METRICS
    from bmsblocks.studies.cases.results import text_table

    def report(number: int, outcome: CaseOutcome) -> None:
        if outcome.status == "running":
            tell(f"[{number}/{len(batch.rows)}] {outcome.name}")
        notify(outcome.notices)
        for reason in outcome.reasons:
            for line in f"{outcome.status}: {reason}".split("\n"):
                tell(line)

    with redirect_stdout(sys.stderr):
        batch.run(run_case, report)
    if as_json:
        print(to_json({"folder": str(batch.folder), **batch.summary()}), end="")
    else:
        show(text_table(batch.outcomes))
        counts = Counter(outcome.status for outcome in batch.outcomes)
        say(", ".join(f"{count:,} {status}" for status, count in counts.items()))
        say(f"table: {batch.folder / METRICS}")
    return max(map(_exit_status, batch.outcomes))


def _run_once(
    name: str, folder: RunFolder, mode: Mode, number: int, *, as_json: bool, arm: bool, strict: bool
) -> CaseOutcome:
    """Run, write the folder, and print the result."""
    from bmsblocks.report.lesson import verdict
    from bmsblocks.report.tables import expectation_table, metric_tables
    from bmsblocks.storage.folder import to_json
    from bmsblocks.studies.cases.results import CaseOutcome
    from bmsblocks.teaching.lesson import lesson_of

    plan, lesson = folder.plan, lesson_of(folder.plan)
    started = time.monotonic()
    with redirect_stdout(sys.stderr):  # What a user's block prints must not mix with the result.
        summary, tables = _live(folder, mode, number, arm) if plan.is_live else (_simulated(folder, mode, number), [])
    notify(notice for notice in summary["notices"] if notice not in plan.notices)
    if arm and not plan.is_live:
        notify(["--arm did nothing: the diagram has no instrument, so this was a simulation"])
    reason, message = summary["ended"]["reason"], summary["ended"]["message"]
    if reason != "completed":
        tell(f"{reason}: {message}")
    for failure in summary["strict_failures"] if strict else ():
        tell(f"strict: {failure}")
    if as_json:
        print(to_json({"folder": str(folder.path), **summary}), end="")
    else:
        if lesson:
            _introduce(plan, lesson)
        show(*tables, *metric_tables(plan, summary["metrics"]), expectation_table(plan, summary["metrics"]))
        if lesson and lesson.exercise:
            say(f"{verdict(plan, summary)}\n")
        say(f"{reason} after {summary['ticks']:,} ticks of {plan.dt:g} s, {summary['mode']}")
        say(f"report: {folder.path / 'report.html'}")
    outcome = CaseOutcome(name, folder=folder.path, seconds=time.monotonic() - started)
    outcome.judge(plan, summary, strict=strict)
    return outcome


def _introduce(plan: Plan, lesson: Lesson) -> None:
    """A lesson's text, without the answer and the solution: those are folded away in the report."""
    from bmsblocks.report.lesson import paragraphs, slider_table

    width = min(shutil.get_terminal_size().columns, _LINE)
    opening = f"{plan.title}\n\n{plan.description}"
    parts = {"": opening, "Predict first: ": lesson.predict, "Exercise: ": lesson.exercise}
    for heading, text in parts.items():
        for paragraph in paragraphs(text and heading + text):
            say(textwrap.fill(paragraph, width, break_long_words=False, break_on_hyphens=False) + "\n")
    show(slider_table(plan))


def _simulated(folder: RunFolder, mode: Mode, number: int) -> dict[str, Any]:
    from bmsblocks.engine.running.simulation import Simulation
    from bmsblocks.report.progress import progress_of

    simulation = Simulation(folder.plan, mode, number, _compiling)
    with progress_of(folder.plan.ticks, "ticks") as report:
        return folder.record(simulation, lambda: report(simulation.tick))


def _live(folder: RunFolder, mode: Mode, number: int, arm: bool) -> tuple[dict[str, Any], list[TextTable]]:
    from bmsblocks.cli.live_view import LiveView
    from bmsblocks.hardware_adapters.live import LiveSimulation
    from bmsblocks.report.hardware import hardware_tables

    simulation = LiveSimulation(folder.plan, mode, number, folder.path, arm=arm, on_compile=_compiling)
    notify(simulation.bench.limit_warnings())
    with LiveView(simulation) as view:
        summary = folder.record(simulation, lambda: None, lambda: {"hardware": simulation.summary()})
    return summary, [*hardware_tables(summary["hardware"]), view.estimates("last estimate")]
