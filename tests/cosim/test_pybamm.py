"""The `pybamm` block. Building a model takes a second or two, so most of these tests share one."""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import bmsblocks

BPX = Path(__file__).with_name("cell_bpx.json")
OCP = '"4.4875 - 0.809 * x'
STEPS = [(0, 3), (-10, 20), (0, 10), (5, 10), (-2, 17)]  # In A and s.
PULSES = {"shape": "steps", "steps": [{"current": current, "duration": seconds} for current, seconds in STEPS]}
DISCHARGES = PULSES | {"steps": [PULSES["steps"][number] for number in (1, 2, 4)]}

pytestmark = pytest.mark.usefixtures("pybamm")


def diagram(load=PULSES, dt=1, duration=None, **keys):
    cell = {"type": "pybamm", "model": "SPM", "parameters": "Chen2020", "soc0": 0.8} | keys
    blocks = {"load": {"type": "current_source", **load}, "cell": cell | {"inputs": {"current": "load.current"}}}
    return {"dt": dt, "duration": duration, "blocks": blocks}


def run(*arguments, **keys):
    return bmsblocks.load(diagram(*arguments, **keys)).run()


def one_shot(pybamm, model, soc0, current, seconds, times=None):
    """PyBaMM as its own users run it, in one call and with its own cut-offs. Positive current discharges."""
    values = pybamm.ParameterValues("Chen2020")
    values["Current function [A]"] = current
    simulation = pybamm.Simulation(getattr(pybamm.lithium_ion, model)(), parameter_values=values)
    return simulation.solve(seconds, initial_soc=soc0, t_interp=times)


@pytest.mark.parametrize(("model", "soc0"), [("SPM", 0.8), ("SPMe", 1.0), ("DFN", 0.95)])
def test_the_stepped_voltage_equals_pybamms_one_shot_solution(pybamm, model, soc0):
    result = run(DISCHARGES, model=model, soc0=soc0)
    # Each current sets in over the microsecond before its tick.
    edges = np.array([0, 20 - 1e-6, 20, 30 - 1e-6, 30, 47])
    current = pybamm.Interpolant(edges, np.array([10.0, 10, 0, 0, 2, 2]), pybamm.t)
    theirs = one_shot(pybamm, model, soc0, current, edges, result.time)
    assert np.ptp(result["cell.voltage"]) > 0.1
    np.testing.assert_allclose(result["cell.voltage"], theirs["Voltage [V]"](result.time), rtol=0, atol=1e-3)


def test_it_is_one_swap_from_ecm_with_its_sign_and_timing():
    ours, theirs = (
        bmsblocks.load(diagram(), swap={"cell": {"type": "ecm", "cell": "chen2020", "soc0": 0.8}}).run(),
        run(),
    )
    for port, tolerance in {"current": 0, "soc": 1e-7, "temperature": 1e-9}.items():
        np.testing.assert_allclose(theirs[f"cell.{port}"], ours[f"cell.{port}"], rtol=0, atol=tolerance, err_msg=port)
    jumps = [np.flatnonzero(np.abs(np.diff(result["cell.voltage"])) > 0.05).tolist() for result in (ours, theirs)]
    assert jumps[0] == jumps[1] == [2, 22, 32, 42]
    for result in (ours, theirs):  # The OCV moves with the charge, a tick after the current.
        assert np.array_equal(np.sign(np.diff(result["cell.ocv"]).round(7)), np.sign(result["cell.current"][:-1]))
    assert theirs["cell.ocv"][0] == pytest.approx(theirs["cell.voltage"][0], abs=1e-6)


def test_counted_soc_follows_the_electrodes_to_the_voltage_of_an_empty_cell():
    """Chen2020 has 5.153 Ah between its open-circuit voltages of 2.5 and 4.2 V."""
    steps = [{"current": "-5.153 mA", "duration": "800 h"}, {"current": 0, "duration": "20 h"}]
    result = run({"shape": "steps", "steps": steps}, dt="20 h")
    assert result["cell.soc"][40] == pytest.approx(0, abs=1e-4)
    assert result["cell.ocv"][40] == pytest.approx(2.5, abs=2e-3)


