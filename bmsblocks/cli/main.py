"""The commands and their options. Nothing numerical is imported here, so that `--help` is instant."""

import sys
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from bmsblocks import __version__
from bmsblocks.cli import study_commands
from bmsblocks.cli.arguments import (
    AllowNative,
    Columns,
    Diagram,
    Force,
    Json,
    MaxGap,
    Mode,
    Plugins,
    Sets,
    Sign,
    Swap,
    Units,
)
from bmsblocks.cli.bound_command import bound
from bmsblocks.cli.fit_command import fit
from bmsblocks.cli.hardware_commands import emulate, probe
from bmsblocks.cli.studio_command import studio
from bmsblocks.cli.terminal import BAD_INPUT, FAILED, complain, tell
from bmsblocks.engine.problems import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _version(asked: bool) -> None:
    if asked:
        print(f"bmsblocks {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _top(
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    """Block diagrams for battery state estimation. Start with: bmsblocks run quickstart

    Exit status: 0 done, 1 an expect or --strict failed, 2 bad input,
    3 the run failed, tripped a guard or was interrupted.
    """


@app.command()
def run(
    diagram: Diagram,
    sets: Sets = None,
    swap: Swap = None,
    plugins: Plugins = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="The run's folder; by default a new one in runs/.")] = None,
    mode: Mode = "auto",
    number: Annotated[int, Option("--run", metavar="N", min=0, help="Use the noise of this run of a sweep.")] = 0,
    json: Json = False,
    csv: Annotated[bool, Option("--csv", help="Also write signals.csv.")] = False,
    strict: Annotated[
        bool, Option("--strict", help="Also fail on an unhealthy filter, or an expectation with too little evidence.")
    ] = False,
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
    from bmsblocks.cli import diagrams, running

    with ExitStack() as stack:
        if emulated is not None:
            from bmsblocks.cli.emulating import standing_in

            opening = partial(diagrams.open_plan, diagram, sets, plugins=plugins, allow_native=allow_native)
            plan = stack.enter_context(standing_in(emulated, swap, opening))
        else:
            plan = diagrams.open_plan(diagram, sets, swap, plugins, allow_native)
        name = Path(diagram).stem
        status = running.run(plan, name, out, mode, number, as_json=json, csv=csv, bdf=bdf, arm=arm, strict=strict)
    raise typer.Exit(status)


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


for _command in (fit, bound, *study_commands.COMMANDS, probe, emulate, studio):
    app.command()(_command)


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
        with suppress(OSError):  # What failed may be the terminal.
            tell(f"failed: {error}")
        sys.exit(FAILED)
    except SystemExit as leaving:
        if leaving.code != 130:  # What Typer makes of Ctrl-C.
            raise
        tell("interrupted")
        sys.exit(FAILED)
