"""The `run` command."""

import shutil
import sys
import textwrap
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

from bmsblocks.cli.terminal import DONE, FAILED, MISSED, notify, say, show, tell
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.running.simulation import Mode, Simulation
from bmsblocks.engine.teaching import Lesson
from bmsblocks.report.folder import RunFolder, fresh_path, to_json
from bmsblocks.report.hardware import hardware_tables
from bmsblocks.report.lesson import paragraphs, slider_table, verdict
from bmsblocks.report.progress import progress_of
from bmsblocks.report.tables import TextTable, expectation_table, metric_tables

_LINE = 100  # Characters. Longer lines are hard to read.
_compiling = partial(tell, "compiling; later runs of this diagram reuse it")


def run(
    plan: Plan,
    name: str,
    out: Path | None,
    mode: Mode,
    number: int,
    *,
    as_json: bool,
    csv: bool,
    bdf: str | None,
    arm: bool,
    strict: bool,
) -> int:
    """Run, write the folder, print the result, and return the exit status."""
    folder = RunFolder(out or fresh_path(name), plan, csv=csv, bdf=bdf)
    with redirect_stdout(sys.stderr):  # What a user's block prints must not mix with the result.
        summary, tables = _live(folder, mode, number, arm) if plan.is_live else (_simulated(folder, mode, number), [])
    notify(notice for notice in summary["notices"] if notice not in plan.notices)
    if arm and not plan.is_live:
        notify(["--arm did nothing: the diagram has no instrument, so this was a simulation"])
    reason, message = summary["ended"]["reason"], summary["ended"]["message"]
    if reason != "completed":
        tell(f"{reason}: {message}")
    failures = summary["strict_failures"] if strict else []
    for failure in failures:
        tell(f"strict: {failure}")
    if as_json:
        print(to_json({"folder": str(folder.path), **summary}), end="")
    else:
        if plan.lesson:
            _introduce(plan, plan.lesson)
        show(*tables, *metric_tables(plan, summary["metrics"]), expectation_table(plan, summary["metrics"]))
        if plan.lesson and plan.lesson.exercise:
            say(f"{verdict(plan, summary)}\n")
        say(f"{reason} after {summary['ticks']:,} ticks of {plan.dt:g} s, {summary['mode']}")
        say(f"report: {folder.path / 'report.html'}")
    return FAILED if reason in ("failed", "interrupted") else MISSED if summary["missed"] or failures else DONE


def _introduce(plan: Plan, lesson: Lesson) -> None:
    """A lesson's text, without the answer and the solution: those are folded away in the report."""
    width = min(shutil.get_terminal_size().columns, _LINE)
    opening = f"{plan.title}\n\n{plan.description}"
    parts = {"": opening, "Predict first: ": lesson.predict, "Exercise: ": lesson.exercise}
    for heading, text in parts.items():
        for paragraph in paragraphs(text and heading + text):
            say(textwrap.fill(paragraph, width, break_long_words=False, break_on_hyphens=False) + "\n")
    show(slider_table(plan))


def _strict_check(simulation: Simulation) -> dict[str, Any]:
    """The entry of `run.json` that lists what `--strict` fails on."""
    plan, blocks = simulation.plan, {lanes[0].name: lanes for lanes in simulation.blocks}
    failures = [f"the expectation on {name} was skipped" for name in plan.skipped_expectations]
    for expectation in plan.expectations:
        if (share := min(block._scored_share for block in blocks[expectation.block])) < 0.5:
            failures.append(f"the expectation on {expectation.name} rests on only {100 * share:.3g} % of its samples")
    failures += [f"{name} was unhealthy" for name, lanes in blocks.items() if any(block._unhealthy for block in lanes)]
    return {"strict_failures": failures}


def _simulated(folder: RunFolder, mode: Mode, number: int) -> dict[str, Any]:
    simulation = Simulation(folder.plan, mode, number, _compiling)
    with progress_of(folder.plan.ticks, "ticks") as report:
        return folder.record(simulation, lambda: report(simulation.tick), partial(_strict_check, simulation))


def _live(folder: RunFolder, mode: Mode, number: int, arm: bool) -> tuple[dict[str, Any], list[TextTable]]:
    from bmsblocks.cli.live_view import LiveView
    from bmsblocks.hardware_adapters.live import LiveSimulation

    simulation = LiveSimulation(folder.plan, mode, number, folder.path, arm=arm, on_compile=_compiling)
    notify(simulation.bench.forewarnings())
    with LiveView(simulation) as view:
        summary = folder.record(
            simulation, lambda: None, lambda: _strict_check(simulation) | {"hardware": simulation.summary()}
        )
    return summary, [*hardware_tables(summary["hardware"]), view.estimates("last estimate")]
