import numpy as np
import pytest
from scipy.signal import bilinear, lfilter

NAMES = ("r0", "r1", "c1")


def response(current, r0=0.05, r1=0.02, c1=500.0, dt=1.0):
    return lfilter(*bilinear([r0 * r1 * c1, r0 + r1], [r1 * c1, 1], 1 / dt), current)


def steps(random, count):
    return np.repeat(random.uniform(-2, 2, count // 5), 5)


@pytest.fixture
def identify(simulate, feed):
    def identify(current, voltage, dt=1, **parameters):
        rls = {"type": "ffrls", "inputs": {"current": "i.out", "voltage": "v.out"}, **parameters}
        result = simulate({"i": feed(current, "A"), "v": feed(voltage, "V"), "rls": rls}, len(current) * dt, dt)
        return np.column_stack([result[f"rls.{name}"] for name in NAMES]), result["rls.valid"] == 1, result.notices

    return identify


@pytest.mark.parametrize("seed", range(10))
def test_it_recovers_any_circuit_whatever_the_ocv_and_the_gaps(seed, identify):
    random = np.random.default_rng(seed)
    dt, true = float(random.choice([0.1, 1, 10])), 10 ** random.uniform([-3, -3, 2], [0, -1, 4])
    current = steps(random, 300)
    voltage = random.uniform(2, 400) + response(current, *true, dt)
    voltage[random.integers(300, size=20)] = current[random.integers(300, size=20)] = np.nan
    assert identify(current, voltage, dt)[0][-1] == pytest.approx(true, rel=1e-4)


def test_it_equals_the_textbook_recursion(identify):
    random = np.random.default_rng(0)
    current = random.uniform(-2, 2, 600)
    voltage = response(current) + random.normal(0, 1e-3, 600)
    theta, P = np.zeros(4), 1e6 * np.eye(4)
    for k in range(1, 599):
        phi = np.array([voltage[k - 1], current[k], current[k - 1], 1])
        gain = P @ phi / (0.98 + phi @ P @ phi)
        theta, P = theta + gain * (voltage[k] - phi @ theta), (P - np.outer(gain, P @ phi)) / 0.98
        P = (P + P.T) / 2
    numerator, denominator = bilinear(*transfer(*identify(current, voltage, forgetting=0.98)[0][-1]))
    assert [-denominator[1], *numerator] == pytest.approx(theta[:3], rel=1e-6)


def transfer(r0, r1, c1):
    return [r0 * r1 * c1, r0 + r1], [r1 * c1, 1]


def test_it_follows_a_change_only_if_it_forgets(identify):
    current = steps(np.random.default_rng(1), 3000)
    voltage = np.where(np.arange(3000) < 1500, response(current), response(current, r0=0.08))
    assert identify(current, voltage, forgetting=0.99)[0][-1, 0] == pytest.approx(0.08, rel=1e-3)
    assert identify(current, voltage, forgetting=1)[0][-1, 0] == pytest.approx(0.065, rel=0.05)


def test_stating_the_noise_removes_its_bias(identify):
    random = np.random.default_rng(2)
    current = steps(random, 10_000)
    readings = current + random.normal(0, 0.03, 10_000), response(current) + random.normal(0, 0.003, 10_000)
    assert identify(*readings, forgetting=1)[0][-1, 1] < 0.8 * 0.02
    stated = identify(*readings, forgetting=1, voltage_noise=0.003, current_noise=0.03)[0][-1]
    assert stated == pytest.approx([0.05, 0.02, 500], rel=0.05)


@pytest.mark.parametrize("level", [0, -1.5])
def test_without_excitation_it_holds_and_then_goes_on_unharmed(level, identify):
    random = np.random.default_rng(3)
    current = np.r_[steps(random, 500), np.full(5000, level), steps(random, 100)]
    readings = current + random.normal(0, 2e-3, 5600), response(current) + random.normal(0, 1e-4, 5600)
    values, valid, _ = identify(*readings, forgetting=0.99)
    assert valid[100:500].all() and not valid[562:5500].any() and valid[5502:].all()
    assert (values[562:5500] == values[562]).all()
    np.testing.assert_allclose(values[500:], np.broadcast_to([0.05, 0.02, 500], (5100, 3)), rtol=0.05)


@pytest.mark.parametrize(
    ("load", "circuit", "words"),
    [(0, {}, "vary the load"), (1, {"r0": -0.05}, "positive current charges"), (1, {"r1": -0.02, "c1": -500}, "fit")],
)
def test_it_gives_nothing_rather_than_a_guess_or_a_negative_value(load, circuit, words, identify):
    current = 1 + load * steps(np.random.default_rng(4), 300)
    values, valid, notices = identify(current, response(current, **circuit))
    assert np.isnan(values).all() and not valid.any()
    assert words in notices[0]


def test_it_closes_a_loop_with_a_filter_that_has_the_wrong_circuit(simulate):
    cell = {"capacity": 1, "ocv": {"soc": [0, 1], "voltage": [3, 4]}, "r0": 0.05, "rc": [{"r": 0.02, "c": 1000}]}
    readings = {"current": "cell.current", "voltage": "cell.voltage"}
    live = {name: f"rls.{name}" for name in NAMES}
    blocks = {
        "load": {"type": "current_source", "shape": "random", "amplitude": 2, "hold": 10},
        "cell": {"type": "ecm", "cell": cell, "soc0": 0.5, "inputs": {"current": "load.current"}},
        "rls": {"type": "ffrls", "forgetting": 0.995, "inputs": readings | {"ocv": "ekf.ocv"}},
        "ekf": {"type": "ekf", "cell": cell | {"r0": 0.1}, "inputs": readings | live},
    }
    result = simulate(blocks, 2000)
    assert [result[f"rls.{name}"][-1] for name in NAMES] == pytest.approx([0.05, 0.02, 1000], rel=0.1)
    assert result["ekf.soc"][-1] == pytest.approx(result["cell.soc"][-1], abs=0.005)
