"""The fuel gauge from a user's diagram, the time-to-voltage predictor and the gauge's metrics."""

import numpy as np
import pytest

LINEAR = {"capacity": 1, "ocv": {"soc": [0, 1], "voltage": [3, 4]}, "r0": 0.05}
CELL = LINEAR | {"rc": [{"r": 0.1, "tau": 10}]}


def block(type, inputs=None, **parameters):
    return {"type": type, "inputs": inputs, **parameters}


def gauged(load, **parameters):
    return {
        "load": block("current_source", **load),
        "cell": block("ecm", {"current": "load.current"}, cell=CELL, soc0=0.8),
        "amps": block("sensor", {"signal": "cell.current"}, noise=1e-3),
        "volts": block("sensor", {"signal": "cell.voltage"}, noise=1e-3, dropout=0.01),
        "gauge": block("subsystem", {"current": "amps.reading", "voltage": "volts.reading"})
        | {"file": "subsystems/fuel_gauge", "cell": LINEAR | {"r0": 7}, **parameters},
    }


def test_the_gauge_woken_under_load_finds_the_circuit_and_the_soc(simulate):
    result = simulate(gauged({"shape": "random", "mean": -0.8, "amplitude": 1, "hold": 5}, batch=100), 2400)
    found = [result[f"gauge.{name}"][-1] for name in ("r0", "r1", "c1")]
    np.testing.assert_allclose(found, [0.05, 0.1, 100], rtol=0.02)
    error = np.abs(result["gauge.soc"] - result["cell.soc"])
    assert error[400:].max() < 0.005
    assert error[-1] < 0.002


def test_one_step_of_current_gives_the_gauge_a_circuit_that_it_then_holds(simulate):
    steps = [{"current": 0, "duration": 250}, {"current": -1, "duration": 900}]
    result = simulate(gauged({"shape": "steps", "steps": steps}))
    assert np.flatnonzero(result["gauge.valid"]).tolist() == list(range(400, 600))
    np.testing.assert_allclose(result["gauge.r1"][400:], 0.1, rtol=0.05)
    assert np.abs(result["gauge.soc"] - result["cell.soc"])[200:].max() < 0.005


def test_without_a_circuit_the_gauge_counts_from_a_rested_voltage_and_says_so(simulate):
    steps = [{"current": 0, "duration": 200}, {"current": -1, "duration": 900}]
    result = simulate(gauged({"shape": "steps", "steps": steps}, batch=2000))
    assert np.abs(result["gauge.soc"] - result["cell.soc"])[200:].max() < 0.002  # The drop is worth 0.15.
    assert not result["gauge.valid"].any()
    assert any("900 voltages" in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"cell": None}, "cell is missing"), ({"file": "subsystems/fuel_gage"}, "did you mean subsystems/fuel_gauge?")],
)
def test_a_slip_in_using_the_gauge_is_named(refusal, changes, message):
    assert message in refusal({"dt": 1, "duration": 1, "blocks": gauged({}, **changes)})


def test_the_gate_opens_after_a_rest_and_for_good_after_eight_time_constants(simulate, feed):
    current = [0, 0, 1, 1, 0, 0, 0, 0, 1, *[1] * 6]
    blocks = {"i": feed(current), "v": feed([3.7] * 15), "r": feed([np.nan] * 9 + [0.5] * 6), "c": feed([1] * 15)}
    inputs = {"current": "i.out", "voltage": "v.out", "r1": "r.out", "c1": "c.out"}
    result = simulate(blocks | {"gate": block("rest_gate", inputs, cell=CELL, rest=3)}, 15)
    assert np.flatnonzero(result["gate.out"] == 3.7).tolist() == [0, 1, 7, 13, 14]


