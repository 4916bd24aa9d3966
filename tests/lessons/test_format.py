"""The keys `sliders`, `plots` and `lesson` of any diagram."""

import copy
import json
import shlex
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import bmsblocks
from bmsblocks.api.diagram import catalog
from bmsblocks.api.schema import diagram_schema
from bmsblocks.engine.running.recording import Columns
from bmsblocks.report.figures import TRUTH
from bmsblocks.report.lesson import solution_options
from bmsblocks.report.plots import Plots
from bmsblocks.teaching.lesson import lesson_of
from bmsblocks.teaching.sliders import sliders_of

CELL = {"capacity": "3 Ah", "ocv": {"soc": [0, 1], "voltage": [3, 4.2]}, "r0": "30 mohm", "rc": [{"r": 0.01, "tau": 9}]}
READINGS = {"current": "amps.reading", "voltage": "volts.reading"}
BASE = {
    "dt": 1,
    "duration": "20 s",
    "params": {"cell": CELL, "noise": "5 mV", "spare": 1},
    "blocks": {
        "load": {"type": "current_source", "mean": "-0.5 C", "capacity": 3},
        "cell": {
            "type": "ecm",
            "cell": "$cell",
            "soc0": 0.9,
            "ambient": "300 K",
            "inputs": {"current": "load.current"},
        },
        "amps": {"type": "sensor", "bias": 0.1, "inputs": {"signal": "cell.current"}},
        "volts": {"type": "sensor", "noise": "$noise", "inputs": {"signal": "cell.voltage"}},
        "pair": {"type": "sensor", "bias": [0, "2 K"], "inputs": {"signal": "cell.temperature"}},
        "gauge": {"type": "iekf", "cell": "$cell", "iterations": 3, "inputs": READINGS},
        "drop": {"type": "gain", "gain": "30 mohm", "inputs": {"signal": "cell.current"}},
        "health": {
            "type": "subsystem",
            "file": "subsystems/health_gauge",
            "cell": "$cell",
            "inputs": READINGS,
        },
        "score": {"type": "metrics", "inputs": {"estimate": "gauge.soc", "truth": "cell.soc", "std": "gauge.soc_std"}},
    },
    "expect": {"score.max": {"max": "20 %"}},
}
LESSON = {"predict": "Will it?", "answer": "It will.", "exercise": "Mend it.", "solution": {"amps.bias": "0 mA"}}


def plan_with(options=None, **keys):
    return bmsblocks.load(BASE | keys, **(options or {}))._plan


def slider(key, low, high, options=None, **more):
    (found,) = sliders_of(plan_with(options, sliders={key: {"min": low, "max": high, **more}}))
    return found


@pytest.mark.parametrize(
    ("key", "low", "high", "unit", "numbers", "spelled"),
    [
        ("amps.bias", "0 mA", "500 mA", "A", (0, 0.5, 0.1), "100 mA"),
        ("amps.bias", 0, 0.5, "A", (0, 0.5, 0.1), "0.1"),
        ("noise", 0, "20 mV", "V", (0, 0.02, 0.005), "5 mV"),
        ("cell.soc0", "10 %", "100 %", "1", (0.1, 1, 0.9), "90 %"),
        ("cell.r0", "0 ohm", "90 mohm", "ohm", (0, 0.09, 0.03), "30 mohm"),
        ("gauge.cell.rc.0.tau", "1 s", "2 min", "s", (1, 120, 9), "9 s"),
        ("cell.ocv.voltage.1", "4 V", "4.4 V", "V", (4, 4.4, 4.2), "4.2 V"),
        ("cell.ambient", "0 degC", "40 degC", "degC", (0, 40, 26.85), "26.85 degC"),
        ("cell.ambient", "280 K", "320 K", "degC", (6.85, 46.85, 26.85), "300 K"),
        ("pair.bias.1", "0 K", "5 K", "degC", (0, 5, 2), "2 K"),
        ("load.mean", "-2 C", 0, "C", (-2, 0, -0.5), "-0.5 C"),
        ("drop.gain", "10 mohm", "1 ohm", "ohm", (0.01, 1, 0.03), "30 mohm"),
        ("health.r0_walk", "0 mohm", "5 mohm", "ohm", (0, 0.005, 0.002), "2 mohm"),
        ("duration", "10 s", "1 min", "s", (10, 60, 20), "20 s"),
        ("gauge.iterations", 1, 9, "", (1, 9, 3), "3"),
    ],
)
def test_a_slider_has_the_unit_and_the_value_of_what_its_key_sets(key, low, high, unit, numbers, spelled):
    found = slider(key, low, high)
    assert (found.label, found.unit, found.whole) == (key, unit, key == "gauge.iterations")
    assert (found.min, found.max, found.value) == pytest.approx(numbers)
    assert found.spelled(found.value) == spelled
    wanted = found.min + np.random.default_rng(1).random() * (found.max - found.min)
    moved = slider(key, low, high, {"set": {key: found.spelled(wanted)}})
    assert moved.value == pytest.approx(wanted, abs=0.5 if found.whole else (found.max - found.min) / 1000)


