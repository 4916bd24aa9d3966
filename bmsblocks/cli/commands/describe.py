"""`bmsblocks describe`."""

import textwrap
from typing import Annotated

from typer import Argument

from bmsblocks.cli.arguments import Plugins
from bmsblocks.cli.terminal import say, show
from bmsblocks.engine.problems import refuse, suggest

_SUBSYSTEM = """\
subsystem

  Use another diagram as a block: {type: subsystem, file: inner.yaml, inputs: {...}}. Further keys set that file's
  params. The file lists its ports under inputs and outputs, and reads an input as inputs.NAME."""


def describe(
    name: Annotated[str, Argument(help="A block type, or a shipped cell or diagram.")], plugins: Plugins = None
) -> None:
    """Show a block's equations, parameters and ports."""
    from bmsblocks.api.diagram import catalog
    from bmsblocks.cli.loading import shipped_files
    from bmsblocks.report.reference import documentation, port_tables

    blocks, files = catalog(plugins or ()), shipped_files()
    if name in blocks:
        say(f"{name}\n\n{textwrap.indent(documentation(blocks[name]), '  ')}\n")
        show(*port_tables(blocks[name]))
        say("Every block also takes inputs, every and offset.")
    elif name == "subsystem":
        say(_SUBSYSTEM)
    elif name in files:
        say(files[name].read_text(encoding="utf-8").rstrip())
    else:
        raise refuse(f"there is no block, cell or diagram {name}", suggest(name, [*blocks, *files]))