@pytest.mark.parametrize("seed", range(8))
def test_the_predicted_time_is_when_the_plant_does_reach_the_limit(simulate, seed):
    random, sign = np.random.default_rng(seed), (-1) ** seed
    pairs = [{"r": random.uniform(0.02, 0.1), "tau": tau} for tau in (random.uniform(2, 9), random.uniform(30, 200))]
    cell = LINEAR | {"capacity": 0.1, "rc": pairs}
    cell |= [{}, {"hysteresis": {"voltage": 0.02, "rate": 5}}, {"diffusion": [{"capacity": 0.5, "tau": 40}]}][seed % 3]
    steps = [
        {"current": random.uniform(-1, 1), "duration": 20},
        {"current": sign * random.uniform(0.7, 1), "duration": 200},
    ]
    blocks = {
        "load": block("current_source", shape="steps", steps=steps),
        "cell": block("ecm", {"current": "load.current"}, cell=cell, soc0=0.5),
        "it": block("time_to_voltage", {"current": "load.current", "soc": "cell.soc"}, cell=cell, v_min=3.2, v_max=3.8),
    }
    result = simulate(blocks)
    beyond = sign * (result["cell.voltage"][20:] - 3.5) - 0.3
    reached = int(np.argmax(beyond > 0))
    crossing = reached - beyond[reached] / (beyond[reached] - beyond[reached - 1])
    assert reached > 10
    np.testing.assert_allclose(result["it.remaining"][20:], np.maximum(crossing - np.arange(200), 0), atol=1e-6)


def test_the_predictor_takes_live_values_and_stops_at_an_empty_cell(simulate, feed):
    signals = {"current": [-1, -1, np.nan, 0, -1, 2], "soc": [0.5, 0.5, 0.5, 0.5, np.nan, 0.5]}
    signals |= {"r0": [np.nan, 0.1, -1, 0, 0, 0], "r1": [np.nan, 0.15, np.nan, 0, 0, 0], "c1": [20] * 6}
    blocks = {name: feed(values) for name, values in signals.items()}
    predictor = block("time_to_voltage", {name: f"{name}.out" for name in signals}, cell=CELL, v_min=3.1)
    expected = [3600 * 0.25, 3600 * 0.15, 3600 * 0.15, np.nan, np.nan, 900]
    np.testing.assert_allclose(simulate(blocks | {"it": predictor}, 6)["it.remaining"], expected)


def test_the_ocv_metric_takes_the_soc_before_the_last_long_rest_and_the_voltage_late_in_it(simulate, feed):
    current = [0, 0, 0, -3.6, 0, 0, 0, -3.6, 0, 0, np.nan, 0, 0, 0, -3.6, 0]
    voltage = [3.9, 3.9, 3.9, 3.0, 3.8, 3.8, 3.8, 3.0, 3.1, 3.2, 3.3, 3.59, np.nan, 3.61, 3.0, 3.3]
    soc = [0.9] * 7 + [0.631] + [0.6] * 8
    blocks = {"i": feed(current), "v": feed(voltage), "s": feed(soc)}
    blocks["it"] = block("ocv_metric", {"current": "i.out", "voltage": "v.out", "soc": "s.out"}, cell=CELL, rest=2)
    assert simulate(blocks, 16).metrics["it"] == pytest.approx({"error": 0.03, "rest_voltage": 3.6})
    early = simulate(blocks, 6)
    assert np.isnan(early.metrics["it"]["error"])
    assert "lower rest" in early.notices[0]


@pytest.mark.parametrize(("length", "sign"), [(100, 1), (100, -1), (140_000, 1)])
def test_the_ttv_metric_is_the_mean_error_over_the_duration(simulate, feed, length, sign):
    left = length - np.arange(-10, length + 10.0)
    blocks = {"v": feed(3 + sign * left * 1e-6), "t": feed(left + 0.02 * (left - length / 2))}
    limit = {"v_min" if sign > 0 else "v_max": 3}
    blocks["it"] = block("ttv_metric", {"remaining": "t.out", "voltage": "v.out"}, start=10, **limit)
    expected = {"error": 0.005, "mae": 0.005 * length, "duration": length}
    assert simulate(blocks, len(left)).metrics["it"] == pytest.approx(expected, rel=1e-4)
    assert "never reached" in simulate(blocks, 50).notices[0]


@pytest.mark.parametrize(
    ("it", "ports", "message"),
    [
        (block("ttv_metric"), "remaining voltage", "give v_min for a discharge"),
        (block("ttv_metric", v_min=4, v_max=3), "remaining voltage", "swap them"),
        (block("time_to_voltage", cell=CELL, v_min=4, v_max=3), "soc current", "swap them"),
        (block("time_to_voltage", cell=CELL), "soc current r1", "wire both"),
        (block("time_to_voltage", cell=CELL), "soc current r2 c2", "has no RC pair for r2"),
    ],
)
def test_settings_that_cannot_work_are_refused(refusal, it, ports, message):
    blocks = {"one": block("constant", value=1), "it": it | {"inputs": dict.fromkeys(ports.split(), "one.out")}}
    assert message in refusal({"dt": 1, "duration": 1, "blocks": blocks})
