"""Refuses a user's SOC filter for mistakes that would give wrong estimates and no error."""

import inspect

import numpy as np

from bmsblocks.blocks.estimators.soc.ekf import ExtendedKalmanFilter
from bmsblocks.engine.extensions import is_shipped
from bmsblocks.engine.fields import fields
from bmsblocks.engine.inspection import returns_value
from bmsblocks.engine.reading.values import ParameterError

_RENAME = "give your own value another name"


def check_subclass(block: ExtendedKalmanFilter, base: type) -> None:
    """After its `setup`. `base` is SocFilter."""
    if fault := _class_fault(type(block), base) or _array_fault(block):
        raise ParameterError("type", f"{type(block).__name__} {fault[0]}", fault[1])


def _class_fault(cls: type, base: type) -> tuple[str, str] | None:
    inherited = {field.attribute: field for field in fields(base)}
    for field in fields(cls):
        if field.attribute in inherited and field.role == inherited[field.attribute].role:
            continue  # It may have another default.
        if field.attribute in ("R", "system") or hasattr(base, field.attribute):
            return f"declares {field.attribute}, which every SocFilter has already", _RENAME
    for name in ("output", "update"):
        if not is_shipped(getattr(cls, name)):
            return f"has a method {name}, which would replace that of SocFilter", "name its steps correct and predict"
    for name in ("correct", "predict"):
        if inspect.isfunction(method := getattr(cls, name)) and returns_value(method):
            return f"returns a value from {name}, which would be ignored", "change self.x and self.P in place"
    return None


def _array_fault(block: ExtendedKalmanFilter) -> tuple[str, str] | None:
    """The base class's compiled code does not check its indices, so it relies on these shapes."""
    if not hasattr(block, "system"):
        return "has a setup that does not call super().setup()", "call that first"
    n, m = block.system.size, len(block.system.jacobian)
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(("x", "H", "K", "G", "q", "PH"), (n,))
    for name, shape in (shapes | {"P": (n, n), "F": (n, n), "Q": (n, n), "FP": (m, n), "R": ()}).items():
        if np.shape(getattr(block, name)) != shape:
            return f"sets self.{name}, which in this SocFilter has the shape {shape}", _RENAME
    for name in ("H", "R", "G", "q", "Q"):
        if np.any(getattr(block, name)):
            hint = f"set the parameters voltage_noise, current_noise and soc_walk, or {_RENAME}"
            return f"sets self.{name} in setup, but that is computed anew at each sample", hint
    return None
