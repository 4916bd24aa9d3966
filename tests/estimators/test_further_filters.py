"""The dual, adaptive and particle filters, the PI observer and the smoother, each against something independent."""

import math
import random

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy import signal
from scipy.linalg import solve_discrete_lyapunov

import bmsblocks

KINDS = ("dual_ekf", "adaptive_ekf", "particle_filter", "pi_observer", "rts_smoother")
PLAIN = {"capacity": 3, "ocv": {"soc": [0, 1], "voltage": [3.2, 4.2]}, "r0": 0.03}
LINEAR = PLAIN | {"rc": [{"r": 0.015, "tau": 30}]}
GAIN, DECAY = 1 / 10800, math.exp(-1 / 30)


def example(kind="ekf", **changes):
    """A cell at 90 % behind a bias of 0.1 A, and a filter that guesses 70 % and estimates that bias."""
    changes = {name.replace("__", "."): value for name, value in changes.items()}
    return bmsblocks.load(
        "biased_sensor", set={"record": None, "expect": None, "cell": LINEAR, "gauge.type": kind} | changes
    )


def run(kind="ekf", number=0, **changes):
    return example(kind, **changes).run("interpreted", run=number)


def few(kind):
    return {"gauge__particles": 60} if kind == "particle_filter" else {}


@pytest.mark.parametrize("kind", KINDS)
def test_each_shipped_diagram_shows_what_it_says(kind):
    result = bmsblocks.load(f"estimators/{kind}").run("interpreted")
    assert result.missed == []
    # All but the smoother's have a plain filter that goes wrong.
    assert [notice[:16] for notice in result.notices] == ["plain: unhealthy"] * (kind != "rts_smoother")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cell", ["safi_lfp", "fang_spm", "a123_26650"])
def test_each_is_honest_on_every_model_through_lost_readings(kind, cell):
    flaws = {"amps__bias": 0.03, "amps__dropout": 0.1, "volts__dropout": 0.3, "load__amplitude": 1, "load__mean": -0.5}
    result = run(kind, cell=cell, duration=30, cell__soc0=0.7, gauge__soc0=0.4, **flaws, **few(kind))
    assert result.metrics["score"]["coverage"] > 0.9
    assert result["gauge.soc_std"][-1] < 0.2


@pytest.mark.parametrize("kind", KINDS)
def test_each_stays_finite_through_spikes_and_outages(kind, feed, simulate):
    amps, volts = np.zeros(150), np.full(150, 3.7)
    amps[[20, 90]], amps[40:70], volts[[10, 30, 31]], volts[:3], volts[100:130] = (
        300,
        np.nan,
        (8.4, 0, 0),
        np.nan,
        np.nan,
    )
    gauge = {"type": kind, "cell": LINEAR, "inputs": {"current": "amps.out", "voltage": "volts.out"}}
    gauge |= {"particles": 20} if kind == "particle_filter" else {}
    result = simulate({"amps": feed(amps, "A"), "volts": feed(volts, "V"), "gauge": gauge}, 1500, dt=10)
    assert np.isfinite(result["gauge.soc"]).all() and np.all(result["gauge.soc_std"] > 0)


@pytest.mark.parametrize(("period", "walk"), [(1, 0.02), (25, 0)])
def test_at_each_hand_over_the_dual_filter_is_the_joint_one_on_a_linear_problem(period, walk):
    """With a true current, the voltage is linear in r0 and in the capacity's inverse."""
    aged = {"cell__cell": LINEAR | {"capacity": 2.6, "r0": 0.04}}
    told = {"gauge__current_noise": 0, "gauge__r0_walk": walk, "gauge__capacity_walk": 10 * walk, "duration": 301}
    joint = run(**aged, **told, gauge__estimate=["r0", "capacity"])
    dual = run("dual_ekf", **aged, **told, gauge__estimate=[], gauge__period=period)
    for name in ("voltage", "innovation_std"):
        np.testing.assert_allclose(dual[f"gauge.{name}"][::period], joint[f"gauge.{name}"][::period], rtol=1e-8)
    for name in ("r0", "capacity"):  # What a turn hands over shows on the next.
        np.testing.assert_allclose(
            dual[f"gauge.{name}"][period::period], joint[f"gauge.{name}"][period - 1 : -1 : period]
        )
    assert np.ptp(dual["gauge.r0"][:300].reshape(-1, period), axis=1).max() < 1e-12


