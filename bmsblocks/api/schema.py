"""A JSON Schema of diagram files for editors, from the blocks' declarations.

It knows names and shapes. Units, ranges and wires are for `bmsblocks check`: any value may be text, such as `5 mV` or
`$name`.
"""

import typing
from collections.abc import Iterable
from typing import Any, Literal

from bmsblocks.engine.block import Block, input_ports
from bmsblocks.engine.checking.planning import Settings
from bmsblocks.engine.fields import Field, fields, is_vector
from bmsblocks.engine.plan import Limits
from bmsblocks.engine.reading.catalog import Catalog
from bmsblocks.engine.reading.outline import VERSION
from bmsblocks.engine.reading.values import Value, takes_list
from bmsblocks.report.reference import documentation
from bmsblocks.teaching.lesson import LessonKeys
from bmsblocks.teaching.sliders import SliderKeys

Schema = dict[str, Any]

_PARAM: Schema = {"type": "string", "pattern": r"^\$"}
_NAMES: Schema = {"type": ["string", "array"], "items": {"type": "string"}}
_TIMING = {
    "every": {"type": ["number", "string"], "description": "The block's period, a multiple of dt"},
    "offset": {"type": ["number", "string"], "description": "The time of the block's first step"},
}


def diagram_schema(catalog: Catalog) -> Schema:
    writer = _Writer()
    cases = {name: writer.block(cls) for name, cls in sorted(catalog.items())}
    cases["subsystem"] = {"required": ["file"], "properties": {"file": {"type": "string"}, **_TIMING}}
    block = {
        "type": ["object", "string"],
        "required": ["type"],
        "properties": {"type": {"anyOf": [{"enum": list(cases)}, _PARAM]}},
        "allOf": [
            {"if": {"properties": {"type": {"const": name}}, "required": ["type"]}, "then": case}
            for name, case in cases.items()
        ],
    }
    lesson = writer.mapping(fields(LessonKeys))
    lesson["properties"]["solution"] = {"type": "object", "description": "What solves the exercise, keyed as in --set"}
    sections = {
        "version": {"const": VERSION},
        "params": {"type": "object", "description": "Named values: used as $name, changed with --set name=value"},
        "blocks": {"type": "object", "additionalProperties": block},
        "record": _NAMES | {"description": "The outputs to keep; all of them by default"},
        "expect": {"type": "object", "additionalProperties": writer.value(Limits)},
        "sliders": {"type": "object", "additionalProperties": writer.mapping(fields(SliderKeys))},
        "plots": {"type": "object", "additionalProperties": _NAMES, "description": "Signals by their panel's title"},
        "lesson": lesson,
        "inputs": _NAMES | {"description": "A subsystem's input ports"},
        "outputs": {"type": "object", "description": "A subsystem's output ports, and the wire behind each"},
    }
    top = writer.mapping(fields(Settings))
    top |= {"properties": top["properties"] | sections, "required": ["blocks"], "definitions": writer.definitions}
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A bmsblocks diagram", **top}


class _Writer:
    def __init__(self) -> None:
        self.definitions: dict[str, Schema] = {}

    def block(self, cls: type[Block]) -> Schema:
        schema = self.mapping(fields(cls, "param"), elementwise=cls.elementwise)
        ports = {name: _NAMES | {"description": port.doc} for name, port in input_ports(cls).items()}
        inputs = {"type": "object", "properties": ports, "additionalProperties": False}
        schema["properties"] |= {"type": {"description": documentation(cls)}, "inputs": inputs, **_TIMING}
        return schema

    def mapping(self, declared: Iterable[Field], *, elementwise: bool = False) -> Schema:
        properties, required = {}, []
        for field in declared:
            forms = [self.value(field.kind), _PARAM, {"type": "null"}]
            if elementwise and not takes_list(field):
                forms.append({"type": "array", "items": forms[0]})
            unit = f" [{field.unit}]" if field.unit not in ("", "1") else ""
            properties[field.name] = {"description": field.doc + unit, "anyOf": forms}
            required += [field.name] * field.required
        return {"type": "object", "properties": properties, "required": required, "additionalProperties": False}

    def value(self, kind: Any) -> Schema:
        origin, arguments = typing.get_origin(kind), typing.get_args(kind)
        if is_vector(kind) or origin in (list, tuple):
            item = self.value(float if is_vector(kind) else arguments[0])
            return {"anyOf": [{"type": "array", "items": {"anyOf": [item, _PARAM]}}, item]}
        if origin is dict:
            return {"type": "object", "additionalProperties": self.value(arguments[1])}
        if origin is Literal:
            return {"enum": list(arguments)}
        if isinstance(kind, type) and issubclass(kind, Value):
            if kind.__name__ not in self.definitions:
                self.definitions[kind.__name__] = kind.schema(self.mapping(fields(kind)))
            return {"$ref": f"#/definitions/{kind.__name__}"}
        return {"type": ["boolean" if kind is bool else "number", "string"]}
