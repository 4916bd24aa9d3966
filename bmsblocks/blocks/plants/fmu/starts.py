"""The values that a diagram gives an FMU's parameters."""

import math
from typing import Any

from bmsblocks.blocks.plants.fmu.description import Description, Variable
from bmsblocks.engine import units
from bmsblocks.engine.fields import Field
from bmsblocks.engine.problems import InputError, refuse, suggest
from bmsblocks.engine.reading import document
from bmsblocks.engine.reading.values import ParameterError, read


def start_values(description: Description, name: str, words: tuple[str, ...]) -> list[Any]:
    """What to set a variable to, in the FMU's own unit, which a bare number is taken to have."""
    settable = {key: v for key, v in description.variables.items() if v.settable and v.type not in ("Binary", "Clock")}
    if name not in settable:
        cause = f"{name} cannot be set" if name in description.variables else f"the FMU has no variable {name}"
        raise ParameterError("parameters", cause, suggest(name, settable))
    variable = settable[name]
    if len(words) != (size := variable.size or 1):
        raise ParameterError("parameters", f"{name} has {len(words)} values", f"give {size}")
    try:
        return [_value(variable, word) for word in words]
    except InputError as error:
        raise ParameterError("parameters", f"{name}: {error.problems[0].cause}", error.problems[0].mend) from None


def _value(variable: Variable, word: str) -> Any:
    if variable.type == "String":
        return word
    if not variable.is_float:
        value = read(document.from_python(word, ""), Field("param", kind=bool if variable.type == "Boolean" else int))
    else:
        (value, unit), scale = units.split(word), variable.scale
        if unit and not scale.unit and unit != "%":
            raise refuse(f"the FMU gives it no unit that {unit} could be converted to", "give a bare number")
        if unit:
            value = scale.to_fmu(units.convert(value, unit, scale.unit or "1", difference=scale.difference))
    least, most = limits(variable)
    if not least <= value <= most:
        raise refuse(f"{word} is out of range", f"in the FMU's own unit, it must be from {least:g} to {most:g}")
    return value


def limits(variable: Variable) -> tuple[float, float]:
    """The declared range, within what an integer type can hold."""
    least, most = -math.inf, math.inf
    if "Int" in variable.type or variable.type == "Enumeration":
        span = 2 ** int(variable.type.lstrip("UInt") if variable.type[-1].isdigit() else 32)
        least, most = (0, span - 1) if variable.type.startswith("U") else (-span // 2, span // 2 - 1)
    return max(least, variable.limits[0]), min(most, variable.limits[1])
