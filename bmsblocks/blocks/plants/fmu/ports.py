"""Which of an FMU's variables are the block's ports, under which names, units and signs."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from bmsblocks.blocks.plants.fmu.description import Description, Variable
from bmsblocks.blocks.plants.fmu.scales import UnitScale, named_scale
from bmsblocks.engine.fields import Field, Input, Output, Param, Vector
from bmsblocks.engine.problems import suggest
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.values import ParameterError, Record, text

_MOST_VALUES = 10_000


class Alias(Record):
    """The variable behind a port. A name by itself stands for `{variable: name}`."""

    variable: str = Param("", "The FMU's name for it, after a minus if its sign is the other way round")
    unit: str | None = Param("", "Its unit in the FMU, if the description has none or a wrong one", default=None)

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        alias = super().read(node, field) if isinstance(node.value, dict) else cls(variable=text(node))
        if alias.unit:
            named_scale(alias.unit)
        return alias

    @classmethod
    def schema(cls, declared: dict[str, Any]) -> dict[str, Any]:
        return {"anyOf": [{"type": "string"}, declared]}


@dataclass(frozen=True)
class Port:
    name: str
    variable: Variable
    scale: UnitScale
    is_input: bool
    feedthrough: bool = False

    @property
    def field(self) -> Field:
        unit, size = self.scale.unit, self.variable.size
        declared: Field = Input(unit, feedthrough=self.feedthrough) if self.is_input else Output(unit)
        return replace(declared, name=self.name, size=size, kind=float if size is None else Vector)


def ports_of(
    description: Description, aliases: Mapping[str, Alias], constants: Collection[str], feedthrough: bool
) -> list[Port]:
    """The inputs that are no `constants`, the outputs, and each input again as an output, as a cell's current is."""
    ports = [_aliased(name, alias, description, constants) for name, alias in aliases.items()]
    taken = {*constants, *(port.variable.name for port in ports)}
    for variable in description.variables.values():
        if variable.causality in ("input", "output") and variable.is_numeric and variable.name not in taken:
            name = re.sub(r"\W+", "_", variable.name).strip("_")[:60] or "signal"
            ports.append(Port(name, variable, variable.scale, variable.causality == "input"))
    if sum(port.variable.size or 1 for port in ports) > _MOST_VALUES:
        raise ParameterError("file", f"has more than {_MOST_VALUES:,} values at its ports", "export it with fewer")
    inputs, outputs = [port for port in ports if port.is_input], [port for port in ports if not port.is_input]
    _refuse_clashes(inputs, outputs)
    needs = [port.variable.needs for port in outputs]
    needed = frozenset().union(*filter(None, needs))
    inputs = [replace(p, feedthrough=feedthrough and (None in needs or p.variable.name in needed)) for p in inputs]
    named = {port.name for port in outputs}
    return [*inputs, *outputs, *(replace(port, is_input=False) for port in inputs if port.name not in named)]


def _aliased(name: str, alias: Alias, description: Description, constants: Collection[str]) -> Port:
    if not re.fullmatch(r"\w{1,60}", name):
        raise ParameterError("ports", f"{name[:60]!r} cannot name a port", "use letters, digits and _")
    numeric = {key: variable for key, variable in description.variables.items() if variable.is_numeric}
    if (wanted := alias.variable.removeprefix("-").strip()) not in numeric:
        raise ParameterError("ports", f"the FMU has no numeric variable {wanted}", suggest(wanted, numeric))
    variable = numeric[wanted]
    if variable.causality == "input" and wanted in constants:
        raise ParameterError("ports", f"{wanted} is also under parameters", "wire it or set it, not both")
    scale = named_scale(alias.unit) if alias.unit else variable.scale
    if alias.variable.startswith("-"):
        scale = replace(scale, factor=-scale.factor, offset=-scale.offset)
    return Port(name, variable, scale, variable.causality == "input")


def _refuse_clashes(inputs: list[Port], outputs: list[Port]) -> None:
    if len({port.variable.name for port in inputs}) < len(inputs):
        raise ParameterError("ports", "two ports set one input of the FMU", "keep one of them")
    for ports in (inputs, outputs):
        seen: dict[str, Port] = {}
        for port in ports:
            if (first := seen.setdefault(port.name, port)) is not port:
                cause = f"{first.variable.name} and {port.variable.name} would both be the port {port.name}"
                raise ParameterError("ports", cause, f"give one another name, as in {{other: {port.variable.name}}}")
