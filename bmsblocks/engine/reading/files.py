"""Finding the files that a diagram names, here or, on another machine, among the copies that came with it."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from bmsblocks.engine.problems import InputError, refuse

_PACKAGE = Path(__file__).resolve().parents[2]


@dataclass
class NamedFiles:
    """The file that each name stands for, by the folder that it is relative to."""

    files: dict[tuple[Path, str], Path] = field(default_factory=dict)
    origins: dict[Path, Path] = field(default_factory=dict)  # For a copy's folder, the original's.


_named: ContextVar[NamedFiles | None] = ContextVar("named", default=None)
_fence: ContextVar[tuple[Path, Mapping[Path, str]] | None] = ContextVar("fence", default=None)


@contextmanager
def remembered(named: NamedFiles) -> Iterator[NamedFiles]:
    """Within this, a name is looked up in `named` first, and what is found on disk is added to it."""
    token = _named.set(named)
    try:
        yield named
    finally:
        _named.reset(token)


@contextmanager
def confined(folder: Path, drafts: Mapping[Path, str]) -> Iterator[None]:
    """Within this, a diagram can name only what is in `folder` or shipped, and `drafts` stand for their files."""
    token = _fence.set((folder, drafts))
    try:
        yield
    finally:
        _fence.reset(token)


def draft(path: Path) -> str | None:
    return fence[1].get(Path(os.path.realpath(path))) if (fence := _fence.get()) else None


def outside(name: str) -> InputError:
    mend = "copy it in, or start the studio in a folder that holds both"
    return refuse(f"{name} is outside the folder that the studio was started in", mend)


def find(folder: Path, name: str) -> Path | None:
    named = _named.get() or NamedFiles()
    key = named.origins.get(folder, folder), name
    if key not in named.files and (found := _on_disk(folder, name)):
        named.files[key] = found
    return named.files.get(key)


def _on_disk(folder: Path, name: str) -> Path | None:
    for spelling in (name, name.replace("\\", "/")) if name else ():
        try:
            found = folder / Path(spelling).expanduser()
            if not _is_allowed(found):
                raise outside(name)
            if found.exists():
                return found
        except (OSError, RuntimeError):
            break
    return None


def _is_allowed(path: Path) -> bool:
    """A log may be a folder, whose files could be links to elsewhere."""
    if not (fence := _fence.get()) or "\0" in str(path):
        return True
    members = (member for pattern in ("*", "data/*") for member in path.glob(pattern))
    real = (Path(os.path.realpath(member)) for member in chain([path], members))
    return all(member.is_relative_to(fence[0]) or member.is_relative_to(_PACKAGE) for member in real)
