import numpy as np
import pytest

from bmsblocks import InputError

NAN = np.nan


@pytest.fixture
def screened(simulate, feed):
    def screened(samples, unit="V", **parameters):
        block = {"type": "outlier_filter", "inputs": {"signal": "raw.out"}, **parameters}
        return simulate({"raw": feed(samples, unit), "it": block}, len(samples))

    return screened


@pytest.mark.parametrize(
    ("samples", "parameters", "expected"),
    [
        ([3.7, 0, 3.6, 9, 9, 3.5], {}, [3.7, NAN, 3.6, NAN, NAN, 3.5]),
        ([3.7, 0, 3.6, 9, 9, 3.5], {"fill": "hold"}, [3.7, 3.7, 3.6, 3.6, 3.6, 3.5]),
        ([4.1, 3.2, 4.1], {}, [4.1, 3.2, 4.1]),
        ([400, 330, 0, 400], {}, [400, 330, NAN, 400]),
        ([400, 399, 400], {"jump": "500 mV"}, [400, NAN, 400]),
        ([25, 85, 26], {"unit": "degC"}, [25, NAN, 26]),
        ([0, 90, 200, 200, 200, 200, 1], {"unit": "A", "max": 100}, [0, 90, NAN, NAN, NAN, NAN, 1]),
        ([0, 3.7, 3.7, 3.7, 3.7], {}, [0, NAN, NAN, 3.7, 3.7]),
        ([0, 3.7, 3.7], {"min": 2, "fill": "hold"}, [NAN, 3.7, 3.7]),
    ],
    ids=str,
)
def test_spikes_are_replaced_and_flagged_and_the_rest_is_unchanged(screened, samples, parameters, expected):
    result = screened(samples, **parameters)
    np.testing.assert_array_equal(result["it.out"], expected)
    np.testing.assert_array_equal(result["it.rejected"], np.not_equal(samples, expected))


@pytest.mark.parametrize("longest", [0, 1, 4])
def test_a_real_step_gets_through_after_the_stated_number_of_samples(screened, longest):
    result = screened([1] * 2 + [5] * 6, longest=longest)
    np.testing.assert_array_equal(result["it.out"], [1] * 2 + [NAN] * longest + [5] * (6 - longest))


def test_the_notice_counts_what_was_rejected_and_not_what_was_missing(screened):
    result = screened([3.7, NAN, 9, 3.7, 2.1, 2.1, 3.7], max=5, fill="hold")
    assert np.isnan(result["it.out"][1])
    assert result.notices == ["it: rejected 3 of 6 samples (1 out of range, 2 for a jump)"]


def test_each_element_reports_its_own_count(screened):
    notices = screened([1, 9, 1], max=[5, 5, 10], longest=0).notices
    assert [notice.partition(" of")[0] for notice in notices] == ["it[0]: rejected 1", "it[1]: rejected 1"]


def test_a_signal_with_no_usual_jump_needs_a_rule(screened):
    with pytest.raises(InputError, match="give jump, min or max"):
        screened([1], unit="A")


@pytest.mark.parametrize("name", ["25C_check_us06.mat", "10C_check_us06.mat", "0C_check_us06.mat"])
def test_the_defaults_pass_a_measured_drive_cycle_and_catch_spikes_put_into_it(simulate, screened, shared_data, name):
    voltage = simulate({"cell": {"type": "replay", "file": shared_data / "panasonic" / name}})["cell.voltage"]
    assert np.nanmax(np.abs(np.diff(voltage))) > 0.5
    np.testing.assert_array_equal(screened(voltage)["it.out"], voltage)
    spiky, expected = voltage.copy(), voltage.copy()
    spiky[50::100], spiky[99::100], expected[50::100], expected[99::100] = 0, 5.5, NAN, NAN
    np.testing.assert_array_equal(screened(spiky)["it.out"], expected)
