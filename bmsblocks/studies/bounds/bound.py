"""`bound`."""

import logging
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bmsblocks.api.diagram import Diagram, Source, load
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import refuse
from bmsblocks.report.progress import progress_of
from bmsblocks.storage.folder import package_versions
from bmsblocks.studies.bounds import closed_forms
from bmsblocks.studies.bounds.assumptions import assumptions, require_readings
from bmsblocks.studies.bounds.experiment import Experiment
from bmsblocks.studies.bounds.findings import findings
from bmsblocks.studies.bounds.fits import fitted_errors
from bmsblocks.studies.bounds.information import gathered
from bmsblocks.studies.bounds.sensitivity import Sensitivity
from bmsblocks.studies.bounds.topology import Topology
from bmsblocks.studies.bounds.unknowns import UnknownCatalog
from bmsblocks.studies.sweeps import folder
from bmsblocks.studies.sweeps.study import claim

if TYPE_CHECKING:
    import pandas as pd

VERSION = 1
_STOPS, _MANY = 100, 200  # The points of the bound over time; fewer with so many unknowns that each is costly.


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
    found = Bound(opened._plan, keys, runs, None if out is None else Path(out))
    for notice in found.notices:
        logging.getLogger("bmsblocks").warning("%s", notice)
    return found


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

    def __init__(self, plan: Plan, keys: list[str], runs: int = 0, out: Path | None = None) -> None:
        if not isinstance(runs, int | np.integer) or runs < 0 or runs == 1:
            raise refuse(f"{runs} runs give no standard deviation", "ask for 2 or more, or for none")
        self._experiment = experiment = _experiment(plan, keys, runs)
        self._unknowns = unknowns = UnknownCatalog(experiment).choose(keys)
        require_readings(experiment)
        if out:
            claim(out, ("bound.json", "report.html"))

        self._history: dict[float, Vector] = {}
        with progress_of(len(experiment.current), "ticks") as report:
            for ticks, information in gathered(
                Sensitivity(experiment, unknowns), _STOPS if len(unknowns) < _MANY else 10
            ):
                self._history[ticks * plan.dt] = information.std
                report(ticks)
        self._information = information
        self.std = {unknown.key: std for unknown, std in zip(unknowns, information.std.tolist(), strict=True)}
        self.fisher, self.covariance = information.root.T @ information.root, information.covariance
        self.singular_values = information.singular_values(np.array([unknown.scale for unknown in unknowns]))
        self.rank, self.confounded = information.rank, [[unknowns[at].key for at in g] for g in information.groups]
        self.findings = list(findings(unknowns, information))
        self.notices = list(dict.fromkeys(assumptions(experiment)))
        self._formulas = closed_forms.beside(experiment, unknowns)
        self._runs, self._errors = int(runs), self._fit(runs)
        if out:
            from bmsblocks.studies.bounds.page import bound_page

            folder.write_json(out / "bound.json", self._plain())
            folder.write_text(out / "report.html", bound_page(self))

    def _fit(self, runs: int) -> Vector:
        """A row of errors for each fit that settled. Of unknowns that cannot be told apart, the spare ones are held."""
        basis = self._information.basis
        errors: Vector = np.full((runs, len(self.std)), math.nan)
        if not runs or not np.isfinite(self._information.std).any():
            return errors[:0]
        with progress_of(runs, "fits") as report:
            for run, row in enumerate(fitted_errors(self._experiment, [self._unknowns[at] for at in basis], runs)):
                errors[run, basis] = row
                report(run + 1)
        errors = errors[~np.isnan(errors[:, basis[0]])]
        errors[:, np.isinf(self._information.std)] = math.nan
        if len(errors) < runs:
            self.notices.append(f"{runs - len(errors):,} of the {runs:,} fits did not settle, and are left out")
        return errors

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each unknown, as in `bound.json`."""
        import pandas as pd

        return pd.DataFrame(self._rows()).set_index("key")

    def __repr__(self) -> str:
        return f"<Bound: {len(self.std):,} unknowns, rank {self.rank:,}>"

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for unknown, alone, errors in zip(
            self._unknowns, self._information.alone.tolist(), self._errors.T, strict=True
        ):
            std, unit = self.std[unknown.key], unknown.unit.replace("%", "1")
            row = {"key": unknown.key, "value": unknown.value, "unit": unit, "identifiable": math.isfinite(std)}
            row |= {"std": std, "std_alone": alone}
            row |= {name: figures.get(unknown.key, math.nan) for name, figures in self._formulas.items()}
            if self._runs:
                mean, scatter = (errors.mean(), errors.std(ddof=1)) if len(errors) > 1 else (math.nan, math.nan)
                row |= {"fit_mean_error": float(mean), "fit_std": float(scatter)}
            rows.append(row)
        return rows

    def _plain(self) -> dict[str, Any]:
        """The content of `bound.json`."""
        return {
            "version": VERSION,
            "unknowns": self._rows(),
            "rank": self.rank,
            "singular_values": self.singular_values.tolist(),
            "confounded": self.confounded,
            "findings": self.findings,
            "fisher": self.fisher.tolist(),
            "covariance": self.covariance.tolist(),
            "fits": {"runs": self._runs, "settled": len(self._errors)},
            "notices": self.notices,
            "versions": package_versions(),
            "diagram": self._experiment.topology.plan.resolved(),
        }


def _experiment(plan: Plan, keys: list[str], runs: int) -> Experiment:
    """That of the first plant which a key names, or else of the diagram's first."""
    topology = Topology(plan)
    named = (plant.name for key in keys for plant in topology.all_plants if key.strip().startswith(f"{plant.name}."))
    if (near := next(named, topology.plants[0].name)) not in topology.cells:
        topology = Topology(plan, near)
    experiment = Experiment(topology)
    if all(channel.is_current for channel in experiment.channels):
        hint = "wire a sensor block with some noise to it"
        raise refuse(
            f"no sensor reads the voltage of {near}, so nothing can be learnt", hint, topology.stages[near].place
        )
    if runs and not experiment.has_current:
        raise refuse("a fit drives the model with the measured current, and nothing measures it", "ask for no runs")
    return experiment