def test_the_adaptive_filter_follows_the_sensors_noise(feed, simulate):
    noise = np.repeat([0.001, 0.03, 0.004], 800)
    volts = 3.7 + noise * np.random.default_rng(0).standard_normal(len(noise))
    blocks = {"amps": {"type": "constant", "value": "0 A"}, "volts": feed(volts, "V")}
    wires = {"current": "amps.out", "voltage": "volts.out"}
    blocks["gauge"] = {"type": "adaptive_ekf", "cell": PLAIN, "current_noise": 0, "memory": 60, "inputs": wires}
    result = simulate(blocks, len(noise))
    settled = result["gauge.voltage_noise"].reshape(3, -1)[:, 500:]
    np.testing.assert_allclose(settled.mean(axis=1), [0.001, 0.03, 0.004], rtol=0.1)
    assert np.mean(result["gauge.soc_walk"] > 0) < 0.02  # The model is right, so there is nothing to add.
    assert abs(result["gauge.soc"][-1] - 0.5) < 3 * result["gauge.soc_std"][-1] < 1e-3


def test_the_adaptive_filter_recovers_from_charge_that_it_never_saw(feed, simulate):
    volts = np.repeat([3.9, 3.8], 700) + 0.005 * np.random.default_rng(1).standard_normal(1400)
    blocks = {"amps": {"type": "constant", "value": "0 A"}, "volts": feed(volts, "V")}
    wires = {"current": "amps.out", "voltage": "volts.out"}
    blocks |= {kind: {"type": kind, "cell": PLAIN, "inputs": wires} for kind in ("ekf", "adaptive_ekf")}
    for kind in ("ekf", "adaptive_ekf"):
        blocks[kind]["safeguards"] = False  # With them, any filter searches for the SOC again.
    result = simulate(blocks, len(volts))
    error = abs(result["adaptive_ekf.soc"] - 0.6)
    assert error[-1] < 0.002 and abs(result["ekf.soc"][-1] - 0.6) > 0.04
    assert np.all(error[820:] < 3 * result["adaptive_ekf.soc_std"][820:])


def test_the_particle_filter_approaches_the_kalman_filter_on_a_linear_cell():
    textbook = {"gauge__safeguards": False, "gauge__soc0": 0.85, "gauge__soc0_std": 0.05, "gauge__soc_walk": 0.05}
    textbook |= {"cell": PLAIN, "duration": 12}

    def distance(particles, runs):
        """The rms differences of the mean and of the standard deviation, in the Kalman filter's standard deviations."""
        differences = []
        for number in range(runs):
            exact = run("ekf", number, **textbook)
            ours = run("particle_filter", number, **textbook, gauge__particles=particles)
            for name in ("gauge.soc", "gauge.current_bias"):
                pair = (ours[key] - exact[key] for key in (name, f"{name}_std"))
                differences.append([difference / exact[f"{name}_std"] for difference in pair])
        return np.sqrt(np.mean(np.square(differences), axis=(0, 2)))

    coarse, fine = distance(30, 8), distance(1000, 2)
    assert np.all(fine < 0.12) and np.all(fine < coarse / 2.5)


def test_the_pi_observers_error_is_that_of_its_transfer_function():
    kp, ki, exact = 100, 0.5, {"amps__noise": 0, "volts__noise": 0, "gauge__safeguards": False}
    result = run("pi_observer", cell=PLAIN, duration=900, gauge__kp=kp, gauge__ki=ki, **exact)
    # The errors in SOC and in bias, which make a miss of -(1 V) soc + r0 bias.
    miss = np.array([-1, 0.03])
    A = np.array([[0, -GAIN], [0, 0]]) + np.outer([kp * GAIN, -ki], miss)
    _, errors, _ = signal.lsim((A, np.zeros((2, 1)), np.eye(2), np.zeros((2, 1))), 0, result.time, X0=[-0.2, -0.1])
    np.testing.assert_allclose(result["gauge.soc"] - result["cell.soc"], errors[:, 0], atol=0.003)
    np.testing.assert_allclose(result["gauge.current_bias"] - 0.1, errors[:, 1], atol=0.1)
    assert np.ptp(errors[:, 1]) > 3


