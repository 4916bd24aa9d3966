"""The faults under which estimators are compared. An estimator is not told of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np

from bmsblocks.cells.cell import Cell, RcPair
from bmsblocks.cells.series import Repeated
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import fields
from bmsblocks.engine.problems import refuse, suggest
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.values import mapping, plain, text

_MODEL_TYPES = (Cell, Repeated, RcPair)
_MODEL_UNITS = {"capacity": "Ah", "r0": "ohm", "r": "ohm"}  # Of the parameters that are a model's by their name.


@dataclass(frozen=True)
class Stress:
    """Currents are in C. `changes` are keys of the diagram, as `--set` takes them."""

    name: str
    meaning: str
    start: float = 0.0
    bias: float = 0.0
    current_noise: float = 0.0
    voltage_noise: float = 0.0
    dropout: float = 0.0
    capacity: float = 1.0
    resistance: float = 1.0
    changes: Mapping[str, Node] = field(default_factory=dict)

    @property
    def alters_model(self) -> bool:
        return (self.capacity, self.resistance) != (1, 1)

    @property
    def altered_units(self) -> set[str]:
        """The units of the readings that it changes."""
        sizes = {"A": self.bias or self.current_noise, "V": self.voltage_noise}
        return {unit for unit, size in sizes.items() if size or self.dropout}

    def sensor(self, unit: str, one_c: float) -> dict[str, Any]:
        """A further sensor, behind the diagram's own. Without a stress it is a plain wire."""
        noise = self.current_noise * one_c if unit == "A" else self.voltage_noise
        return {"type": "sensor", "bias": self.bias * one_c * (unit == "A"), "noise": noise, "dropout": self.dropout}

    def wrong_model(self, cls: type[Block], block: dict[str, Any]) -> dict[str, Any]:
        """The parameters that this stress changes in a block: cells of any name, `capacity`, `r0` and `r`."""
        values = {
            param.name: block.get(param.name, plain(param.default))
            for param in fields(cls, "param")
            if any(kind in _MODEL_TYPES for kind in (param.kind, *get_args(param.kind)))
            or _MODEL_UNITS.get(param.name) == param.unit
        }
        wrong = {name: self._wrong_value(name, value) for name, value in values.items()}
        return {name: value for name, value in wrong.items() if value != values[name]}

    def _wrong_value(self, name: str, value: Any) -> Any:
        if isinstance(value, list):
            return [self._wrong_value(name, item) for item in value]
        if name in _MODEL_UNITS:
            return _scaled(value, self.capacity if name == "capacity" else self.resistance)
        if not isinstance(value, dict):
            return value
        return value | {key: self._wrong_value(key, value[key]) for key in value.keys() & {"cell", "rc", *_MODEL_UNITS}}


def _scaled(value: Any, factor: float) -> Any:
    if isinstance(value, dict):  # A table.
        return value | {"values": _scaled(value["values"], factor)}
    return (np.asarray(value) * factor).tolist() if isinstance(value, float | int | list) else value


NAMED = {
    stress.name: stress
    for stress in (
        Stress("nominal", "the diagram as it stands"),
        Stress("wrong_start", "the first guess is 30 points from the true SOC", start=0.3),
        Stress("bias", "the current reads C/20 higher", bias=1 / 20),
        Stress("noise", "further noise of C/30 and 20 mV", current_noise=1 / 30, voltage_noise=0.02),
        Stress(
            "parameter_error",
            "the model's capacity is 10 % high, and its resistances 20 % low",
            capacity=1.1,
            resistance=0.8,
        ),
        Stress("dropouts", "30 % of the currents and of the voltages are lost", dropout=0.3),
    )
}


def read_stresses(asked: Mapping[str, Node]) -> list[Stress]:
    """Each is a named one, or keys to set. By default, all the named ones."""
    stresses = []
    for name, node in asked.items():
        if isinstance(node.value, dict):
            stresses.append(Stress(name, f"{', '.join(node.value) or 'nothing'} set", changes=mapping(node)))
        elif (word := text(node)) in NAMED and word == name:
            stresses.append(NAMED[word])
        else:
            hint = f"{suggest(word, NAMED)}; one of your own is NAME={{KEY: VALUE, ...}}"
            raise refuse(f"there is no stress {name if word in NAMED else word}", hint, node.place)
    return stresses or list(NAMED.values())
