"""`bmsblocks bound`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from bmsblocks.cli.arguments import AllowNative, Diagram, Json, Plugins, Sets, Swap
from bmsblocks.cli.terminal import FAILED, notify, say, show, tell


def bound(
    diagram: Diagram,
    unknowns: Annotated[
        list[str] | None,
        Option("--unknown", metavar="KEY", help="What is to be found: amps.bias. By default, what the filters find."),
    ] = None,
    runs: Annotated[int, Option(metavar="N", min=0, help="Check the bound with this many least-squares fits.")] = 0,
    sets: Sets = None,
    swap: Swap = None,
    plugins: Plugins = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write bound.json and report.html here.")] = None,
    as_json: Json = False,
    allow_native: AllowNative = False,
) -> None:
    """Show the Cramer-Rao bound, and which unknowns the experiment cannot tell apart."""
    from bmsblocks.api.diagram import plan_of
    from bmsblocks.api.run import RunError
    from bmsblocks.cli.loading import open_diagram
    from bmsblocks.storage.folder import to_json
    from bmsblocks.studies.bounds.bound import run_bound
    from bmsblocks.studies.bounds.tables import notes, table

    opened = open_diagram(diagram, sets, swap, plugins, allow_native)
    with redirect_stdout(sys.stderr):
        try:
            found = run_bound(plan_of(opened), [key for item in unknowns or () for key in item.split(",")], runs, out)
        except RunError as error:
            tell(f"failed: {error}")
            raise Exit(FAILED) from None
    notify(found.notices)
    if as_json:
        print(to_json(({"folder": str(out)} if out else {}) | found.plain()), end="")
    else:
        show(table(found))
        say("\n".join([*found.findings, *notes(found), *([f"report: {out / 'report.html'}"] if out else [])]))
