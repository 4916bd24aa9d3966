"""Blocks whose ports follow from their parameters, such as one that stands for a model in a file."""

from collections.abc import Mapping
from typing import Any

from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Field, fields, per_class
from bmsblocks.engine.problems import Problems, located
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.values import ParameterError, read_params


class Shaped(Block):
    """A diagram runs a subclass that declares the ports, so the rest of the engine meets an ordinary block."""

    type_name = ""

    @classmethod
    def _ports(cls, values: Mapping[str, Any]) -> tuple[Field, ...]:
        """The ports for the given parameters. The nth is the attribute `port<n>`, whatever its name."""
        raise NotImplementedError


def attribute(number: int) -> str:
    """Attributes reach the loop's source, so a port's name, which is a file's text, must not be one."""
    return f"port{number}"


def shaped(cls: type[Shaped], parameters: Node, name: str) -> type[Block]:
    problems = Problems()
    values = read_params(fields(cls, "param"), parameters, problems, name)
    problems.raise_any()
    try:
        with located(parameters.label, name):
            return _with_ports(cls, cls._ports(values))
    except ParameterError as error:
        raise error.at(parameters, f"{name}.") from None


@per_class
def _with_ports(cls: type, ports: tuple[Field, ...]) -> type[Block]:
    declared = {attribute(number): port for number, port in enumerate(ports)}
    kept = {key: getattr(cls, key) for key in ("type_name", "__module__", "__doc__")}
    return type(cls.__name__, (cls,), declared | kept | {"__annotations__": {k: p.kind for k, p in declared.items()}})
