"""The studio's rules for files: a diagram reads only from one folder, and sees edits that are not yet saved."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from bmsblocks.engine.problems import InputError, refuse

_PACKAGE = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class FolderAccess:
    """A diagram may name what is in `folder`, and what is shipped. `unsaved` has the text of each edited file."""

    folder: Path
    unsaved: Mapping[Path, str]

    def check(self, path: Path, name: str) -> None:
        if "\0" in str(path):  # No file has such a name, so it is reported as missing.
            return
        # A log may be a folder, whose files could be links to elsewhere.
        for member in chain([path], path.glob("*"), path.glob("data/*")):
            real = Path(os.path.realpath(member))
            if not (real.is_relative_to(self.folder) or real.is_relative_to(_PACKAGE)):
                raise outside_folder(name)

    def text_in_memory(self, path: Path) -> str | None:
        return self.unsaved.get(Path(os.path.realpath(path)))


def outside_folder(name: str) -> InputError:
    hint = "copy it in, or start the studio in a folder that holds both"
    return refuse(f"{name} is outside the folder that the studio was started in", hint)
