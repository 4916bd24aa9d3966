"""One SCPI command of a profile, and how to tell that the instrument took it."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

from bmsblocks.engine.fields import Field, Param
from bmsblocks.engine.problems import refuse, suggest
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.values import ParameterError, Record, Value, text

_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_SWITCH = {"ON": "1", "OFF": "0"}


def one_command(command: str) -> str:
    if not re.fullmatch(r"[ -:<-~]+", command):
        raise refuse("is not one SCPI command", "write printable ASCII, without a semicolon")
    return command


@dataclass(frozen=True)
class Query(Value):
    """A question. These are sent without --arm, so nothing else may pass for one."""

    command: str

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        if not (command := one_command(text(node))).split()[0].endswith("?"):
            raise refuse(f"{command} is no query", "a query's header ends with ?")
        return cls(command)

    def plain(self) -> Any:
        return self.command


class Setting(Record):
    """`HEADER value`, which is read back with `HEADER?`. Names in braces stand for numbers."""

    send: str = Param("", "The command")
    read_back: bool = Param("", "False where the answer differs, as a range's does", default=True)

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        found = super().read(node if isinstance(node.value, dict) else node.holding({"send": node}), field)
        one_command(found.send)
        return found

    @classmethod
    def schema(cls, declared: dict[str, Any]) -> dict[str, Any]:
        return declared | {"type": ["object", "string"]}

    def check_names(self, key: str, known: Collection[str]) -> None:
        for name in _PLACEHOLDER.findall(self.send):
            if name not in known:
                raise ParameterError(key, f"{{{name}}} stands for nothing here", suggest(name, known))

    def filled(self, numbers: Mapping[str, float]) -> str:
        return _PLACEHOLDER.sub(lambda match: f"{numbers[match[1]]:.7g}", self.send)


def agrees(sent: str, reply: str) -> bool:
    """Whether a reply repeats a setting: a number to the instrument's resolution, a keyword in either form."""
    wanted, got = ([_plain(item) for item in side.split(",")] for side in (sent, reply))
    return len(wanted) == len(got) and all(map(_same, wanted, got))


def _plain(item: str) -> str:
    word = item.strip().strip("\"'").upper()
    return _SWITCH.get(word, word)


def _same(wanted: str, got: str) -> bool:
    try:
        return math.isclose(float(wanted), float(got), rel_tol=1e-3, abs_tol=1e-3)
    except ValueError:
        return wanted == got or (min(len(wanted), len(got)) >= 3 and (got.startswith(wanted) or wanted.startswith(got)))
