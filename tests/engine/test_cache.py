"""The compiled loop is built once for a structure, and again only when code changes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

import bmsblocks
from bmsblocks.engine.block import Part
from bmsblocks.engine.compiling import bitcode, cache, compiler, lowering
from bmsblocks.engine.running.simulation import Simulation

PLUGIN = """
from bmsblocks import Block, Output

STEP = 1.0

def scaled(value):
    return 2 * value

class Ramp(Block):
    out: float = Output("1")

    def output(self):
        self.out = scaled(self.time * STEP) + 0

class Wordy(Block):
    out: float = Output("1")

    def output(self):
        self.out = len(f"{self.time:.2f}")
"""
DIAGRAM = {"dt": 1, "duration": 4, "blocks": {"ramp": {"type": "ramp"}, "wordy": {"type": "wordy"}}}
DIAGRAM["blocks"]["one"] = {"type": "current_source", "mean": 1}


def compiles(diagram):
    """Whether starting the diagram had to compile."""
    calls = []
    Simulation(diagram._plan, "compiled", on_compile=lambda: calls.append(True))
    return bool(calls)


def test_changed_parameters_do_not_recompile(example, assert_same):
    compiles(bmsblocks.load(example))
    changes = {
        "dt": 0.5,
        "duration": 50,
        "seed": 1,
        "record": None,
        "load.shape": "drive_cycle",
        "amps.delay": 2,
        "cell.ocv": {"soc": [0, 1], "voltage": [3, 4]},
        "cell.r0": {"soc": [0, 1], "values": [0.05, 0.02]},
        "cell.soc0": 0.5,
        "gauge.soc0": None,
        "volts.dropout": 0.1,
        "volts.sampling": "averaged",
        "score.start": 5,
    }
    changed = bmsblocks.load(example, set=changes)
    assert not compiles(changed)
    assert_same(changed.run("interpreted"), changed.run("compiled"))


def test_a_changed_plugin_recompiles_and_a_changed_comment_does_not(write, monkeypatch, tmp_path):
    monkeypatch.setenv("BMSBLOCKS_CACHE", str(tmp_path / "cache"))
    for old, new, again, last in [
        ("", "", True, 6),
        ("STEP = 1.0", "# A comment.\nSTEP = 1.0", False, 6),
        ("+ 0", "+ 1", True, 7),
        ("2 * value", "3 * value", True, 9),
        ("STEP = 1.0", "STEP = 2.0", True, 12),
    ]:
        diagram = bmsblocks.load(DIAGRAM, plugins=[write("mine.py", PLUGIN.replace(old, new))])
        assert (compiles(diagram), diagram.run("compiled")["ramp.out"][-1]) == (again, last), new


def in_new_process(folder, cache_folder):
    """The functions that numba had to compile, and the last outputs."""
    script = f"""
