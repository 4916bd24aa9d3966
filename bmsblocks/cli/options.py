"""Options that are more than a word: KEY=VALUE pairs, quantities, and files to write."""

import os
from collections.abc import Collection
from pathlib import Path

from bmsblocks.engine import units
from bmsblocks.engine.output_files import refusing_unwritable
from bmsblocks.engine.problems import Place, located, refuse


def pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    found = {}
    for item in given or ():
        key, equals, value = item.partition("=")
        if not equals or not key.strip():
            raise refuse(
                f"{item!r} is not KEY=VALUE", "join the two with =, in quotes if there is a space", Place(flag)
            )
        found[key.strip()] = value
    return found


def positive(flag: str, text: str | None, unit: str) -> float | None:
    if text is None:
        return None
    with located(Place(flag)):
        if (value := units.parse(text, unit)) <= 0:
            raise refuse(f"{text} is out of range", "it must be above 0")
    return value


def check_target(path: Path, force: bool, suffixes: Collection[str] = ()) -> None:
    """Refuse a file that is not to be written, before any work is done for it."""
    place = Place(str(path))
    if suffixes and path.suffix.lower() not in suffixes:
        raise refuse("has no extension that can be written", f"end its name with {' or '.join(suffixes)}", place)
    with refusing_unwritable(path):
        if path.is_dir():
            raise refuse("is a folder", "name a file", place)
        if path.exists() and not force:
            raise refuse("already exists", "choose another name, or add --force to replace it", place)
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise refuse(f"cannot be written: {folder} is not a writable folder", "choose another path", place)
