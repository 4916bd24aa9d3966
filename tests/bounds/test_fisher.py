"""The bound against a dense one, made from finite differences of whole runs with each tick's current as an unknown."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import bmsblocks
from bmsblocks.studies.bounds import closed_forms, whitening
from bmsblocks.studies.bounds.experiment import Experiment
from bmsblocks.studies.bounds.topology import Topology
from bmsblocks.studies.bounds.trajectories import simulate

TICKS = 16
CURRENT = np.random.default_rng(1).uniform(-2, 1, TICKS)
RICH = {
    "capacity": 0.02,
    "ocv": {"logarithmic": [1.0, 0.2, 4.0]},
    "r0": 0.05,
    "rc": [{"r": 0.03, "c": 100}],
    "hysteresis": {"voltage": 0.02, "rate": 20},
    "efficiency": 0.9,
}
LAGGING = {
    "capacity": 0.03,
    "ocv": {"logarithmic": [0.5, 0.1, 3.6]},
    "r0": 0.02,
    "diffusion": [{"capacity": 0.02, "tau": 4}],
}


def sensor(signal, noise, **keys):
    return {"type": "sensor", "noise": noise, "inputs": {"signal": signal}, **keys}


def ecm(cell, soc0):
    return {"type": "ecm", "cell": cell, "soc0": soc0, "inputs": {"current": "load.out"}}


# The blocks, and for each unknown what to set in order to move it, with its value.
CASES = {
    "a cell with every kind of state": (
        {
            "cell": ecm(RICH, 0.7),
            "amps": sensor("cell.current", 0.05, gain_error=0.1),
            "volts": sensor("cell.voltage", 0.001),
        },
        {
            "cell.soc0": 0.7,
            "cell.cell.capacity": 0.02,
            "cell.cell.r0": 0.05,
            "cell.cell.rc.0.r": 0.03,
            "cell.cell.rc.0.c": 100,
            "cell.cell.hysteresis.voltage": 0.02,
            "amps.bias": 0,
        },
    ),
    "slow, late, averaging and walking sensors": (
        {
            "cell": ecm(RICH, 0.7),
            "amps": sensor("load.out", 0.03, bias_walk=0.5),
            "shunt": sensor("cell.current", 0.1, every=2),
            "mean": sensor("cell.voltage", 0.001, every=3, offset=4, sampling="averaged", gain_error=0.05),
            "late": sensor("cell.voltage", 0.003, every=2, delay=4, bias_walk=0.05),
        },
        {"cell.soc0": 0.7, "cell.cell.r0": 0.05, "amps.gain_error": 0, "mean.gain_error": 0.05, "late.bias_drift": 0},
    ),
    "two cells, one seen only in their sum": (
        {
            "upper": ecm(RICH, 0.7),
            "lower": ecm(LAGGING, 0.5),
            "both": {"type": "sum", "inputs": {"plus": ["upper.voltage", "lower.voltage"]}},
            "half": {"type": "gain", "gain": 0.5, "inputs": {"signal": "both.out"}},
            "amps": sensor("upper.current", 0.05),
            "tap": sensor("upper.voltage", 0.002),
            "total": sensor("half.out", 0.001),
        },
        {"upper.soc0": 0.7, "lower.soc0": 0.5, "lower.cell.diffusion.0.tau": 4, "amps.bias_drift": 0},
    ),
    "two cells and no current sensor": (
        {
            "upper": ecm(RICH, 0.7),
            "lower": ecm(LAGGING, 0.5),
            "dead": sensor("upper.current", 0.01, dropout=1),
            "one": sensor("upper.voltage", 0.002),
            "two": sensor("lower.voltage", 0.001),
        },
        {"upper.soc0": 0.7, "lower.soc0": 0.5, "lower.cell.r0": 0.02},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_bound_is_the_inverse_of_a_dense_fisher_matrix(case, feed, monkeypatch):
    monkeypatch.setattr(whitening, "_VALUES", 1)  # Every tick is a segment, so each mean spans several.
    blocks, unknowns = CASES[case]
    load = feed(CURRENT, "A")
    diagram = {"dt": 1, "duration": TICKS, "blocks": {"load": load, **blocks}}
    sensors = {name: block for name, block in blocks.items() if block["type"] == "sensor" and name != "dead"}
    quiet = {f"{name}.{key}": 0 for name in sensors for key in ("noise", "bias_walk")}
    sample_ticks = {
        name: np.arange(block.get("offset", 0) + block.get("delay", 0), TICKS, block.get("every", 1))
        for name, block in sensors.items()
    }

    def readings(opened, current=CURRENT):
        load["type"].samples = current
        result = opened.run("interpreted")
        return np.concatenate([result[f"{name}.reading"][ticks] for name, ticks in sample_ticks.items()])

    plain, columns = bmsblocks.load(diagram, set=quiet), []
    for key, value in unknowns.items():
        step = 1e-5 * (value or 1)
        above, below = (readings(bmsblocks.load(diagram, set=quiet | {key: value + h})) for h in (step, -step))
        columns.append((above - below) / (2 * step))
    columns += [(readings(plain, CURRENT + h) - readings(plain, CURRENT - h)) / 2e-5 for h in 1e-5 * np.eye(TICKS)]
    load["type"].samples = CURRENT
    noise = []
    for name, block in sensors.items():
        sampled = sample_ticks[name] - block.get("delay", 0)
        walked = block.get("bias_walk", 0) ** 2 * np.minimum.outer(sampled, sampled) / 3600
        noise.append(block["noise"] ** 2 * np.eye(len(sampled)) + walked)
    S = np.array(columns)
    dense = np.linalg.inv(S @ np.linalg.solve(block_diag(*noise), S.T))[: len(unknowns), : len(unknowns)]

    found = bmsblocks.bound(diagram, unknowns)
    stds = np.sqrt(dense.diagonal())
    np.testing.assert_allclose(list(found.std.values()), stds, rtol=1e-5)
    np.testing.assert_allclose(found.covariance / np.outer(stds, stds), dense / np.outer(stds, stds), atol=1e-5)
    np.testing.assert_allclose(found.fisher * np.outer(stds, stds), np.linalg.inv(dense / np.outer(stds, stds)), 1e-4)


def test_lost_and_clipped_readings_tell_nothing(bench):
    def std(**keys):
        return bmsblocks.bound(bench(amps={"noise": 0}, volts=keys), "soc0").std["cell.soc0"]

    assert std(dropout=0.75) == pytest.approx(0.002 / 0.8 / np.sqrt(15))
    in_range = np.sum(bench().run()["cell.voltage"] <= 3.72)
    assert 0 < in_range < 60
    assert std(max=3.72) == pytest.approx(0.002 / 0.8 / np.sqrt(in_range))


@pytest.mark.parametrize("seed", range(4))
def test_safis_formula_is_the_bound_of_any_straight_string(seed, bench):
    random = np.random.default_rng(seed)
    slopes, (capacity, r0) = random.uniform(0.02, 1, seed + 1), random.uniform(0.02, 0.2, 2).tolist()
    cells = [{"capacity": capacity, "r0": r0, "ocv": {"soc": [0, 1], "voltage": [3, 3 + s]}} for s in slopes.tolist()]
    string = {"type": "series_string", "cells": cells, "soc0": 0.7, "inputs": {"current": "load.current"}}
    diagram = bench(41, cell=string, amps={"noise": 0}, volts={"offset": 2, "every": 2})
    table = bmsblocks.bound(diagram, ["soc0", "current_bias"]).to_pandas()[:-1]
    np.testing.assert_allclose(table["std"], closed_forms.safi(slopes, capacity, r0, 0.002, 20, 2), rtol=1e-9)
    np.testing.assert_allclose(table["std_safi"], table["std"], rtol=1e-9)


def test_the_bound_on_r0_counts_every_sample_and_raihans_formula_only_the_steps(bench):
    flat = {"ocv": {"soc": [0, 1], "voltage": [3.7, 3.7]}}
    diagram = bench(900, flat, load={"mean": 0, "period": 18})
    row = bmsblocks.bound(diagram, ["r0", "volts.bias"]).to_pandas().loc["cell.r0"]
    noise = np.hypot(0.002, 0.04 * 0.02)
    assert row["std"] == pytest.approx(noise / np.sqrt(900))
    assert row["std_raihan"] == pytest.approx(noise * np.sqrt(2 / (99 * 4)))


def test_the_quietest_voltage_sensor_that_is_taken_leaves_the_limit_of_none(bench):
    quiet, quietest = (bmsblocks.bound(bench(volts={"noise": n}), ["soc0", "r0"]).covariance for n in (1e-6, 1e-9))
    np.testing.assert_allclose(quietest, quiet, rtol=1e-3)


def test_a_shared_unknown_has_the_information_of_all_its_cells(bench):
    string = {"type": "series_string", "cells": {"cell": "$model", "count": 4}, "inputs": {"current": "load.current"}}
    diagram = bench(cell=string, amps={"noise": 0})
    (one,), (shared,) = (bmsblocks.bound(diagram, key).std.values() for key in ("cell.r0[2]", "cell.r0[shared]"))
    assert shared == pytest.approx(one / 2)


def test_a_compiled_model_follows_as_an_interpreted_one_does(bench):
    experiment = Experiment(Topology(bench(model={"rc": RICH["rc"]})._plan))
    compiled = simulate(experiment.setups[0], experiment.current, 1.0, "compiled")
    for name, values in vars(experiment.trajectories[0]).items():
        np.testing.assert_allclose(getattr(compiled, name), values, rtol=1e-12)