import bmsblocks
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    result = bmsblocks.load({DIAGRAM}, plugins=["mine.py"]).run("compiled")
print(bool(recorder.buffer), result["ramp.out"][-1], result["wordy.out"][-1])
"""
    environment = os.environ | {"BMSBLOCKS_CACHE": str(cache_folder)}
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filled")
    (folder / "mine.py").write_text(PLUGIN)
    assert in_new_process(folder, folder / "cache") == "True 6.0 4.0"
    return folder


def test_a_second_process_compiles_nothing(filled):
    assert in_new_process(filled, filled / "cache") == "False 6.0 4.0"


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]


DAMAGES = {
    "emptied": lambda data: b"",
    "truncated": lambda data: data[:-1],
    "flipped": lambda data: flipped(data, len(data) // 2),
}


def test_no_damaged_file_of_any_kind_is_read(filled, tmp_path):
    files = list(shutil.copytree(filled / "cache", tmp_path / "cache").iterdir())
    assert {file.name.partition("_")[0] for file in files} == {"loop", "refusal", "kernel"}
    for file, other in zip(files, [*files[1:], files[0]], strict=True):
        sound = file.read_bytes()
        assert cache.read(file) is not None
        flips = [flipped(sound, at) for at in (*range(0, len(sound), len(sound) // 30), len(sound) - 1)]
        for data in (*flips, *(damage(sound) for damage in DAMAGES.values()), sound + b"\0", other.read_bytes()):
            file.write_bytes(data)
            assert cache.read(file) is None
        file.write_bytes(sound)


@pytest.fixture
def restart(monkeypatch):
    """Forget the loops and the trials, as a new process would."""

    def restart():
        monkeypatch.setattr(compiler, "_loops", {})
        monkeypatch.setattr(compiler, "_trials", {})

    restart()
    return restart


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_cache_costs_only_time(filled, tmp_path, monkeypatch, restart, damage):
    folder = shutil.copytree(filled / "cache", tmp_path / "cache")
    for file in folder.iterdir():
        file.write_bytes(DAMAGES[damage](file.read_bytes()))
    monkeypatch.setenv("BMSBLOCKS_CACHE", str(folder))
    diagram = bmsblocks.load(DIAGRAM, plugins=[filled / "mine.py"])
    assert compiles(diagram)
    restart()
    assert not compiles(diagram), "the cache did not heal"
    result = diagram.run("compiled")
    assert (result["ramp.out"][-1], result["wordy.out"][-1]) == (6, 4)


@pytest.mark.parametrize("fault", ["a file", "a loop of links", "folders for files", "no permission"])
def test_a_cache_that_cannot_be_used_costs_only_time(filled, tmp_path, monkeypatch, restart, fault):
    folder = tmp_path / "cache"
    diagram = bmsblocks.load(DIAGRAM, plugins=[filled / "mine.py"])

    def denied(method):  # The tests may run as root, who may read everything.
        def call(path, *args, **keywords):
            if path.is_relative_to(folder):
                raise PermissionError(13, "Permission denied")
            return method(path, *args, **keywords)

        return call

    if fault == "a file":
        folder.write_text("")
    elif fault == "a loop of links":
        folder.symlink_to(folder)
    elif fault == "folders for files":
        for file in (filled / "cache").iterdir():
            (folder / file.name).mkdir(parents=True)
    else:
        for name in ("glob", "open", "mkdir", "stat", "unlink"):
            monkeypatch.setattr(Path, name, denied(getattr(Path, name)))
    monkeypatch.setenv("BMSBLOCKS_CACHE", str(folder))
    assert diagram.run("compiled")["ramp.out"][-1] == 6


def one_tick(kind, *plugins):
    return bmsblocks.load({"dt": 1, "duration": 1, "blocks": {"b": {"type": kind}}}, plugins=plugins).run("compiled")


HELPED = """
import enum
import numba
from bmsblocks import Block, Output

class Gain(enum.Enum):
    HIGH = 2.0

@numba.vectorize
def tripled(x):
    return 3.0 * x

@numba.njit("float64(float64)", error_model="numpy")
def shifted(x):
    return x + 5.0 + 1 / (1 / (x - x))

def offset(x):
    raise NotImplementedError

@numba.extending.overload(offset)
def _offset(x):
    return lambda x: x + 100.0

class Helped(Block):
    out: float = Output("1")

    def output(self):
        self.out = offset(shifted(tripled(Gain.HIGH.value)))
"""


def test_an_edited_helper_of_any_kind_gives_the_new_result(write):
    for old, new, expected in [("", "", 111), ("2.0", "4.0", 117), ("3.0", "4.0", 113), ("100.0", "200.0", 211)]:
        plugin = write("helped.py", HELPED.replace(old, new))
        result = one_tick("helped", plugin)
        assert (result["b.out"][0], result.notices) == (expected, [])


def test_a_users_njit_function_is_compiled_with_the_present_globals(monkeypatch):
    laws = ModuleType("laws")
    monkeypatch.setitem(sys.modules, "laws", laws)
    source = """
import numba
GAIN = 2.0

def in_python(x):
    return float(f"{x:.1f}")

