"""A block's reference, from its declarations. `python -m bmsblocks.report.reference` prints the manual's page."""

import inspect
import math
import typing
from collections.abc import Iterable
from typing import Any, Literal

from bmsblocks import blocks, hardware_adapters
from bmsblocks.engine.block import Block, family, feeds_through, input_ports, is_shipped, output_ports
from bmsblocks.engine.fields import Field, fields
from bmsblocks.engine.reading.catalog import gather
from bmsblocks.engine.reading.values import plain
from bmsblocks.report.tables import TextTable

FAMILIES = ("sources", "plants", "sensors", "estimators", "metrics", "signals", "hardware")


def in_order(classes: Iterable[type[Block]]) -> list[type[Block]]:
    """By family, in the order that signals flow, then by name."""
    rank = {name: index for index, name in enumerate(FAMILIES)}
    return sorted(classes, key=lambda cls: (rank.get(family(cls), len(rank)), cls.type_name))


def documentation(cls: type[Block]) -> str:
    return inspect.cleandoc(cls.__doc__ or "")


def headline(cls: type[Block]) -> str:
    return documentation(cls).partition("\n")[0]


def port_tables(cls: type[Block]) -> list[TextTable]:
    own = {name for name, value in vars(cls).items() if isinstance(value, Field)}
    parameters = sorted(fields(cls, "param"), key=lambda field: field.attribute not in own)
    inputs = [[name, _unit(port), _input_meaning(cls, port)] for name, port in input_ports(cls).items()]
    return [
        TextTable(["parameter", "unit", "default", "meaning"], [_parameter(field) for field in parameters]),
        TextTable(["input", "unit", "meaning"], inputs),
        TextTable(["output", "unit", "meaning"], [[name, _unit(p), p.doc] for name, p in output_ports(cls).items()]),
        TextTable(["metric", "unit", "meaning"], [[m.name, _unit(m), m.doc] for m in fields(cls, "metric")]),
    ]


def choices(kind: Any) -> tuple[str, ...]:
    """The words that a parameter, or each item of it, may be."""
    if typing.get_origin(kind) is Literal:
        return typing.get_args(kind)
    return choices(typing.get_args(kind)[0]) if typing.get_origin(kind) in (list, tuple) else ()


def default_of(field: Field) -> str:
    default = "required" if field.required else plain(field.default)
    # A default outside the parameter's own range stands for "not given".
    if default in (None, [], "") or (isinstance(default, float) and (math.isinf(default) or default == field.gt)):
        return ""
    return f"{default:g}" if isinstance(default, float) else str(default).lower()


def _parameter(field: Field) -> list[str]:
    words = ", ".join(choices(field.kind))
    return [field.name, _unit(field), default_of(field), f"{field.doc}: {words}" if words else field.doc]


def _input_meaning(cls: type[Block], port: Field) -> str:
    notes = ["optional"] * (not port.required) + ["no feedthrough"] * (not feeds_through(cls, port))
    return f"{port.doc} ({', '.join(notes)})" if notes else port.doc


def _unit(field: Field) -> str:
    return "" if field.unit == "1" else field.unit


def manual() -> str:
    lines = [
        "# Blocks",
        "",
        "Made from the blocks' declarations by `python -m bmsblocks.report.reference > docs/blocks.md`.",
        "`bmsblocks describe NAME` shows the same. The unit `same` is that of the wire that arrives at the block.",
    ]
    classes = in_order(cls for cls in gather([blocks, hardware_adapters]).values() if is_shipped(cls))
    lines += ["", "| family | blocks |", "|---|---|"]
    for name in dict.fromkeys(map(family, classes)):
        links = (f"[{cls.type_name}](#{cls.type_name})" for cls in classes if family(cls) == name)
        lines.append(f"| {name} | {', '.join(links)} |")
    for cls in classes:
        lines += ["", f"## {cls.type_name}", "", "```text", documentation(cls), "```"]
        for table in (table for table in port_tables(cls) if table.rows):
            rows = [table.headers, ["---"] * len(table.headers), *([f"`{name}`", *rest] for name, *rest in table.rows)]
            lines += ["", *("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows)]
    return "\n".join(lines)


if __name__ == "__main__":
    print(manual())