def test_spelling_is_tidy_and_stays_within_the_ends():
    wide = slider("noise", "0.1 mV", "2 V", scale="log", label="Noise")
    assert (wide.log, wide.label) == (True, "Noise")
    assert [wide.spelled(value) for value in (1e-4, 0.0123456, 1.23456)] == ["0.1 mV", "12.3 mV", "1.23 V"]
    narrow = slider("cell.soc0", 0.1, 0.9999996)
    assert [narrow.spelled(value) for value in (0.9999996, 0.99999, 0.1 + 0.2)] == ["0.9999996", "0.9999996", "0.3"]
    assert slider("amps.bias", "-1 A", "1 A").spelled(-1e-9) == "0 A"


def test_set_may_go_beyond_a_slider():
    assert slider("amps.bias", 0, 0.5, {"set": {"amps.bias": "2 A"}}).value == 2


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"swap": {"amps": "bypass"}}, ["noise", "cell.soc0", "cell.r0"]),
        ({"swap": {"volts": "bypass"}}, ["amps.bias", "cell.soc0", "cell.r0"]),
        ({"swap": {"cell": {"type": "ecm", "cell": "fang", "soc0": 0.5}}}, ["amps.bias", "noise", "cell.r0"]),
        ({"set": {"cell": "fang", "amps.bias": None}}, ["noise", "cell.soc0"]),
    ],
)
def test_a_slider_that_a_swap_or_a_setting_takes_away_is_dropped(options, kept):
    sliders = {key: {"min": 0.001, "max": 1} for key in ("amps.bias", "noise", "cell.soc0", "cell.r0")}
    assert [found.key for found in sliders_of(plan_with(options, sliders=sliders))] == kept


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sliders": ["amps.bias"]}, "expected names with values"),
        ({"sliders": {"amps.bias": [0, 1]}}, "write {min: ..., max: ...}"),
        ({"sliders": {"amps.bias": {"min": 0}}}, "max is missing"),
        ({"sliders": {"amps.bias": {"min": 0, "max": 1, "lable": "x"}}}, "did you mean label?"),
        ({"sliders": {"nois": {"min": 0, "max": 1}}}, "did you mean noise?"),
        ({"sliders": {"amps.bais": {"min": 0, "max": 1}}}, "did you mean amps.bias?"),
        ({"sliders": {"amps.noise": {"min": 0, "max": 1}}}, "has no number to start from"),
        ({"sliders": {"cell.ocv": {"min": 0, "max": 1}}}, "has no number to start from"),
        ({"sliders": {"spare": {"min": 0, "max": 1}}}, "would change nothing"),
        ({"sliders": {"amps.bias": {"min": 0, "max": "1 V"}}}, "expected a value in A"),
        ({"sliders": {"cell.soc0": {"min": 0, "max": 100}}}, "for a percentage write 100 %"),
        ({"sliders": {"gauge.iterations": {"min": 1, "max": 2.5}}}, "not a whole number"),
        ({"sliders": {"amps.bias": {"min": 1, "max": 1}}}, "min is not below its max"),
        ({"sliders": {"amps.bias": {"min": 0, "max": 1, "scale": "log"}}}, "needs a min above 0"),
        ({"sliders": {"load.mean": {"min": "-2 A", "max": 0}}}, "mixes C-rates and amperes"),
        ({"sliders": {f"k{n}": {} for n in range(33)}}, "more than 32 sliders"),
        ({"plots": ["cell.soc"]}, "write {a title: [block.port, ...]}"),
        ({"plots": {"A": []}}, "has no signals"),
        ({"plots": {"A": ["cell.sco"]}}, "did you mean soc?"),
        ({"plots": {"A": ["cell.current", "cell.voltage"]}}, "cell.voltage is in V, but cell.current is in A"),
        ({"lesson": "Read this"}, "expected names with values"),
        ({"lesson": LESSON | {"soluton": {}}}, "did you mean solution?"),
        ({"lesson": {"answer": "Yes"}}, "has answer, but no predict"),
        ({"lesson": LESSON | {"solution": {"amps.bais": 0}}}, "did you mean bias?"),
        ({"lesson": LESSON | {"solution": {"amps.bias": "1 V"}}}, "expected a value in A"),
        ({"lesson": LESSON, "expect": None}, "nothing checks the exercise"),
    ],
)
def test_a_slip_is_refused_with_its_place_and_mend(keys, words, refusal, write):
    message = refusal(write("my.yaml", json.dumps(BASE | keys, indent=1)))
    assert message.startswith("my.yaml:")
    assert words in message


