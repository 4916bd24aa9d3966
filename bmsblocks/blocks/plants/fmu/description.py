"""What an FMU's model description says, as plain data."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from bmsblocks.blocks.plants.fmu.archive import description_only, opened
from bmsblocks.blocks.plants.fmu.scales import UnitScale, declared_scale
from bmsblocks.engine.extras import require
from bmsblocks.engine.reading.values import ParameterError


@dataclass(frozen=True)
class Variable:
    name: str
    reference: int
    type: str
    causality: str
    start: str | None
    settable: bool  # Before the run.
    size: int | None  # Of an array.
    scale: UnitScale
    limits: tuple[float, float]
    needs: frozenset[str] | None  # The variables that an output depends on directly; None if it may be any.

    @property
    def is_float(self) -> bool:
        return self.type == "Real" or self.type.startswith("Float")

    @property
    def is_numeric(self) -> bool:
        return self.type not in ("String", "Binary", "Clock") and self.size != 0


@dataclass(frozen=True)
class Description:
    variables: dict[str, Variable]
    binary: str  # The member that this platform needs.
    members: tuple[str, ...]
    fixed_step: float | None  # The only step that it takes.
    internal_step: float | None  # Its solver's fixedInternalStepSize.

    def check_platform(self) -> None:
        if self.binary not in self.members:
            folders = sorted({found[1] for name in self.members if (found := re.match("binaries/([^/]+)/.", name))})
            has = f"only binaries for {', '.join(folders)[:200]}" if folders else "no binary at all"
            platform = self.binary.split("/")[1]
            cause = f"has no {self.binary}" + ("" if platform in folders else f", and {has}")
            raise ParameterError("file", cause, f"export it for {platform}; if it has C sources, try fmpy compile")


def describe(file: Path) -> Description:
    require("fmpy", "fmu")
    status = file.stat()
    return _described(file.resolve(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=16)
def _described(file: Path, modified: int, size: int) -> Description:
    import fmpy

    with opened(file) as archive:
        # Exporters break the schema in many harmless ways.
        model = fmpy.read_model_description(description_only(archive), validate=False)
        if model.fmiVersion == "1.0":
            raise ParameterError("file", "is for FMI 1", "export it for FMI 2 or 3")
        if (interface := model.coSimulation) is None:
            raise ParameterError("file", "is not for co-simulation", "export it for co-simulation, with its solver")
        if not re.fullmatch(r"[\w-][\w.-]*", interface.modelIdentifier or ""):
            raise ValueError("its modelIdentifier is no name")
        platform = fmpy.platform if model.fmiVersion == "2.0" else fmpy.platform_tuple
        binary = f"binaries/{platform}/{interface.modelIdentifier}{fmpy.sharedLibraryExtension}"
        units = {unit.name: unit.baseUnit for unit in model.unitDefinitions}
        needs = {output.variable.name: output.dependencies for output in model.outputs}
        variables = {v.name: _variable(v, units, needs.get(v.name)) for v in model.modelVariables}
        step = model.defaultExperiment and model.defaultExperiment.stepSize
        fixed = None if interface.canHandleVariableCommunicationStepSize or not step else float(step)
        internal = float(interface.fixedInternalStepSize or 0)
        return Description(
            variables, binary, tuple(archive.namelist()), fixed, internal if 0 < internal < math.inf else None
        )


def _variable(variable: Any, units: dict[str, Any], needs: list[Any] | None) -> Variable:
    def declared(name: str) -> Any:
        return getattr(variable, name) or getattr(variable.declaredType, name, None)

    if min(variable.shape or [1]) < 0:
        raise ValueError(f"{variable.name} has a negative size")
    unit, exact = declared("unit"), variable.initial in ("exact", "approx") and variable.variability != "constant"
    return Variable(
        name=variable.name,
        reference=variable.valueReference,
        type=variable.type,
        causality="alias" if variable.alias else variable.causality,
        start=variable.start,
        settable=variable.causality == "input" or (exact and variable.causality != "structuralParameter"),
        size=math.prod(variable.shape) if variable.shape else None,
        scale=declared_scale(unit or "", units.get(unit), difference=bool(declared("relativeQuantity"))),
        limits=(float(declared("min") or "-inf"), float(declared("max") or "inf")),
        needs=None if needs is None else frozenset(other.name for other in needs),
    )
