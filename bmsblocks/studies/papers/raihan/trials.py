"""Repeated runs of the identification diagram, and the errors of their estimates."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bmsblocks.api.diagram import load
from bmsblocks.api.result import Result
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.running.modes import Mode
from bmsblocks.studies.papers.raihan.reference import identify

DIAGRAM = "papers/raihan_identify"
BATCH = 200
TRUTH = {"r0": 0.2246, "r1": 1.0, "c1": 50.0}
FAST_PAIR = {"r2": 0.1}  # The diagram's setting for the cell below.
TWO_PAIRS = {"r0": 0.2246, "r1": 0.1, "c1": 20.0, "r2": 1.0, "c2": 50.0}


@dataclass(frozen=True)
class Errors:
    """The relative errors of one element: a row for each run, and a column for each batch."""

    values: Vector

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def last(self) -> float:
        return float(self.values[:, -1].mean())


def errors(truth: dict[str, float], runs: int, changes: dict[str, Any], mode: Mode = "compiled") -> dict[str, Errors]:
    diagram = load(DIAGRAM, set=changes | {"record": [f"rls.{name}" for name in truth]})
    return _errors(truth, [_estimates(diagram.run(mode, run=run), truth) for run in range(runs)])


def errors_with_reference(runs: int, changes: dict[str, Any]) -> tuple[dict[str, Errors], dict[str, Errors]]:
    """For one pair: the errors of `batch_rls`, and those of the reference on the same readings."""
    record = [*(f"rls.{name}" for name in TRUTH), "amps.reading", "volts.reading", "ocv.out"]
    diagram, ours, references = load(DIAGRAM, set=changes | {"record": record}), [], []
    for result in (diagram.run("compiled", run=run) for run in range(runs)):
        voltage = result["volts.reading"] - result["ocv.out"]
        ours.append(_estimates(result, TRUTH))
        references.append(identify(result["amps.reading"], voltage, float(result.time[1]), BATCH))
    return _errors(TRUTH, ours), _errors(TRUTH, references)


def _estimates(result: Result, names: Iterable[str]) -> Vector:
    """A row for each batch, and a column for each element."""
    return np.column_stack([result[f"rls.{name}"][BATCH::BATCH] for name in names])


def _errors(truth: dict[str, float], estimates: list[Vector]) -> dict[str, Errors]:
    """A batch that leaves no estimate counts as 100 % wrong, so that giving none gains nothing."""
    relative = np.nan_to_num(np.abs(np.array(estimates) / list(truth.values()) - 1), nan=1.0)
    return {name: Errors(relative[:, :, column]) for column, name in enumerate(truth)}


def noise_label(noise: float) -> str:
    return f"{noise * 1e3:g} mV" if noise >= 1e-3 else f"{noise * 1e6:g} µV"
