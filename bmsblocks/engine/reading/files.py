"""Finding the files that a diagram names, here or, on another machine, among the copies that came with it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol


@dataclass
class NamedFiles:
    """The file that each name stands for, by the folder that it is relative to."""

    files: dict[tuple[Path, str], Path] = field(default_factory=dict)
    origins: dict[Path, Path] = field(default_factory=dict)  # For a copy's folder, the original's.


class FileAccess(Protocol):
    """Lets the caller limit which files a diagram may name, and give a file's text in place of what is on disk."""

    def check(self, path: Path, name: str) -> None:
        """Raise an InputError if the file at `path`, which the diagram calls `name`, may not be read."""

    def text_in_memory(self, path: Path) -> str | None:
        """The text to use for a YAML file; None to read it from disk."""


_named: ContextVar[NamedFiles | None] = ContextVar("named", default=None)
_access: ContextVar[FileAccess | None] = ContextVar("access", default=None)


@contextmanager
def remembered(named: NamedFiles) -> Iterator[NamedFiles]:
    """Within this, a name is looked up in `named` first, and what is found on disk is added to it."""
    token = _named.set(named)
    try:
        yield named
    finally:
        _named.reset(token)


@contextmanager
def accessed_through(access: FileAccess) -> Iterator[None]:
    token = _access.set(access)
    try:
        yield
    finally:
        _access.reset(token)


def text_in_memory(path: Path) -> str | None:
    return access.text_in_memory(path) if (access := _access.get()) else None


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
            if access := _access.get():
                access.check(found, name)
            if found.exists():
                return found
        except (OSError, RuntimeError):
            break
    return None
