"""batch_rls against dense algebra and closed forms, on voltages that SciPy's filter makes."""

import numpy as np
import pytest
from scipy.linalg import block_diag, convolution_matrix, toeplitz
from scipy.optimize import least_squares
from scipy.signal import lfilter

NAMES = ["r0", "r1", "c1", "r2", "c2"]
CIRCUITS = [[0.05], [0.05, 0.04, 300], [0.05, 0.03, 100, 0.06, 400]]


def polynomials(circuit):
    """A and B of A v = B i, newest sample first, at 1 s."""
    a, b = np.ones(1), np.array(circuit[:1])
    for r, c in zip(circuit[1::2], circuit[2::2], strict=True):
        kept = np.exp(-1 / (r * c))
        a, b = np.convolve(a, [1, -kept]), np.convolve(b, [1, -kept]) + np.convolve(a, [0, r * (1 - kept)])
    return a, b


def readings(circuit, samples, noise, seed=0):
    random = np.random.default_rng(seed)
    current = np.repeat(random.uniform(-2, 2, samples), 3)[:samples]
    a, b = polynomials(circuit)
    return np.array([3.7 + lfilter(b, a, current), current]) + noise * random.standard_normal((2, samples))


@pytest.fixture
def identify(simulate, feed):
    def identify(voltage, current, noise, **parameters):
        """One tick more than the readings, for the last batch's result."""
        inputs = {"voltage": "v.out", "current": "i.out"}
        rls = {"type": "batch_rls", "voltage_noise": noise, "current_noise": noise, "inputs": inputs, **parameters}
        return simulate({"v": feed([*voltage, 0], "V"), "i": feed([*current, 0], "A"), "rls": rls}, len(voltage) + 1)

    return identify


def last(result, pairs, suffix=""):
    return np.array([result[f"rls.{name}{suffix}"][-1] for name in NAMES[: 1 + 2 * pairs]])


@pytest.mark.parametrize("pairs", [0, 1, 2])
@pytest.mark.parametrize("batches", [1, 3])
def test_the_estimate_and_its_std_are_those_of_dense_generalised_least_squares(identify, pairs, batches):
    noise, length, forgetting = 1e-3, 120, 0.8
    voltage, current = readings(CIRCUITS[pairs], batches * length, 0.7 * noise)  # So that no batch counts for less.

    def whitened(circuit):
        a, b = (np.convolve(taps, [1, -1]) for taps in polynomials(circuit))
        errors, covariances = [], []
        for batch in range(batches):
            part = slice(max(batch * length - pairs - 1, 0), (batch + 1) * length)
            on_v, on_i = (convolution_matrix(taps, len(voltage[part]), "valid") for taps in (a, b))
            errors.append(on_v @ voltage[part] - on_i @ current[part])
            covariances.append(noise**2 * (on_v @ on_v.T + on_i @ on_i.T) / forgetting ** (batches - 1 - batch))
        return np.linalg.solve(np.linalg.cholesky(block_diag(*covariances)), np.concatenate(errors))

    best = least_squares(whitened, CIRCUITS[pairs], x_scale=CIRCUITS[pairs], diff_step=1e-4, jac="3-point")
    std = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    result = identify(voltage, current, noise, rc_pairs=pairs, batch=length, forgetting=forgetting)
    np.testing.assert_array_less(np.abs(last(result, pairs) - best.x), 0.1 * std)
    np.testing.assert_allclose(last(result, pairs, "_std"), std, rtol=0.05)
    assert all(np.isnan(result[f"rls.{name}"]).all() for name in NAMES[1 + 2 * pairs :])


@pytest.mark.parametrize("pairs", [1, 2])
def test_the_printed_form_is_the_fixed_point_of_the_thesis_s_weights(identify, pairs):
    noise = 1e-5
    voltage, current = readings(CIRCUITS[pairs], 150, 0.5 * noise)
    result = identify(voltage, current, noise, rc_pairs=pairs, batch=150, covariance="printed")
    a, b = polynomials(last(result, pairs))
    dv, di = (np.lib.stride_tricks.sliding_window_view(np.diff(x), pairs + 1)[:, ::-1] for x in (voltage, current))
    band = 2 * noise**2 * (np.correlate(a, a, "full") + np.correlate(b, b, "full"))[pairs:]
    rows, inverse = np.hstack([-dv[:, 1:], di]), np.linalg.inv(toeplitz(np.pad(band, (0, len(dv) - len(band)))))
    information = rows.T @ inverse @ rows
    miss = np.linalg.solve(information, rows.T @ inverse @ dv[:, 0]) - np.concatenate([a[1:], b])
    assert miss @ information @ miss < 1e-4
    assert result["rls.r0_std"][-1] == pytest.approx(np.sqrt(np.linalg.inv(information)[pairs, pairs]), rel=1e-2)


