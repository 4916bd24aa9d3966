"""Every cell model against finite differences and the papers' equations, and under every SOC filter."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from bmsblocks import InputError
from bmsblocks.api.diagram import catalog
from bmsblocks.blocks.estimators.soc.soc_filter import SocFilter
from bmsblocks.cells.cell import Cell, cell_yaml
from bmsblocks.cells.model import CellModel, derivative_arrays
from bmsblocks.cells.models import model_of
from bmsblocks.engine.fields import Field
from bmsblocks.engine.reading import document

# The observer has no gain for r0 or the capacity, and the particle filter is too slow for this many interpreted turns.
_ELSEWHERE = {"pi_observer", "particle_filter"}
FILTERS = sorted(name for name, cls in catalog().items() if issubclass(cls, SocFilter) and name not in _ELSEWHERE)
MODELS = {
    "circuit": {"rc": [{"r": 0.015, "tau": 30}]},
    "diffusion": {"diffusion": [{"capacity": 2, "tau": 40}, {"capacity": 30, "tau": 900}]},
    "particle": {"kinetics": {"exchange_current": [1.5, 4]}},
}
CURVES = {
    "table": {"soc": [0, 0.1, 0.5, 1], "voltage": [3.0, 3.45, 3.7, 4.2]},
    "combined3": {"combined3": [-9.082, 103.087, -18.185, 2.062, -0.102, -76.604, 141.199, -1.117]},
    "logarithmic": {"logarithmic": [1.048, 0.2208, 3.9998]},
}
TABLES = {
    "r0": {"temperature": [0, 40], "soc": [0, 0.4, 1], "values": [[0.09, 0.06, 0.05], [0.04, 0.02, 0.03]]},
    "rc": [{"r": {"soc": [0, 0.7, 1], "values": [0.05, 0.01, 0.02]}, "tau": 20}, {"r": 0.01, "c": 9000}],
    "hysteresis": {"voltage": {"soc": [0, 1], "values": [0.03, 0.01]}, "rate": 60},
    "efficiency": 0.97,
}


def cell_of(*parts):
    keys = {"capacity": 1, "ocv": CURVES["logarithmic"], "r0": 0.03} | {k: v for part in parts for k, v in part.items()}
    return Cell.read(document.from_python(keys, "cell"), Field("param"))


def descendants(cls):
    return {found for child in cls.__subclasses__() for found in (child, *descendants(child))}


def test_these_tests_cover_every_model():
    shipped = {cls for cls in descendants(CellModel) if cls.__module__.startswith("bmsblocks.")}
    assert {type(model_of(cell_of(keys), 1.0)) for keys in MODELS.values()} == shipped


def derivatives(cls, model, *point):
    jacobian, gradient = derivative_arrays(model)
    cls.step_jacobian(model, *point, jacobian)
    cls.voltage_gradient(model, *point, gradient)
    return np.vstack([jacobian, gradient])


@pytest.mark.parametrize("tables", [{}, TABLES], ids=["constants", "tables"])
@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("name", MODELS)
def test_every_jacobian_equals_finite_differences(name, curve, tables):
    model = model_of(cell_of(MODELS[name], {"ocv": CURVES[curve]}, tables), 5.0)
    n, nominal, random = len(model.states), np.array([model.r0, model.capacity]), np.random.default_rng(1)

    def evaluate(point, temperature):
        x, (model.r0, model.capacity) = point[:n].copy(), point[n + 1 :]
        voltage = model.voltage(x, point[n], temperature)
        model.step(x, point[n], temperature)
        return np.append(x, voltage)

    for _ in range(25):
        states = [random.uniform(-0.1, 1.1), *random.uniform(-1, 1, n - 1)]
        point = np.array([*states, random.uniform(-5, 5), *(nominal * random.uniform(0.5, 2, len(nominal)))])
        temperature = random.uniform(-10, 50)
        nudges = 1e-6 * np.eye(len(point))
        differences = [evaluate(point + nudge, temperature) - evaluate(point - nudge, temperature) for nudge in nudges]
        evaluate(point, temperature)
        at = point[:n], point[n], temperature
        exact, numerical = derivatives(type(model), model, *at), derivatives(CellModel, model, *at)
        np.testing.assert_allclose(exact, np.transpose(differences) / 2e-6, rtol=1e-5, atol=1e-7)
        np.testing.assert_allclose(numerical, exact, rtol=1e-5, atol=1e-7)
        assert not exact[:n, :n][~np.eye(n, dtype=bool)].any()  # The string's filter relies on this.


def play(simulate, feed, cell, current):
    plant = {"type": "ecm", "cell": cell, "soc0": 0.3, "inputs": {"current": "load.out"}}
    return simulate({"load": feed(current, "A"), "cell": plant}, len(current))


def test_safis_cell_follows_his_differential_equations(simulate, feed):
    levels, curve = np.random.default_rng(2).uniform(-9, 9, 8), Cell.load("safi_lfp").ocv
    rates, gains = np.array([0, 1 / 113, 1 / 1.7e5]), 1 / (3600 * np.array([4.284, 2.6, 260]))
    x, states = [0.3, 0, 0], []
    for level in levels:
        held = solve_ivp(
            lambda _, x, u=level: gains * u - rates * x, (0, 50), x, t_eval=range(51), rtol=1e-11, atol=1e-13
        )
        x, states = held.y[:, -1], [*states, *held.y.T[:-1]]
    states, current = np.array(states), np.repeat(levels, 50)
    result = play(simulate, feed, "safi_lfp", current)
    np.testing.assert_allclose(result["cell.voltage"], curve.at(states.sum(axis=1)) + 0.0074 * current, atol=1e-9)
    np.testing.assert_allclose(result["cell.ocv"], curve.at(states[:, 0]), atol=1e-9)


def test_safis_stand_in_curve_has_the_slopes_of_the_thesis():
    below, above = (Cell.load("safi_lfp").ocv.at(np.array([0.25, 0.5]) + step) for step in (-1e-3, 1e-3))
    np.testing.assert_allclose((above - below) / 2e-3, [0.5516, 0.0352], atol=5e-5)


@pytest.mark.parametrize(
    ("cell", "gammas"),
    [
        ("fang", (0, 0)),
        ("fang_spm", (8.7615e-7, -1.5274e-7)),
        ({"base": "fang", "kinetics": {"exchange_current": [2, 5]}}, (1 / 4, -1 / 10)),
    ],
)
def test_fangs_cells_follow_his_equations(cell, gammas, simulate, feed):
    u = np.random.default_rng(3).uniform(-20, 20, 200)
    x = 0.3 + 5.0708e-5 * (np.cumsum(u) - u)
    g = 0.0514 * (np.arcsinh(gammas[0] * u) - np.arcsinh(gammas[1] * u)) + 0.005 * u
    expected = 1.048 * np.log(x + 0.2208) + 3.9998 + g
    np.testing.assert_allclose(play(simulate, feed, cell, u)["cell.voltage"], expected, rtol=0, atol=5e-9)


@pytest.mark.parametrize("name", MODELS)
def test_a_written_cell_reads_back(name, write):
    cell = cell_of(MODELS[name])
    assert Cell.load(write("cell.yaml", cell_yaml(cell))).plain() == cell.plain()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (MODELS["diffusion"] | MODELS["particle"], "no model has both kinetics and diffusion"),
        ({"kinetics": {"exchange_current": []}}, "has 0 values"),
        ({"kinetics": {"exchange_current": 0}}, "out of range"),
        ({"diffusion": [{"capacity": "2600 F", "tau": 100}]}, "Ah"),
        ({"diffusion": [{"capacity": 2}]}, "tau is missing"),
    ],
)
def test_a_cell_that_no_model_follows_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        cell_of(keys)


def tracking(pairs):
    """Each filter starts 20 points off, with r0 and the capacity 10 % off, behind a sensor with a bias of 30 mA."""
    blocks = {
        "load": {"type": "current_source", "shape": "random", "amplitude": 3, "mean": -1, "hold": 40},
        "amps": {"type": "sensor", "bias": 0.03, "inputs": {"signal": "load.current"}},
    }
    for name, kind in pairs:
        cell = cell_of(MODELS[name]).plain()
        blocks[name] = {"type": "ecm", "cell": cell, "soc0": 0.9, "inputs": {"current": "load.current"}}
        blocks[f"{name}_{kind}"] = {
            "type": kind,
            "cell": cell | {"capacity": 1.1, "r0": 0.033},
            "soc0": 0.7,
            "voltage_noise": 0.001,
            "estimate": ["current_bias", "r0", "capacity"],
            "inputs": {"current": "amps.reading", "voltage": f"{name}.voltage"},
        }
    return blocks


@pytest.mark.parametrize("kind", FILTERS)
@pytest.mark.parametrize("name", MODELS)
def test_every_filter_finds_every_unknown_of_every_model(name, kind, simulate):
    result = simulate(tracking([(name, kind)]), 1600, dt=4)
    truths = {"soc": result[f"{name}.soc"][-1], "current_bias": 0.03, "r0": 0.03, "capacity": 1.0}
    wrong_by = {"soc": 0.2, "current_bias": 0.03, "r0": 0.003, "capacity": 0.1}
    for unknown, truth in truths.items():
        error = abs(result[f"{name}_{kind}.{unknown}"][-1] - truth)
        assert error < min(wrong_by[unknown] / 5, 3 * result[f"{name}_{kind}.{unknown}_std"][-1]), unknown


def test_every_model_compiles_under_a_filter(simulate):
    """Compiling is slow, and the registry's core bench already does this for the plain circuit."""
    blocks = tracking((name, "ekf") for name in MODELS if name != "circuit")
    interpreted, compiled = (simulate(blocks, 400, dt=4, mode=mode) for mode in ("interpreted", "compiled"))
    assert compiled.notices == interpreted.notices
    for signal in interpreted:
        np.testing.assert_allclose(compiled[signal], interpreted[signal], rtol=1e-8, atol=1e-10, err_msg=signal)