def test_runs_and_blocks_that_share_a_built_model_share_no_state(assert_same):
    alone, two = run(), diagram()
    two["blocks"]["charge"] = {"type": "current_source", "mean": 3}
    two["blocks"]["another"] = two["blocks"]["cell"] | {"inputs": {"current": "charge.current"}}
    beside = bmsblocks.load(two).start()
    beside.block("cell")._acquire()
    assert_same(alone, beside.finish())


def test_a_cut_off_ends_the_run_when_pybamm_ends_its_own(pybamm):
    result = run({"mean": -15}, dt=10, duration="1 h")
    assert (result.ended, "below the cut-off v_min, 2.5 V" in result.message) == ("stopped", True)
    assert result.time[-1] == pytest.approx(one_shot(pybamm, "SPM", 0.8, 15, [0, 3600]).t[-1], abs=10)
    assert result["cell.voltage"][:-1].min() > 2.5


@pytest.mark.parametrize(
    ("current", "dt", "words"),
    [(5, 30, "above the cut-off v_max, 4.2 V"), (-5, 7200, "below the cut-off v_min"), (1e7, 1, "above the cut-off")],
)
def test_no_way_of_passing_a_cut_off_is_silent(current, dt, words):
    """On a tick, within a long step, and at once."""
    result = run({"mean": current}, dt=dt, duration=100 * dt)
    assert (result.ended, words in result.message) == ("stopped", True)


def test_options_and_the_ambient_reach_the_model():
    cold = run(options={"thermal": "lumped"}, ambient="0 degC")
    assert cold["cell.temperature"][0] == pytest.approx(0, abs=1e-9)
    # The cell holds 42.8 J/K, and the first pulse lasts too short for much heat to leave.
    losses = np.sum((cold["cell.current"] * (cold["cell.voltage"] - cold["cell.ocv"]))[:23])
    assert 0.6 * losses / 42.8 < cold["cell.temperature"][23] < losses / 42.8
    assert cold["cell.voltage"][3] < run()["cell.voltage"][3] - 0.03


def test_a_bpx_file_gives_the_cell_that_it_describes(write):
    written = write("cell.json", b"\xef\xbb\xbf" + BPX.read_bytes().replace(b"\n", b"\r\n"))
    ours, theirs = (run(DISCHARGES, model="SPMe", soc0=1.0, parameters=source) for source in (written, "Chen2020"))
    np.testing.assert_allclose(ours["cell.voltage"], theirs["cell.voltage"], rtol=0, atol=1e-4)


def with_branches(form):
    """The BPX cell, with its anode's OCP 20 mV lower for lithiation and 20 mV higher for delithiation."""
    content = json.loads(BPX.read_text())
    anode = content["Parameterisation"]["Negative electrode"]
    lower, higher = (f"{anode['OCP [V]']} {sign} 0.02" for sign in "-+")
    if form == "User-defined":
        branches = {"Negative electrode lithiation OCP [V]": lower, "Negative electrode delithiation OCP [V]": higher}
        content["Parameterisation"]["User-defined"], anode["OCP [V]"] = branches, 0
        return content
    anode |= {"OCP (lithiation) [V]": lower, "OCP (delithiation) [V]": higher, "OCP hysteresis decay constant": 50}
    if form == "blend":
        shared = ("Porosity", "Transport efficiency", "Conductivity [S.m-1]", "Thickness [m]")
        second = {key: anode.pop(key) for key in list(anode) if key not in shared}
        second["Surface area per unit volume [m-1]"] /= 2
        first = {key: value for key, value in second.items() if not key.startswith(("OCP (", "OCP hysteresis"))}
        anode["Particle"] = {"Plain": first, "Hysteretic": second}
    return content


