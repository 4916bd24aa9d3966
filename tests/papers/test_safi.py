"""Safi's study on short strings, which these tests share so that little compiles."""

import numpy as np

import bmsblocks
from bmsblocks.studies.papers.safi import appendix, ensembles
from bmsblocks.studies.papers.safi import recovery as safi


def test_the_filter_recovers_the_bias(verdicts):
    assert verdicts(safi.bias(runs=3, cells=2).claims) == "RR"


def test_a_steep_cell_helps_under_current_noise_and_the_bias_does_not_matter():
    cases = ensembles.run_cases(runs=60, strings=[(2, 0), (1, 1)], workers=1).cases
    flat, steep = cases["std(score.final)"].to_numpy().reshape(2, 3, 4)
    assert (steep[:, -1] < 0.9 * flat[:, -1]).all()
    assert (flat[:, -1] > 1.1 * flat[:, 0]).all()
    np.testing.assert_allclose(flat, flat[[0, 0, 0]], rtol=0.02)


def test_the_findings_hold_in_the_appendix_and_fail_if_strings_do_not_help(verdicts):
    assert verdicts(ensembles.findings(appendix.STDS)) == "PPPPP-"
    assert verdicts(ensembles.findings(appendix.STDS[[2, 1, 0, 0, 0, 0]]))[:3] == "!!!"


def test_the_covariance_stays_positive_for_ten_million_steps():
    """A full cell, an empty one and guesses 50 points off, through gaps; the third cell's readings are all outliers."""
    flaws = {"amps.dropout": 0.01, "volts.dropout": [0.2, 0.2, 0.9999], "volts.noise": [0.005, 0.005, 3]}
    changes = {"cells.0.count": 2, "soc0": [1, 0, 0.5], "gauge.soc0": [0.5, 0.5, 0], "duration": 10**7, **flaws}
    run = bmsblocks.load(safi.DIAGRAM, set=changes | {"record": "gauge.current_bias_std"}).start("compiled")
    result = run.finish()
    assert result.ended == "completed"
    assert result["gauge.current_bias_std"].min() > 0
    P = run.block("gauge").joint.P
    stds = np.sqrt(np.diag(P))
    np.testing.assert_array_equal(P, P.T)
    # Equal cells have equal lags, so some eigenvalues are 0 but for rounding.
    assert np.linalg.eigvalsh(P / np.outer(stds, stds)).min() > -1e-9
    assert np.abs(result.metrics["score"]["final"][:2]).max() < 0.01