def test_a_setting_does_not_hide_a_faulty_slider(refusal):
    assert "did you mean noise?" in refusal(BASE | {"sliders": {"nois": {"min": 0, "max": 1}}}, set={"seed": 2})


def test_the_keys_change_no_result_and_pass_the_schema(assert_same):
    keys = {"sliders": {"noise": {"min": 0, "max": 1}}, "plots": {"A": "cell.soc"}, "lesson": LESSON}
    assert_same(bmsblocks.load(BASE).run("interpreted"), bmsblocks.load(BASE | keys).run("interpreted"))
    assert plan_with(**keys).resolved() == plan_with().resolved()
    validator = jsonschema.Draft7Validator(diagram_schema(catalog()))
    assert validator.is_valid(BASE | keys)
    for slip in ({"sliders": {"noise": {"min": 0}}}, {"plots": {"A": 1}}, {"lesson": {"anser": ""}}):
        assert not validator.is_valid(BASE | slip)


def panels(plan):
    plots = Plots(plan, Columns(plan.recorded), list(plan.recorded))
    return plots.wide, plots.small


def test_chosen_panels_follow_the_comparisons_and_are_recorded():
    chosen = {"Volts": ["cell.voltage", "gauge.voltage"], "Both": "pair.reading", "News": "gauge.innovation"}
    plan = plan_with(plots=chosen, record=["gauge.soc", "cell.soc", "gauge.innovation_std"])
    assert {"cell.voltage", "gauge.voltage", "pair.reading"} < plan.recorded.keys()
    wide, (volts, both, news) = panels(plan)
    assert [panel.title for panel in wide] == ["Against cell.soc", "Error of gauge.soc"]
    assert (volts.title, volts.unit, [line.label for line in volts.lines]) == ("Volts", "V", chosen["Volts"])
    assert [line.label for line in both.lines] == ["pair.reading[0]", "pair.reading[1]"]
    assert news.is_error
    assert news.lines[0].std is not None


def test_a_chosen_estimate_is_drawn_once_in_percent():
    diagram = bmsblocks.load(BASE | {"plots": {"SOC": ["cell.soc", "gauge.soc"], "Sigma": "gauge.soc_std"}})
    result = diagram.run("interpreted")
    plots = Plots(diagram._plan, result._columns, list(result))
    plots.add(result._recording)
    soc, sigma = plots.draw().axes
    assert [text.get_text() for text in soc.get_legend().get_texts()] == ["cell.soc", "gauge.soc"]
    assert (soc.lines[0].get_color(), soc.get_yscale(), sigma.get_yscale()) == (TRUTH, "linear", "log")
    np.testing.assert_allclose(soc.lines[1].get_ydata()[::2], 100 * result["gauge.soc"])


def test_a_plotted_signal_that_a_swap_takes_away_is_left_out(write):
    log = write("log.csv", "Time (s),Current (A),Voltage (V)\n" + "".join(f"{t},-1,3.9\n" for t in range(20)))
    swap = {"swap": {"cell": {"type": "replay", "file": log, "sign": "charge_positive"}}}
    assert plan_with(swap, plots={"A": ["cell.soc", "gauge.soc"], "B": "cell.ocv"}).plots == {"A": ["gauge.soc"]}


def test_run_asks_and_the_report_folds_the_answers_away(command, write):
    diagram = copy.deepcopy(BASE) | {"description": "One <b>\nline.\n\nAnother.", "plots": {"A": "cell.soc"}}
    diagram["blocks"]["score"]["inputs"] = {"estimate": "amps.reading", "truth": "cell.current"}
    diagram["expect"] = {"score.max": {"max": "1 mA"}}
    solution = {"amps.bias": "0 mA", "gauge.estimate": ["r0", "capacity"], "volts.noise": None, "gauge.cell": "$cell"}
    diagram["lesson"] = LESSON | {"solution": solution, "why": "It costs $5 <i>"}
    file = write("my.yaml", json.dumps(diagram))

    outcome = command("run", file, "--out", "first")
    assert outcome.status == 1
    assert "One <b> line.\n\nAnother.\n\nPredict first: Will it?\n\nExercise: Mend it.\n" in outcome.out
    assert "not solved yet: see score.max" in outcome.out
    assert "It will" not in outcome.out
    page = Path("first/report.html").read_text(encoding="utf-8")
    assert "<p>One &lt;b&gt; line.</p>\n<p>Another.</p>" in page
    assert "<details><summary>The answer</summary>\n<p>It will.</p>\n</details>" in page
    assert "<p>It costs $5 &lt;i&gt;</p>\n</details>" in page

    solved = command("run", file, *shlex.split(solution_options(lesson_of(bmsblocks.load(file)._plan))))
    assert solved.status == 0
    assert "The exercise is solved." in solved.out