@pytest.mark.filterwarnings("ignore:'Open-circuit voltage at")
@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("User-defined", {"open-circuit potential": ("current sigmoid", "single")}),
        ("electrode", {"open-circuit potential": ("one-state hysteresis", "single")}),
        (
            "blend",
            {"open-circuit potential": (("single", "one-state hysteresis"), "single"), "particle phases": ("2", "1")},
        ),
    ],
)
def test_a_bpx_files_hysteresis_gives_the_voltage_of_pybamm_run_directly(pybamm, write, form, options):
    content = with_branches(form)
    result = run({"mean": -5}, dt=30, duration=300, parameters=write("cell.json", json.dumps(content)))
    assert any("the file has hysteresis" in notice for notice in result.notices)
    assert not any("does not use" in notice for notice in result.notices)

    if form == "User-defined":
        content["Parameterisation"] |= json.loads(BPX.read_text())["Parameterisation"]  # With the true mean OCP.
    values = pybamm.ParameterValues.create_from_bpx_obj(content)
    materials = ("Negative", "Positive", "Primary: Negative", "Secondary: Negative")
    values.update({f"{name} electrode OCP entropic change [V.K-1]": 0 for name in materials})
    simulation = pybamm.Simulation(pybamm.lithium_ion.SPM(options), parameter_values=values)
    theirs = simulation.solve([0, 300], initial_soc=0.8)["Voltage [V]"](result.time)
    np.testing.assert_allclose(result["cell.voltage"], theirs, rtol=0, atol=1e-3)


def test_branches_20_mv_from_the_mean_move_the_voltage_by_that_and_unknown_ones_are_refused(write, refusal):
    """As tables in a BPX 0.4 file, for which PyBaMM solves for a state as it reads."""
    content, x = with_branches("User-defined"), np.linspace(1, 0, 400)
    content["Header"]["BPX"], parts = "0.4.0", content["Parameterisation"]
    del content["State"]
    parts["Electrolyte"]["Initial concentration [mol.m-3]"] = 1000
    for name, formula in parts["User-defined"].items():
        parts["User-defined"][name] = {"x": x.tolist(), "y": eval(formula, vars(np) | {"x": x}).tolist()}
    text = json.dumps(content)
    result = run(parameters=write("cell.json", text))
    mean = run(parameters="cell.json", options={"open-circuit potential": "single"})
    shift = result["cell.voltage"] - mean["cell.voltage"]
    offset = shift[0]  # With hysteresis, 0 and 100 % are on the branches, so 80 % is another state.
    np.testing.assert_allclose(shift - offset, 0.02 * np.sign(result["cell.current"]), rtol=0, atol=2e-3)
    np.testing.assert_allclose(mean["cell.ocv"], run()["cell.ocv"], rtol=0, atol=1e-3)
    misnamed = write("other.json", text.replace("lithiation OCP", "lithiation potential"))
    assert "Negative electrode has the constant OCP 0 V" in refusal(diagram(parameters=misnamed))


def test_warnings_and_the_unused_parts_of_a_bpx_file_are_notices_of_every_run(write):
    content = json.loads(BPX.read_text())
    content["Parameterisation"]["Cell"]["Upper voltage cut-off [V]"] = 4.1
    content["Parameterisation"]["User-defined"] = {"description": "Mine", "Contact resistance [Ohm]": 0.01}
    content["State"]["Initial conditions"]["Initial state-of-charge"] = 0.5
    content["Parameterisation"]["Cell"] |= {"Density [kg.m-3]": 2800, "Specific heat capacity [J.K-1.kg-1]": 900}
    keys = {"parameters": write("cell.json", json.dumps(content)), "options": {"thermal": "lumped"}}
    first, second = (run(duration=2, **keys).notices for _ in range(2))
    assert first == second
    for words in ("higher than the upper voltage", "options: Contact resistance [Ohm]", "charge, 0.5", "loses no heat"):
        assert sum(words in notice for notice in first) == 1, first


