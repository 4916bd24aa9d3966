"""The filter, the model and the block of docs/extending-estimators.md, against closed forms and the shipped models."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import bmsblocks
from bmsblocks import Block, Cell, CellModel, Input, Output, Param, SocFilter
from bmsblocks.cells.cell import shipped_cells

PAGE = (Path(__file__).parents[2] / "docs" / "extending-estimators.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"^```\w+\n# (\w+\.\w+)\n(.*?)^```", PAGE, re.M | re.S))
PLUGINS = [name for name in FILES if name.endswith(".py")]
BASE = {"capacity": 3, "ocv": {"soc": [0, 0.1, 0.5, 1], "voltage": [3.0, 3.45, 3.7, 4.2]}, "r0": 0.02}
# The shipped model with the same equations as the page's.
TWIN = BASE | {
    "rc": [{"r": 0.015, "tau": 30}],
    "kinetics": {"exchange_current": 1.5, "voltage": 2 * 8.314 * 298.15 / 96485},
}
READINGS = {"current": "amps.reading", "voltage": "volts.reading"}


@pytest.fixture(autouse=True)
def files(write):
    for name, text in FILES.items():
        write(name, text)


def bench(cell, duration=1200, **blocks):
    load = {"type": "current_source", "shape": "random", "mean": -1, "amplitude": 3, "hold": 20}
    plant = {
        "load": load,
        "cell": {"type": "ecm", "cell": "$cell", "soc0": 0.8, "inputs": {"current": "load.current"}},
        "amps": {"type": "sensor", "noise": 0.01, "inputs": {"signal": "cell.current"}},
        "volts": {"type": "sensor", "noise": 0.005, "inputs": {"signal": "cell.voltage"}},
    }
    blocks = {name: {"cell": "$cell", "inputs": READINGS} | block for name, block in blocks.items()}
    scored = {"estimate": "gauge.soc", "truth": "cell.soc", "std": "gauge.soc_std"}
    score = {"score": {"type": "metrics", "inputs": scored}} if "gauge" in blocks else {}
    diagram = {"dt": 4, "duration": duration, "params": {"cell": cell}, "blocks": plant | blocks | score}
    return bmsblocks.load(diagram, plugins=PLUGINS)


def assert_compiled(result):
    assert result.mode == "compiled"
    assert not [notice for notice in result.notices if "runs as Python" in notice or "not cached" in notice]


@pytest.mark.parametrize("cell", [*shipped_cells(), "kinetic_cell.yaml"])
def test_the_observer_runs_on_every_cell_and_its_sigma_covers_its_error(cell):
    result = bench(cell, 600, gauge={"type": "sliding_mode_observer", "soc0": 0.6}).run("interpreted")
    assert result["gauge.healthy"].all()
    assert result.metrics["score"]["coverage"] > 0.95


def test_the_observer_closes_a_gap_at_its_rate():
    result = bench(BASE, gauge={"type": "sliding_mode_observer", "soc0": 0.6, "soc0_std": 0, "safeguards": False}).run()
    error = result["cell.soc"] - result["gauge.soc"]
    assert error[200] == pytest.approx(0.2 - 1e-4 * 804, abs=2e-4)


@pytest.mark.parametrize("asked", [("--estimator", "sliding_mode_observer"), ()], ids=["named", "with all peers"])
def test_the_observer_joins_compare_under_every_stress(asked, command, example):
    short = "--set", "duration=4s", "--runs", 1, "--workers", 1, "--mode", "interpreted", "--json"
    outcome = command("compare", example, "--plugin", "sliding_mode.py", *asked, *short)
    assert outcome.status == 0, outcome.err
    (row,) = (row for row in outcome.json["ranking"] if row["estimator"] == "sliding_mode_observer")
    assert [value > 0 for key, value in row.items() if key.startswith("rmse(")] == [True] * 6


def test_the_model_compiled_equals_its_shipped_twin_as_the_plant_and_under_each_filter():
    unknowns = {"estimate": ["current_bias", "r0", "capacity"], "soc0": 0.6}
    filters = {kind: {"type": kind, **unknowns} for kind in ("ekf", "ukf", "sliding_mode_observer")}
    filters["gauge"] = {"type": "particle_filter", "particles": 50}
    own, twin = bench("kinetic_cell.yaml", **filters).run("compiled"), bench(TWIN, **filters).run("interpreted")
    assert_compiled(own)
    np.testing.assert_allclose(own["cell.voltage"], twin["cell.voltage"], atol=1e-12)
    for name in ("ekf.soc", "ekf.soc_std", "ekf.r0", "ekf.capacity", "ukf.soc", "sliding_mode_observer.soc"):
        np.testing.assert_allclose(own[name], twin[name], rtol=1e-5, err_msg=name)
    assert abs(own.metrics["score"]["final"]) < 0.005


def test_the_bound_of_the_model_is_that_of_its_shipped_twin():
    shared = ["cell.soc0", "cell.r0", "cell.capacity"]
    own = bmsblocks.bound(bench("kinetic_cell.yaml"), unknowns=[*shared, "cell.model.exchange_current"])
    twin = bmsblocks.bound(bench(TWIN), unknowns=[*shared, "cell.kinetics.exchange_current.0"])
    assert list(own.std.values()) == pytest.approx(list(twin.std.values()), rel=1e-4)


class Coupled(CellModel):
    """The same RC pair, with its voltage u held as u + 0.01 (soc - 0.8): a state whose step depends on the SOC."""

    states = ("soc", "w")

    def step(self, x, current, temperature):
        u = x[1] - 0.01 * (x[0] - 0.8)
        x[0] += self.soc_change(current)
        x[1] = u + (1 - math.exp(-self.dt / 30)) * (0.015 * current - u) + 0.01 * (x[0] - 0.8)

    def voltage(self, x, current, temperature):
        return self.cell.ocv.at(x[0]) + self.r0 * current + x[1] - 0.01 * (x[0] - 0.8)


def test_coupled_states_give_the_right_bound_and_are_refused_by_the_strings_filter():
    unknown = ["cell.r0", "cell.capacity", "amps.bias"]
    own = bmsblocks.bound(bench(BASE | {"model": "coupled"}), unknowns=unknown)
    twin = bmsblocks.bound(bench(BASE | {"rc": TWIN["rc"]}), unknowns=unknown)
    assert list(own.std.values()) == pytest.approx(list(twin.std.values()), rel=1e-5)
    with pytest.raises(bmsblocks.InputError, match="depends on another state"):
        bench(BASE | {"model": "coupled"}).add("string", "string_ekf", cells=["$cell"], inputs=READINGS).run()


def test_a_sweep_sends_the_model_to_its_workers_and_refuses_an_edited_one(command, write):
    arguments = ["sweep", "quickstart", "--plugin", "butler_volmer.py", "--set", "cell=kinetic_cell.yaml"]
    arguments += ["--set", "duration=20s", "--vary", "cell.model.tau=10,60", "--out", "out", "--mode", "interpreted"]
    outcome = command(*arguments, "--runs", 2, "--workers", 2)
    assert outcome.status == 0, outcome.err
    write("butler_volmer.py", FILES["butler_volmer.py"].replace("8.314", "8.3"))
    assert "differs in the code of butler_volmer" in command(*arguments, "--runs", 3).err


def test_a_cell_with_a_model_is_saved_as_version_2_and_read_back():
    bench(BASE)
    Cell.load("kinetic_cell.yaml").save("again.yaml")
    assert "version: 2" in Path("again.yaml").read_text()
    assert Cell.load("again.yaml").plain()["model"] == {
        "type": "butler_volmer",
        "exchange_current": 1.5,
        "r1": 0.015,
        "tau": 30,
    }


class Voiceless(CellModel):
    pass


class Returning(CellModel):
    def step(self, x, current, temperature):
        return x + self.soc_change(current)

    def voltage(self, x, current, temperature):
        return 3.7


class WrongSlope(CellModel):
    def voltage(self, x, current, temperature):
        return 3.2 + x[0] + self.r0 * current

    def voltage_gradient(self, x, current, temperature, gradient):
        gradient[0], gradient[1] = 1.0, self.r0


class Stepless(CellModel):
    states = ("soc", "u")

    def voltage(self, x, current, temperature):
        return 3.7 + x[1]


class DischargePositive(CellModel):
    def voltage(self, x, current, temperature):
        return self.cell.ocv.at(x[0]) - self.r0 * current


class ReadsTooFar(CellModel):
    def voltage(self, x, current, temperature):
        return self.cell.ocv.at(x[0]) + x[1:].sum()


class InCoulombs(DischargePositive):
    def setup(self):
        self.capacity *= 3600


class Raising(CellModel):
    def voltage(self, x, current, temperature):
        return self.cell.r0 * current


class Inherits(WrongSlope):
    def voltage(self, x, current, temperature):
        return 3.0 + 1.2 * x[0]


@pytest.mark.parametrize(
    "model, message",
    [
        ("butler_volmr", "did you mean butler_volmer.*--plugin"),
        ("butler_volmer", "exchange_current is missing"),
        ({"type": "butler_volmer", "exchange_current": "2 V"}, "expected a value in A"),
        ({"exchange_current": 2}, "has no type"),
        ("single_particle", "needs a section kinetics"),
        ("voiceless", "has no voltage"),
        ("returning", "change x in place"),
        ("stepless", "no step for its state u"),
        ("discharge_positive", "a positive current charges"),
        ("reads_too_far", "beyond its states"),
        ("in_coulombs", "changes self.capacity"),
        ("raising", r"raised TypeError.*test_extending.py:\d+"),
        ("wrong_slope", r"wrong voltage_gradient: element \[2\], over r0, is 0 where differences give -1.119"),
    ],
)
def test_a_faulty_model_is_refused(model, message):
    with pytest.raises(bmsblocks.InputError, match=f"(?s){message}"):
        bench(BASE | {"model": model})


def test_a_new_voltage_does_not_inherit_the_old_ones_derivative():
    assert bench(BASE | {"model": "inherits"}, gauge={"type": "ekf"}).run().metrics["score"]["coverage"] > 0.95


class Forgetful(SocFilter):
    def setup(self):
        self.total = 0.0


class Overwriting(SocFilter):
    def setup(self):
        super().setup()
        self.K = 0.01


class OwnNoise(SocFilter):
    def setup(self):
        super().setup()
        self.R = 0.01


class NoiseParam(SocFilter):
    R: float = Param("1", default=0.5)


class Updating(SocFilter):
    def update(self):
        pass


class ReturningFilter(SocFilter):
    def correct(self):
        return self.x + self.K * self.innovation


@pytest.mark.parametrize(
    "kind, message",
    [
        (Forgetful, r"super\(\).setup"),
        (Overwriting, "sets self.K, which"),
        (OwnNoise, "sets self.R in setup"),
        (NoiseParam, "declares R"),
        (Updating, "name its steps correct and predict"),
        (ReturningFilter, "returns a value from correct"),
    ],
)
def test_a_filter_that_breaks_its_base_is_refused(kind, message):
    with pytest.raises(bmsblocks.InputError, match=message):
        bench(BASE, gauge={"type": kind})


def test_the_ekf_written_with_numpy_equals_the_shipped_one():
    settings = {"estimate": ["current_bias"], "soc0": 0.6}
    filters = {"own": {"type": "fading_ekf", "fading": 1, **settings}, "ekf": {"type": "ekf", **settings}}
    result = bench("panasonic_18650pf", 400, **filters).run("interpreted")
    for port in ("soc", "soc_std", "current_bias"):
        np.testing.assert_allclose(result[f"own.{port}"], result[f"ekf.{port}"], atol=1e-10)


class Unstable(SocFilter):
    def correct(self):
        self.K[0] = -0.05
        self.apply_gain(self.K)


def test_a_gain_of_the_wrong_sign_is_unhealthy():
    assert "check the sign and size of the filter's gain" in bench(BASE, gauge={"type": Unstable}).run().notices[0]


class ShortGain(SocFilter):
    def correct(self):
        self.apply_gain(self.K[:1])


class Replacing(SocFilter):
    def correct(self):
        self.x += self.K * self.innovation


def test_compiled_a_short_gain_is_an_error_and_a_replaced_array_is_explained():
    with pytest.raises(bmsblocks.RunError, match="as long as the filter's x") as caught:
        bench(TWIN, gauge={"type": ShortGain}, other={"type": Replacing}).run("compiled")
    (notice,) = (notice for notice in caught.value.result.notices if "runs as Python" in notice)
    assert notice.startswith("other runs as Python: self.x is replaced")


def test_of_two_models_with_one_name_the_plugin_is_used_and_two_plugins_are_refused():
    def model(volts):
        return type("Level", (CellModel,), {"voltage": lambda self, x, current, temperature: volts})

    first, second = model(3.5), model(3.6)
    changes = {"cell": BASE | {"model": "level"}, "duration": 1}
    assert bmsblocks.load("quickstart", set=changes, plugins=[first]).run()["cell.voltage"][0] == 3.5
    with pytest.raises(bmsblocks.InputError, match="two plugins define level"):
        bmsblocks.load("quickstart", set=changes, plugins=[first, second])


class Tables(Block):
    cell: Cell = Param()
    soc: float = Input("1")
    ocv: float = Output("V")
    slope: float = Output("1")
    resistance: float = Output("1")

    def output(self):
        cell = self.cell
        self.ocv, self.slope = cell.ocv.at(self.soc), cell.ocv.slope(self.soc)
        self.resistance = cell.r0.at(self.soc, 60.0 * self.soc - 10.0) + cell.r0.at(self.soc) / cell.capacity
        for k in range(len(cell.rc)):
            self.resistance += cell.rc[k].r.at(self.soc, 3.0) / cell.rc[k].time_constant


@pytest.mark.parametrize("name", ["panasonic_18650pf", "raihan"])
def test_a_cells_tables_compile_and_equal_numpys_interpolation(name, feed, simulate):
    cell, soc = (
        Cell.load({"base": name, "rc": [{"r": 0.01, "c": 500}, {"r": 0.02, "tau": 9}]}),
        np.arange(-7, 108) / 100.3,
    )
    blocks = {"soc": feed(soc, "1"), "tables": {"type": Tables, "cell": cell, "inputs": {"soc": "soc.out"}}}
    result = simulate(blocks, len(soc), mode="compiled")
    assert_compiled(result)
    np.testing.assert_allclose(result["tables.ocv"], cell.ocv.at(soc))
    np.testing.assert_allclose(result["tables.slope"], (cell.ocv.at(soc + 1e-8) - cell.ocv.at(soc)) / 1e-8, rtol=1e-4)
    expected = cell.r0.along(soc, 60 * soc - 10) + cell.r0.at(soc) / cell.capacity + 0.01 / 5 + 0.02 / 9
    np.testing.assert_allclose(result["tables.resistance"], expected)
