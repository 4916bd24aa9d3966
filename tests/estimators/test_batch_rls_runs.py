"""batch_rls over many and long runs. They all share one compiled loop."""

import numpy as np
import pytest

import bmsblocks

TRUTH = {"r0": 0.2246, "r1": 1.0, "c1": 50.0}


def diagram(record, **changes):
    return bmsblocks.load("papers/raihan_identify", set={"record": [f"rls.{name}" for name in record], **changes})


@pytest.mark.parametrize(
    "changes",
    [
        {"noise": 1e-5},
        {"noise": 5e-3},  # Plain generalised least squares is 4 std low on r1 here,
        {"noise": 1e-3, "volts.dropout": 0.05},  # and 9 std here.
        {"noise": 1e-3, "rls.voltage_noise": 1e-5, "rls.current_noise": 1e-5},
    ],
)
def test_the_errors_are_as_large_as_the_standard_deviations_say(changes):
    runs = diagram([*TRUTH, *(f"{name}_std" for name in TRUTH)], **changes)
    scores = [
        [(result[f"rls.{name}"][-1] - value) / result[f"rls.{name}_std"][-1] for name, value in TRUTH.items()]
        for result in (runs.run("compiled", run=run) for run in range(30))
    ]
    # The rms of 30 standard normal values has a standard deviation of 0.13.
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(scores), axis=0)), 1, atol=0.4)


@pytest.mark.parametrize("stated_noise", [1e-4, 0])
def test_it_holds_for_ten_million_steps_of_rest_constant_current_and_nan_and_then_resumes(stated_noise):
    pulses = [{"current": current, "duration": 7} for current in [-0.5, 0.4, 0, 0.6, -0.5] * 20]
    idle = [{"current": 0, "duration": 500_000}, {"current": -0.004, "duration": 500_000}]
    changes = {"duration": None, "volts.dropout": 0.002, "rls.current_noise": stated_noise}
    changes |= {"load.shape": "steps", "load.mean": 0, "load.steps": pulses + idle + pulses, "rls.forgetting": 0.9}
    result = diagram(["r1", "r1_std", "valid"], **changes).run("compiled")
    r1, std, valid = result["rls.r1"], result["rls.r1_std"], result["rls.valid"]
    assert len(r1) > 10**7
    for held in (slice(7400, 5_007_000), slice(5_007_400, 10_007_000)):  # The step between the two is a real one.
        assert not valid[held].any()
        assert np.ptp(r1[held]) == np.ptp(std[held]) == 0
    assert valid[-1] == 1
    assert np.abs(r1[7000:] - 1).max() < 0.02
    assert std[7000:].max() < 2 * std[7000]


def test_ten_million_steps_of_load_leave_it_as_accurate_as_at_the_start():
    changes = {"duration": 1e6, "load.mean": 0, "noise": 1e-3, "rls.forgetting": 0.98, "volts.dropout": 1e-3}
    r1 = diagram(["r1"], **changes).run("compiled")["rls.r1"][20_000::200]
    early, late = (np.sqrt(np.mean((half - 1) ** 2)) for half in np.array_split(r1, 2))
    assert late == pytest.approx(early, rel=0.3)
    assert late < 0.05


def test_the_batch_the_pairs_and_the_covariance_change_no_compiled_code():
    variants = [{}, {"rls.batch": 777}, {"rls.rc_pairs": 2}, {"rls.covariance": "printed"}]
    loops = {diagram([], **changes).start("compiled")._simulation._compiled.function for changes in variants}
    assert len(loops) == 1


@pytest.mark.parametrize(
    ("name", "value", "mend"),
    [("rc_pairs", 3, "at most 2"), ("batch", 2, "at least 10"), ("forgetting", 98, "write 98 %")],
)
def test_a_bad_setting_is_refused_with_its_mend(refusal, name, value, mend):
    message = refusal("papers/raihan_identify", set={f"rls.{name}": value})
    assert f"rls.{name}" in message
    assert mend in message
