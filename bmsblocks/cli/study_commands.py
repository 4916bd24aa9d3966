"""The options of the commands that take many runs. Nothing numerical is imported here."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from bmsblocks.cli.arguments import AllowNative, Diagram, Json, Mode, Plugins, Sets, Swap

Workers = Annotated[int | None, Option(metavar="N", help="How many processes to use; by default every core.")]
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
    json: Json = False,
    allow_native: AllowNative = False,
) -> None:
    """Run a diagram many times over a grid, and report the ensemble."""
    from bmsblocks.cli import diagrams, sweeping
    from bmsblocks.report.folder import fresh_path
    from bmsblocks.studies.sweeps.study import Parallelism

    opened = diagrams.open_diagram(diagram, sets, swap, plugins, allow_native)
    out, means = out or fresh_path(f"{Path(diagram).stem}-sweep"), Parallelism(workers, scheduler)
    raise typer.Exit(sweeping.sweep(opened, runs, vary or [], draw or [], out, mode, means, as_json=json))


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
    json: Json = False,
    allow_native: AllowNative = False,
) -> None:
    """Rank estimators on one plant with the same noise, under stress."""
    from bmsblocks.cli import comparing, diagrams
    from bmsblocks.report.folder import fresh_path
    from bmsblocks.studies.sweeps.study import Parallelism

    opened = diagrams.open_diagram(diagram, sets, swap, plugins, allow_native)
    out, means = out or fresh_path(f"{Path(diagram).stem}-compare"), Parallelism(workers)
    raise typer.Exit(comparing.compare(opened, estimators or [], stresses or [], runs, out, mode, means, as_json=json))


def reproduce(
    paper: Annotated[str | None, Argument(help="raihan, safi, fang, saber or norouzi; by default all.")] = None,
    logs: Annotated[
        list[Path] | None, Option("--log", metavar="LOG", help="A Panasonic 18650PF drive cycle that starts full.")
    ] = None,
    data: Annotated[Path | None, Option(metavar="DIR", help="NASA's ageing data, for saber.")] = None,
    cell: Annotated[str, Option(metavar="NAME", help="Which of NASA's cells.")] = "B0005",
    runs: Annotated[
        int | None, Option(metavar="N", min=2, help="Runs a case in safi's studies, for a quick look.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where the reports go; a new folder in runs/.")] = None,
    json: Json = False,
) -> None:
    """Run a paper's experiments, and set its figures beside ours."""
    from bmsblocks.cli.reproducing import reproduce_papers
    from bmsblocks.cli.terminal import tell
    from bmsblocks.studies.claims import Data

    raise typer.Exit(reproduce_papers(paper, Data(tuple(logs or ()), data, cell, tell, runs), out, as_json=json))


COMMANDS = (sweep, compare, reproduce)
