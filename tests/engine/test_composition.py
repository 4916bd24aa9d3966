"""Params, settings from outside, subsystems and swaps; and that the resolved diagram captures them all."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

import bmsblocks
from bmsblocks import Block, Param
from bmsblocks.engine.reading.document import from_option

AMPLIFIER = """
inputs: [signal]
outputs: {out: scale.out}
params: {factor: 2}
blocks:
  scale: {type: gain, gain: $factor, inputs: {signal: inputs.signal}}
"""
TWO_STAGES = """
inputs: [signal]
outputs: {out: second.out, raw: inputs.signal}
params: {last: 5}
blocks:
  first: {type: subsystem, file: amplifier.yaml, inputs: {signal: inputs.signal}}
  second: {type: subsystem, file: amplifier.yaml, factor: $last, inputs: {signal: first.out}}
"""
NESTED = """
dt: 1
duration: 4
blocks:
  load: {type: current_source, shape: square, amplitude: 1 A, period: 2}
  chain: {type: subsystem, file: parts/two.yaml, inputs: {signal: load.current}}
  limit: {type: saturate, max: 7 A, inputs: {signal: chain.out}}
"""
LOG = "time,current,voltage\n" + "".join(f"{t},{-1 - t % 2},{3.9 - 0.03 * (t % 2)}\n" for t in range(30))
REPLAY = {"cell": {"type": "replay", "file": "log.csv"}, "amps": "bypass", "volts": "bypass"}


@pytest.fixture
def run(write, assert_same):
    """Run a diagram, and check that its resolved form, saved in another folder, gives just the same."""

    def run(source, **options):
        diagram = bmsblocks.load(source, **options)
        result, resolved = diagram.run(), diagram._plan.resolved()
        for name, text in (("saved.json", json.dumps(resolved)), ("saved.yaml", yaml.safe_dump(resolved))):
            again = bmsblocks.load(write(f"elsewhere/{name}", text), plugins=options.get("plugins", ()))
            assert again._plan.resolved() == resolved
            assert_same(result, repeat := again.run())
            assert (list(repeat), repeat.metrics, repeat.missed) == (list(result), result.metrics, result.missed)
        return result

    return run


@pytest.fixture
def nested(write):
    write("project/parts/amplifier.yaml", AMPLIFIER)
    write("project/parts/two.yaml", TWO_STAGES)
    return write("project/nested.yaml", NESTED)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [10, -10] * 2),
        ({"set": {"chain.last": 3}}, [6, -6] * 2),
        ({"set": {"chain.first.factor": 3}}, [15, -15] * 2),
        ({"set": {"chain.first.scale.gain": -1}}, [-5, 5] * 2),
        ({"set": {"chain.every": 3}}, [10, 10, 10, -10]),
        ({"set": {"chain.last": [1, 2]}}, [[2, 4], [-2, -4]] * 2),
        ({"swap": {"chain.second.scale": "bypass"}}, [2, -2] * 2),
        ({"swap": {"chain.first": {"type": "delay"}}}, [0, 5, -5, 5]),
        ({"swap": {"chain": {"type": "subsystem", "file": "project/parts/amplifier.yaml"}}}, [2, -2] * 2),
        ({"swap": {"chain.first": "bypass"}}, [5, -5] * 2),
    ],
    ids=str,
)
def test_nested_subsystems_can_be_set_and_swapped_at_any_depth(run, nested, options, expected):
    result = run(nested, **options)
    assert result["chain.out"].tolist() == expected
    np.testing.assert_array_equal(result["limit.out"], np.minimum(expected, 7))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"chain.lst": 3}, "chain.lst is no param or block.parameter\n  did you mean last?"),
        ({"chain.inputs": {}}, "chain.signal needs one wire"),
        ({"chain.inputs.sgnal": "load.current"}, "chain has no input sgnal\n  did you mean signal?"),
        ({"limit.inputs.signal": "chain.ot"}, "there is no output chain.ot\n  did you mean chain.out?"),
        ({"chain.inputs.signal": "chain.out"}, "algebraic loop: chain.first.scale.out -> chain.second.scale.signal"),
        ({"chain.inputs.signal": "chain.raw"}, "is wired only to itself"),
        ({"chain.file": "gone.yaml"}, "there is no file gone.yaml"),
    ],
)
def test_a_fault_around_a_subsystem_is_named(nested, refusal, changes, message):
    assert message in refusal(nested, set=changes)


def test_a_fault_inside_a_subsystem_is_placed_in_its_file_once(nested, write, refusal):
    file = Path(write("project/parts/amplifier.yaml", AMPLIFIER.replace("type: gain", "type: gian")))
    mend = "did you mean gain? (a block of your own needs --plugin)"
    assert refusal(nested) == f"{file}:6:17: unknown block type gian\n  {mend}"
    assert "cannot run alone" in refusal("project/parts/two.yaml")


def constant(value, **params):
    return {"dt": 1, "duration": 1, "params": params, "blocks": {"it": {"type": "constant", "value": value}}}


@pytest.mark.parametrize(
    ("diagram", "changes", "expected"),
    [
        (constant("$a", a="$b.c", b={"c": "5 mV"}), {}, 0.005),
        (constant("$a", a="$b", b=1), {"b": 2}, 2),
        (constant("$a", a=1, b=7), {"a": "$b"}, 7),
        (constant("$a", a=1), {"it.value": 3}, 3),
        (constant("$a", a=[1, 2]), {"a.1": 3}, [1, 3]),
        (constant("$a.x", a={"x": "$b", "y": 0}, b=1), {"a.y": 5, "b": 2}, 2),
        (constant("$a.x", a="$b", b={"x": 1}), {"a.x": 4}, 4),
    ],
)
def test_params_refer_to_each_other_and_follow_what_is_set(run, diagram, changes, expected):
    assert run(diagram, set=changes)["it.out"][0].tolist() == expected


def test_setting_a_param_that_nothing_uses_is_noticed(run):
    assert run(constant(1, a=1), set={"a": 2}).notices == ["setting a has no effect: nothing uses that param"]


def test_a_name_shared_by_a_param_and_a_block_goes_to_the_one_that_has_the_key(run, example):
    result = run(example, set={"duration": 2, "cell.soc0": 0.5, "cell.r0": "0.1 ohm", "record": "cell.voltage"})
    assert result["cell.voltage"][0] == pytest.approx(3.7 + 0.1 * 2)


@pytest.mark.parametrize(("text", "expected"), [("50 mV", 0.05), ("[1, 2e-3]", [1, 0.002]), ("'3'", 3), ("$a", 9)])
def test_a_value_typed_on_the_command_line_is_read_like_one_in_a_file(run, text, expected):
    assert run(constant(0, a=9), set={"it.value": from_option(text, "--set")})["it.out"][0].tolist() == expected


def test_paths_are_relative_to_the_file_that_names_them(run, write, example_text):
    data = yaml.safe_load(example_text) | {"duration": 1, "record": "cell.voltage"}
    for name, r0 in (("project/cell.yaml", 0.1), ("cell.yaml", 0.2), ("swaps/cell.yaml", 0.3)):
        write(name, yaml.safe_dump(data["params"]["cell"] | {"r0": r0}))
    file = write("project/my.yaml", yaml.safe_dump(data | {"params": {"cell": "cell.yaml"}}))
    swap = write("swaps/swap.yaml", "swap: {cell: {type: ecm, cell: cell.yaml, soc0: 0.9}}")
    cases = [{}, {"set": {"cell": "cell.yaml"}}, {"swap": swap}, {"set": {"cell.r0": 0.4}}]
    assert [run(file, **options)["cell.voltage"][0] for options in cases] == pytest.approx([4.3, 4.5, 4.7, 4.9])


class Labelled(Block):
    label: str = Param()


def test_text_that_begins_with_a_dollar_survives_subsystems_and_resolving(run, write):
    write("inner.yaml", "params: {text: none}\nblocks: {it: {type: labelled, label: $text}}")
    blocks = {
        "$a": {"type": "constant", "value": 1},
        "b": {"type": "gain", "gain": 2, "inputs": {"signal": "$$a.out"}},
        "inner": {"type": "subsystem", "file": "inner.yaml", "text": "$$price"},
    }
    data = {"title": "$cell", "description": "$$ 5", "dt": 1, "duration": 1, "blocks": blocks}
    assert run(data, plugins=[Labelled])["b.out"] == [2]
    diagram = bmsblocks.load(data, plugins=[Labelled])
    assert diagram.start().block("inner.it").label == "$price"
    assert [diagram._plan.resolved()[key] for key in ("title", "description")] == ["$cell", "$$ 5"]


def test_an_element_left_at_its_default_survives_resolving(run):
    data = constant([5, 5])
    data["blocks"]["limit"] = {"type": "saturate", "max": [None, 2], "inputs": {"signal": "it.out"}}
    assert run(data)["limit.out"].tolist() == [[5, 2]]


def test_a_swap_keeps_the_wires_and_skips_a_score_that_has_no_truth(run, example, write):
    write("log.csv", LOG)
    swap = write("swap.yaml", yaml.safe_dump({"version": 1, "swap": REPLAY}))
    result = run(example, swap=swap, set={"record": ["amps.reading", "gauge.soc", "cell.soc", "score.error"]})
    assert list(result) == ["amps.reading", "gauge.soc"]
    assert result["amps.reading"].tolist() == [-1, -2] * 15
    assert (result.metrics, result.missed) == ({}, [])
    told = "\n".join(result.notices)
    assert "score is skipped: after the swap there is no cell.soc (for that, give the replay block soc0" in told
    assert "the expectation on score.rmse is skipped" in told and "cell.soc is not recorded" in told


def test_a_swap_that_supplies_the_truth_is_scored(run, example, write):
    write("log.csv", LOG)
    result = run(example, swap=REPLAY, set={"cell.soc0": 0.2, "cell.cell": "$cell"})
    assert result["cell.soc"][-1] == pytest.approx(0.2 - 43 / 3600 / 3)
    assert result.missed == ["score.rmse"]


def test_an_optional_wire_that_a_swap_cannot_feed_is_dropped_with_a_notice(run, example):
    result = run(example, swap={"gauge": {"type": "coulomb_counter", "cell": "$cell"}}, set={"duration": 5})
    assert "coverage" not in result.metrics["score"]
    assert result.notices == ["score.std is left unwired: after the swap there is no gauge.soc_std"]


def test_a_swap_that_lacks_a_port_is_named_and_not_a_wire_further_on(example, write, refusal):
    class MyCell(bmsblocks.Block):
        voltage: float = bmsblocks.Output("V", initial=3.7)

    swap = write("swap.yaml", "swap:\n  cell: {type: my_cell}\n")
    assert refusal(example, swap=swap, plugins=[MyCell]) == (
        "swap.yaml:2:3: my_cell has no output current, so it cannot replace cell\n"
        "  use a block that has it, or also swap or rewire the blocks that read cell.current"
    )


def test_a_block_that_is_skipped_further_on_names_what_the_swap_took_away(run, example, write):
    write("log.csv", LOG)
    data = yaml.safe_load(Path(example).read_text())
    data["blocks"]["late"] = {"type": "delay", "inputs": {"signal": "cell.soc"}}
    data["blocks"]["score"]["inputs"]["truth"] = "late.out"
    assert "score is skipped: after the swap there is no cell.soc" in "\n".join(run(data, swap=REPLAY).notices)


def test_an_outlier_filter_can_be_bypassed(run):
    data = constant("9 V")
    data["blocks"]["clean"] = {"type": "outlier_filter", "max": 5, "inputs": {"signal": "it.out"}}
    result = run(data | {"record": ["clean.out", "clean.rejected"]}, swap={"clean": "bypass"})
    assert {name: result[name][0] for name in result} == {"clean.out": 9}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"swap": {"cel": "bypass"}}, "the diagram has no block cel to swap\n  did you mean cell?"),
        ({"swap": {"gauge": "bypass"}}, "gauge cannot be bypassed"),
        ({"swap": {"amps": "bypas"}}, "a swap is a block or the word bypass"),
        ({"swap": {}}, "swaps nothing"),
        ({"swap": {"amps": "bypass"}, "set": {"amps.bias": 1}}, "amps is bypassed, so bias has no effect"),
        (
            {"swap": {"cell": {"type": "current_source"}}},
            "current_source has no output voltage, so it cannot replace cell",
        ),
        ({"set": {"amp.bias": 1}}, "amp.bias is no param or block.parameter\n  did you mean amps.bias?"),
        ({"set": {"amps.bais": 1}}, "set['amps.bais']: amps has no parameter bais\n  did you mean bias?"),
        ({"set": {"cell.rc.1.r": 1}}, "the list has no item 1"),
        ({"set": {"params.cell.r0": 1}}, "did you mean cell.r0?"),
        ({"set": {"bias": 1}}, "did you mean amps.bias or volts.bias?"),
        ({"set": {"amps": "bypass"}}, "use a swap file"),
        ({"set": {"expect.score.rmse.max": 1}}, "set expect as a whole"),
        ({"set": {"cell.soc": 1}}, "cell has no parameter soc\n  did you mean soc0?"),
        ({"swap": {"cell": {"soc0": 1}}}, "to change only a parameter, use --set"),
    ],
    ids=str,
)
def test_a_change_that_cannot_be_made_is_refused(example, refusal, options, message):
    assert message in refusal(example, **options)
