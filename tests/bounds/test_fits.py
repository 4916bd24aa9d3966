"""Least-squares fits to what the diagram's own sensors read."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import bmsblocks
from bmsblocks.studies.bounds import fits
from bmsblocks.studies.bounds.experiment import Experiment
from bmsblocks.studies.bounds.readings import SimulatedReadings
from bmsblocks.studies.bounds.topology import Topology

BENT = {"ocv": {"logarithmic": [0.5, 0.1, 4.0]}}


def test_each_run_has_the_noise_that_it_has_in_the_diagram(bench):
    volts = {"every": 3, "offset": 1, "delay": 6, "sampling": "averaged", "dropout": 0.2, "bias_drift": 1e-4}
    diagram = bench(volts=volts, amps={"bias_walk": 1})
    result, readings = diagram.run(run=4), SimulatedReadings(Experiment(Topology(diagram._plan))).of(4)
    np.testing.assert_allclose(readings[1:-6:3, 0], result["volts.reading"][7::3], rtol=1e-12)
    np.testing.assert_array_equal(readings[:, 1], result["amps.reading"])


def test_a_fit_ends_where_scipys_does(bench):
    diagram = bench(model=BENT, amps={"bias": 0.1}, volts={"noise": 0.01, "dropout": 0.2})
    found, result = bmsblocks.bound(diagram, ["soc0", "capacity", "amps.bias"], runs=2), diagram.run(run=1)

    def misses(guess):
        current = result["amps.reading"] - guess[2]
        soc = guess[0] + (np.cumsum(current) - current) / (3600 * guess[1])
        return np.nan_to_num(0.5 * np.log(soc + 0.1) + 4.0 + 0.04 * current - result["volts.reading"])

    truth = np.array([0.7, 0.05, 0.1])
    errors = least_squares(misses, truth, xtol=1e-12).x - truth
    assert np.abs((found._analysis.errors[1] - errors) / list(found.std.values())).max() < 0.02


def test_fits_are_unbiased_and_reach_the_bound_of_what_is_identifiable(bench):
    volts = {"every": 2, "sampling": "averaged", "delay": 2, "dropout": 0.1, "gain_error": 0.02}
    diagram = bench(30, BENT, amps={"noise": 0, "bias": 0.1, "gain_error": -0.05}, volts=volts)
    table = bmsblocks.bound(diagram, ["soc0", "amps.bias", "r0", "series_resistance"], runs=300).to_pandas()
    np.testing.assert_allclose(table["fit_std"][:2], table["std"][:2], rtol=3 / np.sqrt(600))
    assert (table["fit_mean_error"].abs() < 3 * table["std"] / np.sqrt(300))[:2].all()
    assert table["fit_std"][2:].isna().all()


def test_fits_that_do_not_settle_are_counted(bench, monkeypatch):
    monkeypatch.setattr(fits, "_EVALUATIONS", 1)
    found = bmsblocks.bound(bench(), ["soc0", "r0"], runs=3)
    assert found.notices == ["3 of the 3 fits did not converge, and are left out"]
    assert found.to_pandas()["fit_std"].isna().all()


@pytest.mark.parametrize("runs", [1, -2, 2.5])
def test_too_few_runs_are_refused(runs, bench):
    with pytest.raises(bmsblocks.InputError, match="2 or more"):
        bmsblocks.bound(bench(), runs=runs)
