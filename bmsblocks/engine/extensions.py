"""What a plugin can add besides blocks: classes that a file names, such as a cell model or a log format."""

import importlib.metadata
import logging
import re
from collections.abc import Callable, Iterator
from functools import cache
from itertools import count
from typing import Any, ClassVar, Self

ENTRY_POINTS = "bmsblocks.blocks"
_definitions = count()


class Extension:
    """Defining a subclass registers it under its `type_name`, for the whole process.

    Of two with one name the later one counts. So a notebook can run its cell again, and a user's class keeps working
    when a later release ships one of the same name.
    """

    type_name: ClassVar[str] = ""
    """What a file calls it. By default, the class's name in snake case; empty for a base of other classes."""

    _definition: ClassVar[int]

    def __init_subclass__(cls) -> None:
        if "type_name" not in vars(cls):
            cls.type_name = "" if cls.__name__.startswith("_") else snake_case(cls.__name__)
        cls._register()

    @classmethod
    def _register(cls) -> None:
        """Make this the class that its name stands for."""
        cls._definition = next(_definitions)

    @classmethod
    def _block_type(cls) -> type | None:
        """The block that stands for it in a diagram, if it has one."""
        return None

    @classmethod
    def _registered(cls) -> dict[str, type[Self]]:
        """The subclasses by name, those of installed plugins included."""
        installed_plugins()
        ordered = sorted(_subclasses(cls), key=lambda found: (not is_shipped(found), found._definition))
        return {found.type_name: found for found in ordered if found.type_name}


@cache
def installed_plugins() -> dict[str, Any]:
    """The module or the class behind each entry point."""
    loaded = {}
    for entry in importlib.metadata.entry_points(group=ENTRY_POINTS):
        try:
            loaded[entry.value] = entry.load()
        except Exception as error:  # One broken package must not stop the diagrams that do not use it.
            warn_left_out(entry.value, error)
    return loaded


def warn_left_out(plugin: str, error: Exception) -> None:
    logging.getLogger("bmsblocks").warning("the installed plugin %s was left out: %s", plugin, error)


def is_shipped(code: Callable[..., Any]) -> bool:
    """Whether a class or a function is part of bmsblocks."""
    return (code.__module__ or "").startswith("bmsblocks.")


def snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", name).lower()


def _subclasses(cls: Any) -> Iterator[Any]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
