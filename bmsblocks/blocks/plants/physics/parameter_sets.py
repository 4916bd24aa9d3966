"""Which cell PyBaMM is to simulate."""

import importlib.metadata
import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self

from bmsblocks.blocks.plants.physics.bpx_file import read_bpx
from bmsblocks.engine.extras import require
from bmsblocks.engine.fields import Field
from bmsblocks.engine.problems import refuse, suggest
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.values import Value, path, plain, text

_OTHER_MODELS = (".lead_acid.", ".ecm.", ".MSMR_")


@dataclass(frozen=True)
class ParameterSet(Value):
    """One of PyBaMM's sets by its name, or a BPX file with its checked content as JSON."""

    source: str | Path
    bpx: str = ""

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        require("pybamm", "pybamm")
        name, known = text(node), installed_sets()
        if known.get(name):
            return cls(name)
        usable = [other for other in known if known[other]]
        if name in known:
            raise refuse(f"{name} is not a set for SPM, SPMe or DFN", suggest("", usable))
        if not Path(name).suffix:
            raise refuse(f"PyBaMM has no parameter set {name}", f"{suggest(name, usable)} (or give a BPX file)")
        require("bpx", "pybamm")
        file = path(node)
        return cls(file, json.dumps(read_bpx(file)))

    @classmethod
    def schema(cls, declared: dict[str, Any]) -> dict[str, Any]:
        return {"type": "string"}

    def plain(self) -> Any:
        return plain(self.source)


@cache
def installed_sets() -> dict[str, bool]:
    """Whether each set suits the models. PyBaMM lists them as entry points, so it need not be imported."""
    entries = importlib.metadata.entry_points(group="pybamm_parameter_sets")
    return {entry.name: not any(other in entry.value for other in _OTHER_MODELS) for entry in entries}
