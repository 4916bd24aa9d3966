"""The examples in docs/cosimulation.md, with the test FMU in place of the reader's."""

import re
import shlex
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "cosimulation.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("line", re.findall(r"^bmsblocks (.*)", PAGE, re.M))
def test_each_command_runs(line, command, write, make_fmu, pybamm, monkeypatch):
    monkeypatch.setattr("bmsblocks.storage.folder.run_page", lambda *_: "")  # Its plots take seconds.
    write("cell.fmu", make_fmu(3).read_bytes())
    for body, name in re.findall(r"^```\w+\n(# (\w+\.\w+)\n.*?)^```", PAGE, re.M | re.S):
        write(name, body)
    outcome = command(*shlex.split(line))
    assert outcome.status == 0, outcome.err
