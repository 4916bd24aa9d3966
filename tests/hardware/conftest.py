"""Every test here talks only to emulators that it starts, on 127.0.0.1 or a pty."""

import io
import itertools
import subprocess
from importlib.util import find_spec

import pytest

import bmsblocks
from bmsblocks.hardware_adapters import clock, watchdog
from bmsblocks.hardware_adapters.bench import Bench
from bmsblocks.hardware_adapters.emulation.cell import VirtualCell, quickstart_cell
from bmsblocks.hardware_adapters.emulation.emulator import CyclerEmulator, emulators
from bmsblocks.hardware_adapters.emulation.swap import block_for
from bmsblocks.hardware_adapters.scpi.emulators.parser import ScpiEmulator

KNOWN = emulators()
CYCLERS = [name for name, cls in KNOWN.items() if issubclass(cls, CyclerEmulator)]


class FastClock:
    """Time that passes only in `sleep`, and then at once."""

    def __init__(self):
        self.time = 1000.0
        self.after_sleep = []

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += max(seconds, 0.0)
        for call in list(self.after_sleep):
            call()


@pytest.fixture
def fast_clock(monkeypatch, tmp_path_factory):
    """The watchdog process goes by real time, so one that only listens stands in. What ends off, the run turned off.

    The file `heard` gets what the last watchdog was sent.
    """
    fast = FastClock()
    fast.heard = tmp_path_factory.mktemp("watchdog") / "heard"
    listener = ["sh", "-c", 'printf r; exec cat >"$0"', fast.heard]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    monkeypatch.setattr(clock, "now", fast.now)
    monkeypatch.setattr(clock, "sleep", fast.sleep)
    monkeypatch.setattr(watchdog, "launch", lambda: subprocess.Popen(listener, **pipes))
    return fast


@pytest.fixture(params=CYCLERS)
def cycler_name(request):
    return request.param


@pytest.fixture(scope="session")
def usual_cell():
    return quickstart_cell()


@pytest.fixture
def emulate(request, monkeypatch, usual_cell):
    """Start an emulator. `cell` is a VirtualCell to share with another."""
    fast = request.getfixturevalue("fast_clock") if "fast_clock" in request.fixturenames else None

    def start(name, soc=0.9, transport="", cell=None):
        if issubclass(KNOWN[name], ScpiEmulator) and not find_spec("pyvisa_py"):
            pytest.skip("needs the extra scpi")
        emulator = KNOWN[name](name, cell or VirtualCell(usual_cell, soc)).start(transport=transport)
        request.addfinalizer(emulator.stop)
        for variable, value in emulator.environment.items():
            monkeypatch.setenv(variable, value)
        if fast and emulator.period and emulator.server:
            fast.after_sleep.append(emulator.server.broadcast)
        return emulator

    return start


@pytest.fixture
def drive(fast_clock, monkeypatch, tmp_path):
    """Run the quickstart on an emulator, and give the Result, however the run ends.

    `at` has what to call at which second of the run. Meanwhile, `drive.bench` is the run's Bench.
    """
    numbers, begin, waiting = itertools.count(), Bench.begin, {}

    def begun(bench):
        begin(bench)
        drive.bench = bench

    def call_due():
        while drive.bench and waiting and min(waiting) <= drive.bench.pacer.elapsed():
            waiting.pop(min(waiting))()

    def drive(emulator, duration=20, arm=True, sets=None, at=None, swap=None, mode="auto", **settings):
        drive.bench = None
        waiting.clear()
        waiting.update(at or {})
        swap = {emulator.replaces: block_for(emulator) | settings} | (swap or {})
        diagram = bmsblocks.load("quickstart", set={"duration": duration} | (sets or {}), swap=swap)
        try:
            return diagram.run(mode, arm=arm, out=tmp_path / f"run{next(numbers)}")
        except (bmsblocks.RunError, KeyboardInterrupt) as error:
            if not hasattr(error, "result"):
                raise
            return error.result

    drive.bench = None
    monkeypatch.setattr(Bench, "begin", begun)
    fast_clock.after_sleep.append(call_due)
    return drive


@pytest.fixture
def run_the_watchdog(drive, fast_clock):
    """Run the watchdog's own code on what the last run sent it, on the fast clock."""

    def run():
        drive.bench.cyclers[0]._watchdog.process.wait()
        watchdog.watch(io.BytesIO(fast_clock.heard.read_bytes()), io.BytesIO(), lambda: None)

    return run
