"""Real processes in real time, which get real signals."""

import json
import os
import re
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

import bmsblocks
from bmsblocks.hardware_adapters.emulation.swap import block_for

pytest.importorskip("pyvisa_py", reason="needs the extra scpi")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks, and sends POSIX signals")

STEADY = {"type": "current_source", "mean": "-0.8 A"}


def until(condition):
    give_up = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < give_up
        time.sleep(0.01)
    return found


class Command:
    def __init__(self, server, folder, arguments, *, whole=False, terminal=""):
        """Unless it is `whole`, it writes an empty report and forks its watchdog."""
        self.server, self.folder, self._status = server, folder, None
        job = {"arguments": arguments, "folder": str(folder), "whole": whole, "terminal": terminal}
        server.stdin.write(json.dumps(job | {"environment": dict(os.environ)}).encode() + b"\n")
        self.pid = int(server.stdout.readline())

    def send(self, name):
        os.kill(self.pid, getattr(signal, name))

    def kill_watchdog(self):
        with suppress(FileNotFoundError, ProcessLookupError):
            for child in Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split():
                os.kill(int(child), signal.SIGKILL)

    def has_ended(self, patience=0):
        if self._status is None and select.select([self.server.stdout], [], [], patience)[0]:
            self._status = int(self.server.stdout.readline())
        return self._status is not None

    @property
    def status(self):
        assert self.has_ended(60)
        return self._status

    def text(self, name):
        return (self.folder / name).read_text() if (self.folder / name).exists() else ""

    def rows(self):
        return [
            [float(value or "nan") for value in row.split(",")]
            for row in self.text("run/live-cell.csv").split("\n")[2:-1]
        ]


@pytest.fixture(scope="module")
def server():
    line = [sys.executable, Path(__file__).with_name("forking.py")]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        yield process


@pytest.fixture
def start(server, tmp_path):
    started = []

    def start(*arguments, **options):
        started.append(Command(server, tmp_path, arguments, **options))
        return started[-1]

    yield start
    for command in started:
        if not command.has_ended():
            command.kill_watchdog()  # Or it would try for ever to reach an emulator that has stopped.
            command.send("SIGKILL")
            command.has_ended(60)


@pytest.fixture
def driving(start, tmp_path):
    """An armed run, once its log on disk shows the current flowing."""

    def driving(emulator, *arguments, load=STEADY, watchdog=30, timeout=10, **options):
        cell = block_for(emulator) | {"watchdog": watchdog, "timeout": timeout}
        (tmp_path / "bench.yaml").write_text(yaml.safe_dump({"swap": {"cell": cell, "load": load}}))
        timing = ("--set", "dt=0.25", "--set", "duration=100")
        run = start(
            "run", "quickstart", "--swap", "bench.yaml", "--arm", "--out", "run", *timing, *arguments, **options
        )
        until(lambda: run.rows() or run.has_ended())
        assert run.rows(), (run.status, run.text("err.txt"))
        return run

    return driving


def assert_interrupted(run, emulator, name):
    assert (run.status, emulator.output_on) == (3, False), run.text("err.txt")
    summary = json.loads(run.text("run/run.json"))
    assert summary["ended"] == {"reason": "interrupted", "message": f"received {name}"}
    assert summary["hardware"]["instruments"]["cell"]["output"] == "off"
    assert run.rows()[0][1] == pytest.approx(-0.8, abs=1e-3)
    assert "watchdog" not in run.text("run/guard.log")


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_ends_with_the_output_off(cycler_name, name, emulate, driving):
    run = driving(emulator := emulate(cycler_name))
    assert emulator.output_on
    run.send(name)
    assert_interrupted(run, emulator, name)


@pytest.mark.parametrize("name", ["SIGQUIT", "SIGTSTP"])
def test_pausing_or_quitting_is_a_way_out_too(name, emulate, driving):
    run = driving(emulator := emulate("keithley_2450"))
    run.send(name)
    assert_interrupted(run, emulator, name)


def test_more_signals_cannot_break_into_the_switching_off(emulate, driving):
    run = driving(emulator := emulate("keithley_2450"))
    with emulator.cell.lock:  # The instrument answers nothing meanwhile.
        for _ in range(30):
            run.send("SIGINT")
            time.sleep(0.01)
    assert_interrupted(run, emulator, "SIGINT")


