"""The Cramer-Rao bound of one experiment, from the plan to the figures."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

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

VERSION = 1
_POINTS = 100  # Of the bound over time.
_MANY_UNKNOWNS = 200  # From here on each point is costly, so there are only 10.


class BoundAnalysis:
    """All that is found. The public `Bound` has a part of it, and documents that.

    `claim_folder` is called after the quick checks and before the long work, so that a refusal leaves no empty folder.
    """

    def __init__(
        self, plan: Plan, keys: list[str], runs: int = 0, claim_folder: Callable[[], None] = lambda: None
    ) -> None:
        if not isinstance(runs, int | np.integer) or runs < 0 or runs == 1:
            raise refuse(f"{runs} runs give no standard deviation", "ask for 2 or more, or for none")
        self.experiment = experiment = _experiment(plan, keys, runs)
        self.unknowns = unknowns = UnknownCatalog(experiment).choose(keys)
        require_readings(experiment)
        claim_folder()

        self.history: dict[float, Vector] = {}
        with progress_of(len(experiment.current), "ticks") as report:
            for ticks, information in gathered(
                Sensitivity(experiment, unknowns), _POINTS if len(unknowns) < _MANY_UNKNOWNS else 10
            ):
                self.history[ticks * plan.dt] = information.std
                report(ticks)
        self.information = information
        self.std = {unknown.key: std for unknown, std in zip(unknowns, information.std.tolist(), strict=True)}
        self.fisher, self.covariance = information.root.T @ information.root, information.covariance
        self.singular_values = information.singular_values(np.array([unknown.scale for unknown in unknowns]))
        self.rank, self.confounded = information.rank, [[unknowns[at].key for at in g] for g in information.groups]
        self.findings = list(findings(unknowns, information))
        self.notices = list(dict.fromkeys(assumptions(experiment)))
        self.formulas = closed_forms.beside(experiment, unknowns)
        self.runs, self.errors = int(runs), self._fit(runs)
        self.notices = list(dict.fromkeys(self.notices + experiment.notices))

    def _fit(self, runs: int) -> Vector:
        """A row of errors for each fit that converged. Of confounded unknowns, the spare ones are held fixed."""
        basis = self.information.basis
        errors: Vector = np.full((runs, len(self.std)), math.nan)
        if not runs or not np.isfinite(self.information.std).any():
            return errors[:0]
        with progress_of(runs, "fits") as report:
            for run, row in enumerate(fitted_errors(self.experiment, [self.unknowns[at] for at in basis], runs)):
                errors[run, basis] = row
                report(run + 1)
        errors = errors[~np.isnan(errors[:, basis[0]])]
        errors[:, np.isinf(self.information.std)] = math.nan
        if len(errors) < runs:
            self.notices.append(f"{runs - len(errors):,} of the {runs:,} fits did not converge, and are left out")
        return errors

    def rows(self) -> list[dict[str, Any]]:
        rows = []
        for unknown, alone, errors in zip(self.unknowns, self.information.alone.tolist(), self.errors.T, strict=True):
            std, unit = self.std[unknown.key], unknown.unit.replace("%", "1")
            row = {"key": unknown.key, "value": unknown.value, "unit": unit, "identifiable": math.isfinite(std)}
            row |= {"std": std, "std_alone": alone}
            row |= {name: figures.get(unknown.key, math.nan) for name, figures in self.formulas.items()}
            if self.runs:
                mean, scatter = (errors.mean(), errors.std(ddof=1)) if len(errors) > 1 else (math.nan, math.nan)
                row |= {"fit_mean_error": float(mean), "fit_std": float(scatter)}
            rows.append(row)
        return rows

    def plain(self) -> dict[str, Any]:
        """The content of `bound.json`."""
        return {
            "version": VERSION,
            "unknowns": self.rows(),
            "rank": self.rank,
            "singular_values": self.singular_values.tolist(),
            "confounded": self.confounded,
            "findings": self.findings,
            "fisher": self.fisher.tolist(),
            "covariance": self.covariance.tolist(),
            "fits": {"runs": self.runs, "settled": len(self.errors)},
            "notices": self.notices,
            "versions": package_versions(),
            "diagram": self.experiment.topology.plan.resolved(),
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
