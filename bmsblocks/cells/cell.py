"""A cell's parameters, written inline, in a cell file, or shipped under a name."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from bmsblocks.cells.model_choice import ModelChoice
from bmsblocks.cells.ocv import Ocv
from bmsblocks.cells.table import Table
from bmsblocks.cells.writing import cell_text
from bmsblocks.engine.block import Constant
from bmsblocks.engine.fields import Field, Param, Vector
from bmsblocks.engine.output_files import writing
from bmsblocks.engine.problems import InputError, Problems, located, refuse, suggest
from bmsblocks.engine.reading import document
from bmsblocks.engine.reading.document import MAX_DEPTH, Node
from bmsblocks.engine.reading.values import ParameterError, Record, check_version, mapping, path, text

VERSION = 2  # Version 1 has no `model`. A cell without one is still written as version 1.
ROOM_TEMPERATURE = 25.0


class RcPair(Record, Constant):
    """A resistor with a capacitor across it."""

    r: Table = Param("ohm", "The resistance", ge=0)
    c: float | None = Param("F", "The capacitance, for a constant r", default=None, gt=0)
    tau: float | None = Param("s", "The time constant, in place of c", default=None, gt=0)

    def check(self) -> None:
        if (self.c is None) == (self.tau is None):
            raise ParameterError("rc", "a pair needs either c or tau", "give one of the two")
        if self.c is not None and not (self.r.is_constant and self.r.values.item() > 0):
            raise ParameterError("c", "needs a constant r above 0", "give tau in place of c")

    @property
    def time_constant(self) -> float:
        return self.tau or float(self.r.values.item()) * (self.c or 0.0)


class Hysteresis(Record, Constant):
    """A voltage that moves toward +voltage while charging and toward -voltage while discharging."""

    voltage: Table = Param("V", "Half the gap between the charge and discharge curves", ge=0)
    rate: float = Param("1", "How fast it moves: 63 % of the way in 1/rate of the capacity", gt=0)


class Lag(Record, Constant):
    """Charge that gathers at the particles' surface, and spreads inward over time."""

    capacity: float = Param("Ah", "The charge that would move the surface's SOC by 1, if none spread", gt=0)
    tau: float = Param("s", "The time constant of the spreading", gt=0)


class Kinetics(Record, Constant):
    """The electrodes' Butler-Volmer overpotentials: for each, voltage asinh(i / (2 exchange_current))."""

    exchange_current: Vector = Param("A", "One for each electrode", ge=1e-9)
    voltage: float = Param("V", "2 R T / F; by default at 25 degC", default=0.0514, gt=0)

    def check(self) -> None:
        if len(self.exchange_current) not in (1, 2):
            raise ParameterError("exchange_current", f"has {len(self.exchange_current)} values", "give one or two")


class Thermal(Record, Constant):
    """One lumped temperature."""

    heat_capacity: float = Param("J/K", "The cell's heat capacity", gt=0)
    resistance: float = Param("K/W", "The thermal resistance to the ambient", gt=0)


class ModelError(Record, Constant):
    """How far the model's voltage is from the real cell's. Filters take their noise terms from it."""

    noise: float = Param("V", "The part that is new at every sample, as a standard deviation", gt=0)
    resistance: float = Param("ohm", "More of that part, in proportion to the current", default=0.0, ge=0)
    drift: Table = Param("V", "The part that persists, as a standard deviation", ge=0)
    span: float = Param("1", "The share of the capacity that passes before the drift is forgotten", gt=0)
    gain: float = Param("1", "The share by which all overpotentials may be off, in the same way", default=0.0, ge=0)
    load: float = Param("A", "The usual mean current, which a cell in mid-use has been carrying", default=0.0, le=0)
    slow: float = Param("1", "The share by which slow pairs may be off, away from that load", default=0.0, ge=0)


