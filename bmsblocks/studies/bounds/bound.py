"""`bound`, and what it returns."""

import logging
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bmsblocks.api.diagram import Diagram, Source, load, plan_of
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.output_files import write_text
from bmsblocks.engine.plan import Plan
from bmsblocks.studies.bounds.analysis import BoundAnalysis
from bmsblocks.studies.output import claim, write_json

if TYPE_CHECKING:
    import pandas as pd


def bound(
    diagram: Diagram | Source,
    unknowns: Iterable[str] = (),
    *,
    runs: int = 0,
    out: str | os.PathLike[str] | None = None,
) -> "Bound":
    """The Cramer-Rao bound on the `unknowns`, such as `cell.soc0` and `amps.bias`, under a diagram's load and sensors.

    By default they are the first SOCs and what else its estimators find. `runs` least-squares fits check the bound.
    """
    opened = diagram if isinstance(diagram, Diagram) else load(diagram)
    keys = [unknowns] if isinstance(unknowns, str) else list(map(str, unknowns))
    found = Bound(run_bound(plan_of(opened), keys, runs, None if out is None else Path(out)))
    for notice in found.notices:
        logging.getLogger("bmsblocks").warning("%s", notice)
    return found


def run_bound(plan: Plan, keys: list[str], runs: int, out: Path | None) -> BoundAnalysis:
    """With `out`, also write `bound.json` and `report.html` there."""
    if not out:
        return BoundAnalysis(plan, keys, runs)
    from bmsblocks.studies.bounds.page import bound_page

    analysis = BoundAnalysis(plan, keys, runs, partial(claim, out, ("bound.json", "report.html")))
    write_json(out / "bound.json", analysis.plain())
    write_text(out / "report.html", bound_page(analysis))
    return analysis


class Bound:
    """What an experiment can tell of its unknowns, from `bound`. Matrices are in the order of `std`."""

    std: dict[str, float]
    """By unknown, the least standard deviation of an unbiased estimate; infinite if it is not identifiable."""
    fisher: Vector
    covariance: Vector
    """The bound as a matrix. An unknown that is not identifiable has an infinite variance, and NaN beside it."""
    singular_values: Vector
    """Of the normalised Hessian: the Fisher information with each unknown in units of its own size."""
    rank: int
    confounded: list[list[str]]
    """The groups of unknowns that cannot be told apart. One that is by itself has no effect on the readings."""
    findings: list[str]
    """What cannot be told, in words."""
    notices: list[str]

    def __init__(self, analysis: BoundAnalysis) -> None:
        self._analysis, self.std, self.notices = analysis, analysis.std, analysis.notices
        self.fisher, self.covariance = analysis.fisher, analysis.covariance
        self.singular_values, self.rank = analysis.singular_values, analysis.rank
        self.confounded, self.findings = analysis.confounded, analysis.findings

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each unknown, as in `bound.json`."""
        import pandas as pd

        return pd.DataFrame(self._analysis.rows()).set_index("key")

    def __repr__(self) -> str:
        return f"<Bound: {len(self.std):,} unknowns, rank {self.rank:,}>"