def test_the_printed_std_of_a_resistance_is_the_thesis_s_bound_and_the_exact_one_is_below_it(identify):
    voltage, current = readings([0.05], 200, 5e-4)
    printed, exact = (identify(voltage, current, 1e-3, rc_pairs=0, covariance=form) for form in ("printed", "exact"))
    variance = 1e-6 * (1 + 0.05**2)
    assert printed["rls.r0_std"][-1] ** 2 == pytest.approx(2 * variance / np.sum(np.diff(current) ** 2), rel=1e-4)
    assert exact["rls.r0_std"][-1] ** 2 == pytest.approx(variance / (200 * current.var()), rel=1e-4)
    assert exact["rls.r0_std"][-1] < printed["rls.r0_std"][-1]


@pytest.mark.parametrize("seed", range(12))
def test_any_circuit_is_recovered_from_clean_readings_with_gaps(identify, seed):
    random, pairs = np.random.default_rng(seed), seed % 3
    resistances = 10 ** random.uniform(-3, 0) * random.uniform(0.3, 3, 3)
    taus = random.uniform(1, 5) * np.array([1, random.uniform(4, 20)])
    circuit = [resistances[0], *np.ravel([[r, tau / r] for r, tau in zip(resistances[1:], taus, strict=True)])]
    signals = readings(circuit[: 1 + 2 * pairs], 300, 0, seed)
    signals[random.random(signals.shape) < 0.01] = np.nan
    form = ["exact", "printed"][seed % 2]
    result = identify(*signals, 1e-9, rc_pairs=pairs, batch=int(random.integers(60, 150)), covariance=form)
    np.testing.assert_allclose(last(result, pairs), circuit[: 1 + 2 * pairs], rtol=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_whatever_the_readings_only_positive_elements_are_given_out(identify, seed):
    random, pairs = np.random.default_rng(seed), seed % 3
    voltage, current = readings(CIRCUITS[pairs], 600, 10 ** random.uniform(-4, -1), seed)
    voltage[200:] = 3.7 + (voltage[200:] - 3.7) * np.repeat(random.uniform(-2, 2, 8), 50)
    voltage[random.integers(200, 600, 6)] = [np.nan, np.nan, 0, 8, 1e6, -1e30]
    result = identify(voltage, current, 1e-3, rc_pairs=pairs, batch=40, forgetting=0.3)
    values = np.array([result[f"rls.{name}"] for name in NAMES[: 1 + 2 * pairs]])
    valid = result["rls.valid"] == 1
    assert not valid[200:].all()
    assert (values[:, valid] > 0).all()
    np.testing.assert_array_equal(values[:, 1:][:, ~valid[1:]], values[:, :-1][:, ~valid[1:]])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("signal", [0, 1])
@pytest.mark.parametrize("spike", [8, -100, 1e6, 1e153, 1e300])
def test_a_spike_barely_moves_the_estimate(identify, signal, spike):
    signals = readings(CIRCUITS[1], 500, 1e-3)
    signals[signal, [50, 310]] = spike
    np.testing.assert_allclose(last(identify(*signals, 1e-3, batch=100), 1), CIRCUITS[1], rtol=0.03)


@pytest.mark.parametrize(("forgetting", "share"), [(1, 0.5), (0.5, 32 / 33)])
def test_forgetting_weights_the_batches_geometrically(identify, forgetting, share):
    current = np.tile([1.0, 1, -1, -1], 250)
    voltage = 3.7 + np.repeat([0.05, 0.08], 500) * current
    voltage[499] = np.nan  # Or the batch after the change would hold a reading from before it.
    result = identify(voltage, current, 1e-3, rc_pairs=0, batch=100, forgetting=forgetting)
    assert result["rls.r0"][-1] == pytest.approx(0.05 + 0.03 * share, rel=2e-3)


@pytest.mark.parametrize(
    ("change", "mend"),
    [
        (lambda v, i: (v, -i), "check that positive current charges"),
        (lambda v, i: (v * np.nan, i), "use a changing load"),
        (lambda v, i: (v, 0 * i - 1), "use a changing load"),
        (lambda v, i: (np.random.default_rng(1).normal(3.7, 0.01, len(v)), i), "use a changing load"),
        (lambda v, i: (v[:150], i[:150]), "lower batch"),
    ],
)
def test_without_an_estimate_a_notice_says_why(identify, change, mend):
    result = identify(*change(*readings(CIRCUITS[1], 600, 1e-3)), 1e-3)
    assert np.isnan(result["rls.r0"]).all()
    assert not result["rls.valid"].any()
    assert [mend in notice for notice in result.notices] == [True]