def test_the_pi_observers_std_is_what_its_gains_leave_of_the_noise():
    result = run("pi_observer", cell=PLAIN, duration=3000, gauge__kp=1000, gauge__ki=20)
    K, H, F = np.array([1000 * GAIN, -20]), np.array([1, -0.03]), np.array([[1, -GAIN], [0, 1]])
    kept = np.eye(2) - np.outer(K, H)
    noise = np.outer(K, K) * (0.005**2 + 0.0003**2) + kept @ np.diag([(0.01 * GAIN) ** 2, 0]) @ kept.T
    stds = np.sqrt(np.diag(solve_discrete_lyapunov(kept @ F, noise)))
    assert [result["gauge.soc_std"][-1], result["gauge.current_bias_std"][-1]] == pytest.approx(stds, rel=1e-4)


def test_a_pi_observer_with_far_too_much_gain_stays_stable():
    assert run("pi_observer", duration=100, gauge__kp=1e6, gauge__ki=0).metrics["score"]["max"] < 0.03


def test_the_smoother_equals_filterpy():
    result = run("rts_smoother", duration=400, gauge__soc0_std=0.1, gauge__soc_walk=0.01, volts__dropout=0.2)
    F, B = np.array([[1, 0, -GAIN], [0, DECAY, DECAY - 1], [0, 0, 1]]), np.array([GAIN, 1 - DECAY, 0])
    peer = KalmanFilter(3, 1)
    peer.x, peer.P, peer.F = np.array([0.7, 0, 0]), np.diag([0.1, 1.5, 0.1]) ** 2, F
    peer.H, peer.R = np.array([[1, 0.015, -0.03]]), np.eye(1) * (0.005**2 + 0.0003**2)
    peer.Q = np.outer(B, B) * 0.01**2 + np.diag([0.01**2 / 3600, 0, 0])
    # FilterPy's smoother takes no input, so the current's own effect is taken out and put back.
    forced = signal.dlsim((F, B[:, None], np.eye(3), np.zeros((3, 1)), 1), result["amps.reading"])[1]
    volts = result["volts.reading"] - 3.2 - 0.03 * result["amps.reading"] - forced @ peer.H[0]
    means, covariances, _, _ = peer.batch_filter([None if np.isnan(v) else v for v in volts], update_first=True)
    means, covariances, _, _ = peer.rts_smoother(means, covariances)
    for name, row in (("gauge.soc", 0), ("gauge.current_bias", 2)):
        np.testing.assert_allclose(result[name], (means + forced)[:, row], rtol=1e-7)
        np.testing.assert_allclose(result[f"{name}_std"], np.sqrt(covariances[:, row, row]), rtol=1e-6)


def test_without_process_noise_the_smoother_is_the_last_estimate_counted_back():
    """The covariance is then singular."""
    result = run("rts_smoother", duration=900, gauge__current_noise=0, gauge__rc0_std=0)
    moved = GAIN * np.cumsum(np.r_[0, result["amps.reading"][:-1] - result["gauge.current_bias"][-1]])
    np.testing.assert_allclose(result["gauge.soc"], result["gauge.soc"][-1] + moved - moved[-1], atol=1e-7)


def test_the_smoother_gives_a_replayed_log_the_same_as_its_simulation(write):
    simulated = run("rts_smoother", duration=60, gauge__every=2, gauge__offset=1)
    columns = ["time", "amps.reading", "volts.reading"]
    log = write("log.csv", simulated.to_pandas()[columns].to_csv(index=False, header=["time", "current", "voltage"]))
    swap = {"cell": {"type": "replay", "file": log, "sign": "charge_positive"}, "amps": "bypass", "volts": "bypass"}
    changes = {"cell": LINEAR, "gauge.type": "rts_smoother", "gauge.every": 2, "gauge.offset": 1, "duration": 60}
    replayed = bmsblocks.load("biased_sensor", swap=swap, set=changes).run("interpreted")
    np.testing.assert_allclose(replayed["gauge.soc"], simulated["gauge.soc"], rtol=1e-9)
    assert simulated["gauge.soc_std"][1] < run(duration=60, gauge__every=2, gauge__offset=1)["gauge.soc_std"][1] / 2


def test_the_smoother_of_a_run_that_stops_early_ends_as_the_filter_does():
    smoothed, filtered = (run(kind, cell__v_min=3.94, duration=300) for kind in ("rts_smoother", "ekf"))
    assert smoothed.ended == "stopped" and 30 < len(smoothed.time) == len(filtered.time)
    assert smoothed["gauge.soc"][-1] == pytest.approx(filtered["gauge.soc"][-1], abs=1e-9)
    assert smoothed["gauge.soc_std"][0] < filtered["gauge.soc_std"][0] / 2


