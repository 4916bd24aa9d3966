"""The `fmu` block on sound FMUs, and on ones that fail as they run."""

import gc
import json
import os
import tempfile

import numpy as np
import pandas as pd
import pytest

import bmsblocks
from bmsblocks.engine.compiling.program import loop_body

CELL = {"capacity": 2, "ocv": {"soc": [0, 1], "voltage": [3.2, 4.2]}, "r0": 0.02, "rc": [{"r": 0.015, "tau": 30}]}
DIAGRAM = {
    "dt": 1,
    "duration": 200,
    "blocks": {
        "load": {"type": "current_source", "shape": "random", "amplitude": 3, "mean": -1, "hold": 3},
        "cell": {"type": "ecm", "cell": CELL, "soc0": 0.8, "ambient": 10, "inputs": {"current": "load.current"}},
        "count": {"type": "coulomb_counter", "capacity": 2, "soc0": 0.7, "inputs": {"current": "cell.current"}},
        "score": {"type": "metrics", "inputs": {"estimate": "count.soc", "truth": "cell.soc"}},
    },
}
PARAMETERS = {"capacity": "2 Ah", "r0": "20 mohm", "soc0": "80 %", "ambient": "10 degC"}
FOREIGN = {"current": "-pin.i", "voltage": "pin.v", "soc": "SOC", "temperature": "T"}
CRASH, EXIT, ERROR, HANG, END, STALE, LENIENT, WHOLE_STEPS, IGNORES_STEP_SIZE = range(1, 10)
NO_SAVED_STATE = {'tate="true"': 'tate="false"'}


@pytest.fixture
def block(make_fmu):
    def block(version=2, edits=None, parameters=None, **keys):
        own = {"ports": FOREIGN, "parameters": PARAMETERS | {"weights": [0, 0]}} if version == 3 else {}
        found = {"type": "fmu", "file": str(make_fmu(version, edits)), "parameters": PARAMETERS} | own | keys
        return found | {"parameters": found["parameters"] | (parameters or {})}

    return block


def swapped(block, **options):
    return bmsblocks.load(DIAGRAM, swap={"cell": block}, allow_native=True, **options)


