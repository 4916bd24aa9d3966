"""Block-diagram co-simulation for battery state estimation."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bmsblocks.api.diagram import Diagram, load
    from bmsblocks.api.fit import fit
    from bmsblocks.api.logs import read_log
    from bmsblocks.api.result import Result
    from bmsblocks.api.run import Run, RunError
    from bmsblocks.cells.cell import Cell
    from bmsblocks.engine.block import Block
    from bmsblocks.engine.fields import Input, Metric, Output, Param, State, Vector
    from bmsblocks.engine.problems import InputError
    from bmsblocks.engine.reading.values import ParameterError
    from bmsblocks.hardware_adapters.user_driver import Driver
    from bmsblocks.logs.log_format import LogFormat
    from bmsblocks.studies.bounds.bound import Bound, bound
    from bmsblocks.studies.comparison.study import compare
    from bmsblocks.studies.sweeps.ensemble import Ensemble, sweep

__version__ = "0.1.0"

__all__ = [
    "Block",
    "Bound",
    "Cell",
    "Diagram",
    "Driver",
    "Ensemble",
    "Input",
    "InputError",
    "LogFormat",
    "Metric",
    "Output",
    "Param",
    "ParameterError",
    "Result",
    "Run",
    "RunError",
    "State",
    "Vector",
    "bound",
    "compare",
    "fit",
    "load",
    "read_log",
    "sweep",
]

# Searched in this order on first use, so that the command's --help loads no numerical library.
_MODULES = (
    "engine.problems",
    "engine.fields",
    "engine.block",
    "engine.reading.values",
    "logs.log_format",
    "cells.cell",
    "api.logs",
    "hardware_adapters.user_driver",
    "api.run",
    "api.diagram",
    "studies.sweeps.ensemble",
    "studies.comparison.study",
    "studies.bounds.bound",
    "api.fit",
)


def __getattr__(name: str) -> Any:
    for module in _MODULES if name in __all__ else ():
        if found := getattr(importlib.import_module(f"bmsblocks.{module}"), name, None):
            return found
    raise AttributeError(f"module 'bmsblocks' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
