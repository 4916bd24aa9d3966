"""The diagrams that one launch of the studio has open, all within one folder."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path
from typing import Any

from bmsblocks.api.diagram import catalog
from bmsblocks.engine.problems import InputError, Place, Problems, refuse, suggest
from bmsblocks.engine.reading import document, files
from bmsblocks.engine.reading.shipped import shipped_diagrams, subsystem_file
from bmsblocks.engine.reading.source import DiagramSource
from bmsblocks.studio.model.actions import STARTER, section
from bmsblocks.studio.model.editing import data_of, spelled
from bmsblocks.studio.model.file_access import FolderAccess, outside_folder
from bmsblocks.studio.model.sheet import Sheet
from bmsblocks.studio.model.spans import Span, spans
from bmsblocks.studio.model.survey import Survey, survey
from bmsblocks.teaching import SECTIONS

YAML = (".yaml", ".yml")
_MOST_FILES = 20_000


@dataclass(frozen=True)
class Level:
    """The diagram or, within it, a subsystem that has been opened. Its blocks' full names begin with `prefix`."""

    prefix: str
    sheet: Sheet


class Workspace:
    def __init__(self, folder: Path, plugins: Sequence[Path] = (), *, allow_native: bool = False) -> None:
        self.folder, self.plugins, self.allow_native = folder.resolve(), plugins, allow_native
        self.catalog = catalog(plugins)
        self.sheets: list[Sheet] = []
        self.levels: list[Level] = []
        self.swap: dict[str, Any] | None = None  # A swap file's content.
        self.survey = Survey()
        self.data: Any = None  # That of the sheet in view, when it last was YAML.
        self.spans: Span | None = None  # None while it is no YAML.
        self.entered: set[Sheet] = set()  # The subsystems' sheets, which are saved along with the diagram.
        self.checks = 0

    @property
    def sheet(self) -> Sheet:
        return self.levels[-1].sheet

    @property
    def prefix(self) -> str:
        return self.levels[-1].prefix

    @property
    def version(self) -> object:
        """Equal for as long as nothing that can change a run is edited."""
        return self.levels[0].sheet.text, {sheet: sheet.text for sheet in self.entered if sheet.done}, self.swap

    def inside(self, name: str) -> Path:
        """The path of a file that the user names, which must be in the folder."""
        if "\0" in name or not (path := Path(os.path.realpath(self.folder / name))).is_relative_to(self.folder):
            raise outside_folder(name)
        return path

    def confined(self) -> AbstractContextManager[None]:
        unsaved = {sheet.path: sheet.text for sheet in self.sheets if sheet.path and sheet.is_changed}
        return files.accessed_through(FolderAccess(self.folder, unsaved))

    def files(self, suffixes: tuple[str, ...]) -> list[str]:
        """By their names within the folder. Hidden folders, environments and links are left out."""

        def walk() -> Iterator[Path]:
            for folder, inner, names in os.walk(self.folder):
                inner[:] = [] if "pyvenv.cfg" in names else sorted(name for name in inner if not name.startswith("."))
                yield from (Path(folder, name) for name in sorted(names))

        found = (path for path in islice(walk(), _MOST_FILES) if path.name.lower().endswith(suffixes))
        return [path.relative_to(self.folder).as_posix() for path in found if not path.is_symlink()]

    def open(self, name: str | None) -> None:
        """A file, a shipped diagram, or a new diagram: that of a YAML file's name which does not exist, or of none."""
        shipped = shipped_diagrams()
        if name is None:
            taken = {sheet.name for sheet in self.sheets}
            sheet = Sheet(next(new for n in count(1) if (new := f"untitled_{n}") not in taken), STARTER)
        elif os.path.isfile(path := self.inside(name)):  # noqa: PTH113 (Path.is_file raises for a name too long)
            sheet = self._sheet_of(path)
        elif opened := next((sheet for sheet in self.sheets if sheet.name == name), None):
            sheet = opened
        elif name in shipped:
            sheet = Sheet(name, shipped[name].read_text(encoding="utf-8"))
        elif path.suffix.lower() in YAML:
            sheet = Sheet(self._name_of(path), STARTER, path)
        else:
            raise refuse(f"there is no diagram {name}", suggest(name, [*shipped, *self.files(YAML)]))
        self.sheets += [sheet] * (sheet not in self.sheets)
        self.levels, self.entered, self.swap, self.data = [Level("", sheet)], set(), None, None
        self.check()

    def subsystem(self, block: str) -> Sheet | None:
        """The file behind a block of the sheet in view, if it is a subsystem that has one."""
        own = section(self.data, "blocks", block)
        if own.get("type") != "subsystem" or not isinstance(name := own.get("file"), str):
            return None
        name = section(self.data, "params").get(name[1:], name) if name.startswith("$") else name
        with suppress(InputError), self.confined():
            return self._sheet_of(subsystem_file(document.Node(name, Place(""), self._home(self.sheet))).resolve())
        return None

    def enter(self, block: str) -> None:
        if sheet := self.subsystem(block):
            self.entered.add(sheet)
            self.levels.append(Level(f"{self.prefix}{block}.", sheet))
            self.check()

    def leave(self, depth: int) -> None:
        del self.levels[depth + 1 :]
        self.check()

    def _sheet_of(self, path: Path) -> Sheet:
        if not (sheet := next((sheet for sheet in self.sheets if sheet.path == path), None)):
            self.sheets.append(sheet := Sheet.read(self._name_of(path), path))
        return sheet

    def _name_of(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix() if path.is_relative_to(self.folder) else path.name

    def _home(self, sheet: Sheet) -> Path:
        return sheet.path.parent if sheet.path else self.folder

    @property
    def is_writable(self) -> bool:
        """A shipped subsystem is not."""
        return self.sheet.path is None or self.sheet.path.is_relative_to(self.folder)

    def edit(self, change: Callable[[str], str], gesture: str = "", *, top: bool = False) -> None:
        """Change the sheet in view, or that of the `top` diagram."""
        if not (top or self.is_writable):
            hint = "set its params on its block, or copy it with bmsblocks new"
            raise refuse("this subsystem is shipped with bmsblocks, and cannot be changed", hint)
        sheet = self.levels[0].sheet if top else self.sheet
        sheet.change(change(sheet.text), gesture)
        self.check()

    def undo(self) -> None:
        self.sheet.undo()
        self.check()

    def redo(self) -> None:
        self.sheet.redo()
        self.check()

    def unswap(self) -> None:
        self.swap = None
        self.check()

    def check(self) -> None:
        self.spans, self.checks = None, self.checks + 1
        with suppress(InputError):
            self.data, self.spans = data_of(self.sheet.text), spans(self.sheet.text)
        top, problems = self.levels[0].sheet, Problems()
        swap, changes = None, {}
        if self.swap:  # The log then sets the length of the run.
            changes = {"duration": document.from_python(None, "the log")}
            swap = document.from_text(spelled(self.swap), "the log", self.folder, problems)
        try:
            with self.confined():
                root = document.from_text(top.text, str(top.path or top.name), self._home(top), problems)
                source = DiagramSource(root, self.catalog, SECTIONS, changes, swap, self.allow_native)
                self.survey = survey(source, problems)
        except InputError as error:
            self.survey = Survey(None, error.problems, self.survey.stages, self.survey.aliases)

    def save(self, sheet: Sheet, name: str, *, force: bool = False) -> None:
        is_whole = name.lower().endswith(YAML) or (sheet.path and name == sheet.name)
        path = self.inside(name if is_whole else f"{name}.yaml")
        if any(other.path == path and other.is_changed for other in self.sheets if other is not sheet):
            raise refuse(f"{name} is open with changes of its own", "save those first, or choose another name")
        sheet.save(self._name_of(path), path, force=force)
        self.sheets = [other for other in self.sheets if other is sheet or other.path != path]
        self.check()

    def follow_disk(self) -> bool:
        """Read again each file that changed on disk and not here. True if there was one."""
        stale = [sheet for sheet in self.sheets if not sheet.is_changed and sheet.is_stale]
        for sheet in stale:
            with suppress(InputError):
                sheet.reload()
        if changed := any(not sheet.is_stale for sheet in stale):
            self.check()
        return changed

    def rescue(self) -> list[str]:
        """Write what is unsaved to new files, and return their names. A shipped diagram's sliders are only play."""
        names = []
        for sheet in (sheet for sheet in self.sheets if sheet.is_changed and (sheet.path or not sheet.only_slid)):
            home, stem = self._home(sheet), Path(sheet.name).stem
            path = next(p for n in count(1) if not os.path.lexists(p := home / f"{stem}.unsaved{n}.yaml"))
            sheet.save(self._name_of(path), path)
            names.append(sheet.name)
        return names
