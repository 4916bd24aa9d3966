"""The block types that a diagram can name."""

import hashlib
import importlib
import inspect
import os
import pkgutil
import re
import sys
import traceback
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from types import ModuleType

from bmsblocks.engine.block import Block
from bmsblocks.engine.extensions import Extension, installed_plugins, warn_left_out
from bmsblocks.engine.problems import NOWHERE, Place, located, refuse
from bmsblocks.engine.reading.document import Node

Catalog = dict[str, type[Block]]
Plugin = type[Block] | type[Extension] | str | os.PathLike[str]

SOURCE = "__plugin_source__"  # Where a plugin file's module keeps its text, for other processes.


def class_of(block: Node, catalog: Catalog) -> type[Block] | None:
    """The class that a block's `type` names; None for a subsystem or an unknown type."""
    kind = block.value["type"].value if isinstance(block.value, dict) and "type" in block.value else None
    if isinstance(kind, type) and issubclass(kind, Extension):
        kind = kind._block_type()
    if isinstance(kind, type) and issubclass(kind, Block):
        return kind
    return catalog.get(kind) if isinstance(kind, str) else None


def gather(packages: Iterable[ModuleType], plugins: Iterable[Plugin] = ()) -> Catalog:
    """The blocks in `packages`, those that installed packages register, and those in `plugins`.

    A package's `BLOCK_MODULES`, if it has one, is a pattern for the names of the modules that are worth importing.
    """
    catalog = dict(_installed(*packages))
    # A file named twice is read once, or its blocks would clash with themselves.
    unique = {plugin if isinstance(plugin, type) else os.path.realpath(plugin): plugin for plugin in plugins}
    extensions: dict[tuple[type, str], type] = {}
    for plugin in unique.values():
        with located(NOWHERE if isinstance(plugin, type) else Place(str(plugin))):
            _extend(catalog, classes := [plugin] if isinstance(plugin, type) else _from_file(Path(plugin)))
            for cls in (cls for cls in classes if issubclass(cls, Extension)):
                kind = next(base for base in cls.__mro__ if Extension in base.__bases__)
                if extensions.setdefault((kind, cls.type_name), cls) is not cls:
                    raise refuse(f"two plugins define {cls.type_name}", f"rename {cls.__name__} or set type_name")
                cls._register()
    return catalog


@cache
def _installed(*packages: ModuleType) -> Catalog:
    catalog: Catalog = {}
    for package in packages:
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if re.search(getattr(package, "BLOCK_MODULES", ""), module.name):
                _extend(catalog, _defined_in(importlib.import_module(module.name)))
    for name, loaded in installed_plugins().items():
        try:
            _extend(catalog, _defined_in(loaded) if isinstance(loaded, ModuleType) else [loaded])
        except Exception as error:
            warn_left_out(name, error)
    return catalog


def _extend(catalog: Catalog, classes: Iterable[type]) -> None:
    for cls in classes:
        if issubclass(cls, Extension):  # Its definition has registered it.
            _extend(catalog, [block] if cls.type_name and (block := cls._block_type()) else [])
            continue
        if not issubclass(cls, Block):
            raise refuse(f"{cls.__name__} is not a block", "derive it from bmsblocks.Block")
        if cls.type_name == "subsystem" or catalog.setdefault(cls.type_name, cls) is not cls:
            raise refuse(f"there is already a block type {cls.type_name}", f"rename {cls.__name__} or set type_name")


def _defined_in(module: ModuleType) -> list[type]:
    """A module's own blocks and extensions, less the bases: those with an empty `type_name` or a leading underscore."""
    return [
        cls
        for name, cls in inspect.getmembers(module, inspect.isclass)
        if issubclass(cls, Block | Extension) and cls.__module__ == module.__name__
        if cls.type_name and not name.startswith("_")
    ]


def execute_plugin(name: str, file: str, source: bytes) -> ModuleType:
    """Make a module from a plugin file's text."""
    module = sys.modules[name] = ModuleType(name)
    vars(module).update({"__file__": file, SOURCE: source})
    exec(compile(source, file, "exec"), vars(module))
    return module


def _from_file(path: Path) -> list[type]:
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for a name too long)
        raise refuse("there is no such plugin file", "check the path", Place(str(path)))
    name = "bmsblocks_plugin_" + hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:12]
    try:
        # Not through importlib, whose bytecode cache misses an edit that keeps the file's size within one second.
        found = _defined_in(execute_plugin(name, str(path), path.read_bytes()))
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        place = Place(str(path), (lines[-1] if lines else getattr(error, "lineno", 0)) or 0)
        cause = f"the plugin cannot be loaded: {type(error).__name__}: {error}"
        raise refuse(cause, "run the file with python for the whole traceback", place) from error
    if not found:
        raise refuse(
            "the plugin defines no block",
            "derive a class from bmsblocks.Block, or from another base that the manual names",
            Place(str(path)),
        )
    return found
