"""`bmsblocks new`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bmsblocks.cli.arguments import Force
from bmsblocks.cli.options import check_target
from bmsblocks.cli.terminal import say
from bmsblocks.engine.output_files import writing
from bmsblocks.engine.problems import refuse, suggest


def new(
    name: Annotated[str, Argument(help="A shipped diagram or cell.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="Where to put it; NAME.yaml by default.")] = None,
    force: Force = False,
) -> None:
    """Copy a shipped diagram or cell, to edit."""
    from bmsblocks.cli.loading import shipped_files

    if name not in (files := shipped_files()):
        hint = f"{suggest(name, files)} (to name the copy: bmsblocks new quickstart --out mine.yaml)"
        raise refuse(f"there is no shipped diagram or cell {name}", hint)
    out = out or Path(files[name].name)
    check_target(out, force)
    with writing(out) as draft:
        draft.write_bytes(files[name].read_bytes())
    say(str(out))
