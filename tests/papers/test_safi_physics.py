"""Safi's study against a physics model, in parts: the whole takes minutes."""

from importlib.util import find_spec

import numpy as np
import pytest

import bmsblocks
from bmsblocks.cells.cell import Cell
from bmsblocks.studies import characterising
from bmsblocks.studies.papers.safi import appendix, physics
from bmsblocks.studies.papers.safi.identification import errors
from bmsblocks.studies.stand import Plant, VoltageLimits


def test_the_fit_recovers_a_cell_that_is_the_modified_2rc_model(verdicts):
    lags = [{"capacity": 2.6, "tau": 113}, {"capacity": 20, "tau": 900}]
    true = {"capacity": 4, "ocv": {"soc": [0, 1], "voltage": [3, 4]}, "r0": 0.01, "diffusion": lags}
    blocks = {
        "load": {"type": "current_source"},
        "cell": {"type": "ecm", "cell": true, "inputs": {"current": "load.current"}},
    }
    plant = Plant(bmsblocks.load({"dt": 10, "duration": 10, "blocks": blocks}), "cell", VoltageLimits())
    cell = physics.fitted(plant, slow_every=300, pulses_every=10)
    found = [cell.r0.at(0.5), *(value for lag in cell.diffusion for value in (lag.capacity, lag.tau))]
    assert found == pytest.approx([0.01, 2.6, 113, 20, 900], rel=0.02)
    drive = characterising.drive(plant, 4, 0.6, 1.4)
    section = physics.validation(cell, drive)
    assert verdicts(section.claims) == "P---------"
    on_the_curve = (drive.soc > 0.12) & (drive.soc < 0.95)  # The surface's SOC is up to 0.09 lower.
    assert np.abs(errors(cell, drive)[on_the_curve]).max() < 2e-4
    assert verdicts(physics.validation(Cell.load("prada2013"), drive).claims) == "D---------"


def test_a_finding_that_fails_differs_and_only_the_known_ones_are_excused(verdicts):
    assert verdicts(physics.findings(appendix.MEANS, appendix.STDS)) == "PPPPP-PP"
    means, stds = appendix.MEANS[[2, 1, 0, 3, 4, 5]], appendix.STDS[[0, 2, 1, 3, 4, 5]]
    assert verdicts(physics.findings(means, stds)) == "PDPPP-DP"
    assert verdicts(physics.findings(appendix.MEANS, appendix.STDS[[1, 0, 2, 3, 4, 5]]))[0] == "!"


def test_a_change_of_the_mean_within_sampling_error_is_no_match(verdicts):
    assert verdicts(physics.findings(appendix.MEANS, appendix.STDS, runs=20)) == "PPPPP-DP"


@pytest.mark.skipif(not find_spec("pybamm"), reason="the extra pybamm is not installed")
def test_pybamm_runs_once_for_all_cases_and_the_shipped_model_follows_it(monkeypatch):
    from bmsblocks.blocks.plants.physics.stepper import Stepper

    steps, step = [], Stepper.step
    monkeypatch.setattr(Stepper, "step", lambda *arguments: steps.append(1) or step(*arguments))
    diagram = bmsblocks.load(physics.DIAGRAM, set={"dt": 4, "load.offset": 4, "duration": 120, "score.start": 0})
    cases = physics.run_cases(diagram, 2.3, 2, [(1, 0), (2, 1)], "interpreted", workers=1).cases
    assert (len(cases), cases["failed"].sum(), len(steps)) == (24, 0, 2 * 30)

    circuit = {"type": "ecm", "cell": "prada2013", "soc0": 0.5}
    changes = {"dt": 4, "load.offset": 4, "duration": 600, "score.start": 0, "record": ["cell.voltage"]}
    theirs, ours = (bmsblocks.load(physics.DIAGRAM, set=changes, swap=swap).run() for swap in (None, {"cell": circuit}))
    assert np.std(ours["cell.voltage"] - theirs["cell.voltage"]) < np.std(theirs["cell.voltage"]) / 5
