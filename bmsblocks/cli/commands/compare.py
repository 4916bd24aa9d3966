"""`bmsblocks compare`."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from bmsblocks.cli.arguments import AllowNative, Diagram, Json, Mode, Plugins, Sets, Swap, Workers
from bmsblocks.cli.terminal import FAILED, notify, say, show, tell
from bmsblocks.engine.problems import Place, refuse

if TYPE_CHECKING:
    from bmsblocks.engine.reading.document import Node


def compare(
    diagram: Diagram,
    estimators: Annotated[
        list[str] | None,
        Option("--estimator", metavar="TYPE", help="Enter a type as well, or NAME={type: ukf, alpha: 0.5}."),
    ] = None,
    stresses: Annotated[
        list[str] | None,
        Option("--stress", metavar="NAME", help="A named stress, or NAME={KEY: VALUE}; by default all named ones."),
    ] = None,
    runs: Annotated[int, Option(metavar="N", help="Runs of each estimator under each stress.")] = 20,
    sets: Sets = None,
    swap: Swap = None,
    plugins: Plugins = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where the report goes; a new folder in runs/.")] = None,
    mode: Mode = "auto",
    workers: Workers = None,
    as_json: Json = False,
    allow_native: AllowNative = False,
) -> None:
    """Rank estimators on one plant with the same noise, under stress."""
    from bmsblocks.api.run import RunError
    from bmsblocks.cli.loading import open_diagram
    from bmsblocks.storage.folder import fresh_path, to_json
    from bmsblocks.studies.comparison.study import ComparisonStudy
    from bmsblocks.studies.sweeps.study import Parallelism

    opened = open_diagram(diagram, sets, swap, plugins, allow_native)
    out = out or fresh_path(f"{Path(diagram).stem}-compare")
    with redirect_stdout(sys.stderr):
        comparison = ComparisonStudy(
            opened, _choices("--estimator", estimators), _choices("--stress", stresses), runs, mode
        )
        try:
            summary = comparison.run(Parallelism(workers), out)
        except RunError as error:
            tell(f"failed: {error}")
            raise Exit(FAILED) from None
    notify(summary["notices"])
    if as_json:
        print(to_json({"folder": str(out), **summary}), end="")
    else:
        show(comparison.ranking.table())
        say(f"{comparison.method}\nreport: {out / 'report.html'}")


def _choices(flag: str, given: list[str] | None) -> dict[str, Node]:
    """Each is NAME=VALUE, or names separated by commas."""
    from bmsblocks.engine.reading.document import from_option

    choices = {}
    for item in given or ():
        name, equals, value = item.partition("=")
        if "{" in name:
            raise refuse(f"{item} has no name", "write NAME={...}", Place(flag))
        for key, text in [(name, value)] if equals else [(word, word) for word in item.split(",")]:
            if not key.strip() or key.strip() in choices:
                raise refuse(f"the name {key.strip()!r} is empty or given twice", "name each once", Place(flag))
            choices[key.strip()] = from_option(text, f"{flag} {key.strip()}")
    return choices
