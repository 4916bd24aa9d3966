"""Writing a file whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bmsblocks.engine.problems import Place, refuse


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write to, which replaces `path` only once it is complete. It has the same suffix."""
    draft = path.with_name(f".part-{path.name}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Like `replacing`, for a path that the user chose: its folder is made, and a failure is bad input."""
    with refusing_unwritable(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            yield draft


@contextmanager
def refusing_unwritable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise refuse(f"cannot be written: {error.strerror}", "choose another path", Place(str(path))) from None
