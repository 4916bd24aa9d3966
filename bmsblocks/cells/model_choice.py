"""A cell file's `model:` section, which names a cell model and gives its parameters."""

from dataclasses import dataclass
from typing import Any, Self

from bmsblocks.engine.block import default_value
from bmsblocks.engine.extensions import Extension
from bmsblocks.engine.fields import Field, fields
from bmsblocks.engine.problems import Problems, located, refuse, suggest
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.values import Value, plain, read_params, text

_TAKEN = ("type", "base", "cell", "dt", "capacity", "r0", "states")


class NamedModel(Extension):
    """What a cell file knows of a `CellModel`: its name and its declared parameters."""

    type_name = ""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in _TAKEN:
            if isinstance(vars(cls).get(name), Field):
                raise TypeError(f"{cls.__name__}.{name}: every cell model already has a `{name}`; choose another name")


@dataclass(frozen=True, eq=False)
class ModelChoice(Value):
    """Written `model: NAME`, or `model: {type: NAME, PARAMETER: VALUE, ...}`."""

    cls: type[NamedModel]
    parameters: dict[str, Any]

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        given = dict(node.value) if isinstance(node.value, dict) else {"type": node}
        kind = given.pop("type", None) or given.pop("base", None)  # `--set` writes a name with a key as its base.
        if kind is None:
            raise refuse("has no type", "add one, such as type: circuit")
        model, known = kind.value, NamedModel._registered()
        if not (isinstance(model, type) and issubclass(model, NamedModel)):
            with located(kind.place):
                if (name := text(kind)) not in known:
                    hint = f"{suggest(name, known)} (a model of your own needs --plugin)"
                    raise refuse(f"unknown cell model {name}", hint)
            model = known[name]
        problems = Problems()
        parameters = read_params(fields(model, "param"), node.holding(given), problems, model.type_name)
        problems.raise_any()
        defaults = {field.attribute: default_value(field) for field in fields(model, "param") if not field.required}
        return cls(model, defaults | parameters)

    @classmethod
    def schema(cls, declared: dict[str, Any]) -> dict[str, Any]:
        return {"type": ["string", "object"], "required": ["type"]}

    def plain(self) -> Any:
        return {"type": self.cls.type_name} | {k: plain(v) for k, v in self.parameters.items() if v is not None}
