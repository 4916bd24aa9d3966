"""A sweep's cases packed for another process, with the user's blocks and, for another machine, the files they read."""

import pickle
import sys
import sysconfig
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import cloudpickle

from bmsblocks import __version__
from bmsblocks.engine.block import is_shipped
from bmsblocks.engine.extensions import Extension
from bmsblocks.engine.problems import refuse
from bmsblocks.engine.reading.catalog import SOURCE, execute_plugin
from bmsblocks.engine.reading.files import NamedFiles
from bmsblocks.engine.reading.source import DiagramSource
from bmsblocks.studies.sweeps.case import Case
from bmsblocks.studies.sweeps.draws import Draw


def contents(path: Path) -> dict[str, bytes]:
    """A file, or every file in a folder, by its place relative to the folder that holds `path`."""
    files = sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]
    name = path.resolve().name
    return {(name / file.relative_to(path)).as_posix(): file.read_bytes() for file in files}


@dataclass
class UnpackedCases:
    sources: list[DiagramSource]
    draws: Sequence[Draw]
    extensions: list[type[Extension]]  # They stay registered only while something holds them.
    named: NamedFiles
    folder: tempfile.TemporaryDirectory[str] | None  # Removed along with this object.


@dataclass(frozen=True)
class PackedCases:
    version: str
    plugins: dict[str, tuple[str, bytes]]  # By module: its file's name, and its text.
    sources: bytes
    names: dict[tuple[Path, str], Path]
    files: dict[Path, tuple[str, dict[str, bytes]]]

    @classmethod
    def of(cls, cases: Sequence[Case], named: NamedFiles | None) -> "PackedCases":
        """With `named`, the files go along."""
        classes = {code for case in cases for code in case.users_code.code if isinstance(code, type)}
        extensions = [cls for cls in classes if issubclass(cls, Extension)]  # No diagram refers to these classes.
        classes |= {block for case in cases for block in case.source.catalog.values()}
        modules = {sys.modules.get(base.__module__) for own in classes if not is_shipped(own) for base in own.__mro__}
        own = [module for module in modules if module and _is_users(module)]
        plugins = {m.__name__: (str(m.__file__), vars(m)[SOURCE]) for m in own if SOURCE in vars(m)}
        packed = [case.source for case in cases], cases[0].draws, extensions
        names = dict(named.files) if named else {}
        files = {path: (path.resolve().name, contents(path)) for path in names.values()}
        return cls(__version__, plugins, _pickled(packed, (m for m in own if SOURCE not in vars(m))), names, files)

    def open(self) -> UnpackedCases:
        if self.version != __version__:
            raise refuse(f"a worker has bmsblocks {__version__}, not {self.version}", "install one version everywhere")
        for name, (file, source) in self.plugins.items():
            if name not in sys.modules or vars(sys.modules[name]).get(SOURCE) != source:
                execute_plugin(name, file, source)
        named, copies = NamedFiles(), {}
        folder = tempfile.TemporaryDirectory(prefix="bmsblocks-") if self.files else None
        for number, (path, (name, files)) in enumerate(self.files.items()):
            assert folder
            home = Path(folder.name, str(number))
            for place, data in files.items():
                (home / place).parent.mkdir(parents=True, exist_ok=True)
                (home / place).write_bytes(data)
            copies[path], named.origins[home] = home / name, path.parent
        named.files = {key: copies[path] for key, path in self.names.items()}
        sources, draws, extensions = pickle.loads(self.sources)
        return UnpackedCases(sources, draws, extensions, named, folder)


def _is_users(module: ModuleType) -> bool:
    """Whether a module is a script or a plugin file, which a worker cannot be expected to import."""
    if module.__name__.partition(".")[0] == "bmsblocks" or not (file := getattr(module, "__file__", None)):
        return False
    return not any(Path(file).is_relative_to(sysconfig.get_path(kind)) for kind in ("stdlib", "purelib", "platlib"))


def _pickled(data: object, by_value: Iterable[ModuleType]) -> bytes:
    modules = [module for module in by_value if module.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(data))
    except (pickle.PicklingError, TypeError) as error:
        raise refuse(f"a block cannot be sent to other processes: {error}", "use one worker") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
