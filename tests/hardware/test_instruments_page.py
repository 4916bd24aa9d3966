"""The examples in docs/instruments.md, each pointed at its emulator in place of the reader's instrument."""

import re
import shlex
from pathlib import Path

import pytest
import yaml

pytest.importorskip("can", reason="needs the hardware extra")
pytest.importorskip("pymodbus", reason="needs the hardware extra")

PAGE = (Path(__file__).parents[2] / "docs" / "instruments.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"^```yaml\n# (\w+)\.yaml\n(.*?)^```", PAGE, re.M | re.S))
EMULATORS = {"serial": ("arduino", "pty"), "can": ("ivt_s", "virtual"), "modbus": ("modbus", "pty")}


@pytest.mark.parametrize("name", FILES)
def test_each_swap_file_passes_the_probe_and_runs(name, emulate, drive, command, write):
    instrument, transport = EMULATORS.get(name, (name, ""))
    emulator, file = emulate(instrument, transport=transport), yaml.safe_load(FILES[name])
    there, cell = emulator.settings(), file["swap"]["cell"]
    cell |= {key: there[key] for key in ("address", "port", "interface", "channel") if key in there}
    if name == "serial":  # The emulated board adds a temperature.
        cell["columns"].append("skip")
    probe = command("probe", "quickstart", "--swap", write("bench.yaml", yaml.safe_dump(file)))
    assert probe.status == 0, probe.out + probe.err
    result = drive(emulator, 5, arm=name not in EMULATORS, swap=file["swap"])
    assert result.ended == "completed"
    assert result["gauge.soc"][-1] == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("line", re.findall(r"^bmsblocks (.*)", PAGE, re.M))
def test_each_command_runs(line, command, fast_clock, monkeypatch):
    monkeypatch.setattr("bmsblocks.storage.folder.run_page", lambda *_: "")  # Its plots take seconds.
    outcome = command(*shlex.split(line))
    assert outcome.status == 0, outcome.err
