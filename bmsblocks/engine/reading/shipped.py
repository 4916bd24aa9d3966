"""The diagrams that come with the package, by name."""

from pathlib import Path

from bmsblocks.engine.problems import InputError, refuse, suggest
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.values import path, text


def shipped_diagrams() -> dict[str, Path]:
    folder = Path(__file__).parents[2] / "diagrams"
    return {file.relative_to(folder).with_suffix("").as_posix(): file for file in sorted(folder.rglob("*.yaml"))}


def subsystem_file(node: Node) -> Path:
    """The file that a subsystem block names or, if there is none, the shipped diagram of that name."""
    try:
        return path(node)
    except InputError:
        if Path(name := text(node)).suffix:
            raise
        if name not in (shipped := shipped_diagrams()):
            raise refuse(f"there is no file or shipped diagram {name}", suggest(name, shipped)) from None
        return shipped[name]
