"""A sweep goes on only with the code that began it."""

import json
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from bmsblocks.cells import models
from bmsblocks.cells.circuit import Circuit

PLUGIN = """
import threading
from pathlib import Path
from bmsblocks import Block, Metric, Output

TABLE = {"scale": 10}
LOCK = threading.Lock()

class Scaled(Block):
    out: float = Output("1")
    last: float = Metric("1")

    @staticmethod
    def shift(x):
        return x + 100

    def setup(self):
        self.base = float(Path("base.txt").read_text())

    def output(self):
        self.out = self.shift(TABLE["scale"] * self.base)

    def finish(self):
        self.last = self.out
"""


@pytest.fixture
def sweep(write, command):
    def sweep(runs, plugin=PLUGIN, base="1"):
        write("base.txt", base)
        diagram = write("d.yaml", "{dt: 1, duration: 2, blocks: {b: {type: scaled}}}")
        return command("sweep", diagram, "--plugin", write("p.py", plugin), "--runs", runs, "--out", "out")

    return sweep


def results():
    return pd.read_parquet("out/runs.parquet")["b.last"].tolist()


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"plugin": PLUGIN.replace('"scale": 10', '"scale": 20')}, "differs in the code of scaled"),
        ({"plugin": PLUGIN.replace("x + 100", "x + 200")}, "differs in the code of scaled"),
        ({"base": "2"}, "differs in what b sets up"),
    ],
)
def test_an_edit_is_refused_and_the_old_code_still_goes_on(sweep, edit, cause):
    assert sweep(2).status == 0
    refused = sweep(4, **edit)
    assert refused.status == 2 and cause in refused.err and results() == [110] * 2
    assert "2 were finished before" in sweep(4, f"# A comment.\n{PLUGIN}").out and results() == [110] * 4


def test_code_without_a_fingerprint_is_swept_once_with_a_notice(sweep):
    plugin = PLUGIN.replace("self.last = self.out", "with LOCK: self.last = self.out")
    first, second = sweep(2, plugin), sweep(4, plugin)
    assert first.status == 0 and "cannot be resumed or extended: scaled uses LOCK" in first.err
    assert second.status == 2 and "cannot be resumed: scaled uses LOCK" in second.err and results() == [110] * 2


def test_a_killed_sweep_of_another_version_is_refused_and_gives_its_runs(sweep, tmp_path):
    sweep(2)
    (tmp_path / "out/runs.parquet").unlink()
    with closing(sqlite3.connect("out/sweep.sqlite")) as base, base:
        stored = json.loads(base.execute("SELECT json FROM facts WHERE name = 'identity'").fetchone()[0])
        base.execute("UPDATE facts SET json = ? WHERE name = 'identity'", [json.dumps(stored | {"bmsblocks": "other"})])
    assert "another version of bmsblocks" in sweep(4).err and results() == [110] * 2


def test_a_users_model_in_a_shipped_block_counts(command, example, monkeypatch):
    def sweep(runs, shift):
        source = f"class Mine(Circuit):\n def voltage(self, *args): return Circuit.voltage(self, *args) + {shift}"
        exec(source, found := {"Circuit": Circuit, "__name__": "mine"})
        monkeypatch.setattr(models, "Circuit", found["Mine"])
        return command("sweep", example, "--set", "duration=3", "--set", "expect=null", "--runs", runs, "--out", "out")

    assert sweep(1, 0.1).status == sweep(2, 0.1).status == 0
    assert "differs in the code of mine" in sweep(3, 0.2).err
