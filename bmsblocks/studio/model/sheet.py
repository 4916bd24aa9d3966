"""A diagram's file while it is edited: its text, the steps to undo, and saving."""

import codecs
import os
import shutil
import tempfile
from pathlib import Path

from bmsblocks.engine.problems import Place, refuse
from bmsblocks.engine.reading import document

_MOST_STEPS = 500


class ChangedOnDisk(Exception):
    """Saving would replace a file that is not the one that was read."""


class Sheet:
    """Without a `path` it is not on disk yet. Lines end in \\n here, and in the file as they did."""

    def __init__(self, name: str, text: str, path: Path | None = None) -> None:
        self.name, self.path, self.text, self.saved = name, path, text, text
        self.undone: list[str] = []
        self.done: list[str] = []
        self.only_slid = True  # Whether nothing but sliders has changed it.
        self._gesture = ""
        self._read: bytes | None = None

    @classmethod
    def read(cls, name: str, path: Path) -> "Sheet":
        sheet = cls(name, "", path)
        sheet.reload()
        sheet.done.clear()
        return sheet

    @property
    def is_changed(self) -> bool:
        return self.text != self.saved

    def change(self, text: str, gesture: str = "") -> None:
        """Changes with the same `gesture`, one after the other, are undone as one."""
        if text != self.text:
            if not gesture or gesture != self._gesture:
                self.done = [*self.done[-_MOST_STEPS:], self.text]
            self.text, self.undone, self._gesture = text, [], gesture
            self.only_slid &= gesture.startswith("slide")

    def undo(self) -> None:
        self._step(self.done, self.undone)

    def redo(self) -> None:
        self._step(self.undone, self.done)

    def _step(self, source: list[str], target: list[str]) -> None:
        if source:
            target.append(self.text)
            self.text, self._gesture = source.pop(), ""

    @property
    def is_stale(self) -> bool:
        """Whether the file now holds something else than was read. One that is gone holds nothing to lose."""
        return self.path is not None and _bytes(self.path) not in (None, self._read)

    def reload(self) -> None:
        """It can be undone."""
        assert self.path
        data = document.read_bytes(self.path)
        self.saved = document.decode(data, self.name).replace("\r\n", "\n").replace("\r", "\n")
        self._read = data
        self.change(self.saved)

    def save(self, name: str, path: Path, *, force: bool = False) -> None:
        """All or nothing. Unless by `force`, it replaces no file but the one that was read, as it was then."""
        read = self._read or b""
        text = self.text.replace("\n", "\r\n") if b"\r" in read else self.text
        wide = read.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        data = text.encode("utf-16" if wide else "utf-8-sig" if read.startswith(codecs.BOM_UTF8) else "utf-8")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".saving-", dir=path.parent) as folder:
                with (draft := Path(folder, path.name)).open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                if not force and _bytes(path) not in (None, self._read if path == self.path else None):
                    raise ChangedOnDisk
                if path.exists():
                    shutil.copymode(path, draft)
                draft.replace(path)
        except OSError as error:
            raise refuse(f"cannot be written: {error.strerror}", "save it under another name", Place(name)) from None
        self.name, self.path, self.saved, self._read = name, path, self.text, data


def _bytes(path: Path) -> bytes | None:
    try:
        with path.open("rb") as file:
            return file.read(document.MAX_BYTES + 1)
    except FileNotFoundError:
        return None
    except OSError:
        return b""
