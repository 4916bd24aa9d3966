import numpy as np
import pytest
from scipy.linalg import block_diag

from bmsblocks.cells.cell import shipped_cells

LOAD = {"type": "current_source", "shape": "random", "amplitude": 2, "hold": 5}


def linear(slope=1.0, r0=0.05, capacity=1.0, r1=0.02, tau=20.0):
    ocv = {"soc": [0, 1], "voltage": [3, 3 + slope]}
    return {"capacity": capacity, "ocv": ocv, "r0": r0, "rc": [{"r": r1, "tau": tau}]}


def estimator(voltage, cell, **more):
    inputs = {"voltage": voltage, **more.pop("inputs", {})}
    return {"type": "input_estimator", "cell": cell, "inputs": inputs, **more}


def driven(cell, resistor=0.0, **more):
    plant = {"type": "ecm", "cell": cell, "soc0": 0.6, "inputs": {"current": "load.current"}}
    gauge = estimator("cell.voltage", cell, **{"soc0": 0.6, "series_resistance": resistor} | more)
    return {"load": LOAD, "cell": plant | {"series_resistance": resistor}, "gauge": gauge}


def gillijns_de_moor(A, B, C, H, R, x, P, readings, known):
    """The filter in its published matrix form, with the RC pairs' voltages as states."""
    rows = []
    for y in readings:
        seen = ~np.isnan(y)
        c, h, miss = C[seen], H[seen].sum(axis=1, keepdims=True), (y - C @ x - H @ known)[seen]
        S = c @ P @ c.T + R[np.ix_(seen, seen)]
        Pd = np.linalg.inv(h.T @ np.linalg.solve(S, h))
        d = Pd @ h.T @ np.linalg.solve(S, miss)
        K = P @ c.T @ np.linalg.inv(S)
        x, P, Pxd = x + K @ (miss - h @ d), P - K @ (S - h @ Pd @ h.T) @ K.T, -K @ h @ Pd
        rows.append([d[0], Pd[0, 0] ** 0.5, *x[::2], *np.diag(P)[::2] ** 0.5])
        AG = np.column_stack([A, B.sum(axis=1)])
        x, P = A @ x + B @ (known + d), AG @ np.block([[P, Pxd], [Pxd.T, Pd]]) @ AG.T
    return np.array(rows)


