"""From nodes to the values that `Param` declarations ask for, and back to plain data."""

import operator
import re
import typing
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from bmsblocks.engine import units
from bmsblocks.engine.fields import SAME, Field, fields, is_vector
from bmsblocks.engine.problems import InputError, Problems, located, refuse, suggest
from bmsblocks.engine.reading import files
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.frames import LABEL_START, FileOrFrame, Frame

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_BOUNDS = (("gt", "above"), ("ge", "at least"), ("lt", "below"), ("le", "at most"))


class ParameterError(ValueError):
    """Raised in `setup` for a parameter that cannot be used. The diagram's error then points at that parameter."""

    def __init__(self, parameter: str, cause: str, mend: str = "") -> None:
        super().__init__(parameter, cause, mend)
        self.parameter, self.cause, self.mend = parameter, cause, mend

    def __str__(self) -> str:
        return f"{self.parameter}: {self.cause}"

    def at(self, node: Node, subject: str = "") -> InputError:
        """The same error, placed at the parameter within the mapping `node`."""
        place = node.value[self.parameter].place if self.parameter in node.value else node.label
        return refuse(f"{subject}{self.parameter}: {self.cause}", self.mend, place)


class Value:
    """A parameter type with a spelling of its own."""

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        raise NotImplementedError

    @classmethod
    def schema(cls, declared: dict[str, Any]) -> dict[str, Any]:
        """Its JSON Schema, given the one that follows from its declarations."""
        return {"type": ["number", "string"]}

    def plain(self) -> Any:
        """Data that `read` turns into an equal value."""
        raise NotImplementedError


class Record(Value):
    """A mapping of declared parameters, such as a cell or one of its RC pairs."""

    def __init__(self, **values: Any) -> None:
        vars(self).update({field.attribute: field.default for field in fields(type(self)) if not field.required})
        vars(self).update(values)
        self.check()

    def check(self) -> None:
        """Raise ParameterError for what the declarations alone cannot catch."""

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        problems = Problems()
        mapping(node, ", ".join(f"{key.name}: ..." for key in fields(cls) if key.required) or "name: value")
        values = read_params(fields(cls), node, problems)
        problems.raise_any()
        try:
            return cls(**values)
        except ParameterError as error:
            raise error.at(node) from None

    @classmethod
    def schema(cls, declared: dict[str, Any]) -> dict[str, Any]:
        return declared

    def plain(self) -> Any:
        values = ((field, plain(getattr(self, field.attribute))) for field in fields(type(self)))
        return {field.name: value for field, value in values if field.required or value != plain(field.default)}


@dataclass(frozen=True)
class Quantity(Value):
    """A number in whatever unit it was written, which may be none."""

    number: float
    unit: str = ""

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        return cls(*units.split(text(node)))

    def plain(self) -> Any:
        return f"{self.number!r} {self.unit}" if self.unit else self.number


def plain(value: Any) -> Any:
    """A parameter's value as JSON or YAML data."""
    if isinstance(value, Value):
        return value.plain()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return str(value.resolve()) if isinstance(value, Path) else value