def assert_watchdog_acted(run, emulator, cause):
    until(lambda: "watchdog of cell" in run.text("err.txt"))
    assert f"watchdog of cell: the run {cause}; the output is off" in run.text("run/guard.log")
    assert (emulator.output_on, emulator.cell.terminals()[0]) == (False, 0)
    assert run.text("run/live-cell.csv").endswith("\n")


def test_after_kill_9_the_watchdog_turns_the_output_off(cycler_name, emulate, driving):
    run = driving(emulator := emulate(cycler_name))
    assert emulator.output_on
    run.send("SIGKILL")
    assert_watchdog_acted(run, emulator, "has died")
    assert run.rows()[0][1] == pytest.approx(-0.8, abs=1e-3)


def test_after_kill_9_the_log_has_all_but_the_last_moment_and_replays(emulate, driving):
    run = driving(emulator := emulate("rigol_dl3000"), whole=True)
    until(lambda: len(run.rows()) > 5)
    with emulator.cell.lock:  # Holds the run up at its next request, so that the log can be set against the cell.
        driven = (0.9 - emulator.cell.soc) * 3 * 3600 / 0.8
        run.send("SIGKILL")
    assert_watchdog_acted(run, emulator, "has died")
    assert driven - run.rows()[-1][0] < 1
    assert json.loads(run.text("run/run.json"))["ended"]["reason"] == "running"
    swap = {"cell": {"type": "replay", "file": run.folder / "run" / "live-cell.csv", "sign": "charge_positive"}}
    assert bmsblocks.load("quickstart", swap=swap).run()["cell.current"][0] == pytest.approx(-0.8, abs=1e-3)


def has_exited(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except OSError:
        return True


@pytest.fixture
def left_trying(request):
    """The id of the watchdog that says in these words that it keeps trying. It does not outlive the test."""

    def left_trying(words):
        pid = int(until(lambda: re.search(r"keeps trying until the output is off.* kill (\d+)", words()))[1])
        request.addfinalizer(lambda: has_exited(pid) or os.kill(pid, signal.SIGKILL))
        return pid

    return left_trying


@pytest.mark.parametrize("ending", ["trip", "SIGINT", "SIGKILL", "SIGSTOP", "trip without a watchdog"])
def test_however_a_run_ends_in_an_outage_the_output_goes_off_when_the_link_is_back(
    ending, emulate, driving, left_trying
):
    run = driving(emulator := emulate("keithley_2460"), watchdog=2, timeout=1.9)
    with emulator.cell.lock:
        if ending == "trip without a watchdog":
            run.kill_watchdog()
        emulator.inject("unplugged")
        if ending.startswith("SIG"):
            run.send(ending)
    pid = left_trying(lambda: run.text("err.txt"))
    assert run.status == (-signal.SIGKILL if ending in ("SIGKILL", "SIGSTOP") else 3)
    until(lambda: f"process {pid} is still trying" in run.text("run/guard.log"))
    assert emulator.cell.terminals()[0] == pytest.approx(-0.8)
    emulator.inject("plugged_in")
    until(lambda: has_exited(pid))
    assert (emulator.output_on, emulator.cell.terminals()[0]) == (False, 0)
    for name in ("err.txt", "run/guard.log"):
        assert "more of trying, the output is off" in run.text(name).splitlines()[-1]


SCRIPT = """
import sys, bmsblocks
bmsblocks.load("quickstart", swap="bench.yaml", set={"duration": 0.2, "dt": 0.1}).run(arm=True, out="run")
"""


def test_a_watchdog_left_by_a_script_keeps_new_runs_away_until_it_is_stopped(emulate, write, command, left_trying):
    emulator = emulate("keysight_n7900")
    emulator.inject("stuck_on")
    write("bench.yaml", yaml.safe_dump({"swap": {"cell": block_for(emulator) | {"watchdog": 2, "timeout": 1.9}}}))
    # This returns only once every process has closed the pipes.
    told = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=100).stderr
    pid, log = left_trying(lambda: told), Path("run/guard.log")
    assert str(log.absolute()) in told
    until(lambda: "still trying" in log.read_text())
    for arm in (False, True):
        with pytest.raises(bmsblocks.RunError, match=f"did not start: .*earlier run's watchdog.* kill {pid}"):
            bmsblocks.load("quickstart", swap="bench.yaml").run(arm=arm, out=f"second-{arm}")
    assert "earlier run's watchdog" in command("probe", "quickstart", "--swap", "bench.yaml").out
    os.kill(pid, signal.SIGTERM)
    until(lambda: has_exited(pid))
    assert "told to stop trying, and THE OUTPUT STATE IS UNKNOWN" in log.read_text().splitlines()[-1]
    assert "earlier run's watchdog" not in command("probe", "quickstart", "--swap", "bench.yaml").out


