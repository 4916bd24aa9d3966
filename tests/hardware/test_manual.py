"""The pages on hardware run as written, on a fast clock, with emulators in place of the addresses that they name."""

import re
import shlex
from pathlib import Path

import pytest

from bmsblocks.storage import folder

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("page", ["hardware.md", "scpi.md"])
def test_examples_run_as_written(page, fast_clock, emulate, command, write, monkeypatch):
    monkeypatch.setattr(folder, "run_page", lambda *_: "")  # Plots are slow, and tested elsewhere.
    cycler = emulate("keithley_2460")
    emulators = {"10": cycler} | {host: emulate("keysight_34461a", cell=cycler.cell) for host in ("11", "12")}
    ran = 0
    for language, body in re.findall(r"^```(\w*)\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.M | re.S):
        if file := re.match(r"# (\w+\.\w+)\n", body):
            body = re.sub(r"192\.0\.2\.(\d+)", lambda host: f"'127.0.0.1:{emulators[host[1]].port}'", body)
            assert body.count("address:") == body.count("address: '127.0.0.1:")
            write(file[1], body)
        elif language == "python":
            exec(compile(body, page, "exec"), {})
        for line in body.splitlines() if language == "sh" else ():
            shorter = ["--set", "duration=1min"] if "--arm" in line and "duration" not in line else []
            outcome = command(*shlex.split(line, comments=True)[1:], *shorter)
            assert outcome.status == 0, f"{line}\n{outcome.out}{outcome.err}"
            ran += 1
    assert ran > 1
    assert not cycler.output_on
