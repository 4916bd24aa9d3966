"""`bmsblocks list`."""

from pathlib import Path

from bmsblocks.cli.arguments import Plugins
from bmsblocks.cli.terminal import say, show
from bmsblocks.engine.problems import Problems


def list_shipped(plugins: Plugins = None) -> None:
    """List the blocks, and the shipped cells and diagrams."""
    from bmsblocks.api.diagram import catalog, shipped_diagrams
    from bmsblocks.cells.cell import shipped_cells
    from bmsblocks.engine.block import family
    from bmsblocks.report.reference import headline, in_order
    from bmsblocks.report.tables import TextTable

    blocks = [[cls.type_name, family(cls), headline(cls)] for cls in in_order(catalog(plugins or ()).values())]
    show(
        TextTable(["block", "family", "what it does"], blocks),
        TextTable(["cell", "name"], [[name, _key(file, "name")] for name, file in shipped_cells().items()]),
        TextTable(["diagram", "title"], [[name, _key(file, "title")] for name, file in shipped_diagrams().items()]),
    )
    say("bmsblocks describe NAME tells more.")


def _key(file: Path, key: str) -> str:
    from bmsblocks.engine.reading import document

    node = document.from_file(file, Problems()).value.get(key)
    return str(node.value) if node else ""
