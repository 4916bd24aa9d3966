"""`run`, `probe` and `emulate` as a user meets them, and the commands that must keep away from instruments."""

import json
import select
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import bmsblocks
from bmsblocks.engine import extras
from bmsblocks.hardware_adapters.emulation.swap import block_for


@pytest.fixture
def bench(write):
    return lambda block: write("bench.yaml", yaml.safe_dump({"version": 1, "swap": {"cell": block}}))


def test_an_armed_run_records_its_pacing_and_its_guard(fast_clock, emulate, bench, command):
    emulator = emulate("keithley_2450")
    emulator.identities = {"keithley_2450": "KEITHLEY,MODEL 2450,<script>\x1b[2J"}
    arguments = (
        "run",
        "quickstart",
        "--swap",
        bench(block_for(emulator)),
        "--arm",
        "--set",
        "duration=30",
        "--out",
        "a",
    )
    outcome = command(*arguments)
    assert outcome.status == 0
    assert "ratings narrow the current to -1.05 to 1.05 A" in outcome.err
    assert all(words in outcome.out for words in ("output off", "99th percentile", "gauge.soc"))
    hardware = json.loads(Path("a/run.json").read_text())["hardware"]
    assert (hardware["armed"], hardware["pacing"]["ticks"], hardware["pacing"]["overruns"]) == (True, 30, 0)
    assert hardware["instruments"]["cell"]["measured"]["current"][0] == pytest.approx(-1.05, abs=1e-3)
    page = Path("a/report.html").read_text()
    assert all(words in page for words in ("Instruments", "2.85 to 4.2 V", "&lt;script&gt;"))
    assert "\x1b" not in page + outcome.out + Path("a/guard.log").read_text()
    emulator.writes.clear()
    assert command(*arguments).status == 2
    with pytest.raises(bmsblocks.InputError, match=r"already holds guard\.log"):
        bmsblocks.load("quickstart", swap="bench.yaml").run(arm=True, out="a")
    assert list(emulator.writes) == []


def test_an_instrument_that_is_not_there_gives_status_3_and_a_report(fast_clock, emulate, bench, command):
    block = block_for(emulator := emulate("rigol_dl3000"))
    emulator.stop()
    outcome = command("run", "quickstart", "--swap", bench(block), "--arm", "--json")
    assert (outcome.status, outcome.json["hardware"]["instruments"]["cell"]["output"]) == (3, "untouched")
    assert "the run did not start" in outcome.err
    assert "not reached" in Path(outcome.json["folder"], "report.html").read_text()
    assert command("probe", "quickstart", "--swap", "bench.yaml").status == 3


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("check quickstart", 0),
        ("draw quickstart", 0),
        ("sweep quickstart --runs 2", 2),
        ("compare quickstart", 2),
        ("bound quickstart", 2),
        ("fit --plant quickstart --out cell.yaml", 2),
    ],
)
def test_no_other_command_connects(line, status, emulate, bench, command):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        block = block_for(emulate("rigol_dl3000")) | {"address": f"127.0.0.1:{listener.getsockname()[1]}"}
        outcome = command(*line.split(), "--swap", bench(block))
        assert select.select([listener], [], [], 0)[0] == []
    assert outcome.status == status
    assert not status or "instrument" in outcome.err


def test_loading_imports_no_instrument_library_and_no_emulator():
    code = "import sys, bmsblocks; bmsblocks.load('quickstart'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "bmsblocks.hardware_adapters.scpi.cycler" in modules
    libraries = ("pyvisa", "serial", "can", "cantools", "pymodbus")
    assert [name for name in modules if name in libraries or name.endswith((".emulator", ".watchdog"))] == []


def test_a_missing_library_gets_its_install_command(emulate, bench, command, monkeypatch):
    swap = bench(block_for(emulate("rigol_dl3000")))
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    outcome = command("run", "quickstart", "--swap", swap)
    assert (outcome.status, 'pip install ".[scpi]"' in outcome.err) == (2, True)
    assert command("check", "quickstart", "--swap", swap).status == 0


def test_probe_passes_a_sound_bench_by_asking_alone(cycler_name, emulate, bench, command):
    emulator = emulate(cycler_name)
    outcome = command("probe", "quickstart", "--swap", bench(block_for(emulator)))
    assert (outcome.status, list(emulator.writes)) == (0, []), outcome.out
    assert ("cannot see the cell" if "keithley" in cycler_name else "the voltage is positive") in outcome.out


def test_probe_shows_a_profiles_warning(emulate, bench, command):
    assert "Von Latch" in command("probe", "quickstart", "--swap", bench(block_for(emulate("rigol_dl3000")))).out


@pytest.mark.parametrize(
    ("name", "fault", "settings", "told"),
    [
        ("rigol_dl3000", "reversed", {}, "its leads are reversed"),
        ("rigol_dl3000", "over_voltage", {}, "above v_max"),
        ("rigol_dl3000", "", {"accept": ["no_thermometer"]}, "add no_watchdog"),
        ("rigol_dl3000", "", {"profile": "siglent_sdl1000x"}, "no Siglent"),
        ("keithley_2450", "reboot", {}, "off is not a safe state"),
    ],
)
def test_probe_finds_what_is_wrong(name, fault, settings, told, emulate, bench, command):
    emulator = emulate(name)
    if fault:
        emulator.inject(fault)
    outcome = command("probe", "quickstart", "--swap", bench(block_for(emulator) | settings))
    assert (outcome.status, list(emulator.writes)) == (3, [])
    assert any("FAILED" in line and told in line for line in outcome.out.splitlines())


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("emulate keithly_2450", "did you mean keithley_2450?"),
        ("emulate rigol_dl3000 --fault frozn", "did you mean frozen?"),
        ("emulate rigol_dl3000 --fault frozen=3V", "expected a value in s"),
        ("emulate rigol_dl3000 --soc0 90", "write 90 %"),
        ("emulate keysight_n7900 --pty", "not reached over a pty"),
        ("emulate rigol_dl3000 --pty --port 0", "a pty has no port"),
        ("run quickstart --emulate rigol_dl3000 --swap bench.yaml", "a swap of its own"),
        ("probe quickstart", "has no instrument"),
    ],
)
def test_bad_options_are_refused(line, told, command):
    outcome = command(*line.split())
    assert (outcome.status, told in outcome.err) == (2, True)


def test_emulate_never_arms_a_real_instrument_beside_it(emulate, write, command):
    other = emulate("rigol_dl3000")
    wire = {"inputs": {"current": "load.current"}}
    blocks = {"load": {"type": "current_source"}, "cell": {"type": "ecm"} | wire, "real": block_for(other) | wire}
    diagram = write("two.yaml", yaml.safe_dump({"dt": 1, "duration": 1, "blocks": blocks}))
    outcome = command("run", diagram, "--emulate", "keysight_n7900", "--arm")
    assert (outcome.status, "real would still be a real instrument" in outcome.err, list(other.writes)) == (2, True, [])
