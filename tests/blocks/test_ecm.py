import numpy as np
import pytest
from scipy.integrate import solve_ivp

from bmsblocks import RunError

K = [-9.082, 103.087, -18.185, 2.062, -0.102, -76.604, 141.199, -1.117]


def combined3(soc):
    s = 0.175 + 0.65 * soc
    return np.dot(K, [1, 1 / s, s**-2, s**-3, s**-4, s, np.log(s), np.log(1 - s)])


TABLE = {"soc": [0, 0.1, 0.5, 1], "voltage": [3.0, 3.45, 3.7, 4.2]}
CURVES = {
    "table": (TABLE, lambda soc: np.interp(soc, TABLE["soc"], TABLE["voltage"])),
    "combined3": ({"combined3": K}, combined3),
    "logarithmic": ({"logarithmic": [0.4, 0.1, 4.1]}, lambda soc: 0.4 * np.log(soc + 0.1) + 4.1),
}
PAIRS = [(0.015, 2000), (0.01, 300), (0.02, 9000)]
PLAIN = {"capacity": 1, "ocv": {"soc": [0, 1], "voltage": [3, 4]}, "r0": 0.1}


def integrate(currents, dt, ocv, pairs, hysteresis=0.0, efficiency=1.0, r0=lambda temperature: 0.03):
    """SOC, voltage and temperature from the circuit's differential equations, with capacitor voltages as states."""
    r, c = np.reshape(pairs, (-1, 2)).T

    def overpotential(y, current):
        return r0(y[2]) * current + y[1] + y[3:].sum()

    def slopes(_, y, current):
        charging = current * (efficiency if current > 0 else 1) / (3600 * 0.5)
        memory = 40 * abs(charging) * (np.sign(current) * hysteresis - y[1])
        warming = (current * overpotential(y, current) - (y[2] - 20) / 10) / 30
        return [charging, memory, warming, *((current - y[3:] / r) / c)]

    y, rows = np.array([0.6, 0, 20, *0 * r]), []
    for current in currents:
        rows.append((y[0], ocv(y[0]) + overpotential(y, current), y[2]))
        y = solve_ivp(slopes, (0, dt), y, "DOP853", args=(current,), rtol=1e-12, atol=1e-14).y[:, -1]
    return np.transpose(rows)


def plant(cell, source, **parameters):
    return {"load": source, "cell": {"type": "ecm", "cell": cell, "inputs": {"current": "load.out"}, **parameters}}


def cell_of(ocv, pairs, **more):
    return {"capacity": 0.5, "ocv": ocv, "r0": 0.03, "rc": [{"r": r, "c": c} for r, c in pairs], **more}


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(("pairs", "hysteresis", "efficiency"), [(0, 0, 1), (1, 0, 0.9), (3, 0.02, 0.97)])
def test_the_ecm_equals_scipys_ode_solution(simulate, feed, curve, pairs, hysteresis, efficiency):
    currents = np.random.default_rng(1).choice([-3, -1, 0, 2], 80)
    cell = cell_of(CURVES[curve][0], PAIRS[:pairs], efficiency=efficiency)
    if hysteresis:
        cell["hysteresis"] = {"voltage": hysteresis, "rate": 40}
    result = simulate(plant(cell, feed(currents), soc0=0.6), 800, dt=10)
    soc, voltage, _ = integrate(currents, 10, CURVES[curve][1], PAIRS[:pairs], hysteresis, efficiency)
    assert soc.min() < 0.45
    np.testing.assert_allclose(result["cell.soc"], soc, rtol=0, atol=1e-12)
    np.testing.assert_allclose(result["cell.voltage"], voltage, rtol=0, atol=1e-10)
    np.testing.assert_allclose(result["cell.ocv"], [CURVES[curve][1](s) for s in soc], rtol=0, atol=1e-10)
    np.testing.assert_array_equal(result["cell.current"], currents)


def test_the_temperature_equals_scipys_ode_solution(simulate, feed):
    currents = np.tile(np.repeat([-4, 4], 30), 5)
    cell = cell_of(TABLE, PAIRS[:2], thermal={"heat_capacity": "30 J/K", "resistance": "10 K/W"})
    cell["r0"] = {"temperature": [20, 40], "values": [0.04, 0.02]}
    result = simulate(plant(cell, feed(currents), soc0=0.6, ambient=20), 300)
    _, voltage, temperature = integrate(currents, 1, CURVES["table"][1], PAIRS[:2], r0=lambda t: 0.06 - t / 1000)
    assert temperature[-1] > 24
    # The heat is averaged over each tick, and r0 is held over it, so this is not exact.
    np.testing.assert_allclose(result["cell.temperature"], temperature, rtol=0, atol=0.005)
    np.testing.assert_allclose(result["cell.voltage"], voltage, rtol=0, atol=2e-5)


def test_a_resting_cell_cools_exponentially(simulate, feed):
    cell = PLAIN | {"thermal": {"heat_capacity": 30, "resistance": 2}}
    result = simulate(plant(cell, feed([0] * 50), ambient="273.15 K", temperature0="104 degF"), 250, dt=5)
    np.testing.assert_allclose(result["cell.temperature"], 40 * np.exp(-result.time / 60))


@pytest.mark.parametrize(("current", "limit", "ticks"), [(-1, {"v_min": 3.3501}, 19), (1, {"v_max": 3.6999}, 37)])
def test_a_cut_off_ends_the_run_at_the_first_tick_beyond_it(simulate, feed, current, limit, ticks):
    result = simulate(plant(PLAIN, feed([current] * 100), soc0=0.5, **limit), 1000, dt=10)
    assert (result.ended, len(result.time)) == ("stopped", ticks)
    assert result.message.startswith(f"cell at t = {10 * (ticks - 1)} s") and result.message.endswith(*limit)


def test_an_overdrawn_cell_says_so(simulate, feed):
    result = simulate(plant(PLAIN, feed([-36] * 9), soc0=0.045), 9)
    assert "SOC left 0..1 at t = 5 s" in result.notices[0]


def test_an_infinite_voltage_fails_the_run_although_the_states_are_finite(simulate):
    cell = {"capacity": 3, "ocv": {"soc": [0, 1], "voltage": [3, 4]}, "r0": 1e200}
    blocks = {
        "load": {"type": "constant", "value": 1e200},
        "cell": {"type": "ecm", "cell": cell, "inputs": {"current": "load.out"}},
    }
    with pytest.raises(RunError, match=r"the output cell\.voltage is no longer finite"):
        simulate(blocks, duration=2)
