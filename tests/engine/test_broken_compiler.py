"""Without a working compiler, `auto` interprets and says so, and `compiled` is refused."""

import os
import subprocess
import sys

import pytest

import bmsblocks
from bmsblocks import Block, InputError, Metric, Output
from bmsblocks.engine.compiling import compiler
from bmsblocks.engine.running import simulation
from bmsblocks.studies.bounds import experiment
from bmsblocks.studies.sweeps import study
from bmsblocks.studio.model import compiling, recording

NOTICE = "; the interpreter is used instead"


class Noise(Block):
    out: float = Output("1")
    last: float = Metric("1")

    def output(self):
        self.out = self.random.random()

    def finish(self):
        self.last = self.out


DIAGRAM = {"dt": 1, "duration": 3, "blocks": {"b": {"type": Noise}}}


@pytest.fixture
def worth_compiling(monkeypatch, tmp_path):
    monkeypatch.setenv("BMSBLOCKS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(compiler, "_loops", {})
    monkeypatch.setattr(compiler, "_trials", {})
    for module in (simulation, study, recording):
        monkeypatch.setattr(module, "seconds_compiling", lambda plan: 0)


def break_compiler(patch, fault):
    def llvm_error(*_):
        raise RuntimeError("LLVM IR parsing error")

    if fault == "import":
        patch.setitem(sys.modules, "numba", None)
    elif fault == "internals":
        patch.delattr("numba.core.compiler.DefaultPassBuilder.define_nopython_pipeline")
    else:
        patch.setattr("llvmlite.binding.parse_assembly", llvm_error)


@pytest.mark.parametrize("fault", ["import", "internals", "llvm"])
def test_a_run_falls_back_and_compiles_again_once_repaired(worth_compiling, monkeypatch, assert_same, fault):
    diagram = bmsblocks.load(DIAGRAM)
    with monkeypatch.context() as patch:
        break_compiler(patch, fault)
        result = diagram.run()
        with pytest.raises(InputError, match=r"the compiler failed \(.*\n  use the mode interpreted"):
            diagram.run("compiled")
    assert result.mode == "interpreted" and len(result.notices) == 1 and NOTICE in result.notices[0]
    repaired = diagram.run()
    assert (repaired.mode, repaired.notices) == ("compiled", [])
    assert_same(repaired, result)


def test_a_sweep_falls_back_and_never_mixes_modes(worth_compiling, monkeypatch, tmp_path):
    diagram = bmsblocks.load(DIAGRAM)
    compiled = bmsblocks.sweep(diagram, 2, out=tmp_path / "compiled", workers=1)
    monkeypatch.setattr(compiler, "_loops", {})
    break_compiler(monkeypatch, "import")
    with pytest.raises(InputError, match="holds runs that were compiled, and the compiler failed"):
        bmsblocks.sweep(diagram, 4, out=tmp_path / "compiled", workers=1)
    with pytest.raises(InputError, match="the compiler failed"):
        bmsblocks.sweep(diagram, 2, out=tmp_path / "new", workers=1, mode="compiled")
    fallen = bmsblocks.sweep(diagram, 2, out=tmp_path / "new", workers=1)
    assert fallen._summary["mode"] == "interpreted" and [NOTICE in notice for notice in fallen.notices] == [True]
    assert fallen.runs["b.last"].tolist() == compiled.runs["b.last"].tolist()


def test_compare_falls_back(worth_compiling, monkeypatch, command, example):
    break_compiler(monkeypatch, "import")
    options = ["--set", "duration=20", "--stress", "nominal", "--runs", 1, "--workers", 1, "--json"]
    outcome = command("compare", example, *options)
    assert (outcome.status, outcome.json["mode"]) == (0, "interpreted")
    assert [notice.startswith("the compiler failed") for notice in outcome.json["notices"] if NOTICE in notice] == [
        True
    ]


def test_a_bound_falls_back(worth_compiling, monkeypatch, example):
    diagram = bmsblocks.load(example, set={"duration": 100})
    break_compiler(monkeypatch, "import")
    monkeypatch.setattr(simulation, "seconds_compiling", lambda plan: 1e9)  # Only the bound's own choice compiles.
    interpreted = bmsblocks.bound(diagram, ["soc0", "rc.0.r"], runs=2)
    monkeypatch.setattr(experiment, "_WORTH_COMPILING", 0)
    fallen = bmsblocks.bound(diagram, ["soc0", "rc.0.r"], runs=2)
    assert [sum(NOTICE in notice for notice in found.notices) for found in (interpreted, fallen)] == [0, 1]
    assert fallen.to_pandas().equals(interpreted.to_pandas())


def test_the_studio_falls_back(worth_compiling, monkeypatch):
    break_compiler(monkeypatch, "import")
    monkeypatch.setattr(compiling.Compiler, "start", lambda *_: None)  # Its process would fail, and leave no loop.
    played = recording.RunRecording(bmsblocks.load(DIAGRAM)._plan)
    played.play(compiling.Compiler([]))
    assert (played.ending.reason, played.mode) == ("completed", "interpreted") and NOTICE in played.notices[0]


def test_the_command_gives_no_traceback_when_its_workers_cannot_import_numba(write, example, tmp_path):
    write("broken/numba/__init__.py", "raise ImportError('Numba needs NumPy 1.0 or less')")
    paths = os.pathsep.join([str(tmp_path / "broken"), *sys.path])
    arguments = ["sweep", example, "--runs", "2", "--workers", "2", "--mode", "compiled", "--out", "out"]
    command = [sys.executable, "-c", "from bmsblocks.cli.main import main; main()", *arguments]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, text=True)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "the compiler failed (ImportError: Numba needs NumPy 1.0 or less)" in done.stderr