@numba.njit
def law(x):
    with numba.objmode(y="float64"):
        y = in_python(x)
    return GAIN * y
"""
    exec(source, vars(laws))

    class Lawful(bmsblocks.Block):
        out: float = bmsblocks.Output("1")

        def output(self):
            self.out = laws.law(1.04)

    assert laws.law(1.04) == 2  # numba has now fixed the gain in that function.
    laws.GAIN = 3.0
    result = one_tick(Lawful)
    assert result["b.out"][0] == 3 and len(result.notices) == 1 and "numba.objmode (in law)" in result.notices[0]


def test_code_without_a_fingerprint_runs_compiled_and_is_not_kept(write, monkeypatch, tmp_path):
    monkeypatch.setenv("BMSBLOCKS_CACHE", str(tmp_path / "cache"))
    source = """
import numba
from bmsblocks import Block, Output

@numba.extending.intrinsic
def seven(context):
    return numba.float64(), lambda context, builder, signature, args: context.get_constant(numba.float64, 7.0)

class Odd(Block):
    out: float = Output("1")

    def output(self):
        self.out = seven()
"""
    for value in (7, 8):
        plugin = write("odd.py", source.replace("7.0", f"{value}.0"))
        result = one_tick("odd", plugin)
        assert result["b.out"][0] == value
        assert len(result.notices) == 1 and "b is not cached" in result.notices[0] and "seven" in result.notices[0]
    assert not list(tmp_path.glob("cache/*"))


@pytest.mark.parametrize(("law", "compiled"), [("2.0 * x", True), ("len(f'{x:.1f}') * 2.0 / 3", False)])
def test_a_users_part_in_a_shipped_block_counts(restart, law, compiled):
    def output(self):
        self.out = self.part.law(1.0)

    def setup(self):
        self.part = parts["Law"]()

    members = {"__module__": "bmsblocks.blocks.holder", "out": bmsblocks.Output("1"), "output": output, "setup": setup}
    holder = type("Holder", (bmsblocks.Block,), members)
    for factor in (1, 5):
        parts = {"Part": Part, "__name__": "mine"}
        exec(f"class Law(Part):\n    def law(self, x):\n        return {factor} * {law}", parts)
        result = one_tick(holder)
        assert (result["b.out"][0], not result.notices) == (2 * factor, compiled)


@pytest.fixture
def kernels_compiled(tmp_path, monkeypatch, assert_same):
    """Forget what this process has compiled, run a chain of noisy sensors, and name the kernels that were not kept."""
    monkeypatch.setenv("BMSBLOCKS_CACHE", str(tmp_path))
    names, save = [], bitcode.save
    monkeypatch.setattr(
        bitcode, "save", lambda name, result: (names.append(name.rpartition("_")[0]), save(name, result))
    )

    def run(sensors):
        names.clear()
        monkeypatch.setattr(compiler, "_loops", {})
        for kernel in lowering._compiled.values():
            kernel.overloads.clear()
        blocks = {"s0": {"type": "constant", "value": 1}}
        for n in range(sensors):
            signal = f"s{n}.reading" if n else "s0.out"
            blocks[f"s{n + 1}"] = {"type": "sensor", "noise": 1, "dropout": 0.2, "inputs": {"signal": signal}}
        diagram = bmsblocks.load({"dt": 1, "duration": 100, "blocks": blocks})
        assert_same(diagram.run("interpreted"), diagram.run("compiled"))
        return set(names)

    return run


def test_a_new_diagram_of_known_blocks_compiles_only_the_kernels_that_were_damaged(kernels_compiled, tmp_path):
    everything = kernels_compiled(1)
    assert {"output", "normal", "degrade"} <= everything
    assert kernels_compiled(2) == set()
    for file in tmp_path.glob("kernel_*"):
        data = bytearray(file.read_bytes())
        data[len(data) // 2] ^= 1
        file.write_bytes(data)
    assert kernels_compiled(3) == everything
    assert kernels_compiled(4) == set(), "the cache did not heal"
