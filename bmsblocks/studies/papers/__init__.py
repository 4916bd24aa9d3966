"""The papers' results, run again. Each paper is a module or package here with `reproduce(data) -> Reproduction`."""

import importlib
import pkgutil

from bmsblocks.studies.claims import Data, Reproduction


def papers() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__))


def reproduce(paper: str, data: Data) -> Reproduction:
    reproduction: Reproduction = importlib.import_module(f"{__name__}.{paper}").reproduce(data)
    return reproduction
