"""A user's `LogFormat`. Each class here matches only its own files, since a definition lasts for the whole process."""

import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bmsblocks
from bmsblocks import InputError, LogFormat, read_log

PLUGIN = """\
import numpy as np
import pandas as pd

import bmsblocks


class Packed(bmsblocks.LogFormat):
    def matches(self, path):
        return path.suffix == ".packed"

    def read(self, path):
        return pd.DataFrame(np.fromfile(path).reshape(-1, 3), columns=["time (s)", "current (mA)", "voltage (V)"])
"""


@pytest.fixture
def packed(pulses, write):
    write("packed.py", PLUGIN)
    return write("test.packed", (pulses().to_numpy()[:, :3] * [1, -1000, 1]).tobytes())


def noisy(file, **options):
    blocks = {
        "cell": {"type": "replay", "file": file},
        "amps": {"type": "sensor", "noise": 0.1, "gain_error": 0.5, "inputs": {"signal": "cell.current"}},
        "score": {"type": "metrics", "inputs": {"estimate": "amps.reading", "truth": "cell.current"}},
    }
    return bmsblocks.load({"dt": 10, "blocks": blocks}, **options)


def test_a_plugins_frame_gets_the_usual_units_and_sign_in_every_reader(packed, pulses, command):
    found = command("inspect", packed, "--plugin", "packed.py", "--json").json
    assert (found["format"], found["signals"]["current"]["min"]) == ("packed", -2.5)
    assert (
        command("fit", "--dynamic", packed, "--plugin", "packed.py", "--out", "cell.yaml", "--rc-pairs", 0).status == 0
    )
    np.testing.assert_array_equal(noisy(packed).run("interpreted")["cell.current"], pulses().current)
    with open(packed, "rb") as stream:  # noqa: PTH123
        pd.testing.assert_frame_equal(read_log(stream), pulses().iloc[:, :3])


def test_an_installed_package_adds_its_format(packed, write, tmp_path):
    write("packed-1.dist-info/METADATA", "Name: packed\nVersion: 1\n")
    write("packed-1.dist-info/entry_points.txt", "[bmsblocks.blocks]\npacked = packed\n")
    script = "import bmsblocks; print(len(bmsblocks.read_log('test.packed')))"
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    done = subprocess.run([sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": paths}, capture_output=True)
    assert done.stdout.strip() == b"120", done.stderr


def test_a_sweep_resumes_only_while_the_format_is_the_same(packed, write):
    def sweep(runs):
        return bmsblocks.sweep(noisy(packed, plugins="packed.py"), runs=runs, out="out", workers=1, mode="interpreted")

    sweep(1)
    assert len(sweep(2).runs) == 2
    write("packed.py", PLUGIN.replace("reshape(-1, 3)", "reshape(-1, 3) * [1, 2, 1]"))
    with pytest.raises(InputError, match="differs in the code of packed"):
        sweep(3)


def test_workers_get_a_format_that_is_defined_in_a_script(write):
    class InScript(LogFormat):
        sign = "discharge_positive"

        def matches(self, path):
            return path.suffix == ".in_script"

        def read(self, path):
            return pd.DataFrame({"time": np.arange(0, 100, 10), "current": float(path.read_text()), "voltage": 3.7})

    diagram = noisy(write("test.in_script", "2"))
    assert diagram.run("interpreted")["cell.current"].tolist() == [-2] * 10
    found = bmsblocks.sweep(diagram, runs=2, workers=2, mode="interpreted").runs["score.rmse"]
    assert found.tolist() == [diagram.run("interpreted", run=run).metrics["score"]["rmse"] for run in range(2)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("reshape(-1, 3)", "reshape(-1, 7)", "Packed.read failed at packed.py:12: ValueError: cannot reshape"),
        ('== ".packed"', '== ".packed" and 1 / 0', "Packed.matches failed at packed.py:9: ZeroDivisionError"),
        ("def read", "def reed", "Packed does not define read(self, path)"),
        ("return pd.", "pd.", "Packed.read returned NoneType"),
        ('"voltage (V)"', '"other"', "there is no column for the voltage"),
        ("    def matches", "    sign = -1\n\n    def matches", "Packed.sign is -1"),
        ("    def matches", '    sign = "charge_positive"\n\n    def matches', "the voltage contradicts the sign"),
    ],
)
def test_a_fault_in_the_users_class_is_an_input_error(old, new, message, packed, write, command):
    write("packed.py", PLUGIN.replace(old, new))
    outcome = command("inspect", packed, "--plugin", "packed.py")
    assert outcome.status == 2 and outcome.err.startswith("test.packed: ") and message in outcome.err


def test_other_files_are_read_as_before(packed, pulses, save):
    noisy(packed, plugins="packed.py")
    for source in (save(pulses()), io.StringIO(pulses().to_csv(index=False))):
        pd.testing.assert_frame_equal(read_log(source), pulses())
