"""A diagram's own `inputs:`, fed by `run.step({...})`."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bmsblocks
from bmsblocks import Block, Input, InputError, Output, RunError, Vector
from bmsblocks.api import run as run_module
from bmsblocks.api.diagram import plan_of
from bmsblocks.studio.model.recording import RunRecording
from bmsblocks.studio.model.workspace import Workspace

CELL = {"capacity": 3, "ocv": {"soc": [0, 1], "voltage": [3.0, 4.2]}, "r0": 0.03, "rc": [{"r": 0.015, "c": 2000}]}
COUNTING = {
    "dt": 36,
    "inputs": ["current", "voltage"],
    "outputs": {"soc": "count.soc"},
    "blocks": {
        "amps": {"type": "sensor", "bias": "1000 mA", "inputs": {"signal": "inputs.current"}},
        "count": {"type": "coulomb_counter", "capacity": 1, "soc0": 0.5, "inputs": {"current": "amps.reading"}},
    },
}
STRING = {
    "dt": 1,
    "inputs": ["current", "voltages"],
    "blocks": {
        "volts": {"type": "sensor", "bias": "0 mV", "inputs": {"signal": "inputs.voltages"}},
        "gauge": {
            "type": "string_ekf",
            "cells": [{"cell": CELL, "count": 3}],
            "inputs": {"current": "inputs.current", "voltage": "volts.reading"},
        },
    },
}
FIRST = {"current": -2.0, "voltage": 3.7}


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("fuel_gauge", "interpreted"),
        ("health_gauge", "interpreted"),
        ("adaptsoc", "interpreted"),
        ("adaptsoc", "compiled"),
    ],
)
def test_a_stepped_subsystem_gives_what_it_gives_as_a_block(name, mode, simulate):
    wires = {"current": "cell.current", "voltage": "cell.voltage"}
    blocks = {
        "load": {"type": "current_source", "shape": "square", "amplitude": 2, "period": 40},
        "cell": {"type": "ecm", "cell": CELL, "soc0": 0.8, "inputs": {"current": "load.current"}},
        "gauge": {"type": "subsystem", "file": f"subsystems/{name}", "cell": CELL, "inputs": wires},
    }
    whole = simulate(blocks, 450)
    run = bmsblocks.load(f"subsystems/{name}", set={"cell": CELL, "dt": 1}).start(mode)
    steps = [run.step({port: whole[wire][k] for port, wire in wires.items()}) for k in range(450)]
    result = run.finish()
    assert (result.mode, result.ended, len(result.time)) == (mode, "completed", 450)
    assert np.ptp(result["soc"]) > 0
    for port in ("soc", "soc_std", "r0"):
        np.testing.assert_allclose([step[port] for step in steps], whole[f"gauge.{port}"], rtol=1e-9)
        np.testing.assert_array_equal([step[port] for step in steps], result[port])


@pytest.mark.parametrize("mode", ["interpreted", "compiled"])
def test_an_input_that_is_left_out_keeps_its_value(mode):
    run = bmsblocks.load(COUNTING | {"record": []}).start(mode)
    given = [FIRST, {}, {"current": 4}, None, pd.Series({"current": np.float32(-1)}), {"voltage": math.nan}]
    steps = [run.step(values) for values in given]
    assert [step["inputs.current"] for step in steps] == [-2, -2, 4, 4, -1, -1]
    assert [step["soc"] for step in steps] == pytest.approx([0.5, 0.49, 0.48, 0.53, 0.58, 0.58])
    assert math.isnan(steps[-1]["inputs.voltage"])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"current": 5.0, "curent": 1.0}, "the diagram has no input curent\n  did you mean current?"),
        ({"current": 5.0, "voltage": math.inf}, "the input voltage is infinite"),
        ({"current": "1 A"}, "the input current cannot be '1 A'\n  give a number in A"),
        ({"current": None}, 'for no measurement, give float("nan")'),
        ({"current": 1j}, "cannot be 1j"),
        ({"current": []}, "cannot be []"),
        ({"current": [[1], [2, 3]]}, "cannot be [[1], [2, 3]]"),
        ({"current": np.ma.masked}, "cannot be masked"),
        ({"current": [1, 2]}, "elements"),
        (-1.0, "write step({'current': ...})"),
    ],
    ids=str,
)
@pytest.mark.parametrize("steps_before", [0, 1])
def test_a_refused_step_changes_nothing(given, message, steps_before):
    run = bmsblocks.load(COUNTING).start()
    for _ in range(steps_before):
        run.step(FIRST)
    with pytest.raises(InputError) as caught:
        run.step(FIRST | given if isinstance(given, dict) and not steps_before else given)
    assert message in str(caught.value)
    after = run.step({} if steps_before else FIRST)
    assert (after["time"], after["inputs.current"]) == (36 * steps_before, -2)


def test_the_first_step_needs_every_input_and_other_diagrams_take_none(example):
    with pytest.raises(InputError, match="has none for voltage"):
        bmsblocks.load(COUNTING).start().step({"current": 1.0})
    with pytest.raises(InputError, match="has none for current, voltage"):
        bmsblocks.load(COUNTING).start().step()
    with pytest.raises(InputError, match="the diagram has no input current"):
        bmsblocks.load(example).start().step({"current": 1.0})


def test_the_first_step_gives_the_size_of_a_vector():
    run = bmsblocks.load(STRING).start()
    assert (run.time, run.done) == (0, False)
    with pytest.raises(InputError, match="call step first"):
        run.result()
    with pytest.raises(InputError, match="gauge"):
        run.step({"current": 0, "voltages": [3.3, 3.6]})
    found = run.step({"current": 0, "voltages": [3.3, 3.6, 3.9]})
    assert found["gauge.soc"] == pytest.approx([0.25, 0.5, 0.75], abs=0.002)
    with pytest.raises(InputError, match="has 1 elements, and it had 3 at the first step"):
        run.step({"voltages": 3.7})
    assert run.result()["inputs.voltages"].tolist() == [[3.3, 3.6, 3.9]]


@pytest.mark.parametrize("mode", ["interpreted", "compiled"])
def test_a_vector_runs_a_copy_of_an_elementwise_block_for_each_element(mode):
    diagram = bmsblocks.Diagram(dt=1, inputs=["x"]).add("twice", "gain", gain=2, inputs={"signal": "inputs.x"})
    run = diagram.start(mode)
    diagram.add("later", "gain")  # It is faulty, and no part of the run.
    first, second = run.step({"x": (1, 2)}), run.step({"x": np.array([3.0, 4.0])})
    assert (first["twice.out"].tolist(), second["twice.out"].tolist()) == ([2, 4], [6, 8])


def test_a_port_with_a_fixed_size_sizes_the_input():
    class Norm(Block):
        xy: Vector = Input("V", size=2)
        out: float = Output("V")

        def output(self):
            self.out = math.hypot(*self.xy)

    run = bmsblocks.Diagram(dt=1, inputs=["v"]).add("norm", Norm, inputs={"xy": "inputs.v"}).start()
    with pytest.raises(InputError, match="expects 2 elements"):
        run.step({"v": 3.0})
    assert run.step({"v": [3, 4]})["norm.out"] == 5


def test_a_run_without_an_end_keeps_its_latest_ticks(monkeypatch):
    monkeypatch.setattr(run_module, "_KEPT_TICKS", 10)
    run, results = bmsblocks.load(COUNTING).start(), []
    for k in range(35):
        run.step({"current": k / 100, "voltage": k})
        results.append(run.result())
    for k, result in enumerate(results):
        kept = list(range(k + 1))[-10:]
        assert result["inputs.voltage"].tolist() == kept == (result.time / 36).tolist()
        assert any("only the last 10 ticks are kept" in notice for notice in result.notices) == (k >= 10)
    assert results[-1].plot("soc").axes[0].get_xlabel().endswith("after t = 900 s")
    plt.close("all")


def test_a_duration_ends_a_stepped_run():
    run = bmsblocks.load(COUNTING | {"duration": 72}).start()
    run.step(FIRST), run.step()
    assert run.done and run.finish().time.tolist() == [0, 36]
    with pytest.raises(RunError, match="the run has ended"):
        run.step(FIRST)


def test_the_resolved_diagram_has_the_same_inputs():
    resolved = plan_of(bmsblocks.load(COUNTING)).resolved()
    assert bmsblocks.load(resolved).start().step(FIRST) == bmsblocks.load(COUNTING).start().step(FIRST)


@pytest.mark.parametrize(
    "start",
    [
        lambda diagram: diagram.run(),
        lambda diagram: diagram.start().finish(),
        lambda diagram: bmsblocks.sweep(diagram, 2),
        lambda diagram: RunRecording(plan_of(diagram)),
        bmsblocks.bound,
        bmsblocks.compare,
    ],
)
@pytest.mark.parametrize("duration", [None, 72])
def test_a_diagram_with_inputs_cannot_run_alone(start, duration):
    with pytest.raises(InputError, match=r"(?s)cannot run alone.*type: subsystem.*run\.step"):
        start(bmsblocks.load(COUNTING | {"duration": duration}))


def test_the_commands_check_and_draw_it_but_do_not_run_it(command, tmp_path):
    gauge = ["subsystems/fuel_gauge", "--set", "cell=raihan", "--set", "dt=1"]
    for arguments in (gauge, gauge[:1]):
        refused = command("run", *arguments)
        assert refused.status == 2 and "cannot run alone" in refused.err
    assert not list(tmp_path.iterdir())
    assert "any number of ticks of 1 s" in command("check", *gauge).out
    assert command("draw", *gauge, "--out", "gauge.svg").status == 0
    assert ">inputs<" in (tmp_path / "gauge.svg").read_text(encoding="utf-8")


def test_the_studio_checks_it(write, tmp_path):
    workspace = Workspace(tmp_path)
    workspace.open(write("counting.yaml", str(COUNTING)))
    assert workspace.survey.plan and workspace.survey.signal("inputs.current").unit == "A"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dt": None}, "this one has no dt"),
        ({"inputs": ["curent"]}, "the diagram has no input current\n  did you mean curent?"),
        ({"inputs": ["a.b"]}, "'a.b' cannot name an input"),
        ({"blocks": {"inputs": {"type": "constant", "value": 1}}}, "cannot have a block named inputs"),
    ],
)
def test_faulty_inputs_are_refused(changes, message, refusal):
    assert message in refusal(COUNTING | changes)


def test_units_are_checked_and_a_smoother_is_refused(refusal):
    def gauge(kind, voltage):
        wires = {"current": "inputs.current", "voltage": voltage}
        return {
            "dt": 1,
            "inputs": ["current", "voltage"],
            "blocks": {"g": {"type": kind, "cell": CELL, "inputs": wires}},
        }

    assert "g.voltage expects V, but inputs.current carries A" in refusal(gauge("ekf", "inputs.current"))
    assert "inputs come one step at a time" in refusal(gauge("rts_smoother", "inputs.voltage"))
