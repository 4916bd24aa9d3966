"""The list of commands, and what ends any of them: bad input, a failure of the system, Ctrl-C."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated

import typer
from typer import Option

from bmsblocks import __version__
from bmsblocks.cli.commands.bound import bound
from bmsblocks.cli.commands.check import check
from bmsblocks.cli.commands.compare import compare
from bmsblocks.cli.commands.describe import describe
from bmsblocks.cli.commands.draw import draw
from bmsblocks.cli.commands.emulate import emulate
from bmsblocks.cli.commands.fit import fit
from bmsblocks.cli.commands.inspect import inspect
from bmsblocks.cli.commands.list import list_shipped
from bmsblocks.cli.commands.new import new
from bmsblocks.cli.commands.probe import probe
from bmsblocks.cli.commands.reproduce import reproduce
from bmsblocks.cli.commands.run import run
from bmsblocks.cli.commands.schema import schema
from bmsblocks.cli.commands.studio import studio
from bmsblocks.cli.commands.sweep import sweep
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


_COMMANDS: dict[str, Callable[..., None]] = {
    "run": run,
    "check": check,
    "draw": draw,
    "list": list_shipped,
    "describe": describe,
    "new": new,
    "schema": schema,
    "inspect": inspect,
    "fit": fit,
    "bound": bound,
    "sweep": sweep,
    "compare": compare,
    "reproduce": reproduce,
    "probe": probe,
    "emulate": emulate,
    "studio": studio,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)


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