class Cell(Record, Constant):
    """A cell's parameters. Resistances are constants or tables over SOC and temperature.

    Get one from `Cell.load` or `bmsblocks.fit`, or declare one as a block's parameter.
    """

    name: str = Param("", "What the cell is", default="")
    model: ModelChoice | None = Param("", "The equations; by default the shipped ones", default=None)
    capacity: float = Param("Ah", "The charge between SOC 0 and 1", gt=0)
    ocv: Ocv = Param("", "The open-circuit voltage")
    r0: Table = Param("ohm", "The series resistance", ge=0)
    rc: tuple[RcPair, ...] = Param("", "Any number of RC pairs", default=())
    hysteresis: Hysteresis | None = Param("", "One-state hysteresis", default=None)
    diffusion: tuple[Lag, ...] = Param("", "Lags that add to the SOC inside the OCV curve", default=())
    kinetics: Kinetics | None = Param("", "Overpotentials that grow more slowly than the current", default=None)
    efficiency: float = Param("1", "The share of a charging current that is stored", default=1.0, gt=0, le=1)
    thermal: Thermal | None = Param("", "A thermal state, for the plant", default=None)
    error: ModelError | None = Param("", "The model's measured error", default=None)
    provenance: dict[str, str] | None = Param("", "Where the parameters come from", default=None)

    @classmethod
    def load(cls, source: str | os.PathLike[str] | Mapping[str, Any]) -> Self:
        """Read a cell file, a shipped cell's name, or a mapping like a file's content."""
        name = "cell" if isinstance(source, Mapping) else str(source)
        node = document.from_python(source, name)
        with located(node.place, ""):
            return cls.read(node, Field("param"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a cell file, from which `load` reads back exactly this cell. An existing file is replaced."""
        with writing(Path(path).expanduser()) as draft:
            draft.write_text(cell_yaml(self), encoding="utf-8")

    def __repr__(self) -> str:
        return f"<Cell: {self.name or 'unnamed'}, {self.capacity:g} Ah, {len(self.rc)} RC pairs>"

    def check(self) -> None:
        if not isinstance(getattr(self, "ocv", None), Ocv):
            raise refuse("a Cell is not made from keywords", "write Cell.load({'capacity': ..., 'ocv': ..., ...})")
        if self.diffusion and self.kinetics:
            raise ParameterError("kinetics", "no model has both kinetics and diffusion", "remove one of the two")

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        return super().read(_written_out(node, 0), field)

    @classmethod
    def schema(cls, declared: dict[str, Any]) -> dict[str, Any]:
        properties = declared["properties"] | {"base": {"type": "string"}, "version": {"enum": [1, VERSION]}}
        return {"type": ["object", "string"], "properties": properties, "additionalProperties": False}


def shipped_cells() -> dict[str, Path]:
    return {file.stem: file for file in sorted((Path(__file__).parent / "shipped").glob("*.yaml"))}


def cell_yaml(cell: Cell) -> str:
    return cell_text({"version": VERSION if cell.model else 1} | cell.plain())


def _written_out(node: Node, depth: int) -> Node:
    """The mapping that a cell stands for: a file's content, or a `base` with some keys replaced."""
    if depth > MAX_DEPTH:
        raise refuse("this cell is its own base", "remove one base:", node.place)
    if not isinstance(node.value, dict):
        problems = Problems()
        node = document.from_file(_file(node), problems)
        problems.raise_any()
    check_version(node, VERSION)
    own = {key: value for key, value in mapping(node).items() if key not in ("base", "version")}
    base = mapping(_written_out(named, depth + 1)) if (named := mapping(node).get("base")) else {}
    if "model" in base and isinstance(changes := own.get("model", node.holding(None)).value, dict):
        kept = base["model"].value if isinstance(base["model"].value, dict) else {"type": base["model"]}
        own["model"] = own["model"].holding(changes if "type" in changes else kept | changes)  # Only its parameters.
    return node.holding(base | own)


def _file(node: Node) -> Path:
    if (name := text(node)) in (shipped := shipped_cells()):
        return shipped[name]
    try:
        return path(node)
    except InputError:
        if Path(name).suffix:
            raise
        mend = f"{suggest(name, shipped)}; a param is written ${name}"
        raise refuse(f"there is no cell or cell file {name}", mend) from None


def capacity_of(cell: Cell | None, capacity: float | None) -> float | None:
    """For blocks that take either a `capacity` or a `cell`."""
    return capacity or (cell.capacity if cell else None)
