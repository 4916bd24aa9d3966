"""Edits change what they should, as PyYAML and `--set` read it, and no other character."""

import random
import re

import pytest
import yaml

import bmsblocks
from bmsblocks import InputError
from bmsblocks.api.diagram import catalog, shipped_diagrams
from bmsblocks.studio.model import actions
from bmsblocks.studio.model.editing import data_of, look_up, put, remove, spelled
from bmsblocks.studio.model.spans import spans
from bmsblocks.teaching.sliders import sliders_of

AWKWARD = """\
# 🔋 naïve
dt:   1 s   # aligned
duration:
description: >-
  folded

params: {}  # none yet
blocks:
    a:     # four spaces
        type: constant
        value:
        - 1   # one
        - 2
    # between
    "b c": {type: gain,   # first
            gain: 2,      # second
            inputs: {signal: a.out},}
record: [a.out]"""
VALUES = [
    "5 mV",
    "$cell",
    "-1",
    "null",
    "a: b",
    "#1",
    "x, y",
    "<<",
    "*a",
    " é\"'\\ 🔋",
    "",
    "-",
    "two\nlines",
    ["1", {"k": "v"}],
]


def trails(data, trail=()):
    for step, item in data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ():
        yield (*trail, step)
        yield from trails(item, (*trail, step))


def comments(text):
    return set(re.findall(r"(?:^| )# .*", text, re.M))


@pytest.mark.parametrize("value", VALUES)
def test_any_text_is_spelled_so_that_it_reads_back(value):
    text = put(put("a: {b: 1}\n", ("a", "b"), value), (str(value),), "key")
    assert yaml.load(text, yaml.BaseLoader) == {"a": {"b": value}, str(value): "key"}


@pytest.mark.parametrize("name", ["awkward", "quickstart", "subsystems/fuel_gauge", "lessons/02_counting"])
def test_every_value_can_be_replaced_removed_and_given_a_neighbour(name):
    text = AWKWARD if name == "awkward" else shipped_diagrams()[name].read_text(encoding="utf-8")
    data, root, chance = data_of(text), spans(text), random.Random(1)
    every = list(trails(data))
    for trail in chance.sample(every, min(len(every), 40)):
        span, value = root.find(trail), chance.choice(VALUES)
        outside = comments(text) - comments(text[span.first : (text + "\n").index("\n", span.end)])
        replaced, removed = put(text, trail, value), remove(text, trail)
        assert look_up(yaml.load(replaced, yaml.BaseLoader), trail) == value
        assert replaced.startswith(text[: span.first])
        assert replaced.endswith(text[span.end :])
        assert len(list(trails(data_of(removed)))) == len(every) - 1 - len(list(trails(look_up(data, trail))))
        assert comments(removed) >= outside
        holder = look_up(data, trail[:-1])
        beside = (*trail[:-1], len(holder) if isinstance(holder, list) else "new")
        added = put(text, beside, value)
        assert look_up(yaml.load(added, yaml.BaseLoader), beside) == value
        same = next((i for i, (old, new) in enumerate(zip(text, added, strict=False)) if old != new), len(text))
        assert added.endswith(text[same:])


@pytest.mark.parametrize("start", ["", "# only this\n", "blocks:\n", "blocks: {}  # none\ndt: 1\n", "blocks: null"])
def test_the_first_block_gets_a_line_of_its_own(start):
    text = actions.add_block(start, "a", "constant", None)
    assert "\n  a: {type: constant}" in text
    assert comments(text) == comments(start)


@pytest.mark.parametrize("trail", [("a", "x"), ("a",)])
def test_what_an_anchor_shares_is_not_changed_behind_the_users_back(trail):
    with pytest.raises(InputError, match="YAML pane"):
        put("a: &base {x: 1}\nb: *base\n", trail, "2")


def test_a_merged_key_is_overridden_and_not_removed():
    text = "a: &base {x: 1}\nb: {<<: *base}\n"
    assert yaml.safe_load(put(text, ("b", "x"), "2")) == {"a": {"x": 1}, "b": {"x": 2}}
    with pytest.raises(InputError, match="YAML pane"):
        remove(text, ("b", "x"))


@pytest.mark.parametrize(
    "key", ["amps.bias", "amps.gain_error", "cell.r0", "cell.soc0", "cell.rc.0.r", "gauge.cell.r0", "dt"]
)
def test_writing_a_key_into_the_file_equals_setting_it(key, example, example_text, write):
    written = bmsblocks.load(write("written.yaml", actions.set_keys(example_text, {key: "0.25"}, catalog())))
    expected = bmsblocks.load(example, set={key: "0.25"})._plan.resolved()
    assert written._plan.resolved() == expected != bmsblocks.load(example)._plan.resolved()


def test_a_key_inside_a_subsystem_is_written_on_its_block():
    text = actions.set_keys("blocks:\n  g: {type: subsystem}\n", {"g.ekf.soc0": "1"}, catalog())
    assert data_of(text)["blocks"]["g"] == {"type": "subsystem", "ekf.soc0": "1"}


SHOWN = (
    "sliders:\n  cell.soc0: {min: 0, max: 1}\n  cell.r0: {min: 0, max: 1}\nplots: {V: [cell.voltage, gauge.voltage]}\n"
)


def test_a_renamed_block_is_followed_everywhere_but_into_its_namesake_param(example_text, write):
    text = example_text + SHOWN
    for old, new in (("cell", "my, cell.1"), ("score", "s")):
        text = actions.rename_block(text, old, new, catalog())
    plan = bmsblocks.load(write("renamed.yaml", text))._plan
    assert [slider.key for slider in sliders_of(plan)] == ["my, cell.1.soc0", "cell.r0"]
    assert (plan.expectations[0].name, plan.plots["V"][0]) == ("s.rmse", "my, cell.1.voltage")
    for old, new in (("my, cell.1", "cell"), ("s", "score")):
        text = actions.rename_block(text, old, new, catalog())
    assert text == example_text + SHOWN
    with pytest.raises(InputError, match="no other block"):
        actions.rename_block(text, "cell", "amps", catalog())


def test_a_removed_block_leaves_no_mention(example_text, write):
    text = example_text + SHOWN
    for name in ("gauge", "score"):
        text = actions.remove_block(text, name, catalog())
    assert not re.search("gauge|score|expect", text)
    assert list(bmsblocks.load(write("less.yaml", text))._plan.recorded) == ["cell.soc", "cell.voltage"]


def test_an_input_that_takes_a_list_gathers_wires_and_another_is_rewired():
    text, trail = "blocks:\n  a: {type: sum}\n", ("blocks", "a", "inputs", "plus")
    for signal in ("x.out", "y.out", "z.out", "y.out"):
        text = actions.connect(text, signal, trail, gather=True)
    assert spelled(look_up(data_of(text), trail)) == "[x.out, y.out, z.out]"
    assert look_up(data_of(actions.connect(text, "w.out", trail, gather=False)), trail) == "w.out"
    assert actions.enter(text, trail, " ") == "blocks:\n  a: {type: sum}\n"
