import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bmsblocks
from bmsblocks import Block, Input, InputError, Output, Param
from bmsblocks.cells.cell import Cell

SHORT = {"duration": 30}
QUICK = {"runs": 2, "mode": "interpreted", "workers": 1}


def test_a_single_filter_is_compared_with_the_other_soc_estimators(example, command):
    outcome = command("compare", example, "--set", "duration=6", "--runs", 1, "--stress", "noise", "--out", "out")
    assert outcome.status == 0
    ranking = pd.DataFrame(json.loads(Path("out/compare.json").read_text())["ranking"])
    filters = {"gauge", "iekf", "ukf", "adaptive_ekf", "dual_ekf", "particle_filter", "pi_observer", "rts_smoother"}
    assert set(ranking["estimator"]) == filters | {"coulomb_counter", "input_estimator"}
    assert not ranking["note"].str.contains("not applicable").any()
    assert ranking["rank"].is_monotonic_increasing
    assert ranking["rmse"].iloc[0] == pytest.approx(ranking["rmse"].min(), rel=0.01)
    cost = ranking.set_index("estimator")["seconds_per_step"]
    assert cost["ukf"] > cost["coulomb_counter"] >= 0
    assert len(pd.read_parquet("out/runs.parquet")) == 10
    assert Path("out/report.html").read_text().count("<img") == 2
    assert "already holds compare.json" in command("compare", example, "--estimator", "ukf", "--out", "out").err


def test_an_estimator_that_cannot_take_the_filters_place_is_left_out_unless_asked_for(example, caplog):
    diagram = bmsblocks.load(example, set={"duration": 1, "gauge.estimate": ["r0"]})
    table = bmsblocks.compare(diagram, stresses=["nominal"], **QUICK | {"runs": 1})
    assert len(table) == 9 and "pi_observer is left out" in caplog.text
    with pytest.raises(InputError, match="current_bias"):
        bmsblocks.compare(diagram, estimators=["pi_observer"])


def test_each_estimator_gets_the_noise_of_the_diagrams_own_runs(example):
    estimators = {"again": {}, "blind": {"estimate": []}, "ukf": "ukf"}
    stresses = {"nominal": "nominal", "own": {"amps.bias": "1 A"}}
    table = bmsblocks.compare(bmsblocks.load(example, set=SHORT), estimators=estimators, stresses=stresses, **QUICK)
    table = table.set_index("estimator")
    twins = {"gauge": {}, "again": {}, "blind": {"gauge.estimate": []}, "ukf": {"gauge.type": "ukf"}}
    for name, changes in twins.items():
        for stress, more in (("nominal", {}), ("own", stresses["own"])):
            alone = bmsblocks.load(example, set=SHORT | changes | more)
            scores = [alone.run("interpreted", run=run).metrics["score"]["rmse"] for run in range(2)]
            assert table[f"rmse({stress})"][name] == pytest.approx(np.mean(scores), rel=1e-12)
    assert table["rank"]["gauge"] == table["rank"]["again"]


def test_the_named_stresses_cost_a_counter_on_a_log_what_arithmetic_says(write):
    log = write("log.csv", "time,current,voltage\n" + "".join(f"{t},-2,{3.9 - t / 1000}\n" for t in range(101)))
    cell = {"capacity": 2, "ocv": {"soc": [0, 1], "voltage": [3, 4]}, "r0": 0.05}
    blocks = {
        "cell": {"type": "replay", "file": log, "soc0": 0.9, "cell": cell, "sign": "charge_positive"},
        "count": {"type": "coulomb_counter", "cell": cell, "soc0": 0.9, "inputs": {"current": "cell.current"}},
        "score": {"type": "metrics", "inputs": {"estimate": "count.soc", "truth": "cell.soc"}},
    }
    row = bmsblocks.compare({"dt": 1, "duration": 100, "blocks": blocks}, **QUICK | {"runs": 30}).iloc[0]
    hours = np.arange(100) / 3600
    ramp = np.sqrt(np.mean(hours**2))
    assert row["rmse(nominal)"] < 1e-12
    assert row["rmse(wrong_start)"] == pytest.approx(0.3)
    assert row["rmse(bias)"] == pytest.approx(ramp / 20)
    assert row["rmse(parameter_error)"] == pytest.approx(ramp * (1 - 1 / 1.1))
    assert row["rmse(noise)"] == pytest.approx(np.sqrt(np.mean(hours) / 3600) / 30, rel=0.3)
    assert 0 < row["rmse(dropouts)"] < 1 / 3600  # Only readings lost before the first can mislead it.


