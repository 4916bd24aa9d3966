"""Users' own blocks, written as people write Python."""

import collections
import math
import os
import subprocess
import sys
from pathlib import Path
from typing import Literal

import numpy as np
import pytest

import bmsblocks
from bmsblocks import Block, Input, Metric, Output, Param, ParameterError, RunError, State, Vector
from bmsblocks.blocks.sensors.sensor import Sensor

DOUBLER = """\
from __future__ import annotations
from typing import TYPE_CHECKING
from bmsblocks import Block, Input, Output

if TYPE_CHECKING:
    from pandas import DataFrame

class TimesTwo(Block):
    table: DataFrame
    signal: float = Input()
    out: float = Output()

    def output(self) -> None:
        self.out = 2 * self.signal
"""
BLOCKS = {"a": {"type": "constant", "value": 3}, "b": {"type": "times_two", "inputs": {"signal": "a.out"}}}
DIAGRAM = {"dt": 1, "duration": 2, "blocks": BLOCKS}


class Through(Block):
    signal: float = Input()
    out: float = Output()


class Noisy(Through):
    def output(self):
        self.out = self.signal + self.random.normal(0, 2) + self.random.uniform(0, 1) + self.random.integers(0, 5)


class Smooth(Through):
    elementwise = True
    recent: Vector = State(size=3)

    def output(self):
        self.recent[:] = np.roll(self.recent, 1)
        self.recent[0] = self.signal
        self.out = np.median(self.recent)


class Switch(Block):
    signal: bool = Input()
    pick: int = Input("A")
    out: float = Output()

    def output(self):
        self.out = (10.0, 20.0, 30.0)[abs(self.pick)] + self.signal


class Windowed(Through):
    elementwise = True
    count: float = Metric("1")

    def setup(self):
        self.window = collections.deque(maxlen=4)

    def output(self):
        self.window.append(self.signal + self.random.normal())
        self.out = sum(self.window)

    def finish(self):
        self.count = len(self.window)


class StartsWhole(Through):
    def setup(self):
        self.total = 0

    def output(self):
        self.total += self.signal
        self.out = self.total


class Rebinds(Block):
    signal: Vector = Input()
    out: Vector = Output(size=2)
    held: Vector = State(size=2, output=True)

    def output(self):
        self.out = self.signal * 2 + self.held

    def update(self):
        self.held = self.held + self.signal


class Clocked(Through):
    @property
    def minutes(self):
        return self.time / 60

    def output(self):
        self.out = self.minutes


class Talks(Through):
    def output(self):
        self.out = self.signal
        if self.time == 3:
            self.notice("it is three")

    def finish(self):
        self.notice(f"it is {self.time:g}")


class Offset(Sensor):
    def output(self):
        super().output()
        self.reading += 1


class Late(Through):
    def output(self):
        self.out = getattr(self, "last", 0.0)
        self.last = self.signal


class Watches(Through):
    def setup(self):
        self.seen = []

    def between(self):
        self.seen.append(self.signal)

    def output(self):
        self.out = math.fsum(self.seen)


def test_any_python_works_inside_a_compiled_diagram(simulate, assert_same):
    def fed(cls, wire="load.current", **more):
        return {"type": cls, "inputs": {"signal": wire}, **more}

    blocks = {
        "load": {"type": "current_source", "shape": "sine", "amplitude": 2.5, "period": 11},
        "pair": fed("gain", gain=[1, -2]),
        "noisy": fed(Noisy),
        "smooth": fed(Smooth, "pair.out"),
        "switch": {"type": Switch, "inputs": {"signal": "load.current", "pick": "load.current"}},
        "windowed": fed(Windowed, "pair.out", every=2),
        "starts_whole": fed(StartsWhole),
        "rebinds": fed(Rebinds, "pair.out"),
        "clocked": fed(Clocked),
        "talks": fed(Talks),
        "offset": fed(Offset, noise=0.1),
        "late": fed(Late),
        "watches": fed(Watches, every=3),
        "after": fed("gain", "windowed.out", gain=2),
    }
    interpreted, compiled = simulate(blocks, 30), simulate(blocks, 30, mode="compiled")
    assert_same(interpreted, compiled)
    assert compiled.metrics == interpreted.metrics == {"windowed": {"count": [4, 4]}}
    np.testing.assert_array_equal(compiled["clocked.out"], compiled.time / 60)
    np.testing.assert_array_equal(compiled["starts_whole.out"], np.cumsum(compiled["load.current"]))
    assert compiled.notices[-2:] == interpreted.notices == ["talks: it is three", "talks: it is 29"]
    in_python = {notice.partition(" runs as Python: ")[0] for notice in compiled.notices[:-2]}
    assert in_python == set(blocks) - {"load", "pair", "noisy", "smooth", "switch", "after"}


class Raises(Block):
    out: float = Output("1")

    def output(self):
        self.out = {0: 1, 1: 2}[self.time] + len(str(Path()))


