"""Fang's study, interpreted and at a smaller size."""

import numpy as np
import pytest

import bmsblocks
from bmsblocks.studies.papers import fang


def figures(section):
    return {claim.what: claim for claim in section.claims}


def test_example_1_holds_to_four_digits_and_the_kinetics_hide_the_resistance(verdicts):
    section = fang.identifiability()
    assert verdicts(section.claims) == "PPPPPPP"
    assert "exchange_current.1 and cell.r0 apart" in section.differences[1]


def test_example_2_equals_the_reference_and_needs_its_iterations(verdicts):
    iterated, single, guarded = claims = fang.exact_model(runs=12, seconds=200, mode="interpreted").claims
    assert verdicts(claims) == "RR-"
    assert iterated.ours < 2.5e-5 and guarded.ours < 7.5e-4
    assert single.ours > 10 * iterated.ours


@pytest.mark.parametrize("model", ["fang", "fang_spm"])
def test_without_noise_adaptsoc_finds_the_papers_parameters(model):
    result = bmsblocks.load("papers/fang_example2", set={"model": model, "volts.noise": 0, "duration": 400}).run()
    assert 1 / (3600 * result["gauge.capacity"][-1]) == pytest.approx(5.0708e-5, rel=1e-3)
    assert result["gauge.r0"][-1] == pytest.approx(5e-3, rel=1e-3)
    assert abs(result.metrics["score"]["final"]) < 1e-5


def test_adaptsoc_takes_nothing_from_the_cell_but_its_curve():
    def estimate(cell):
        return bmsblocks.load("papers/fang_example2", set={"gauge.cell": cell, "duration": 50}).run()["gauge.soc"]

    other = {"capacity": 1, "r0": 1, "rc": [{"r": 1, "tau": 9}], "hysteresis": {"voltage": 1, "rate": 9}}
    other |= {"efficiency": 0.5, "kinetics": {"exchange_current": 1}, "error": {"noise": 1, "drift": 1, "span": 1}}
    np.testing.assert_array_equal(estimate({"base": "fang", **other}), estimate("fang"))


def test_on_the_papers_load_adaptsoc_beats_the_counter_and_not_the_ekf(verdicts):
    found = figures(fang.simulated())
    assert found["Coulomb counting: SOC RMSE"].ours == pytest.approx(0.063, abs=1e-3)
    assert verdicts(found.values()) == "-------PD"


def test_on_a_real_drive_adaptsoc_finds_the_capacity(shared_data, verdicts):
    found = figures(fang.measured(shared_data / "panasonic" / "25C_fit_1.mat"))
    assert verdicts(found.values()) == "-------PD"
    assert found["AdaptSoC: final capacity"].ours == pytest.approx(2.997, rel=0.1)  # From a guess of 2 Ah.
    assert found["EKF: SOC RMSE"].ours < found["AdaptSoC: SOC RMSE"].ours
    assert found["Coulomb counting: SOC RMSE"].ours == pytest.approx(0.063, abs=2e-3)