@pytest.mark.parametrize(("kind", "duration"), [("rts_smoother", 320), ("particle_filter", 15)])
def test_a_comparison_repeats_single_runs(kind, duration):
    """The smoother's run is longer than the part of it that is timed."""
    diagram = example(kind, duration=duration, **few(kind))
    options = {"estimators": ["ekf"], "stresses": ["nominal"], "runs": 2, "mode": "interpreted", "workers": 1}
    table = bmsblocks.compare(diagram, **options).set_index("estimator")
    alone = [diagram.run("interpreted", run=number).metrics["score"]["rmse"] for number in range(2)]
    assert table["rmse"]["gauge"] == pytest.approx(np.mean(alone), rel=1e-12)


class Unrepeatable(bmsblocks.Block):
    signal: float = bmsblocks.Input("V")
    reading: float = bmsblocks.Output("V")
    noise: float = bmsblocks.Param("V")

    def output(self):
        self.reading = self.signal + random.gauss(0, self.noise)


def test_a_smoother_whose_readings_do_not_repeat_says_so():
    assert "other readings" in " ".join(run("rts_smoother", duration=20, volts__type=Unrepeatable).notices)


@pytest.mark.parametrize("kind", ["ekf", "iekf", "ukf", *KINDS])
def test_a_live_capacity_replaces_the_cells_and_is_held_through_nan(kind, feed, simulate):
    given = {"type": kind, "soc0": 0.9, "current_noise": 0.01, "rc0_std": 1, "estimate": []}
    given |= {"dual_ekf": {"slow": ["r0"]}, "particle_filter": {"particles": 20}}.get(kind, {})
    blocks = {"amps": feed([-3] * 20, "A"), "volts": feed(np.linspace(4, 3.9, 20), "V")}
    blocks["ah"], wires = feed([2, *[np.nan] * 18, 0], "Ah"), {"current": "amps.out", "voltage": "volts.out"}
    given |= {"kp": 30} if kind == "pi_observer" else {}
    live = given | {"cell": LINEAR, "inputs": wires | {"capacity": "ah.out"}}
    fixed = given | {"cell": LINEAR | {"capacity": 2}, "inputs": wires}
    first, second = (simulate(blocks | {"gauge": gauge}, 20)["gauge.soc"] for gauge in (live, fixed))
    np.testing.assert_array_equal(first, second)


def test_a_string_takes_a_live_capacity_for_each_cell(simulate):
    blocks = {"amps": {"type": "constant", "value": "-3 A"}, "volts": {"type": "constant", "value": ["4 V", "3.9 V"]}}
    blocks["ah"], wires = (
        {"type": "constant", "value": ["2 Ah", "4 Ah"]},
        {"current": "amps.out", "voltage": "volts.out"},
    )
    given = {"type": "string_ekf", "rested": False, "current_noise": 0.01, "current_bias_std0": 0.1}
    blocks["live"] = given | {"cells": {"cell": PLAIN, "count": 2}, "inputs": wires | {"capacity": "ah.out"}}
    blocks["fixed"] = given | {"cells": [PLAIN | {"capacity": ah} for ah in (2, 4)], "inputs": wires}
    result = simulate(blocks, 20)
    np.testing.assert_array_equal(result["live.soc"], result["fixed.soc"])


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("ekf", {"gauge.estimate": ["capacity"], "gauge.inputs.capacity": "cell.capacity"}, "which is also an input"),
        ("dual_ekf", {"gauge.slow": ["r0"], "gauge.inputs.r0": "cell.r0"}, "one that is an input"),
        ("pi_observer", {"gauge.estimate": ["r0"]}, "current_bias"),
        ("pi_observer", {"gauge.estimate": [], "gauge.ki": "1 mA/V/s"}, "has no integral to feed"),
        ("rts_smoother", {"duration": "1000 d"}, "GB, and the limit is 2 GB"),
        ("rts_smoother", {"gauge.inputs.r0": "late.out"}, "cannot depend on itself"),
    ],
)
def test_bad_input_is_refused(kind, changes, message, refusal):
    diagram = example(kind, cell__capacity_fade=0)._plan.resolved() | {"record": None}
    diagram["blocks"]["ohms"] = {"type": "gain", "gain": "30 mohm", "inputs": {"signal": "gauge.soc"}}
    diagram["blocks"]["late"] = {"type": "delay", "delay": 1, "inputs": {"signal": "ohms.out"}}
    assert message in refusal(diagram, set=changes)
