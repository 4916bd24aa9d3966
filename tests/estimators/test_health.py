"""A filter that is lost says so, and one that is not stays quiet. The truth is the simulated cell's own SOC."""

import numpy as np
import pytest

import bmsblocks

FILTERS = ["ekf", "iekf", "ukf", "adaptive_ekf", "dual_ekf", "particle_filter", "pi_observer", "rts_smoother"]
EVERY_FILTER = [*FILTERS, "string_ekf"]
CELL = {
    "capacity": 2,
    "ocv": {"soc": [0, 0.1, 0.5, 1], "voltage": [3.0, 3.45, 3.7, 4.2]},
    "r0": {"temperature": [0, 25, 40], "values": [0.09, 0.03, 0.02]},
    "rc": [{"r": 0.015, "c": 2000}],
}
NCA, LFP = "panasonic_18650pf", "a123_26650"


def diagram(kind="ekf", cell=CELL, model=None, duration=1200, dt=4, seed=0, load=(), faults=(), **settings):
    """A cell under a random load. `faults` has a block for each reading that is to be spoiled."""
    blocks = {
        "load": {"type": "current_source", "shape": "random", "mean": -1.5, "amplitude": 2, "hold": 12, **dict(load)},
        "cell": {"type": "ecm", "cell": cell, "soc0": 0.9, "inputs": {"current": "load.current"}},
        "amps": {"type": "sensor", "noise": 0.005, "inputs": {"signal": "cell.current"}},
        "volts": {"type": "sensor", "noise": 0.002, "inputs": {"signal": "cell.voltage"}},
    }
    wires = {"current": "amps.reading", "voltage": "volts.reading", "temperature": "cell.temperature"}
    for port, fault in dict(faults).items():
        blocks[f"bad_{port}"] = fault | {"inputs": {"signal": wires[port]}}
        wires[port] = f"bad_{port}.{'out' if fault['type'] == 'gain' else 'reading'}"
    own = {"cells": [model or cell], "rested": False} if kind == "string_ekf" else {"cell": model or cell}
    own |= {"particles": 40} if kind == "particle_filter" else {}
    blocks["gauge"] = {"type": kind, **own, **settings, "inputs": wires}
    return bmsblocks.load({"dt": dt, "duration": duration, "seed": seed, "blocks": blocks})


def run(*arguments, mode="interpreted", **settings):
    return diagram(*arguments, **settings).run(mode)


def times(gain):
    return {"type": "gain", "gain": gain}


def offset(size, start=0, end=1e9):
    return {"type": "sensor_fault", "fault": "offset", "size": size, "start": start, "end": end}


def alarm(result):
    """The one notice that says "unhealthy"."""
    (notice,) = (notice for notice in result.notices if "unhealthy" in notice)
    return notice


def error(result):
    return np.abs(result["gauge.soc"].ravel() - result["cell.soc"])


def assert_quiet(result):
    assert result["gauge.healthy"].all()
    assert not [notice for notice in result.notices if "unhealthy" in notice or "impossible" in notice]


@pytest.mark.parametrize("kind", EVERY_FILTER)
@pytest.mark.parametrize("cell", [CELL, NCA, LFP], ids=["plain", "nca", "lfp"])
def test_a_filter_with_the_right_cell_stays_healthy_from_a_wrong_guess(kind, cell):
    assert_quiet(run(kind, cell, duration=600, soc0=0.4))


def test_chance_alone_raises_nothing_in_a_hundred_random_runs():
    random = np.random.default_rng(5)
    for seed in range(100):
        dt = float(random.choice([0.5, 1, 10]))
        load = {"mean": random.uniform(-0.6, -0.3) / dt, "amplitude": random.uniform(0, 3) / dt, "hold": 3 * dt}
        guess = {"soc0": random.uniform(0, 1), "voltage_noise": 0.002, "current_noise": 0.005}
        settings = {"dt": dt, "duration": 5000 * dt, "seed": seed, "load": load, "estimate": ["current_bias"]}
        assert_quiet(run(mode="compiled", faults={"voltage": offset(0)}, **settings, **guess))


@pytest.mark.parametrize("kind", ["ekf", "string_ekf"])
def test_a_noisy_voltage_that_is_held_between_slow_readings_is_no_offset(kind):
    slow = {"voltage": {"type": "sensor", "noise": 0.0045, "every": 30}}
    assert_quiet(run(kind, dt=1, duration=2500, load={"amplitude": 0, "mean": -0.3}, faults=slow))


