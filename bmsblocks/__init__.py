"""Block-diagram co-simulation for battery state estimation."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bmsblocks.api.diagram import Diagram, load
    from bmsblocks.api.fit import fit
    from bmsblocks.api.logs import read_log
    from bmsblocks.api.result import Result
    from bmsblocks.api.run import Run, RunError
    from bmsblocks.blocks.estimators.soc.soc_filter import SocFilter
    from bmsblocks.cells.cell import Cell
    from bmsblocks.cells.model import CellModel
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
    "CellModel",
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
    "SocFilter",
    "State",
    "Vector",
    "bound",
    "compare",
    "fit",
    "load",
    "read_log",
    "sweep",
]

# Each is imported on first use, so that the command's --help loads no numerical library.
_MODULES = {
    "api.diagram": ("Diagram", "load"),
    "api.fit": ("fit",),
    "api.logs": ("read_log",),
    "api.result": ("Result",),
    "api.run": ("Run", "RunError"),
    "blocks.estimators.soc.soc_filter": ("SocFilter",),
    "cells.models": ("Cell", "CellModel"),
    "engine.block": ("Block",),
    "engine.fields": ("Input", "Metric", "Output", "Param", "State", "Vector"),
    "engine.problems": ("InputError",),
    "engine.reading.values": ("ParameterError",),
    "hardware_adapters.user_driver": ("Driver",),
    "logs.log_format": ("LogFormat",),
    "studies.bounds.bound": ("Bound", "bound"),
    "studies.comparison.study": ("compare",),
    "studies.sweeps.ensemble": ("Ensemble", "sweep"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"bmsblocks.{module}"), name)
    raise AttributeError(f"module 'bmsblocks' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