def read_params(
    declared: Iterable[Field],
    node: Node,
    problems: Problems,
    subject: str = "",
    unit: str | None = "1",
    hints: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """The values that a mapping gives for the declared parameters. `unit` stands for `same`; None means unknown.

    `hints` has those for the wrong keys that can be foreseen.
    """
    by_name = {field.name: field for field in declared}
    given = mapping(node)
    refuse_unknown(given, by_name, problems, f"{subject} has no parameter" if subject else "unknown key", hints)
    values = {}
    for name, field in by_name.items():
        label = f"{subject}.{name}" if subject else name
        if name not in given or given[name].value is None:
            if field.required:
                in_unit = f", in {field.unit}" if field.unit not in ("", "1", SAME) else ""
                meaning = re.sub(r"^[A-Z](?![A-Z0-9])", lambda first: first[0].lower(), field.doc or name)
                problems.add(node.label, f"{label} is missing", f"add it: {meaning}{in_unit}")
        elif unit is not None or SAME not in field.unit:
            with problems.gather(), located(given[name].place, label):
                values[field.attribute] = read(given[name], replace(field, unit=field.unit.replace(SAME, unit or "")))
    return values


def refuse_unknown(
    given: dict[str, Node],
    known: Collection[str],
    problems: Problems,
    cause: str,
    hints: Mapping[str, str] | None = None,
) -> None:
    for name, node in given.items():
        if name not in known:
            hint = (hints or {}).get(name) or suggest(name, known)
            if node.value is None and name[:1].isdigit():
                hint = "a comma ends a value here; write numbers with a decimal point"
            elif node.value is None and ":" in name:
                hint = "put a space after the colon"
            problems.add(node.label, f"{cause} {name}", hint)


def read(node: Node, field: Field) -> Any:
    """The value of one parameter, as its annotation asks."""
    kind, origin = field.kind, typing.get_origin(field.kind)
    if is_vector(kind):
        return np.array(_each(node, replace(field, kind=float)), dtype=float)
    if origin in (list, tuple):
        return origin(_each(node, replace(field, kind=typing.get_args(kind)[0])))
    if origin is dict:
        return {key: read(item, replace(field, kind=typing.get_args(kind)[1])) for key, item in mapping(node).items()}
    if origin is Literal:
        choices = {str(choice): choice for choice in typing.get_args(kind)}
        if (word := text(node)) not in choices:
            raise refuse(f"{word} is not a choice", suggest(word, choices))
        return choices[word]
    if isinstance(kind, type) and issubclass(kind, Value):
        return kind.read(node, field)
    if kind in (float, int):
        return _bounded(_whole(node) if kind is int else _number(node, field), field)
    if kind is bool:
        if text(node).lower() not in _TRUTH:
            raise refuse(f"{text(node)} is neither true nor false", "write true or false")
        return _TRUTH[text(node).lower()]
    if kind is Frame:
        return _file_or_frame(node)
    if kind in (str, Path):
        return path(node) if kind is Path else text(node)
    raise refuse(f"is annotated {kind}, which a diagram cannot spell", "use float, int, bool, str, Path or Vector")


def takes_list(field: Field) -> bool:
    return field.vector or typing.get_origin(field.kind) in (list, tuple)


def mapping(node: Node, example: str = "name: value") -> dict[str, Node]:
    if node.value is None:
        return {}
    if not isinstance(node.value, dict):
        raise refuse(f"expected names with values, but got {_described(node)}", f"write {{{example}}}", node.place)
    return node.value


def sequence(node: Node) -> list[Node]:
    """The items of a list. A single value counts as a list of one."""
    return node.value if isinstance(node.value, list) else [] if node.value is None else [node]


def text(node: Node) -> str:
    if not isinstance(node.value, str | int | float) or isinstance(node.value, Frame):
        raise refuse(f"expected a single value, but got {_described(node)}", "give one value")
    return str(node.value).strip()


def path(node: Node) -> Path:
    name = text(node)
    if found := files.find(node.folder, name):
        return found
    raise refuse(f"there is no file {name}", f"the path is relative to {node.folder.resolve()}")


def _file_or_frame(node: Node) -> FileOrFrame:
    if isinstance(node.value, Frame):
        return node.value
    if not isinstance(node.value, str | int | float):
        got = _described(node) if isinstance(node.value, list | dict) else type(node.value).__name__
        raise refuse(f"expected a path or a DataFrame, but got {got}", "give one; read_log reads a file object")
    if text(node).startswith(LABEL_START):
        raise refuse("was a DataFrame, and its data is not stored with the diagram", "set it again, or give a file")
    return path(node)


def check_version(node: Node, newest: int) -> None:
    """Refuse a file in a later format, before anything else in it is judged. One without a version is version 1."""
    if (version := mapping(node).get("version")) is not None:
        with located(version.place, "version"):
            if (number := _bounded(_whole(version), Field("param", ge=1))) > newest:
                raise refuse(f"{number} is newer than the {newest} that this release reads", "upgrade bmsblocks")


def _described(node: Node) -> str:
    names = {list: "a list", dict: "a mapping", type(None): "nothing", Frame: "a DataFrame"}
    return names.get(type(node.value)) or repr(node.value)[:60]


def _each(node: Node, field: Field) -> list[Any]:
    problems, values = Problems(), []
    for number, item in enumerate(sequence(node), 1):
        with problems.gather(), located(item.place, f"{field.name}, item {number}"):
            values.append(read(item, field))
    problems.raise_any()
    return values


def _number(node: Node, field: Field) -> float:
    if type(node.value) in (int, float) and abs(node.value) < 1e308:
        return float(node.value)
    return units.parse(text(node), field.unit or "1", difference=field.difference)


def _whole(node: Node) -> int:
    number, unit = units.split(word := text(node))
    if unit or not number.is_integer():
        raise refuse(f"{word} is not a whole number", "give one such as 3")
    return int(word) if re.fullmatch(r"\d+", word) else int(number)


def _bounded(number: float, field: Field) -> float:
    unit = "" if field.unit in ("", "1") else f" {field.unit}"
    limits = [(name, words, getattr(field, name)) for name, words in _BOUNDS if getattr(field, name) is not None]
    if not all(getattr(operator, name)(number, limit) for name, _, limit in limits):
        allowed = " and ".join(f"{words} {limit:g}{unit}" for _, words, limit in limits)
        percent = f"; for a percentage write {number:g} %" if field.unit == "1" and 1 < number <= 100 else ""
        raise refuse(f"{number:g}{unit} is out of range", f"it must be {allowed}{percent}")
    return number