HANGING = """
import time
from bmsblocks import Block, Output

class Hanging(Block):
    current: float = Output("A")

    def output(self):
        self.current = -0.8
        time.sleep(1000 * self.time)
"""


def test_a_signal_breaks_out_of_a_block_that_hangs(emulate, driving, write):
    run = driving(emulator := emulate("keithley_2450"), "--plugin", write("own.py", HANGING), load={"type": "hanging"})
    time.sleep(0.4)
    run.send("SIGTERM")
    assert_interrupted(run, emulator, "SIGTERM")


@pytest.mark.parametrize("launcher", ["", "yes"], ids=["directly", "behind a launcher"])
def test_a_hung_run_that_holds_the_only_connection_is_killed_for_it(launcher, emulate, driving, write, monkeypatch):
    monkeypatch.setenv("WATCHDOG_LAUNCHER", launcher)
    plugin, short = write("own.py", HANGING), {"watchdog": 2, "timeout": 1.9}
    run = driving(emulator := emulate("keithley_2450"), "--plugin", plugin, load={"type": "hanging"}, **short)
    assert_watchdog_acted(run, emulator, "hung, and was killed to free the instrument")
    assert run.status == -signal.SIGKILL


@pytest.mark.parametrize("name", ["keithley_2400", "arbin"])
def test_a_stopped_run_loses_its_output_and_does_not_resume(name, emulate, driving):
    run = driving(emulator := emulate(name), watchdog=2, timeout=1.9)
    run.send("SIGSTOP")
    assert_watchdog_acted(run, emulator, "hangs")
    soc = emulator.cell.soc
    run.send("SIGCONT")
    assert (run.status, emulator.output_on, emulator.cell.soc) == (3, False, soc)


def test_the_terminal_shows_the_run_and_closing_it_turns_the_output_off(emulate, driving, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    near, far = os.openpty()
    run = driving(emulator := emulate("keysight_n7900"), terminal=os.ttyname(far))
    shown = b""
    while b"counter.soc" not in shown:
        assert select.select([near], [], [], 60)[0]
        shown += os.read(near, 65536)
    for words in (b"OUTPUT ON", b"cell setpoint", b"-0.8000 A", b"2.85 to 4.2 V", b"gauge.soc"):
        assert words in shown
    os.close(far)
    os.close(near)
    assert run.has_ended(60)
    assert not emulator.output_on
    assert json.loads(run.text("run/run.json"))["ended"]["message"] == "received SIGHUP"


def test_emulate_prints_a_swap_file_that_reaches_it_and_fails_on_cue(start, tmp_path, capsys):
    serving = start("emulate", "keithley_2400", "--port", "0", "--soc0", "50 %", "--fault", "over_voltage=0.3 s")
    until(lambda: "no_thermometer" in serving.text("out.txt"))
    diagram = bmsblocks.load("quickstart", swap=tmp_path / "out.txt", set={"dt": 0.1, "cell.timeout": 4.9})
    with pytest.raises(bmsblocks.RunError, match=r"the voltage, 4\.[67]\d+ V, is above v_max"):
        diagram.run(arm=True, out=tmp_path / "run")
    until(lambda: "the output is off" in serving.text("err.txt"))
    serving.send("SIGINT")
    assert serving.status == 0
    assert "the cell ends at 50 % SOC" in serving.text("err.txt")
