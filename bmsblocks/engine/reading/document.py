"""YAML as a tree of nodes that remember their place.

Scalars stay text until a declaration says what they should be. So `on` is a name, `1e-3` is a number, and YAML's own
guesses (octal `010`, sexagesimal `1:30`) are never made.
"""

import codecs
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from bmsblocks.engine.problems import NOWHERE, InputError, Place, Problems, beyond_limit, refuse
from bmsblocks.engine.reading import files
from bmsblocks.engine.reading.frames import Frame, is_dataframe

MAX_BYTES = 5_000_000
MAX_DEPTH = 32
MAX_VALUES = 1_000_000
_TABLES = (".csv", ".tsv", ".mat", ".xls", ".xlsx", ".parquet")


@dataclass(slots=True)
class Node:
    """A value, where it was written, and the folder that its paths are relative to."""

    value: Any  # None, text, a list or dict of nodes, or an object given from Python
    place: Place
    folder: Path
    key_place: Place = NOWHERE
    size: int = field(default=1, init=False)  # Values below, with aliases expanded.
    depth: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        if isinstance(self.value, list | dict):
            children = self.value.values() if isinstance(self.value, dict) else self.value
            self.size = 1 + sum(child.size for child in children)
            self.depth = 1 + max((child.depth for child in children), default=0)
            if self.size > MAX_VALUES:
                raise too_many(self.place)
            if self.depth > MAX_DEPTH:
                raise _too_deep(self.place)

    @property
    def label(self) -> Place:
        """The place of the key that this node stands under, or else its own."""
        return self.key_place if self.key_place.source else self.place

    def holding(self, value: Any) -> "Node":
        return Node(value, self.place, self.folder, self.key_place)

    def under(self, key_place: Place) -> "Node":
        if isinstance(self.value, list | dict):  # Copied by hand, so that a large alias is not measured again.
            node = Node(None, self.place, self.folder, key_place)
            node.value, node.size, node.depth = self.value, self.size, self.depth
            return node
        return replace(self, key_place=key_place)


