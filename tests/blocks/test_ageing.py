"""The plant's ageing and series resistor, and the state of health."""

import numpy as np
import pytest

CELL = {"capacity": 0.1, "ocv": {"soc": [0, 1], "voltage": [3, 4]}, "r0": 0.1}
SQUARE = {"type": "current_source", "shape": "square", "amplitude": 0.5, "period": 200}


def plant(cell=CELL, load=SQUARE, **more):
    return {
        "load": load,
        "cell": {"type": "ecm", "cell": cell, "soc0": 0.2, "inputs": {"current": "load.current"}} | more,
    }


def test_a_series_resistor_adds_its_drop_and_does_not_heat_the_cell(simulate):
    cell = CELL | {"thermal": {"heat_capacity": 5, "resistance": 20}}
    bare, wired = (simulate(plant(cell, series_resistance=resistor), 300) for resistor in (0, 0.5))
    np.testing.assert_allclose(wired["cell.voltage"] - bare["cell.voltage"], 0.5 * bare["cell.current"])
    np.testing.assert_allclose(wired["cell.temperature"], bare["cell.temperature"], rtol=1e-13)
    assert bare["cell.temperature"][-1] > 25.3


def test_ageing_follows_the_throughput_and_shows_in_the_voltage(simulate):
    result = simulate(plant(capacity_fade=0.1, resistance_growth=0.3), 2880)
    cycles = 0.5 * result.time / 3600 / 0.2
    np.testing.assert_allclose(result["cell.capacity"], 0.1 * (1 - 0.1 * cycles))
    np.testing.assert_allclose(result["cell.r0"], 0.1 * (1 + 0.3 * cycles))
    current, soc = result["cell.current"], result["cell.soc"]
    np.testing.assert_allclose((result["cell.voltage"] - 3 - soc) / current, result["cell.r0"])
    np.testing.assert_allclose(current[:-1] / 3600 / np.diff(soc), result["cell.capacity"][:-1])


def test_ageing_at_a_rate_of_zero_changes_nothing_but_the_ports(simulate, assert_same):
    young, ageless = simulate(plant(), 300), simulate(plant(capacity_fade=0), 300)
    assert_same(young, ageless)
    assert set(ageless) - set(young) == {"cell.capacity", "cell.r0"}


def test_a_worn_out_cell_ends_the_run(simulate):
    result = simulate(plant(capacity_fade=0.9), 5000)
    assert "worn out" in result.message
    assert result.time[-1] == pytest.approx(1440, abs=1)


@pytest.mark.parametrize(
    ("block", "port", "values", "expected"),
    [
        ({"type": "capacity_soh", "new": 2}, "capacity", [2, 1.8, 1.6, 1.4], [1, 0.5, 0, -0.5]),
        ({"type": "capacity_soh", "cell": CELL, "end_of_life": 0}, "capacity", [0.07, np.nan], [0.7, np.nan]),
        ({"type": "resistance_soh", "cell": CELL}, "r0", [0.1, 0.125, 0.2, 0.3], [1, 0.75, 0, -1]),
        ({"type": "resistance_soh", "new": 0.02, "end_of_life": 1.5}, "r0", [0.025, np.nan], [0.5, np.nan]),
    ],
)
def test_health_runs_from_one_when_new_to_zero_at_the_end(block, port, values, expected, simulate, feed):
    result = simulate({"now": feed(values), "health": block | {"inputs": {port: "now.out"}}}, len(values))
    np.testing.assert_allclose(result["health.soh"], expected, atol=1e-12)


@pytest.mark.parametrize(("kind", "port"), [("capacity_soh", "capacity"), ("resistance_soh", "r0")])
def test_health_needs_to_know_the_new_cell(kind, port, refusal):
    blocks = {"now": {"type": "constant", "value": 1}, "health": {"type": kind, "inputs": {port: "now.out"}}}
    assert "give the new cell's" in refusal({"dt": 1, "duration": 1, "blocks": blocks})
