import numpy as np
import pytest

from bmsblocks import InputError


@pytest.fixture
def current(simulate):
    def current(duration=None, dt=1, seed=0, **parameters):
        return simulate({"load": {"type": "current_source", **parameters}}, duration, dt, seed=seed)["load.current"]

    return current


@pytest.mark.parametrize(
    ("given", "amperes"), [(2, 2), ("-250 mA", -0.25), ("0.5 C", 1.5), ("-2C", -6), ("C/20", 0.15), ("-C/2", -1.5)]
)
def test_a_current_is_in_amperes_or_a_c_rate(current, given, amperes):
    assert current(3, mean=given, capacity="3000 mAh") == pytest.approx([amperes] * 3)


@pytest.mark.parametrize(
    ("parameters", "cycle"),
    [
        ({"shape": "square"}, [3] * 5 + [-1] * 5),
        ({"shape": "square", "duty": "30 %"}, [3] * 3 + [-1] * 7),
        ({"shape": "pulse", "duty": 0.7}, [3] * 7 + [1] * 3),
        ({"shape": "pulse", "width": "30 ms"}, [3] + [1] * 9),
    ],
)
def test_edges_fall_on_their_ticks_however_the_times_round(current, parameters, cycle):
    found = current(300, dt=0.03, amplitude=2, mean=1, period=0.3, **parameters)
    np.testing.assert_array_equal(found, cycle * 1000)


def test_a_sine_is_a_sine(current):
    found = current(100, dt=0.1, shape="sine", amplitude=2, mean=-1, period=7.33)
    np.testing.assert_allclose(found, -1 + 2 * np.sin(2 * np.pi * np.arange(1000) / 73.3), atol=1e-12)


def test_a_prbs_has_the_autocorrelation_of_a_maximum_length_sequence(current):
    found = current(shape="prbs", amplitude=1, bits=6, hold=3, repeat=2)
    chips = found[:189:3]
    np.testing.assert_array_equal(found, np.tile(np.repeat(chips, 3), 2))
    assert [chips @ np.roll(chips, lag) for lag in range(63)] == [63] + [-1] * 62


def test_random_steps_are_held_uniform_and_seeded(current):
    parameters = {"shape": "random", "amplitude": 2, "mean": 1, "hold": 0.3, "dt": 0.1, "duration": 900}
    found = current(**parameters)
    levels = found[::3]
    np.testing.assert_array_equal(found, np.repeat(levels, 3))
    assert len(set(levels)) == 3000
    np.testing.assert_allclose(np.sort(levels), np.linspace(-1, 3, 3000), atol=0.15)
    np.testing.assert_array_equal(current(**parameters), found)
    assert not np.any(current(**parameters, seed=1) == found)


def test_a_drive_cycle_has_its_mean_and_peak_and_the_same_charge_at_any_dt(current):
    parameters = {"shape": "drive_cycle", "amplitude": 5, "mean": -1, "period": 600, "repeat": 1}
    found = current(**parameters)
    assert (len(found), found.mean(), np.abs(found + 1).max()) == pytest.approx((600, -1, 5))
    np.testing.assert_allclose(current(dt=5, **parameters), found.reshape(-1, 5).mean(axis=1), atol=1e-12)
    np.testing.assert_array_equal(current(dt=0.2, **parameters), np.repeat(found, 5))
    assert not np.allclose(current(seed=1, **parameters), found)


def test_steps_play_in_order_and_then_the_current_is_zero(current):
    steps = [{"current": "-1 C", "duration": 2}, {"current": 0.5, "duration": "3 s"}]
    parameters = {"shape": "steps", "steps": steps, "capacity": 2, "scale": 2, "mean": 0.25}
    cycle = [-3.75] * 2 + [1.25] * 3
    assert current(**parameters).tolist() == cycle
    assert current(12, repeat=2, **parameters).tolist() == [*cycle, *cycle, 0, 0]


def test_a_profile_is_held_or_averaged_onto_the_ticks(current, write):
    parameters = {"shape": "profile", "file": write("load.csv", "time,current\n0,-1\n1,-3\n2,2\n5,4\n"), "scale": 2}
    assert current(**parameters).tolist() == [-2, -6, 4, 4, 4, 8]
    assert current(dt=2, repeat=2, **parameters).tolist() == [-4, 4, 6] * 2


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"mean": "1 C"}, "load.mean: a C-rate needs a capacity"),
        ({"shape": "square", "amplitude": 1}, "load.period: the shape square needs it"),
        ({"amplitude": 1, "period": 5}, "load.period: a constant current has none"),
        ({"shape": "square", "amplitude": 1, "period": 1}, "load.period: the shape changes faster"),
        ({"shape": "pulse", "amplitude": 1, "period": 5, "width": 5}, "load.width: conflicts"),
        ({"shape": "steps", "steps": []}, "load.steps: the shape steps needs it"),
        ({"shape": "sqare"}, "did you mean square?"),
    ],
)
def test_a_shape_that_cannot_be_played_is_refused(current, parameters, message):
    with pytest.raises(InputError) as caught:
        current(10, **parameters)
    assert message in str(caught.value)


def cycled(simulate, dt=1, **parameters):
    cell = {"capacity": 1, "ocv": {"soc": [0, 1], "voltage": [3.2, 4.2]}, "r0": 0.1}
    blocks = {
        "charger": {"type": "cccv", "charge": "1 C", "cell": cell, "v_max": 4.2, "inputs": {"voltage": "cell.voltage"}},
        "cell": {"type": "ecm", "cell": cell, "soc0": 0.8, "inputs": {"current": "charger.current"}},
    }
    blocks["charger"] |= parameters
    return simulate(blocks, "10 h", dt)


def test_a_cccv_charge_follows_its_closed_form(simulate):
    """With 1 V over the SOC range and 0.1 ohm, the limit is met at 360 s, and the current decays with tau = 360 s."""
    result = cycled(simulate, dt=0.5)
    assert (result.ended, result.message.endswith("the charge is complete")) == ("stopped", True)
    assert result.time[-1] == pytest.approx(360 + 360 * np.log(20), rel=0.01)
    ideal = np.minimum(1, np.exp(1 - result.time / 360))
    np.testing.assert_allclose(result["cell.current"][30:], ideal[30:], atol=0.015)
    assert 4.2 <= result["cell.voltage"].max() < 4.201


def test_a_cycler_charges_rests_discharges_and_rests(simulate):
    result = cycled(simulate, dt=2, discharge="2 C", v_min=3.7, rest="1 min", cycles=2)
    phase, current = result["charger.phase"], result["cell.current"]
    starts = np.flatnonzero(np.diff(phase, prepend=-1))
    assert phase[starts].tolist() == [0, 1, 2, 3] * 2
    assert np.diff(starts, append=len(phase))[1::2].tolist() == [30] * 4
    assert set(current[phase == 2]) == {-2} and set(current[phase % 2 == 1]) == {0}
    assert result["cell.soc"][-1] == pytest.approx(0.7, abs=0.0025)
    assert result["charger.cycle"][starts].tolist() == [0] * 4 + [1] * 4
    assert result.message.endswith("the last cycle is complete")


def test_a_charger_without_a_reading_gives_no_current(simulate, feed):
    charger = {"type": "cccv", "charge": 2, "v_max": 4.2, "inputs": {"voltage": "volts.out"}}
    result = simulate({"volts": feed([3, np.nan, 3, 3]), "charger": charger}, 4)
    assert result["charger.current"].tolist() == [0, 2, 0, 2]