def from_python(value: Any, source: str) -> Node:
    """Wrap plain Python data. Its paths are relative to the working directory."""
    place, folder = Place(source), Path.cwd()

    def wrap(item: Any, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise _too_deep(place)
        if isinstance(item, np.ndarray | np.generic):
            item = item.tolist()
        elif is_dataframe(item):
            item = Frame.of(item)
        elif hasattr(type(item), "plain"):  # A parameter's value, such as a cell.
            item = item.plain()
        if isinstance(item, Mapping):
            item = {str(key): wrap(child, depth + 1) for key, child in item.items()}
        elif isinstance(item, list | tuple | range):
            item = [wrap(child, depth + 1) for child in item]
        return Node(os.fspath(item) if isinstance(item, os.PathLike) else item, place, folder)

    return wrap(value, 0)


def from_option(text: str, source: str) -> Node:
    """A value typed on the command line: YAML if it opens with a bracket or a quote, otherwise just that text."""
    if text.lstrip().startswith(("[", "{", '"', "'")):
        problems = Problems()
        node = from_text(text, source, Path.cwd(), problems)
        problems.raise_any()
        return node
    return Node(None if text.strip() in _NULLS else text.strip(), Place(source), Path.cwd())


def from_file(path: Path, problems: Problems, if_table: str = "give a YAML file") -> Node:
    """Read a YAML file. Faults that leave the rest readable, such as a repeated key, are added to `problems`."""
    if path.suffix.lower() in _TABLES:
        raise refuse("is a data file, not YAML", if_table, Place(str(path)))
    text = files.text_in_memory(path)
    return from_text(decode(read_bytes(path), str(path)) if text is None else text, str(path), path.parent, problems)


def read_bytes(path: Path) -> bytes:
    place = Place(str(path))
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise refuse(f"cannot be read: {getattr(error, 'strerror', error)}", "check the path", place) from None
    if len(data) > MAX_BYTES:
        raise beyond_limit("is larger than the limit of 5 MB", "keep long tables in a CSV file", place)
    return data


def from_text(text: str, source: str, folder: Path, problems: Problems) -> Node:
    # Text pasted from a web page or a word processor is indented with no-break spaces.
    text = re.sub("[\u00a0\u202f]", " ", text).rstrip("\x1a")
    try:
        return _Composer(text, source, folder, problems).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = Place(source, mark.line + 1, mark.column + 1) if mark else Place(source)
        if "nesting depth" in str(error.problem):  # The scanner reads ahead, and can meet its own limit first.
            raise _too_deep(place) from None
        opened = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        hint = _syntax_hint("".join(text.split("\n")[place.line - 1 : place.line]))
        raise refuse(f"not valid YAML: {error.problem}{opened}", hint, place) from None
    except (yaml.YAMLError, UnicodeError):
        raise refuse("holds control characters", "give a YAML text file", Place(source)) from None


def _syntax_hint(line: str) -> str:
    if "\t" in line:
        return "use spaces, not tabs"
    if line.lstrip().startswith("```"):
        return "remove the ``` lines, which came with the copied text"
    if re.match(r"\s*\w+: [^{\['\"#]*: ", line):
        return "put text that holds a colon in quotes, and each key on a line of its own"
    return "check the indentation, colons, commas, brackets and quotes here and just above"


def decode(data: bytes, source: str) -> str:
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        place = Place(source, data.count(b"\n", 0, error.start) + 1, error.start - data.rfind(b"\n", 0, error.start))
        raise refuse("is not UTF-8 or UTF-16 text", "save the file as UTF-8", place) from None


_NULLS = ("", "~", "null", "Null", "NULL")


def too_many(place: Place) -> InputError:
    cause = f"holds more than {MAX_VALUES:,} values once aliases and params are expanded"
    return beyond_limit(cause, "use fewer aliases, and keep long tables in a CSV file", place)


def _too_deep(place: Place) -> InputError:
    return beyond_limit(f"is nested more than {MAX_DEPTH} levels deep", "flatten it", place)


class _Composer:
    """Builds nodes from the parser's events, so that limits apply before anything is expanded."""

    def __init__(self, text: str, source: str, folder: Path, problems: Problems) -> None:
        self.events: Iterator[Any] = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self.source, self.folder, self.problems = source, folder, problems
        self.anchors: dict[str, Node] = {}
        self.values = 0

    def document(self) -> Node:
        root = Node(None, Place(self.source, 1, 1), self.folder)
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self.node(next(self.events), 0)
                if root.value and node.value:
                    raise refuse("holds a second YAML document", "remove the --- line", self.place(event))
                if not root.value and node.value is not None:
                    root = node
        return root

    def place(self, event: Any) -> Place:
        return Place(self.source, event.start_mark.line + 1, event.start_mark.column + 1)

    def node(self, event: Any, depth: int) -> Node:
        place = self.place(event)
        alias = self.anchors.get(event.anchor or "") if isinstance(event, yaml.AliasEvent) else None
        self.values += alias.size if alias else 1
        if self.values > MAX_VALUES:
            raise too_many(place)
        if depth > MAX_DEPTH:
            raise _too_deep(place)
        if alias:
            return alias
        if isinstance(event, yaml.AliasEvent):
            raise refuse(f"*{event.anchor} names no earlier anchor", f"define &{event.anchor} above it", place)
        if event.tag and event.tag.removeprefix("tag:yaml.org,2002:") not in ("str", "int", "float", "map", "seq"):
            raise refuse(f"the tag {event.tag} is not allowed: a diagram is only data", "remove the tag", place)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.implicit[0] and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.node(item, depth + 1) for item in self.members()]
        else:
            value = self.mapping(depth + 1)
        node = Node(value, place, self.folder)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def members(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def mapping(self, depth: int) -> dict[str, Node]:
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for event in self.members():
            key, value = self.node(event, depth), self.node(next(self.events), depth)
            name = event.value if isinstance(event, yaml.ScalarEvent) else key.value
            if not isinstance(name, str):
                self.problems.add(key.place, "a key must be a name", "remove the brackets")
            elif name == "<<" and not getattr(event, "style", None):  # In quotes, it is only a name.
                for base in value.value if isinstance(value.value, list) else [value]:
                    if not isinstance(base.value, dict):
                        raise refuse("<< merges only mappings", "point it at an anchored mapping", key.place)
                    merged = base.value | merged
            elif name in own:
                cause = f"duplicate key {name}, first given on line {own[name].label.line}"
                self.problems.add(key.place, cause, "remove or rename one of them")
            else:
                own[name] = value.under(key.place)
        return merged | own