class Brittle(Block):
    current: float = Input("A")
    soc: float = Output("1")

    def output(self):
        self.soc = 0.9 + 0 * int(self.current)


def test_an_estimator_that_fails_ranks_last_and_stops_no_other(example, caplog):
    estimators, stresses = [Brittle, "coulomb_counter"], ["wrong_start", "dropouts"]
    table = bmsblocks.compare(bmsblocks.load(example, set=SHORT), estimators=estimators, stresses=stresses, **QUICK)
    assert list(table["estimator"]) == ["coulomb_counter", "gauge", "brittle"]  # Ranked on dropouts alone.
    assert list(table["failed"]) == [0, 0, 2]
    assert "brittle under dropouts: gauge raised ValueError" in caplog.text


FIXED = """
from bmsblocks import Block, Input, Param, State

class Fixed(Block):
    r: float = Param("V^2", "A variance, not a resistance", default=1.0)
    current: float = Input("A")
    soc: float = State("1", initial=0.9, output=True)

    def update(self):
        self.soc += self.current * self.dt / (3600 * 3)
"""


def test_a_stress_that_misses_a_plugin_is_not_applicable_and_ranks_nobody(example, command, write):
    options = ["--plugin", write("fixed.py", FIXED), "--estimator", "fixed", "--runs", 1, "--mode", "interpreted"]
    outcome = command("compare", example, "--set", "duration=10", *options, "--out", "out")
    summary = json.loads(Path("out/compare.json").read_text())
    assert (outcome.status, summary["ranked_on"]) == (0, ["nominal", "bias", "noise", "dropouts"])
    rows = {row["estimator"]: row for row in summary["ranking"]}
    assert rows["fixed"]["rmse(parameter_error)"] is rows["fixed"]["rmse(wrong_start)"] is None
    assert "wrong_start: not applicable; parameter_error: not applicable" in rows["fixed"]["note"]
    assert rows["gauge"]["rmse(parameter_error)"] > 0
    assert rows["gauge"]["rmse"] == pytest.approx(np.mean([rows["gauge"][f"rmse({s})"] for s in summary["ranked_on"]]))
    assert outcome.out.count("not applicable") == outcome.out.count("(not ranked)") == 2
    page = Path("out/report.html").read_text()
    assert page.count("<td>not applicable</td>") == 2
    for text in (outcome.err, page):
        assert "parameter_error is not applicable to fixed (it has no cell" in text
        assert "no estimator is ranked on it" in text
    runs = pd.read_parquet("out/runs.parquet")
    assert list(runs[runs["estimator"] == "fixed"]["stress"]) == summary["ranked_on"]


class Counter(Block):
    """Exact on the diagram below, with a stated standard deviation that the test sets."""

    capacity: float = Param("Ah", default=2.0)
    sigma: float = Param("1", default=1.0)
    current: float = Input("A")
    soc: float = Output("1", initial=0.9)
    soc_std: float = Output("1")

    def setup(self):
        self.charge = 0.0

    def output(self):
        self.soc, self.soc_std = 0.9 + self.charge / (3600 * self.capacity), self.sigma

    def update(self):
        self.charge += self.current * self.dt


class ModelCounter(Counter):
    capacity = None
    model: Cell = Param("")

    def setup(self):
        self.charge, self.capacity = 0.0, self.model.capacity


CELL = {"capacity": 2, "ocv": {"soc": [0, 1], "voltage": [3, 4]}, "r0": 0.05}


def counting(current="cell.current", **settings):
    blocks = {
        "source": {"type": "current_source", "mean": -2},
        "load": {"type": "gain", "gain": 1, "inputs": {"signal": "source.current"}},
        "cell": {"type": "ecm", "cell": CELL, "soc0": 0.9, "inputs": {"current": "load.out"}},
        "count": {"type": Counter, "inputs": {"current": current}, **settings},
        "score": {"type": "metrics", "inputs": {"estimate": "count.soc", "truth": "cell.soc", "std": "count.soc_std"}},
    }
    return {"dt": 1, "duration": 20, "blocks": blocks}


