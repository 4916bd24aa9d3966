"""The `compare` command."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

from bmsblocks.api.diagram import Diagram
from bmsblocks.api.run import RunError
from bmsblocks.cli.terminal import DONE, FAILED, notify, say, show, tell
from bmsblocks.engine.problems import Place, refuse
from bmsblocks.engine.reading.document import Node, from_option
from bmsblocks.engine.running.simulation import Mode
from bmsblocks.report.folder import to_json
from bmsblocks.studies.comparison.study import ComparisonStudy
from bmsblocks.studies.sweeps.study import Parallelism


def compare(
    diagram: Diagram,
    estimators: list[str],
    stresses: list[str],
    runs: int,
    out: Path,
    mode: Mode,
    means: Parallelism,
    *,
    as_json: bool,
) -> int:
    """Run, write the folder, print the ranking, and return the exit status."""
    with redirect_stdout(sys.stderr):
        comparison = ComparisonStudy(
            diagram, _choices("--estimator", estimators), _choices("--stress", stresses), runs, mode
        )
        try:
            summary = comparison.run(means, out)
        except RunError as error:
            tell(f"failed: {error}")
            return FAILED
    notify(summary["notices"])
    if as_json:
        print(to_json({"folder": str(out), **summary}), end="")
    else:
        show(comparison.ranking.table())
        say(f"{comparison.method}\nreport: {out / 'report.html'}")
    return DONE


def _choices(flag: str, given: list[str]) -> dict[str, Node]:
    """Each is NAME=VALUE, or names separated by commas."""
    choices = {}
    for item in given:
        name, equals, value = item.partition("=")
        if "{" in name:
            raise refuse(f"{item} has no name", "write NAME={...}", Place(flag))
        for key, text in [(name, value)] if equals else [(word, word) for word in item.split(",")]:
            if not key.strip() or key.strip() in choices:
                raise refuse(f"the name {key.strip()!r} is empty or given twice", "name each once", Place(flag))
            choices[key.strip()] = from_option(text, f"{flag} {key.strip()}")
    return choices
