import numpy as np
import pytest

NAN = np.nan
RAMP = np.arange(8.0)


@pytest.fixture
def reading(simulate, feed):
    def reading(samples, dt=1, unit="A", **parameters):
        sensor = {"type": "sensor", "inputs": {"signal": "true.out"}, **parameters}
        return simulate({"true": feed(samples, unit), "it": sensor}, len(samples) * dt, dt)["it.reading"]

    return reading


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({}, RAMP),
        ({"bias": "-50 mA"}, RAMP - 0.05),
        ({"bias_drift": "36 mA/h", "dt": 100}, RAMP * 1.001),
        ({"gain_error": "2 %", "bias": 1}, 1.02 * RAMP + 1),
        ({"resolution": 3}, [0, 0, 3, 3, 3, 6, 6, 6]),
        ({"min": 2, "max": "5.5 A"}, [2, 2, 2, 3, 4, 5, 5.5, 5.5]),
        ({"delay": "0.3 s", "dt": 0.1}, [NAN, NAN, NAN, 0, 1, 2, 3, 4]),
        ({"every": 3}, [0, 0, 0, 3, 3, 3, 6, 6]),
        ({"every": 3, "offset": 1}, [NAN, 1, 1, 1, 4, 4, 4, 7]),
        ({"every": 3, "sampling": "averaged"}, [0, 0, 0, 2, 2, 2, 5, 5]),
        ({"every": 2, "delay": 2}, [NAN, NAN, 0, 0, 2, 2, 4, 4]),
        ({"dropout": 1}, [NAN] * 8),
        ({"unit": "degC", "bias": "1 K", "max": "278.15 K"}, [1, 2, 3, 4, 5, 5, 5, 5]),
        ({"unit": "degC", "bias": "500 mK"}, RAMP + 0.5),
    ],
    ids=str,
)
def test_each_effect_follows_its_closed_form(reading, parameters, expected):
    np.testing.assert_allclose(reading(RAMP, **parameters), expected, rtol=1e-12)


def test_noise_is_white_and_normal(reading):
    noise = reading(np.zeros(20_000), noise="10 mA") / 0.01
    assert (noise.mean(), noise.std(), np.mean(noise[1:] * noise[:-1])) == pytest.approx((0, 1, 0), abs=0.025)
    assert np.mean(np.abs(noise) < 2) == pytest.approx(0.9545, abs=0.005)


@pytest.mark.parametrize("dt", [9, 900])
def test_a_walk_has_the_stated_spread_after_an_hour_at_any_dt(reading, dt):
    walk = reading(np.zeros(10_000), dt=dt, bias_walk="20 mA")
    assert walk[0] == 0
    assert np.diff(walk).std() * np.sqrt(3600 / dt) == pytest.approx(0.02, rel=0.025)


def test_dropouts_come_at_their_rate_and_leave_the_noise_as_it_was(reading):
    whole, gappy = reading(np.zeros(10_000), noise=1), reading(np.zeros(10_000), noise=1, dropout="20 %")
    lost = np.isnan(gappy)
    assert lost.mean() == pytest.approx(0.2, abs=0.014)
    np.testing.assert_array_equal(gappy[~lost], whole[~lost])


def test_each_element_of_a_vector_has_its_own_noise(reading):
    noise = reading(np.zeros(5000), noise=[1, 1, 2])
    np.testing.assert_allclose(np.cov((noise / [1, 1, 2]).T), np.eye(3), atol=0.07)