def test_a_voltage_that_a_charger_holds_is_not_frozen(simulate):
    readings = {"current": "cell.current", "voltage": "volts.reading"}
    blocks = {
        "charger": {"type": "cccv", "cell": CELL, "charge": 3, "v_max": 4.1, "inputs": {"voltage": "cell.voltage"}},
        "cell": {"type": "ecm", "cell": CELL, "soc0": 0.7, "inputs": {"current": "charger.current"}},
        "volts": {"type": "sensor", "resolution": 0.005, "inputs": {"signal": "cell.voltage"}},
        "gauge": {"type": "ekf", "cell": CELL, "inputs": readings},
    }
    result = simulate(blocks, 1500)
    assert np.ptp(result["volts.reading"][-600:]) == 0 < np.ptp(result["cell.current"][-600:]) - 0.5
    assert_quiet(result)


@pytest.mark.parametrize("kind", EVERY_FILTER)
@pytest.mark.parametrize(
    "faults, words",
    [
        ({"voltage": times(3)}, "about 3 cells in series"),
        ({"voltage": {"type": "sensor_fault", "fault": "stuck", "start": 300}}, "frozen"),
        ({"current": times(1000)}, "may be in mA"),
        ({"temperature": offset(-50)}, "outside the cell's tables, 0 to 40 degC"),
    ],
    ids=["series", "frozen", "milliamps", "cold"],
)
def test_every_filter_names_a_bad_reading_and_covers_its_error(kind, faults, words):
    result = run(kind, faults=faults, duration=800)
    assert words in alarm(result)
    assert not result["gauge.healthy"][-50:].any()
    assert (error(result) < 3 * result["gauge.soc_std"].ravel())[-50:].all()


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"cell": NCA, "model": LFP}, "outside this cell's range of 2.24 to 3.53 V"),
        ({"cell": NCA, "model": CELL}, "innovations are far larger than expected"),
        ({"cell": LFP, "model": NCA}, "check that this is the right cell"),
        ({"cell": NCA, "faults": {"temperature": offset(-30)}}, "model's error is far larger than its cell file"),
        ({"cell": NCA, "faults": {"current": times(-1)}, "estimate": ["current_bias"]}, "check"),
        ({"faults": {"current": offset(0.7)}, "estimate": ["current_bias"]}, "check"),
        ({"faults": {"voltage": times(1000)}}, "may be in mV"),
        ({"faults": {"voltage": times(0)}}, "wires"),
    ],
)
def test_a_wrong_cell_or_scale_is_named_and_covered(settings, words):
    result = run(duration=4000, **settings)
    assert words in alarm(result)
    assert error(result)[-1] < 3 * result["gauge.soc_std"][-1]


@pytest.mark.parametrize("prior, healthy", [(0.02, False), (0.1, True)])
def test_a_bias_is_judged_against_its_prior(prior, healthy):
    settings = {"estimate": ["current_bias"], "current_bias_std0": prior, "voltage_noise": 0.02}
    result = run(faults={"current": offset(0.15)}, duration=4000, **settings)
    assert result["gauge.healthy"].all() == healthy
    assert healthy or "bias is far beyond current_bias_std0" in alarm(result)


@pytest.mark.parametrize("kind", EVERY_FILTER)
@pytest.mark.parametrize("size", [-3.9, 61.5], ids=["open wire", "placeholder"])
def test_a_short_impossible_voltage_is_counted_and_changes_the_estimate_as_a_gap_would(kind, size):
    result = run(kind, duration=400, faults={"voltage": offset(size, 200, 212)})
    gap = run(kind, duration=400, faults={"voltage": {**offset(None, 200, 212), "fault": "dropout"}})
    np.testing.assert_array_equal(result["gauge.soc"], gap["gauge.soc"])
    assert "gauge: 3 of 100 voltage readings are impossible, and were rejected" in result.notices
    assert result["gauge.healthy"].all()


def test_a_jump_within_the_cells_range_is_rejected_for_ten_seconds_and_then_believed():
    result = run(dt=1, duration=200, load={"amplitude": 0}, faults={"voltage": offset(-0.5, 100)})
    assert np.flatnonzero(np.isnan(result["gauge.innovation"])).tolist() == list(range(100, 110))


