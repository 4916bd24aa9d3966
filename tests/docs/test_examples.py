"""The manual's examples run as written, a page at a time, from top to bottom in one folder.

A block whose first line is a comment with a file's name is that file. Other `python` blocks are run, and so is each
line of an `sh` block. A `text` block is part of what the block before it printed.
"""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import bmsblocks
from bmsblocks.cli.main import app

DOCS = Path(__file__).parents[2] / "docs"
PAGES = [
    "../README.md",
    "diagrams.md",
    "command.md",
    "python.md",
    "course.md",
    "writing-blocks.md",
    "logs.md",
    "cells.md",
    "fitting.md",
    "estimators.md",
    "sweeps.md",
    "comparing.md",
    "bounds.md",
    *sorted(page.name for page in DOCS.glob("extending-*.md")),
]


@pytest.fixture
def own_logs(write, example):
    """The logs that the pages suppose their reader has."""
    full = {"cell.soc0": 1, "duration": "20 min", "load.amplitude": "1 A"}
    logs = {
        "my_test.csv": {"duration": "10 min"},
        "drive_1.csv": full,
        "drive_2.csv": full | {"load.period": "20 s"},
        "slow.csv": full | {"dt": "30 s", "duration": "20 h", "load.amplitude": 0, "load.mean": "-0.15 A"},
    }
    for name, changes in logs.items():
        changes = changes | {"record": ["cell.current", "cell.voltage"]}
        frame = bmsblocks.load(example, set=changes).run("interpreted").to_pandas()
        write(name, frame.to_csv(index=False, header=["Time (s)", "Current (A)", "Voltage (V)"]))
    yield
    plt.close("all")


def run_line(line, command):
    program, *arguments = shlex.split(line, comments=True)
    if program == "python3":
        assert line in (DOCS.parent / ".ci" / "run").read_text() or line.endswith("bmsblocks run quickstart")
        return ""
    assert program == "bmsblocks"
    if "--emulate" in arguments:
        pytest.importorskip("pyvisa", reason="needs the extra scpi")
    redirected = arguments[-2:-1] == [">"]
    outcome = command(*(arguments[:-2] if redirected else arguments))
    stated = re.search(r"# exit status (\d)", line)
    assert outcome.status == (int(stated[1]) if stated else 0), f"{line}\n{outcome.out}{outcome.err}"
    return outcome.out + outcome.err


@pytest.mark.parametrize("page", PAGES)
@pytest.mark.usefixtures("own_logs")
def test_examples_run_as_written(page, command, write, capsys):
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.M | re.S)
    assert blocks
    namespace, printed = {}, ""
    for language, body in blocks:
        if file := re.match(r"# (\w+\.\w+)\n", body):
            write(file[1], body)
        elif language == "sh":
            printed = "".join(run_line(line, command) for line in body.splitlines())
        elif language == "python":
            exec(compile(body, page, "exec"), namespace)
            printed = capsys.readouterr().out
        elif language == "text":
            assert body in printed


def test_every_public_name_is_in_the_manual():
    page = (DOCS / "python.md").read_text(encoding="utf-8")
    assert [name for name in bmsblocks.__all__ if f"`{name}`" not in page] == []


def test_every_command_is_in_the_manual():
    page = (DOCS / "command.md").read_text(encoding="utf-8")
    names = [declared.name or declared.callback.__name__ for declared in app.registered_commands]
    assert [name for name in names if not re.search(rf"^\| `{name}\b", page, re.M)] == []
