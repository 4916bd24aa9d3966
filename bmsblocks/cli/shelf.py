"""The commands about what is shipped: `list`, `describe`, `new` and `schema`."""

import json
import textwrap
from pathlib import Path

from bmsblocks.api.diagram import catalog, shipped_diagrams
from bmsblocks.cells.cell import shipped_cells
from bmsblocks.cli.options import check_target, writing
from bmsblocks.cli.terminal import say, show
from bmsblocks.engine.block import family
from bmsblocks.engine.problems import Problems, refuse, suggest
from bmsblocks.engine.reading import document
from bmsblocks.report.reference import documentation, headline, in_order, port_tables
from bmsblocks.report.schema import diagram_schema
from bmsblocks.report.tables import TextTable

_SUBSYSTEM = """\
subsystem

  Use another diagram as a block: {type: subsystem, file: inner.yaml, inputs: {...}}. Further keys set that file's
  params. The file lists its ports under inputs and outputs, and reads an input as inputs.NAME."""


def list_all(plugins: list[Path]) -> None:
    blocks = [[cls.type_name, family(cls), headline(cls)] for cls in in_order(catalog(plugins).values())]
    show(
        TextTable(["block", "family", "what it does"], blocks),
        TextTable(["cell", "name"], [[name, _key(file, "name")] for name, file in shipped_cells().items()]),
        TextTable(["diagram", "title"], [[name, _key(file, "title")] for name, file in shipped_diagrams().items()]),
    )
    say("bmsblocks describe NAME tells more.")


def describe(name: str, plugins: list[Path]) -> None:
    blocks, files = catalog(plugins), _files()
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


def copy(name: str, out: Path | None, force: bool) -> None:
    if name not in (files := _files()):
        mend = f"{suggest(name, files)} (to name the copy: bmsblocks new quickstart --out mine.yaml)"
        raise refuse(f"there is no shipped diagram or cell {name}", mend)
    out = out or Path(files[name].name)
    check_target(out, force)
    with writing(out) as draft:
        draft.write_bytes(files[name].read_bytes())
    say(str(out))


def print_schema(plugins: list[Path]) -> None:
    print(json.dumps(diagram_schema(catalog(plugins)), indent=2))


def _files() -> dict[str, Path]:
    return shipped_diagrams() | shipped_cells()


def _key(file: Path, key: str) -> str:
    node = document.from_file(file, Problems()).value.get(key)
    return str(node.value) if node else ""
