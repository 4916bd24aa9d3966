"""The commands and their options. Nothing numerical is imported here, so that `--help` is instant."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from bmsblocks import __version__
from bmsblocks.cli.terminal import BAD_INPUT, FAILED, complain, tell
from bmsblocks.engine.problems import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Diagram = Annotated[str, Argument(metavar="DIAGRAM", help="A YAML file, or a shipped diagram such as quickstart.")]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help='Change a param or a block.parameter: amps.bias="50 mA".'),
]
Swap = Annotated[Path | None, Option(metavar="FILE", help="Replace blocks as this swap file says.")]
Plugins = Annotated[list[Path] | None, Option("--plugin", metavar="FILE.py", help="Load your own blocks.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Force = Annotated[bool, Option("--force", help="Replace a file that exists.")]
Columns = Annotated[list[str] | None, Option("--column", metavar="ROLE=HEADER", help="Name a column: current=I_cell.")]
Units = Annotated[list[str] | None, Option("--unit", metavar="ROLE=UNIT", help="Give a column's unit: current=mA.")]
Sign = Annotated[
    Literal["auto", "charge_positive", "discharge_positive"], Option(help="The current's sign in the file.")
]
MaxGap = Annotated[str | None, Option(metavar="TIME", help="Samples further apart than this are a gap.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"bmsblocks {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _top(
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    """Block diagrams for battery state estimation. Start with: bmsblocks run quickstart

    Exit status: 0 done, 1 an expect missed, 2 bad input, 3 the run failed or was interrupted.
    """


@app.command()
def run(
    diagram: Diagram,
    sets: Sets = None,
    swap: Swap = None,
    plugins: Plugins = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="The run's folder; by default a new one in runs/.")] = None,
    mode: Annotated[Literal["auto", "compiled", "interpreted"], Option(help="auto interprets a short run.")] = "auto",
    json: Json = False,
    csv: Annotated[bool, Option("--csv", help="Also write signals.csv.")] = False,
    bdf: Annotated[
        str | None, Option(metavar="BLOCK", help="Also write this plant in the Battery Data Format.")
    ] = None,
) -> None:
    """Run a diagram, and write its signals and a report."""
    from bmsblocks.cli import diagrams, running

    plan = diagrams.open_plan(diagram, sets, swap, plugins)
    raise typer.Exit(running.run(plan, Path(diagram).stem, out, mode, as_json=json, csv=csv, bdf=bdf))


@app.command()
def check(diagram: Diagram, sets: Sets = None, swap: Swap = None, plugins: Plugins = None) -> None:
    """Validate a diagram, and show its schedule."""
    from bmsblocks.cli import diagrams

    diagrams.check(diagrams.open_plan(diagram, sets, swap, plugins))


@app.command()
def draw(
    diagram: Diagram,
    sets: Sets = None,
    swap: Swap = None,
    plugins: Plugins = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="An .svg or .png file; DIAGRAM.svg by default.")] = None,
    force: Force = False,
) -> None:
    """Draw a diagram as SVG or PNG."""
    from bmsblocks.cli import diagrams

    diagrams.draw(diagrams.open_plan(diagram, sets, swap, plugins), out or Path(f"{Path(diagram).stem}.svg"), force)


@app.command("list")
def list_shipped(plugins: Plugins = None) -> None:
    """List the blocks, and the shipped cells and diagrams."""
    from bmsblocks.cli import shelf

    shelf.list_all(plugins or [])


@app.command()
def describe(
    name: Annotated[str, Argument(help="A block type, or a shipped cell or diagram.")], plugins: Plugins = None
) -> None:
    """Show a block's equations, parameters and ports."""
    from bmsblocks.cli import shelf

    shelf.describe(name, plugins or [])


@app.command()
def new(
    name: Annotated[str, Argument(help="A shipped diagram or cell.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="Where to put it; NAME.yaml by default.")] = None,
    force: Force = False,
) -> None:
    """Copy a shipped diagram or cell, to edit."""
    from bmsblocks.cli import shelf

    shelf.copy(name, out, force)


@app.command()
def schema(plugins: Plugins = None) -> None:
    """Print the JSON Schema of diagrams, for an editor."""
    from bmsblocks.cli import shelf

    shelf.print_schema(plugins or [])


@app.command()
def inspect(
    log: Annotated[Path, Argument(help="A cycler's file, or a folder of per-cycle files.")],
    columns: Columns = None,
    units: Units = None,
    sign: Sign = "auto",
    max_gap: MaxGap = None,
    part: Annotated[str | None, Option(metavar="NAME", help="Read one sheet, script or cycle.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Plot the log, as .png, .svg or .pdf.")] = None,
    bdf: Annotated[Path | None, Option(metavar="FILE", help="Write the log as a Battery Data Format CSV.")] = None,
    json: Json = False,
    force: Force = False,
) -> None:
    """Show what is read from a log, and each guess made."""
    from bmsblocks.cli import inspecting

    found = inspecting.reader(columns, units, sign, max_gap)(log, part=part)
    inspecting.inspect(found, plot, bdf, as_json=json, force=force)


@app.command()
def fit(
    dynamic: Annotated[list[Path], Option(metavar="LOG", help="A drive cycle or a pulse test. Repeat for more.")],
    out: Annotated[Path, Option(metavar="CELL.yaml", help="The cell file. Its report goes beside it, as .html.")],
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
    force: Force = False,
) -> None:
    """Fit a cell to logs, and write its cell file and a report."""
    from bmsblocks.cli.fitting import fit_cell
    from bmsblocks.cli.inspecting import reader

    read = reader(columns, units, sign, max_gap)
    options = {"rc_pairs": rc_pairs, "ocv_form": ocv_form, "resistances": resistances, "hysteresis": hysteresis}
    fit_cell(read, dynamic, ocv or [], check or [], out, capacity, force, name=name or out.stem, **options)


@app.command()
def reproduce(
    paper: Annotated[str | None, Argument(help="raihan, safi, fang, saber or norouzi; by default all.")] = None,
    logs: Annotated[
        list[Path] | None, Option("--log", metavar="LOG", help="A Panasonic 18650PF drive cycle that starts full.")
    ] = None,
    data: Annotated[Path | None, Option(metavar="DIR", help="NASA's ageing data, for saber.")] = None,
    cell: Annotated[str, Option(metavar="NAME", help="Which of NASA's cells.")] = "B0005",
    out: Annotated[Path | None, Option(metavar="DIR", help="Where the reports go; a new folder in runs/.")] = None,
    json: Json = False,
) -> None:
    """Run a paper's experiments, and set its figures beside ours."""
    from bmsblocks.cli.reproducing import reproduce_papers

    raise typer.Exit(reproduce_papers(paper, logs or [], data, cell, out, as_json=json))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A terminal that lacks a character gets its code, not a traceback.
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="bmsblocks")
    except InputError as error:
        complain(error)
        sys.exit(BAD_INPUT)
    except OSError as error:
        tell(f"failed: {error}")
        sys.exit(FAILED)
    except SystemExit as leaving:
        if leaving.code != 130:  # What Typer makes of Ctrl-C.
            raise
        tell("interrupted")
        sys.exit(FAILED)
