"""The string against separate cells, and its filter against a dense one."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import bmsblocks
from bmsblocks.cells.cell import Cell

WARM = {
    "capacity": 2,
    "ocv": {"soc": [0, 0.1, 0.5, 1], "voltage": [3.0, 3.45, 3.7, 4.2]},
    "r0": {"temperature": [10, 40], "values": [0.05, 0.02]},
    "rc": [{"r": 0.015, "c": 2000}],
    "hysteresis": {"voltage": 0.01, "rate": 40},
    "thermal": {"heat_capacity": 20, "resistance": 10},
}
LOAD = {"type": "current_source", "shape": "random", "amplitude": 4, "hold": 7, "offset": 1}
OUTPUTS = ("soc", "soc_std", "current_bias", "current_bias_std")


def string(cells, soc0, /, amps=(), volts=(), **gauge):
    readings = {"current": "amps.reading", "voltage": "volts.reading"} | gauge.pop("inputs", {})
    return {
        "load": LOAD,
        "pack": {"type": "series_string", "cells": cells, "soc0": soc0, "inputs": {"current": "load.current"}},
        "amps": {"type": "sensor", "bias": 0.5, "noise": 0.1, "inputs": {"signal": "pack.current"}, **dict(amps)},
        "volts": {"type": "sensor", "noise": 0.005, "inputs": {"signal": "pack.voltage"}, **dict(volts)},
        "gauge": {"type": "string_ekf", "cells": cells, "current_noise": 0.1, "inputs": readings, **gauge},
    }


def test_a_string_equals_its_cells_one_by_one(simulate):
    cells = ["safi_lfp", "safi_lfp", WARM, "fang_spm", {"base": "safi_lfp", "r0": 0.02}, WARM]
    soc0, ambient, wire = np.linspace(0.2, 0.9, 6).tolist(), [25, 25, 12, 25, 25, 30], {"current": "load.current"}
    listed = [{"cell": "safi_lfp", "count": 2}, *cells[2:]]
    blocks = {"pack": {"type": "series_string", "cells": listed, "soc0": soc0, "ambient": ambient, "inputs": wire}}
    for n, cell in enumerate(cells):
        blocks[f"c{n}"] = {"type": "ecm", "cell": cell, "soc0": soc0[n], "ambient": ambient[n], "inputs": wire}
    result = simulate({"load": LOAD, **blocks}, 200)
    for port in ("voltage", "soc", "temperature"):
        separate = np.column_stack([result[f"c{n}.{port}"] for n in range(6)])
        np.testing.assert_allclose(result[f"pack.{port}"], separate, rtol=1e-14)
    np.testing.assert_allclose(result["pack.total_voltage"], result["pack.voltage"].sum(axis=1))
    assert result["pack.temperature"][-1, 2] > 13


def test_the_weakest_cell_ends_the_run_or_is_named():
    def run(**changes):
        pack = {"type": "series_string", "cells": "fang", "inputs": {"current": "load.current"}}
        diagram = {"dt": 10, "duration": 900, "blocks": {"load": {"type": "current_source", "mean": -5}, "pack": pack}}
        return bmsblocks.load(diagram, set={"pack.cells.count": 3, "pack.soc0": [0.9, 0.1, 0.9], **changes}).run()

    stopped = run(**{"pack.v_min": 2.6})
    assert "below the cut-off" in stopped.message
    assert stopped["pack.voltage"][-1, 1] < 2.6 < stopped["pack.voltage"][-2, 1]
    assert "cell 1 (counted from 0) left 0..1 at t = 400 s" in run().notices[0]


def dense_ekf(cells, amps, volts, *, shared_noise):
    """Algorithm 1 of Safi's thesis with full matrices; with `shared_noise`, the filter for correlated noises.

    A cell is (Q, r, curve, lags), its states are those of the thesis, and the noises are 0.1 A and 5 mV.
    """
    decays = [np.exp([0, *(-1 / tau for _, tau in lags)]) for *_, lags in cells]
    gains = [[1 / Q, *(tau * (1 - np.exp(-1 / tau)) / C for C, tau in lags)] for Q, *_, lags in cells]
    B = np.append(np.concatenate(gains), 0) / 3600
    A = np.diag(np.append(np.concatenate(decays), 1))
    A[:, -1] -= B
    total = block_diag(*(np.ones_like(decay) for decay in decays), 0)[:-1]
    socs, r = total.argmax(axis=1), np.array([cell[1] for cell in cells])

    def g(points):
        return np.array([cell[2].at(np.array([point]))[0] for cell, point in zip(cells, points, strict=True)])

    def slope(points):
        return (g(points + 1e-7) - g(points - 1e-7)) / 2e-7

    x, P = np.zeros(len(A)), np.zeros_like(A)
    x[socs] = [np.interp(v, cell[2].voltage, cell[2].soc) for cell, v in zip(cells, volts[0], strict=True)]
    P[socs, socs], P[-1, -1], x[-1] = (0.005 / slope(x[socs])) ** 2, 0.1**2, amps[0]
    rows, noise_mean, noise_variance, cross = [], 0.0, 0.1**2, np.zeros_like(x)
    for k in range(len(amps)):
        if k:
            x = A @ x + B * (amps[k - 1] - noise_mean)
            P = A @ P @ A.T + noise_variance * np.outer(B, B) - np.outer(A @ cross, B) - np.outer(B, A @ cross)
            read = ~np.isnan(volts[k])
            H = slope(total @ x)[:, np.newaxis] * total
            H[:, -1] = -r
            H, M = H[read], -(0.1**2) * r[read] * shared_noise
            S = H @ P @ H.T + 0.005**2 * np.eye(read.sum()) + np.outer(M, M) / 0.1**2
            innovation = (volts[k] - g(total @ x) - r * (amps[k] - x[-1]))[read]
            K, J = P @ H.T @ np.linalg.inv(S), M @ np.linalg.inv(S)
            x, P = x + K @ innovation, (np.eye(len(x)) - K @ H) @ P
            noise_mean, noise_variance, cross = J @ innovation, 0.1**2 - J @ M, -K @ M
        rows.append((x[socs], np.sqrt(P[socs, socs]), x[-1], np.sqrt(P[-1, -1])))
    return dict(zip(OUTPUTS, map(np.array, zip(*rows, strict=True)), strict=True))


@pytest.mark.parametrize("safeguards", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_filter_equals_a_dense_textbook_ekf(seed, safeguards, simulate, feed):
    """On straight OCV curves, the one safeguard that acts is the current noise in the voltages."""
    random, written, plain = np.random.default_rng(seed), [], []
    for _ in range(2 * seed + 2):
        ocv = Cell.load("safi_lfp").ocv if random.random() < 0.5 else None
        if safeguards or not ocv:
            ocv = type(Cell.load("fang").ocv)(soc=np.array([0.0, 1]), voltage=np.array([3, random.uniform(3.2, 4.2)]))
        Q, r = random.uniform(2, 5), random.uniform(0.005, 0.05)
        lags = random.uniform([2, 20], [9, 300], (random.integers(3), 2)).tolist()
        diffusion = [{"capacity": C, "tau": tau} for C, tau in lags]
        written.append({"capacity": Q, "r0": r, "ocv": ocv.plain(), "diffusion": diffusion})
        plain.append((Q, r, ocv, lags))
    blocks = string(written, random.uniform(0.2, 0.6, len(plain)).tolist(), safeguards=safeguards)
    for n in range(len(plain)):
        blocks[f"gaps{n}"] = feed(np.where((random.random(80) < 0.3) & (np.arange(80) > 0), np.nan, 0), "V")
    blocks["gaps"] = {"type": "mux", "inputs": {"signals": [f"gaps{n}.out" for n in range(len(plain))]}}
    blocks["gappy"] = {"type": "sum", "inputs": {"plus": ["pack.voltage", "gaps.out"]}}
    blocks["volts"]["inputs"]["signal"] = "gappy.out"
    result = simulate(blocks, 80, seed=seed)
    assert np.isnan(result["volts.reading"]).any()
    expected = dense_ekf(plain, result["amps.reading"], result["volts.reading"], shared_noise=safeguards)
    for name in OUTPUTS:
        np.testing.assert_allclose(result[f"gauge.{name}"], expected[name], rtol=1e-6, err_msg=name)


def test_a_string_of_one_equals_the_ekf_on_a_cell_with_a_measured_error(simulate):
    cell = WARM | {"error": {"noise": 0.002, "drift": 0.005, "span": 0.1}}
    same = {"soc0": 0.7, "current_noise": 0, "current_bias_std0": 0.5, "current_bias_walk": 0.1, "safeguards": False}
    blocks = string([cell], 0.8, rested=False, inputs={"temperature": "pack.temperature"}, **same)
    blocks["one"] = {"type": "ekf", "cell": cell, "estimate": "current_bias", "rc0_std": 1, **same}
    blocks["one"]["inputs"] = blocks["gauge"]["inputs"]
    result = simulate(blocks, 200)
    for name in (*OUTPUTS, "voltage", "innovation"):
        np.testing.assert_allclose(result[f"gauge.{name}"], result[f"one.{name}"], rtol=1e-8, err_msg=name)


def test_a_cell_that_is_never_read_changes_nothing(simulate):
    pair = simulate(string({"cell": "safi_lfp", "count": 2}, [0.5, 0.25]), 60)
    triple = simulate(string({"cell": "safi_lfp", "count": 3}, [0.5, 0.25, 0.9], volts={"dropout": [0, 0, 1]}), 60)
    np.testing.assert_allclose(triple["gauge.soc"][:, :2], pair["gauge.soc"], rtol=1e-12)
    assert triple["gauge.soc_std"][-1, 2] >= 0.3


@pytest.mark.parametrize(
    "flaw",
    [
        {"soc0": [0.75, 0.5, 0.5, 0.05]},
        {"amps": {"offset": 9, "dropout": 0.3}},
        {"volts": {"offset": 20, "dropout": 0.7}},
        {"rested": False, "current_bias_std0": 1},
    ],
    ids=["guesses 50 points off", "late and gappy current", "late and gappy voltages", "unknown bias"],
)
def test_the_filter_finds_cells_at_either_end_of_their_curves(flaw, simulate):
    result = simulate(string(["safi_lfp", "fang", "fang_spm", WARM], [0.25, 1, 0, 0.55], **flaw), 300)
    error, std = np.abs(result["gauge.soc"] - result["pack.soc"].clip(0, 1))[-1], result["gauge.soc_std"][-1]
    assert np.all((error < 4 * std) & (std < 0.02))


@pytest.mark.parametrize("size", [10, 1e4, 1e100])
@pytest.mark.parametrize(("sensor", "unit"), [("amps", "A"), ("volts", "V")])
def test_outliers_leave_the_filter_finite(sensor, unit, size, simulate, feed):
    random, blocks = np.random.default_rng(5), string(["safi_lfp", WARM], [0.5, 0.9])
    blocks["spikes"] = feed(size * random.standard_normal(150) * (random.random(150) < 0.1), unit)
    blocks["spiky"] = {"type": "sum", "inputs": {"plus": [blocks[sensor]["inputs"]["signal"], "spikes.out"]}}
    blocks[sensor]["inputs"]["signal"] = "spiky.out"
    result = simulate(blocks, 150)
    assert np.all((np.abs(result["gauge.soc"] - 0.5) <= 0.5) & (result["gauge.soc_std"] > 0))


def test_a_load_at_the_first_reading_gets_a_notice(simulate):
    blocks = string("safi_lfp", 0.5)
    assert simulate(blocks, 3).notices == []
    assert "set rested: false" in simulate(blocks | {"load": {"type": "current_source", "mean": -3}}, 3).notices[0]


def test_a_bias_that_no_voltage_shows_gets_a_notice(simulate):
    flat = {"capacity": 2, "ocv": {"soc": [0, 1], "voltage": [3.3, 3.3]}, "r0": 0}
    assert "cannot be observed" in simulate(string(flat, 0.5, rested=False), 100).notices[0]
    assert simulate(string(flat | {"r0": 0.1}, 0.5, rested=False), 100).notices == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"string.soc0": [0.5, 0.4, 0.3]}, "has 3 values for a string of 11\n  give one, 2 (one for each entry"),
        ({"gauge.cells": "safi_lfp"}, "the input voltage carries 11 values"),
        ({"gauge.inputs.temperature": ["string.temperature"] * 2}, "the input temperature carries 22 values"),
        ({"gauge.current_bias_std0": 1}, "add rested: false"),
        ({"cells": []}, "lists 0 cells"),
        ({"cells.0.count": 0}, "out of range"),
        ({"cells.0.count": 10_000}, "lists 10,001 cells"),
        ({"cells.0.count": 1400}, "split the string"),
        ({"cells.0.cell": "safi"}, "did you mean safi_lfp"),
        ({"cells": {"count": 3}}, "cell is missing"),
    ],
)
def test_a_string_that_cannot_work_is_refused(changes, message, refusal):
    assert message in refusal("papers/safi_string", set=changes)