def test_parameter_error_reaches_a_default_capacity_and_a_cell_of_any_name():
    estimators = {"named": {"type": ModelCounter, "model": CELL}}
    table = bmsblocks.compare(counting(), estimators=estimators, stresses=["parameter_error"], **QUICK)
    ramp = np.sqrt(np.mean((np.arange(20) / 3600) ** 2))
    assert list(table["rmse(parameter_error)"]) == pytest.approx([ramp * (1 - 1 / 1.1)] * 2)


def test_a_sensor_stress_is_not_applicable_to_a_current_that_goes_around_it(caplog):
    row = bmsblocks.compare(counting("load.out"), stresses=["nominal", "bias", "dropouts"], **QUICK).iloc[0]
    assert row["note"] == "bias: not applicable; dropouts: not applicable"
    assert "it reads load.out" in caplog.text
    with pytest.raises(InputError, match="bias is not applicable to count"):
        bmsblocks.compare(counting("load.out"), stresses=["bias"])


def test_an_estimator_without_a_current_input_is_ranked_under_bias(example):
    diagram = bmsblocks.load(example, set={"duration": 3})
    table = bmsblocks.compare(diagram, estimators=["input_estimator"], stresses=["bias"], **QUICK)
    assert table["rmse"].notna().all()


def test_a_users_stress_is_not_applicable_to_an_estimator_that_does_not_get_its_values(caplog):
    diagram = counting()
    diagram["blocks"] |= {
        "other": {"type": Counter, "inputs": {"current": "cell.current"}},
        "score2": {"type": "metrics", "inputs": {"estimate": "other.soc", "truth": "cell.soc"}},
    }
    estimators = {"same": {}, "overridden": {"capacity": 2}, "lacking": {"type": ModelCounter, "model": CELL}}
    stresses = {"small": {"count.capacity": 1}, "both": {"count.capacity": 1, "source.mean": -1}}
    table = bmsblocks.compare(diagram, estimators=estimators, stresses=stresses, **QUICK).set_index("estimator")
    for stress in stresses:
        assert set(table[f"rmse({stress})"].dropna().index) == {"count", "same"}
    assert table["rank"].isna().all() and "there is no ranking" in caplog.text


@pytest.mark.parametrize(("sigma", "note"), [(1, ""), (1e-9, "poor coverage")])
def test_a_winner_with_poor_coverage_is_flagged(sigma, note, caplog):
    estimators = {"worse": {"capacity": 1, "sigma": 1e-9}}
    table = bmsblocks.compare(counting(sigma=sigma), estimators=estimators, stresses=["bias"], **QUICK)
    assert list(table["note"]) == [note, ""]
    assert ("count ranks first but has poor coverage: under bias, only 5 %" in caplog.text) == bool(note)


def test_a_winner_that_states_no_standard_deviation_is_flagged(caplog):
    estimators = {"plain": {"type": "coulomb_counter", "capacity": 2}}
    table = bmsblocks.compare(counting(capacity=1), estimators=estimators, stresses=["nominal"], **QUICK)
    assert list(table["note"]) == ["no coverage", ""]
    assert "plain ranks first but has no coverage" in caplog.text


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"stresses": ["dropout"]}, "did you mean dropouts?"),
        ({}, {"stresses": {"own": {"amps.bais": 1}}}, "did you mean bias?"),
        ({}, {"estimators": ["ukff"]}, "did you mean ukf?"),
        ({}, {"estimators": ["sensor"]}, "sensor has no output soc"),
        ({}, {"estimators": {"gauge": "ukf"}}, "already has an estimator gauge"),
        ({}, {"estimators": {"wide": {"type": "ukf", "alpha": 2}}}, "2 is out of range"),
        ({"score.inputs": {"estimate": "amps.reading", "truth": "cell.current"}}, {}, "is a sensor's"),
    ],
)
def test_bad_input_is_refused(changes, options, message, example):
    with pytest.raises(InputError) as caught:
        bmsblocks.compare(bmsblocks.load(example, set=SHORT | changes), **options)
    assert message in str(caught.value)