@pytest.mark.parametrize(
    "kind, unknowns", [("ekf", {}), ("ekf", {"estimate": ["current_bias"]}), ("ukf", {}), ("string_ekf", {})]
)
def test_a_filter_that_is_sure_of_a_wrong_soc_finds_the_right_one_and_becomes_healthy(kind, unknowns):
    result = run(kind, duration=3000, soc0=0.3, soc0_std=1e-4, **unknowns)
    assert "innovations" in alarm(result)
    assert error(result)[-1] < 0.005
    assert result["gauge.healthy"][-1] == 1


def test_a_filter_recovers_after_a_long_fault():
    result = run(duration=6000, load={"mean": -0.5}, faults={"voltage": offset(-4, 400, 1200)})
    unhealthy = result.time[result["gauge.healthy"] == 0]
    assert 400 < unhealthy[0] < 450 and 1450 < unhealthy[-1] < 1550
    assert result["gauge.soc_std"][result["gauge.healthy"] == 0].min() >= 0.05
    assert error(result)[-1] < 3 * result["gauge.soc_std"][-1] < 0.003


def test_a_string_names_the_cell(simulate):
    readings = {"current": "cells.current", "voltage": "bad.reading"}
    blocks = {
        "load": {"type": "current_source", "shape": "square", "amplitude": 2, "period": 20},
        "cells": {"type": "series_string", "cells": [CELL] * 3, "soc0": 0.6, "inputs": {"current": "load.current"}},
        "bad": {"type": "sensor_fault", "fault": ["none", "stuck", "none"], "inputs": {"signal": "cells.voltage"}},
        "gauge": {"type": "string_ekf", "cells": [CELL] * 3, "rested": False, "inputs": readings},
    }
    result = simulate(blocks, 200)
    assert result["gauge.healthy"][-1].tolist() == [1, 0, 1]
    assert "in 1 of 3 cells, first in cell 1" in alarm(result)


def test_without_safeguards_a_fault_is_reported_and_the_filter_is_the_textbook_one():
    cell = {"capacity": 2, "ocv": {"soc": [0, 1], "voltage": [3.0, 4.2]}, "r0": 0.03}
    noise = {"soc0": 0.9, "soc0_std": 0.01, "voltage_noise": 0.02, "current_noise": 0}
    result = run(cell=cell, duration=800, faults={"voltage": offset(-4, 600, 660)}, safeguards=False, **noise)
    soc, variance = 0.9, 1e-4
    for tick, (current, voltage) in enumerate(zip(result["amps.reading"], result["bad_voltage.reading"], strict=True)):
        gain = 1.2 * variance / (1.44 * variance + 0.02**2)
        soc, variance = soc + gain * (voltage - 3.0 - 1.2 * soc - 0.03 * current), (1 - 1.2 * gain) * variance
        assert (result["gauge.soc"][tick], result["gauge.soc_std"][tick]) == pytest.approx((soc, variance**0.5))
        soc += current * 4 / 7200
    assert alarm(result)
    assert any("15 of 200 voltage readings are impossible, and were used" in notice for notice in result.notices)


@pytest.mark.parametrize(
    "fault", [offset(-4, 100, 400), offset(-0.3, 100), {**offset(None, 100), "fault": "stuck"}], ids=str
)
def test_compiled_health_equals_interpreted(fault):
    settings = {"faults": {"voltage": fault}, "estimate": ["current_bias"]}
    compiled, interpreted = run(mode="compiled", **settings), run(**settings)
    assert compiled.notices == interpreted.notices and alarm(compiled)
    for name in ("gauge.soc", "gauge.soc_std", "gauge.healthy"):
        np.testing.assert_allclose(compiled[name], interpreted[name], rtol=1e-9)


@pytest.mark.parametrize("current, told", [(-1.05, False), (-1.3, True), (0.2, True)])
def test_a_count_that_leaves_its_range_by_far_is_reported(current, told, simulate):
    blocks = {
        "load": {"type": "current_source", "mean": current},
        "count": {"type": "coulomb_counter", "capacity": 1, "inputs": {"current": "load.current"}},
    }
    result = simulate(blocks, 3660, dt=60)
    assert [f"an SOC of {100 + 100 * current:.0f} %" in notice for notice in result.notices] == [True] * told
