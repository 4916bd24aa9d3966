"""A user's compiled block that never returns still yields to a signal."""

import json
import signal
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest

import bmsblocks
from bmsblocks.engine.running import interrupts

PLUGIN = """
import numba
from bmsblocks import Block, Output, Param

def wander(x):
    while x >= 0:
        x = (3.7 * x + 0.1) % 1.0
    return x

jitted, vectorised = numba.njit(wander), numba.vectorize(wander)

class Stuck(Block):
    way: int = Param()
    out: float = Output("1")

    def output(self):
        self.out = self.time
        if self.time == 5000:
            print("stuck")
            if self.way == 0:
                self.out = wander(0.5)
            elif self.way == 1:
                for _ in range(10**18):
                    self.out = (3.7 * self.out + 0.1) % 1.0
            elif self.way == 2:
                self.out = jitted(0.5)
            elif self.way == 3:
                self.out = vectorised(0.5)
            else:
                for _ in range(10**18):
                    for _ in range(self.way):
                        self.out = (3.7 * self.out + 0.1) % 1.0
"""
WHILE, FOR, NJIT, VECTORIZE, NESTED = range(5)


@pytest.fixture
def stuck(write):
    def stuck(way):
        text = f"{{dt: 1, duration: 9000, blocks: {{b: {{type: stuck, way: {way}}}}}}}"
        return write("stuck.yaml", text), write("stuck.py", PLUGIN)

    return stuck


@pytest.mark.parametrize(
    ("way", "signals"),
    [*((way, ["SIGINT", "SIGINT"]) for way in (WHILE, FOR, NESTED, NJIT)), (WHILE, ["SIGTERM"])],
)
def test_from_python_a_hung_kernel_raises_and_keeps_the_recording(stuck, monkeypatch, way, signals):
    diagram, plugin = stuck(way)
    run = bmsblocks.load(diagram, plugins=[plugin]).start("compiled")
    monkeypatch.setattr(interrupts, "_TERMINATION_SECONDS", 0.1)

    def send():
        while run._simulation._compiled.record["tick"] < 5000:
            time.sleep(0.01)
        for name in signals:
            signal.pthread_kill(threading.main_thread().ident, getattr(signal, name))
            while not run.done:  # Two signals that are waiting at once count as one.
                time.sleep(0.01)

    threading.Thread(target=send, daemon=True).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        run.finish()
    result = caught.value.result
    assert (result.ended, result.message, result.notices) == ("interrupted", f"received {signals[0]}", [])
    assert result["b.out"].tolist() == list(range(5000))


def interrupted(arguments, signals):
    """The exit status and the messages of the command, given some signals once it is stuck."""
    # Tests that run in a shell's background pass on an ignored SIGINT, so restore what a terminal gives.
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    script += "from bmsblocks.cli.main import main; main()"
    command = [sys.executable, "-u", "-c", script, *arguments, "--mode", "compiled", "--out", "out"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any(line.startswith("stuck") for line in process.stderr)
            for number in signals:
                time.sleep(0.3)
                process.send_signal(number)
            return process.wait(120), process.stderr.read()
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("way", "signals", "message"),
    [
        (WHILE, [signal.SIGINT] * 2, "received SIGINT"),
        (VECTORIZE, [signal.SIGTERM], "received SIGTERM, and a block did not return"),
    ],
)
def test_the_command_ends_with_status_3_and_a_whole_folder(stuck, tmp_path, way, signals, message):
    diagram, plugin = stuck(way)
    status, told = interrupted(["run", diagram, "--plugin", plugin], signals)
    assert status == 3 and f"interrupted: {message}\n" in told
    summary = json.loads((tmp_path / "out/run.json").read_text())
    assert (summary["ended"], summary["ticks"]) == ({"reason": "interrupted", "message": message}, 5000)
    assert pd.read_parquet("out/signals.parquet")["b.out"].tolist() == list(range(5000))
    assert (tmp_path / "out/report.html").exists()


def test_a_sweep_ends_too(stuck):
    diagram, plugin = stuck(WHILE)
    status, told = interrupted(["sweep", diagram, "--plugin", plugin, "--runs", "2", "--workers", "1"], [signal.SIGINT])
    assert status == 3 and "interrupted" in told and "Traceback" not in told