@pytest.mark.parametrize("mode", ["interpreted", "compiled"])
def test_an_exception_in_a_block_keeps_its_line_and_its_traceback(simulate, mode):
    with pytest.raises(RunError, match=r"mine raised KeyError at t = 2 s.*test_plugins\.py:\d+") as caught:
        simulate({"mine": {"type": Raises}}, 5, mode=mode)
    assert isinstance(caught.value.__cause__, KeyError)
    assert caught.value.result["mine.out"].tolist() == [2, 3]


def test_a_plugin_is_a_file_or_a_class(write, refusal):
    class TimesTwo(Through):
        def output(self):
            self.out = 2 * self.signal

    file = write("mine.py", DOUBLER)
    for plugins in ([file], file, [file, Path(file).resolve()], [TimesTwo]):
        assert bmsblocks.load(DIAGRAM, plugins=plugins).run()["b.out"].tolist() == [6, 6]
    assert "your own needs --plugin" in refusal(DIAGRAM)


def test_an_entry_point_adds_blocks_and_a_broken_one_stops_nothing(write, tmp_path):
    write("doubler.py", DOUBLER)
    write("doubler-1.dist-info/METADATA", "Name: doubler\nVersion: 1\n")
    write("doubler-1.dist-info/entry_points.txt", "[bmsblocks.blocks]\nbroken = not_there\nmine = doubler\n")
    script = f"import bmsblocks; print(bmsblocks.load({DIAGRAM}).run()['b.out'])"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.stdout == "[6. 6.]\n"
    assert "not_there was left out" in done.stderr


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = (\n", "mine.py:1: the plugin cannot be loaded: SyntaxError"),
        ("\nimport not_there\n", "mine.py:2: the plugin cannot be loaded: ModuleNotFoundError"),
        ("x = 1\n", "mine.py: the plugin defines no block"),
        (DOUBLER.replace("TimesTwo", "Gain"), "there is already a block type gain"),
        (DOUBLER.replace("out: float", "time: float"), "every block already has a `time`"),
        (DOUBLER.replace("out: float", "out: Vektor"), "the type of TimesTwo.out is unknown"),
        (DOUBLER.replace("Input()", 'Input("mV")').replace("Output()", 'Output("V")'), "declare the port in V"),
        (DOUBLER + "    def setup(self):\n        1 / 0\n", "b cannot be set up: ZeroDivisionError"),
    ],
)
def test_a_faulty_plugin_is_refused_with_its_cause(write, refusal, source, message):
    assert message in refusal(DIAGRAM, set={"a.value": "3 V"}, plugins=[write("mine.py", source)])


@pytest.mark.parametrize(("old", "new"), [("self.out =", "return"), ("self.out", "self.otu"), ("output(", "step(")])
def test_an_output_that_no_method_sets_is_noticed(write, old, new):
    result = bmsblocks.load(DIAGRAM, plugins=[write("mine.py", DOUBLER.replace(old, new))]).run()
    assert result.notices == ["b: no method sets self.out, so that output never changes"]


class Typed(Block):
    kelvin: float = Param("K", default=0)
    millivolts: float = Param("mV", default=0)
    order: Literal[1, 2] = Param(default=1)
    flag: bool = Param(default=False)
    count: int = Param(default=0)
    spelled: float = Param("V", default="5 mV")
    label: str = Param(default="")
    taps: Vector = Param("s", default=())
    names: list[str] = Param(default=())
    table: dict[str, float] | None = Param("A", default=None)

    def setup(self):
        if self.count == 13:
            raise ParameterError("count", "is unlucky", "take 14")


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("kelvin", "25 degC", 298.15),
        ("millivolts", "0.5 V", 500.0),
        ("spelled", "null", 0.005),
        ("order", "2", 2),
        ("flag", "yes", True),
        ("flag", "off", False),
        ("count", "1e3", 1000),
        ("label", "010", "010"),
        ("taps", "[1 min, 2]", np.array([60.0, 2.0])),
        ("names", "[no, 1:30]", ["no", "1:30"]),
        ("table", "{on: 5 mA}", {"on": 0.005}),
    ],
)
def test_a_parameter_is_read_as_its_annotation_and_unit_ask(write, name, text, value):
    file = write("my.yaml", f"dt: 1\nduration: 1\nblocks:\n  it:\n    type: typed\n    {name}: {text}\n")
    found = getattr(bmsblocks.load(file, plugins=[Typed]).start().block("it"), name)
    assert type(found) is type(value) and np.all(found == value)


def test_a_blocks_own_objection_points_at_the_parameter(write, refusal):
    file = write("my.yaml", "dt: 1\nduration: 1\nblocks:\n  it: {type: typed, count: 13}\n")
    assert refusal(file, plugins=[Typed]) == "my.yaml:4:28: it.count: is unlucky\n  take 14"
