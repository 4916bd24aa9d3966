"""The `sweep` command."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

from bmsblocks.api.diagram import Diagram
from bmsblocks.cli.options import pairs
from bmsblocks.cli.terminal import DONE, FAILED, MISSED, notify, say, show, tell
from bmsblocks.engine.problems import Place, refuse
from bmsblocks.engine.reading.document import Node, from_option
from bmsblocks.engine.running.simulation import Mode
from bmsblocks.report.folder import to_json
from bmsblocks.studies.sweeps.draws import read_draw
from bmsblocks.studies.sweeps.ensemble import run_sweep
from bmsblocks.studies.sweeps.grid import read_axis
from bmsblocks.studies.sweeps.study import Parallelism


def sweep(
    diagram: Diagram,
    runs: int,
    vary: list[str],
    draw: list[str],
    out: Path,
    mode: Mode,
    means: Parallelism,
    *,
    as_json: bool,
) -> int:
    """Run, write the folder, print the tables, and return the exit status."""
    axes = [read_axis(key, listed(text, f"--vary {key}")) for key, text in _once("--vary", vary).items()]
    draws = [read_draw(key, text, Place(f"--draw {key}")) for key, text in _once("--draw", draw).items()]
    with redirect_stdout(sys.stderr):  # What a user's block prints must not mix with the result.
        ensemble = run_sweep(diagram, runs, axes, draws, out, mode, means)
    study, summary = ensemble._study, ensemble._summary
    notify(notice for notice in ensemble.notices if notice not in diagram._plan.notices)
    total, failed, missed = (sum(case[key] for case in summary["cases"]) for key in ("runs", "failed", "missed"))
    if (reason := summary["ended"]["reason"]) != "completed":
        tell(f"{reason}: {summary['ended']['message']}; to go on, repeat the command with --out {out}")
    elif failed:
        tell(f"{failed:,} of {total:,} runs failed")
    if as_json:
        print(to_json({"folder": str(out), **summary}), end="")
    else:
        for heading, table in ensemble._tables.items():
            say(heading)
            show(table)
        say(f"{total:,} runs, {study.mode}" + f"; {study.resumed:,} were finished before" * bool(study.resumed))
        say(f"report: {out / 'report.html'}")
    return FAILED if reason != "completed" or failed == total else MISSED if missed else DONE


def listed(text: str, source: str) -> Node:
    """Values parted by commas, each as `--set` reads it. A comma within brackets or quotes parts nothing."""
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
