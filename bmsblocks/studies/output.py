"""Writing a study's folder, without harm to what is already there."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bmsblocks.engine.output_files import write_text
from bmsblocks.engine.problems import Place, refuse
from bmsblocks.storage.folder import to_json


def claim(folder: Path, others: Iterable[str]) -> None:
    """Make a folder, unless it holds one of these files."""
    place = Place(str(folder))
    try:
        if taken := [name for name in others if (folder / name).exists()]:
            raise refuse(f"already holds {taken[0]}, from other work", "choose another folder, or remove it", place)
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise refuse(f"cannot be written: {error.strerror}", "choose another folder", place) from None


def write_json(path: Path, data: dict[str, Any]) -> None:
    write_text(path, to_json(data))