def is_alive(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


@pytest.mark.parametrize("version", [2, 3])
def test_a_cell_fmu_swapped_in_matches_ecm(block, version):
    ours, theirs = bmsblocks.load(DIAGRAM).run(), swapped(block(version)).run()
    assert (theirs.ended, theirs.notices) == ("completed", [])
    for port in ("current", "voltage", "soc", "temperature"):
        np.testing.assert_allclose(theirs[f"cell.{port}"], ours[f"cell.{port}"], rtol=0, atol=1e-12, err_msg=port)


@pytest.mark.parametrize("version", [2, 3])
def test_without_feedthrough_it_matches_fmpys_own_simulation(block, version):
    import fmpy

    fmu = block(version, feedthrough=False)
    result = swapped(fmu, set={"load.hold": 1}).run()
    current, voltage, factor = ("current", "voltage", 1) if version == 2 else ("pin.i", "pin.v", -1000)
    signals = np.rec.fromarrays([result.time, factor * result["load.current"]], names=["time", current])
    starts = {"capacity": 7200, "r0": 0.02, "soc0": 0.8}
    theirs = fmpy.simulate_fmu(fmu["file"], stop_time=199, output_interval=1, start_values=starts, input=signals)
    # FMPy also sets the first input while it initialises, which a block without feedthrough cannot yet know.
    np.testing.assert_allclose(result["cell.voltage"][1:], theirs[voltage][1:], rtol=0, atol=1e-12)
    np.testing.assert_allclose(result["cell.current"], np.r_[0, result["load.current"][:-1]], rtol=0, atol=1e-12)


def test_the_other_blocks_stay_compiled(block, pybamm, assert_same):
    """One compilation for both kinds of plant."""
    physics = {"type": "pybamm", "model": "SPM", "parameters": "Chen2020", "inputs": {"current": "load.current"}}
    blocks = {name: DIAGRAM["blocks"][name] for name in ("load", "count")} | {"physics": physics | {"soc0": 0.8}}
    blocks["cell"] = block(3, parameters={"fault": END, "fault_time": 30}, inputs={"current": "load.current"})
    diagram = bmsblocks.load(DIAGRAM | {"blocks": blocks}, allow_native=True)
    run = diagram.start("compiled")
    compiled, interpreted = run.finish(), diagram.run("interpreted")
    assert set(run._simulation._compiled.refusals) == {"cell", "physics"}
    assert (compiled.mode, compiled.notices, compiled.message) == ("compiled", [], interpreted.message)
    assert_same(interpreted, compiled)
    crashing = bmsblocks.load(DIAGRAM | {"blocks": blocks}, set={"cell.parameters.fault": CRASH}, allow_native=True)
    with pytest.raises(bmsblocks.RunError, match="t = 30 s: the FMU crashed") as caught:
        crashing.run("compiled")
    assert_same(interpreted, caught.value.result)


def test_arrays_whole_numbers_and_inner_variables_are_ports(block):
    weights = {"type": "constant", "value": [2, -1]}
    fmu = block(3, parameters={"ends": ["3 V", "4000 mV"]}, inputs={"current": "load.current", "weights": "w.out"})
    del fmu["parameters"]["weights"]
    inner = block(ports={"pair": {"variable": "-rc.v", "unit": "mV"}}, inputs={"current": "load.current"})
    blocks = DIAGRAM["blocks"] | {"w": weights, "cell": fmu, "inner": inner}
    diagram = bmsblocks.load(DIAGRAM | {"duration": 5, "blocks": blocks}, allow_native=True)
    again = bmsblocks.load(json.loads(json.dumps(diagram._plan.resolved())), allow_native=True)
    result = again.run()
    assert result["cell.weighed"].tolist() == [[6, -4]] * 5
    assert result["inner.steps"].tolist() == [0, 1, 2, 3, 4]
    assert result["inner.pair"][1] == pytest.approx(-0.015e-3 * result["load.current"][0] * (1 - np.exp(-1 / 30)))


@pytest.mark.parametrize(
    ("version", "fault", "words"),
    [
        (3, EXIT, "the FMU crashed with exit status 7"),
        (2, ERROR, "the FMU failed: fmi2DoStep failed"),
        (3, HANG, "the FMU did not answer within its timeout of 2 s"),
    ],
)
def test_a_failing_fmu_fails_the_run_with_its_last_words(block, version, fault, words):
    fmu = block(version, parameters={"fault": fault, "fault_time": 2}, timeout=2 if fault == HANG else 60)
    with pytest.raises(bmsblocks.RunError, match=f"t = 2 s: {words}.*trouble") as caught:
        swapped(fmu).run()
    assert len(caught.value.result.time) == 3


def test_a_crash_is_a_clean_error_that_keeps_the_recording(block, command, write):
    fmu = block(parameters={"fault": CRASH, "fault_time": 50})
    write("my.yaml", json.dumps(DIAGRAM)), write("swap.yaml", json.dumps({"swap": {"cell": fmu}}))
    outcome = command("run", "my.yaml", "--swap", "swap.yaml", "--allow-native", "--out", "out", "--json")
    assert outcome.status == 3
    assert "Traceback" not in outcome.err and "\033[31m" not in outcome.out + outcome.err
    assert "t = 50 s: the FMU crashed with segmentation fault" in outcome.out and "trouble" in outcome.out
    expected = bmsblocks.load(DIAGRAM).run()["cell.voltage"][:51]
    np.testing.assert_allclose(pd.read_parquet("out/signals.parquet")["cell.voltage"], expected, atol=1e-12)


def test_an_fmu_can_end_the_run(block):
    result = swapped(block(parameters={"fault": END, "fault_time": 9})).run()
    assert (result.ended, len(result.time)) == ("stopped", 10)
    assert "the FMU asked for the run to end" in result.message


def test_outputs_that_answer_only_after_a_step_get_a_notice(block):
    forbidden, lagging = swapped(block(edits=NO_SAVED_STATE, parameters={"fault": STALE})).run().notices
    assert "FMI forbids" in forbidden and "answer an input only after a step" in lagging


@pytest.mark.parametrize(
    ("version", "edits", "fault", "notices"),
    [
        (2, None, STALE, 0),
        (2, NO_SAVED_STATE, LENIENT, 1),
        (3, {'StepSize="true"': 'StepSize="false"'}, LENIENT, 1),
        (3, None, WHOLE_STEPS, 1),
        (2, None, IGNORES_STEP_SIZE, 1),
    ],
)
def test_the_forbidden_read_is_used_only_where_a_trial_step_fails_and_gets_a_notice(
    block, version, edits, fault, notices
):
    ours, theirs = bmsblocks.load(DIAGRAM).run(), swapped(block(version, edits, {"fault": fault})).run()
    assert ["FMI forbids" in notice for notice in theirs.notices] == [True] * notices
    for port in ("current", "voltage", "soc"):
        np.testing.assert_allclose(theirs[f"cell.{port}"], ours[f"cell.{port}"], rtol=0, atol=1e-12, err_msg=port)


@pytest.mark.parametrize("version", [2, 3])
def test_an_fmu_that_refuses_the_read_and_cannot_undo_a_step_lags_with_a_notice(block, version):
    ours, theirs = bmsblocks.load(DIAGRAM).run(), swapped(block(version, NO_SAVED_STATE)).run()
    (notice,) = theirs.notices
    assert "lag its inputs by one step" in notice
    current = ours["cell.current"]
    lagging = ours["cell.voltage"] - CELL["r0"] * np.diff(current, prepend=current[0])
    for port, expected in {"current": current, "soc": ours["cell.soc"], "voltage": lagging}.items():
        np.testing.assert_allclose(theirs[f"cell.{port}"], expected, rtol=0, atol=1e-12, err_msg=port)


@pytest.mark.parametrize(
    ("edits", "keys"), [({'dependencies="1"': 'dependencies=""'}, {}), ({}, {"feedthrough": False})]
)
def test_inputs_without_feedthrough_need_no_trial_step_to_conform(block, edits, keys):
    result = swapped(block(edits=NO_SAVED_STATE | edits, **keys)).run()
    assert (result.ended, result.notices) == ("completed", [])


@pytest.mark.parametrize(("internal", "dt", "notices"), [(0.1, 0.3, 0), (0.1, 0.25, 1), (2, 1, 1), (1e-4, 1, 0)])
def test_a_step_that_is_no_multiple_of_the_internal_one_gets_a_notice(block, internal, dt, notices):
    fmu = block(3, {"<CoSimulation": f'<CoSimulation fixedInternalStepSize="{internal}"'})
    plan = swapped(fmu, set={"dt": dt, "duration": 3})._plan
    assert ["fixedInternalStepSize" in notice for notice in plan.notices] == [True] * notices


def test_only_a_run_with_consent_loads_the_binary(block, command, write, tmp_path, monkeypatch):
    monkeypatch.setenv("CELL_FMU_MARK", str(mark := tmp_path / "mark"))
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    write("my.yaml", json.dumps(DIAGRAM)), write("swap.yaml", json.dumps({"swap": {"cell": block()}}))
    assert command("check", "my.yaml", "--swap", "swap.yaml").status == 0
    assert command("draw", "my.yaml", "--swap", "swap.yaml", "--out", "my.svg").status == 0
    refused = command("run", "my.yaml", "--swap", "swap.yaml")
    assert refused.status == 2 and "--allow-native" in refused.err
    run = bmsblocks.load("my.yaml", swap="swap.yaml", allow_native=True).start()
    assert not mark.exists()
    run.block("cell")._acquire()
    assert (child := int(mark.read_text())) != os.getpid()
    run.step()
    assert int(mark.read_text()) == child and is_alive(child)
    del run
    gc.collect()
    assert not is_alive(child) and not list(scratch.iterdir())


def test_the_description_decides_which_inputs_can_close_a_loop(block, refusal):
    loop = {"type": "gain", "gain": "-0.1 A/V", "inputs": {"signal": "cell.voltage"}}
    blocks = {"load": loop, "cell": block(inputs={"current": "load.out"})}
    assert "algebraic loop" in refusal(DIAGRAM | {"blocks": blocks})
    blocks["cell"] = block(edits={'dependencies="1"': 'dependencies=""'}, inputs={"current": "load.out"})
    assert [stage.name for stage in bmsblocks.load(DIAGRAM | {"blocks": blocks})._plan.stages] == ["cell", "load"]


def test_no_text_of_the_fmu_reaches_the_loop(block):
    plan = swapped(block(edits={'"steps"': '"x); import os &lt;b&gt;.y"'}))._plan
    assert "cell.x_import_os_b_y" in plan.signals
    assert loop_body(plan) == loop_body(swapped(block())._plan)


def test_an_fmu_can_be_swapped_out(block):
    diagram = DIAGRAM | {"blocks": DIAGRAM["blocks"] | {"cell": block(inputs={"current": "load.current"})}}
    plan = bmsblocks.load(diagram, swap={"cell": {"type": "current_source", "mean": -1}})._plan
    assert plan.notices == ["score is skipped: after the swap there is no cell.soc"]