@pytest.mark.parametrize("seed", range(8))
def test_it_equals_the_matrix_form_on_any_string_of_linear_cells(seed, simulate, feed):
    random, count, dt = np.random.default_rng(seed), 1 + seed % 4, 2.0
    slope, r0, capacity, r1, tau, resistor = random.uniform(0.5, 2, (6, count)) * np.c_[[1, 0.05, 3, 0.02, 20, 0.1]]
    known, soc0, decay = random.normal(0, 0.3, count), random.uniform(0.4, 0.6, count), np.exp(-dt / tau)
    readings = slope * soc0 + (r0 + resistor) * (known + random.normal(size=(80, 1)))
    readings += random.normal(0, 0.003, readings.shape)
    if count > 1:
        readings[np.arange(0, 80, 3), random.integers(count, size=27)] = np.nan
    blocks = {f"v{k}": feed(3 + readings[:, k], "V") for k in range(count)}
    blocks["gauge"] = estimator(
        [f"{name}.out" for name in blocks],
        [linear(*values) for values in np.column_stack([slope, r0, capacity, r1, tau]).tolist()],
        soc0=soc0.tolist(),
        soc0_std=0.05,
        rc0_std=0.4,
        series_resistance=resistor.tolist(),
        voltage_noise=0.003,
        inputs={"known_current": "known.out"},
    )
    result = simulate(blocks | {"known": {"type": "constant", "value": known.tolist()}}, 80 * dt, dt)

    expected = gillijns_de_moor(
        A=np.diag(np.column_stack([np.ones(count), decay]).ravel()),
        B=block_diag(*np.column_stack([dt / 3600 / capacity, r1 * (1 - decay)])).T,
        C=block_diag(*np.column_stack([slope, np.ones(count)])),
        H=np.diag(r0 + resistor),
        R=0.003**2 * np.eye(count),
        x=np.column_stack([soc0, 0 * soc0]).ravel(),
        P=np.diag(np.column_stack([np.full(count, 0.05), 0.4 * r1]).ravel() ** 2),
        readings=readings,
        known=known,
    )
    ours = np.column_stack([result[f"gauge.{name}"] for name in ("current", "current_std", "soc", "soc_std")])
    np.testing.assert_allclose(ours, expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("resistor", [0, 0.5])
@pytest.mark.parametrize("cell", shipped_cells())
def test_it_inverts_every_shipped_cell(cell, resistor, simulate):
    blocks = driven({"base": cell, "thermal": None}, resistor)
    result = simulate(blocks, 100)
    np.testing.assert_allclose(result["gauge.current"], result["cell.current"], atol=1e-6)
    np.testing.assert_allclose(result["gauge.soc"], result["cell.soc"], atol=1e-8)


@pytest.mark.parametrize("resistor", [0, 0.2])
def test_a_wrong_soc_fades_with_resistance_times_capacity_over_slope(resistor, simulate):
    result = simulate(driven(linear(slope=0.8) | {"rc": []}, resistor, soc0=0.7), 600)
    tau = (0.05 + resistor) * 3600 / 0.8
    np.testing.assert_allclose(result["gauge.soc"] - result["cell.soc"], 0.1 * (1 - 1 / tau) ** result.time, rtol=1e-8)
    np.testing.assert_allclose(result["gauge.soc_std"][:200], 0.1 * np.exp(-result.time[:200] / tau), rtol=0.01)


def test_without_a_guess_it_starts_from_the_first_voltage_that_arrives(simulate, feed):
    result = simulate({"v": feed([np.nan, np.nan, 3.8, 3.8], "V"), "gauge": estimator("v.out", linear())}, 4)
    assert result["gauge.soc"] == pytest.approx([0.5, 0.5, 0.8, 0.8], abs=1e-6)
    assert result["gauge.current"] == pytest.approx(0, abs=1e-4)


def test_a_guess_from_the_voltage_is_doubted_by_what_an_unseen_load_would_drop(simulate):
    result = simulate(driven(linear(), 0.25, soc0=None, soc0_std=0, rc0_std=0.5) | {"load": LOAD | {"amplitude": 0}}, 1)
    assert result["gauge.soc_std"] == pytest.approx(0.5 * 0.3, abs=1e-5)


def test_through_a_gap_it_holds_the_current_and_doubts_it_by_one_c(simulate, feed):
    gauge = estimator("v.out", linear(), soc0=0.5, soc0_std=0, rc0_std=0, voltage_noise=1e-9)
    result = simulate({"v": feed([3.45, *[np.nan] * 100], "V"), "gauge": gauge}, 101)
    assert result["gauge.current"] == pytest.approx(-1)
    assert result["gauge.current_std"][1:] == pytest.approx(1)
    assert (result["gauge.soc"][-1], result["gauge.soc_std"][-1]) == pytest.approx((0.5 - 100 / 3600, 99 / 3600))


def test_a_cells_lasting_error_stays_in_the_doubt_about_its_soc(simulate):
    cell = linear(slope=0.5, capacity=0.1) | {"error": {"noise": 1e-4, "drift": 0.01, "span": 1e6}}
    result = simulate(driven(cell) | {"load": {"type": "current_source"}}, 1000)
    assert result["gauge.soc_std"][-1] == pytest.approx(0.01 / 0.5, rel=0.01)


def test_a_doubt_about_the_resistance_is_a_doubt_about_the_current_that_a_resistor_shrinks(simulate):
    cell = linear() | {"error": {"noise": 1e-9, "drift": 0, "gain": 0.1, "span": 1}}
    result = simulate(driven(cell, 0.2, soc0_std=0, rc0_std=0), 1)
    assert result["gauge.current_std"] == pytest.approx(0.1 * abs(result["cell.current"]) * 0.05 / 0.25)


def test_an_impossible_reading_is_limited_and_told(simulate, feed):
    result = simulate({"v": feed([3.5, 1e200, 3.5], "V"), "gauge": estimator("v.out", linear())}, 3)
    assert result["gauge.current"][1] == 100
    assert "outlier_filter" in result.notices[0]


@pytest.mark.parametrize(
    ("cell", "more", "words"),
    [
        (linear(r0=0), {}, "add a resistor"),
        (linear(r0=0.001, tau=0.5), {}, "shorten dt"),
        ([linear()] * 3, {}, "has 3 values for 2 voltages"),
        (linear(), {"soc0": [0.1, 0.2, 0.3]}, "has 3 values for 2 voltages"),
        ([linear(), linear() | {"rc": []}], {}, "differ in their states"),
        (["norouzi_lco1", "safi_lfp"], {}, "differ in their states"),
        (linear(), {"inputs": {"known_current": ["v.out"] * 3}}, "known_current: has 3 values"),
    ],
)
def test_what_cannot_work_is_refused(cell, more, words, refusal):
    blocks = {"v": {"type": "constant", "value": 3.5}, "gauge": estimator(["v.out", "v.out"], cell, **more)}
    assert words in refusal({"dt": 1, "duration": 1, "blocks": blocks})