def test_the_solvers_warnings_and_log_messages_are_notices(pybamm, monkeypatch, caplog):
    assert run().notices == []
    step = pybamm.IDAKLUSolver.step

    def warning_step(*arguments, **keywords):
        warnings.warn("extrapolation occurred", pybamm.SolverWarning, stacklevel=1)
        pybamm.logger.warning("step %s is hard", "one")
        return step(*arguments, **keywords)

    monkeypatch.setattr(pybamm.IDAKLUSolver, "step", warning_step)
    assert run().notices == ["cell: PyBaMM warns: extrapolation occurred", "cell: PyBaMM warns: step one is hard"]
    assert {record.name for record in caplog.records} == {"bmsblocks"}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (OCP, '"print(1) + x', "Positive electrode / OCP [V] is no formula that BPX allows"),
        (OCP, '"x.real', "is no formula"),
        ("0.1027", '"0,1027"', "Cell / Electrode area [m2] is no formula"),
        ("0.1027", "NaN", "Cell / Electrode area [m2] is nan"),
        ("0.1027", "0,1027", "cell.json:10:"),
        ('"Volume [m3]"', '"Electrode area [m2]"', "Electrode area [m2] is given twice"),
        ('"State": {', '"State": {"Degradation": {"LLI": 0, "LAM: Negative electrode": 0.1},', "simulate a new cell"),
        ('"Diffusivity [m2.s-1]": 4e-15', '"OCP (lithiation) [V]": 4', "Positive electrode has an OCP for lithiation"),
        ('"Electrolyte"', '"User-defined"', "has no Electrolyte"),
        ('"Parameterisation"', '"Parameters"', "has no Parameterisation section"),
    ],
)
def test_a_bpx_file_is_checked_with_the_diagram(write, refusal, old, new, words):
    assert words in refusal(diagram(parameters=write("cell.json", BPX.read_text().replace(old, new))))


def test_what_only_pybamm_can_judge_fails_the_run_with_its_reason(write):
    content = json.loads(BPX.read_text())
    del content["Parameterisation"]["Cell"]["Electrode area [m2]"]
    with pytest.raises(bmsblocks.RunError, match=r"cannot build SPM from .*cell.json.*Electrode area"):
        run(parameters=write("cell.json", json.dumps(content)))
    with pytest.raises(bmsblocks.RunError, match=r"cannot build SPM from Chen2020.*lumpy"):
        run(options={"thermal": "lumpy"})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"parameters": "Chen2021"}, "no parameter set Chen2021\n  did you mean Chen2020?"),
        ({"parameters": "Sulzer2019"}, "is not a set for SPM, SPMe or DFN"),
        ({"parameters": "absent.json"}, "absent.json"),
        ({"model": "P2D"}, "SPMe"),
        ({"v_min": 4, "v_max": 3}, "is not below v_max"),
    ],
)
def test_wrong_settings_are_refused(refusal, keys, words):
    assert words in refusal(diagram(**keys))


def test_a_missing_extra_names_the_command(without, refusal):
    without("pybamm")
    assert 'pip install ".[pybamm]"' in refusal(diagram())


def test_a_diagram_is_checked_without_pybamm_which_then_starts_with_its_telemetry_off(tmp_path):
    """In a process of its own, since PyBaMM behaves differently where it sees pytest or CI."""
    script = (
        "import sys, bmsblocks\n"
        "bmsblocks.load('physics_cell')\n"
        "assert 'pybamm' not in sys.modules\n"
        "from bmsblocks.blocks.plants.physics.stepper import import_pybamm\n"
        "assert import_pybamm().config.check_opt_out()\n"
    )
    bare = {key: os.environ[key] for key in ("PATH", "PYTHONPATH", "SYSTEMROOT") if key in os.environ}
    environment = bare | {"HOME": str(tmp_path), "PYBAMM_DISABLE_TELEMETRY": "false"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, input="", capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_the_shipped_filter_tracks_the_dfn_cell():
    """On every tenth tick, to save time. benchmarks/physics.py runs it as it is."""
    result = bmsblocks.load("physics_cell", set={"dt": "10 s"}).run("interpreted")
    assert result.ended == "completed" and result["cell.soc"][-1] < 0.2
    assert result.metrics["score"]["max"] < 0.015
    assert result.metrics["score"]["coverage"] > 0.95
