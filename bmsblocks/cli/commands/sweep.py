"""`bmsblocks sweep`."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from bmsblocks.cli.arguments import AllowNative, Diagram, Json, Mode, Plugins, Sets, Swap, Workers
from bmsblocks.cli.options import pairs
from bmsblocks.cli.terminal import DONE, FAILED, MISSED, notify, say, show, tell
from bmsblocks.engine.problems import Place, refuse

if TYPE_CHECKING:
    from bmsblocks.engine.reading.document import Node

Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")]


def sweep(
    diagram: Diagram,
    runs: Annotated[int, Option(metavar="N", help="Runs of each case, each with its own noise.")] = 100,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=V1,V2", help="Go through these values. Repeat for a grid.")
    ] = None,
    draw: Annotated[
        list[str] | None, Option(metavar="KEY=DIST", help='Draw a value for each run: cell.r0="normal(30 mohm, 5 %)".')
    ] = None,
    sets: Sets = None,
    swap: Swap = None,
    plugins: Plugins = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="The sweep's folder. Name it again to go on.")] = None,
    mode: Mode = "auto",
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    allow_native: AllowNative = False,
) -> None:
    """Run a diagram many times over a grid, and report the ensemble."""
    from bmsblocks.api.diagram import plan_of
    from bmsblocks.cli.loading import open_diagram
    from bmsblocks.storage.folder import fresh_path, to_json
    from bmsblocks.studies.sweeps.draws import read_draw
    from bmsblocks.studies.sweeps.ensemble import run_sweep
    from bmsblocks.studies.sweeps.grid import read_axis
    from bmsblocks.studies.sweeps.study import Parallelism

    opened = open_diagram(diagram, sets, swap, plugins, allow_native)
    out = out or fresh_path(f"{Path(diagram).stem}-sweep")
    axes = [read_axis(key, _listed(text, f"--vary {key}")) for key, text in _once("--vary", vary or []).items()]
    draws = [read_draw(key, text, Place(f"--draw {key}")) for key, text in _once("--draw", draw or []).items()]
    with redirect_stdout(sys.stderr):  # What a user's block prints must not mix with the result.
        results = run_sweep(opened, runs, axes, draws, out, mode, Parallelism(workers, scheduler))
    study, summary = results.study, results.summary
    notify(notice for notice in summary["notices"] if notice not in plan_of(opened).notices)
    total, failed, missed = (sum(case[key] for case in summary["cases"]) for key in ("runs", "failed", "missed"))
    if (reason := summary["ended"]["reason"]) != "completed":
        tell(f"{reason}: {summary['ended']['message']}; to go on, repeat the command with --out {out}")
    elif failed:
        tell(f"{failed:,} of {total:,} runs failed")
    if as_json:
        print(to_json({"folder": str(out), **summary}), end="")
    else:
        for heading, table in results.tables.items():
            say(heading)
            show(table)
        say(f"{total:,} runs, {study.mode}" + f"; {study.resumed:,} were finished before" * bool(study.resumed))
        say(f"report: {out / 'report.html'}")
    raise Exit(FAILED if reason != "completed" or failed == total else MISSED if missed else DONE)


def _listed(text: str, source: str) -> Node:
    """Values separated by commas, each as `--set` reads it. A comma within brackets or quotes does not separate."""
    from bmsblocks.engine.reading.document import Node, from_option

    items, depth, quote = [""], 0, ""
    for char in text:
        if quote or (char in "\"'" and items[-1].strip()[-1:] in ("", "[", "{", ",", ":")):
            quote = "" if char == quote else quote or char
        else:
            depth += (char in "[{") - (char in "]}")
        if char == "," and depth <= 0 and not quote:
            items.append("")
        else:
            items[-1] += char
    if not all(map(str.strip, items)):
        raise refuse("a value is empty", "remove the spare comma, or write null", Place(source))
    return Node([from_option(item, source) for item in items], Place(source), Path.cwd())


def _once(flag: str, given: list[str]) -> dict[str, str]:
    if len(found := pairs(flag, given)) < len(given):
        raise refuse("a key is given twice", "give each key once, with all its values", Place(flag))
    return found
