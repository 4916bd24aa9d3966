"""A user's `Driver` under the guard. The driver is the manual's, and the instrument is a small server on 127.0.0.1."""

import os
import re
import signal
import socketserver
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
import yaml

import bmsblocks

PAGE = (Path(__file__).parents[2] / "docs" / "extending-instruments.md").read_text(encoding="utf-8")
DRIVER = re.search(r"# bench_supply.py\n(.*?)```", PAGE, re.S)[1]
LIMITS = {"v_min": 3, "v_max": 4.2, "i_charge": 1, "i_discharge": 2, "time": 3600, "charge": 1}
THERMOMETER = """

class Probe(Driver):
    measures = ["temperature"]
    degrees: float = Param("degC")

    def open(self):
        return "Probe 1"

    def read(self):
        return {"temperature": self.degrees}

    def close(self):
        pass
"""


class Supply(socketserver.TCPServer):
    """It takes one connection at a time. Its setpoint is left from an earlier test."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), self.converse)
        self.on, self.setpoint, self.voltage, self.heard, self.currents = False, -1.7, 3.9, [], []
        self.address = f"127.0.0.1:{self.server_address[1]}"

    def converse(self, connection, *_):
        with connection.makefile("r") as lines:
            for line in lines:
                _, command, *values = line.split()
                self.heard.append(command)
                self.on = {"ON": True, "OFF": False}.get(command, self.on)
                self.setpoint = float(values[0]) if command == "CURRENT" else self.setpoint
                self.currents.append(current := self.setpoint * self.on)
                measured = f"{current} {self.voltage + 0.05 * current} {'ON' if self.on else 'OFF'}"
                reply = {"ID?": "Supply 7", "MEASURE?": measured}.get(command, "")
                connection.sendall(f"OK {reply}\n".encode())

    def handle_error(self, *_):
        """A client that is killed resets its connection."""


@pytest.fixture
def supply():
    with Supply() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def bench(supply, write):
    """Write the plugin, with `more` at the end of its class, and a swap file."""

    def bench(more="", **settings):
        cell = {"type": "bench_supply", "address": supply.address, "limits": LIMITS}
        cell |= {"accept": ["no_watchdog", "no_thermometer"], **settings}
        swap = {"cell": cell, "load": {"type": "current_source", "mean": -3}}
        write("bench.yaml", yaml.safe_dump({"swap": swap}))
        return write("plugin.py", DRIVER + more)

    return bench


@pytest.fixture
def run(bench, fast_clock):
    def run(more="", arm=True, mode="auto", **settings):
        diagram = bmsblocks.load("quickstart", swap="bench.yaml", plugins=bench(more, **settings), set={"duration": 5})
        try:
            return diagram.run(mode, arm=arm)
        except bmsblocks.RunError as error:
            return error.result

    return run


def test_an_armed_run_starts_at_zero_is_clipped_is_logged_and_ends_off(run, supply):
    result = run()
    assert (result.ended, supply.on) == ("completed", False)
    assert set(supply.currents) == {0, -2}  # Never the old setpoint, nor the 3 A asked for.
    assert list(result["cell.voltage"]) == [3.8] * 5
    assert (result.folder / "live-cell.csv").read_text().splitlines()[2].endswith(",-2,3.8,-2,-3")


def test_probe_and_a_run_that_is_not_armed_only_ask(run, supply, command):
    assert list(run(arm=False)["cell.voltage"]) == [3.9] * 5
    outcome = command("probe", "quickstart", "--swap", "bench.yaml", "--plugin", "plugin.py", "--set", "duration=5")
    assert (outcome.status, "Supply 7" in outcome.out) == (0, True), outcome
    assert set(supply.heard) == {"ID?", "MEASURE?"}


def test_in_python_a_type_can_be_the_class_and_the_rest_can_be_compiled(supply, fast_clock, tmp_path):
    exec(DRIVER, module := {"__name__": "notebook"})
    cell = {"type": module["BenchSupply"], "address": supply.address, "limits": LIMITS}
    cell |= {"accept": ["no_watchdog", "no_thermometer"], "inputs": {"current": "load.current"}}
    diagram = bmsblocks.Diagram(dt=1, duration=3).add("load", "current_source", mean=-1)
    result = diagram.add("cell", cell.pop("type"), **cell).run("compiled", arm=True, out=tmp_path)
    assert (list(result["cell.current"]), supply.on) == ([-1] * 3, False)


def test_a_limit_trips_the_guard(run, supply):
    supply.voltage = 3.05
    assert "the voltage, 2.95 V, is below v_min" in run().message
    assert not supply.on


def test_arming_needs_each_risk_accepted_or_covered(run, supply):
    with pytest.raises(bmsblocks.InputError, match=r"(?s)no watchdog of its own.*no thermometer"):
        run(accept=[])
    assert not supply.heard
    more = """
    def set_limits(self, limits):
        self.ask(f"FLOOR{limits.v_min}")

    def set_watchdog(self, seconds):
        self.ask(f"WATCHDOG{seconds}")
"""
    assert run(more, accept=["no_thermometer"]).ended == "completed"
    assert supply.heard.index("FLOOR3.0") < supply.heard.index("WATCHDOG5.0") < supply.heard.index("ON")


@pytest.mark.parametrize(("degrees", "message"), [("300 K", "ran all 5 s"), ("50 degC", "is above t_max")])
def test_a_driver_that_only_reads_can_be_the_thermometer(degrees, message, run):
    probe = {"type": "probe", "address": "inside", "degrees": degrees}
    result = run(THERMOMETER, thermometer=probe, accept=["no_watchdog"], limits=LIMITS | {"t_min": 0, "t_max": 45})
    assert message in result.message


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("switch_off(self): self.aks('OFF')", r"trial of switching off.*switch_off raised Attr.*\(plugin.py:\d+\)"),
        ("switch_off(self): self.ask(self.set_by_switch_on)", "trial of switching off"),
        ("open(self, open=open): return open(self) + str(self.socket.getsockname())", "trial.*now belongs to"),
        ("open(self, open=open): open(self)", "must return the identity as text, not None"),
        ("read(self): return 0.0, 3.9", "must return a dict of current, voltage, on"),
        ("read(self): return dict(current=0, voltage=3.9)", "must return a dict of current, voltage, on"),
        ("read(self): return dict(current=0, voltage=3.9, on=False, temperature=90)", "must return a dict"),
        ("read(self): return dict(current=0, voltage='3.9', on=False)", "the voltage as a number, not '3.9'"),
        ("read(self): return dict(current=0, voltage=3.9, on='0')", "on as True or False"),
        ("read(self): return dict(current=0, voltage=float('nan'), on=False)", "no measurement"),
        ("read(self): return dict(current=0, voltage=3.9, on=False, alarm='a hot heatsink')", "reports a hot heatsink"),
        ("set_limits(self, limits): raise SystemExit('not read back')", "set_limits raised SystemExit: not read back"),
    ],
)
def test_a_faulty_driver_never_gets_to_switch_on(method, message, run, supply):
    assert re.search(f"the run did not start.*{message}", run(f"\n    def {method}\n").message)
    assert "ON" not in supply.heard


HANGING = """
    def {0}(self, *amperes, {0}={0}):
        {0}(self, *amperes)
        if amperes != (0.0,):
            __import__("threading").Event().wait()
"""


def test_a_call_that_hangs_trips_the_guard_and_the_output_goes_off(run, supply):
    result = run(HANGING.format("set_current"), timeout=0.5)
    assert "BenchSupply.set_current did not return within 0.5 s" in result.message
    assert (min(supply.currents), supply.on, result.hardware["instruments"]["cell"]["output"]) == (-2, False, "off")


def test_off_is_not_claimed_while_switch_on_may_still_act(run, supply):
    result = run(HANGING.format("switch_on"), timeout=0.5)
    assert "switch_on has not returned" in result.message
    assert (supply.on, result.hardware["instruments"]["cell"]["output"]) == (False, "unknown")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("del BenchSupply.switch_off", "plugin.py: BenchSupply has no method switch_off"),
        ("    def __init__(self): pass", "has an __init__"),
        ("    measures = 'voltage'", "measures is 'voltage'"),
        ("    measures = ['voltage']", "needs its current and voltage"),
        ("    address = 'here'", "address is no Param"),
        ("    watchdog: float = Param('s', default=1e9)", "BenchSupply.watchdog: the block already has that name"),
        ("    type_name = 'ecm'", "there is already a block type ecm"),
    ],
)
def test_a_wrong_class_is_refused_when_it_is_loaded(more, message, bench, refusal):
    assert message in refusal("quickstart", plugins=bench(f"\n{more}\n"))


def test_a_sweep_refuses_the_instrument_but_not_its_plugin(bench, supply):
    plugin = bench()
    with pytest.raises(bmsblocks.InputError, match="instrument"):
        bmsblocks.sweep(bmsblocks.load("quickstart", swap="bench.yaml", plugins=plugin, set={"duration": 5}), runs=2)
    simulated = bmsblocks.load("quickstart", plugins=plugin, set={"duration": 5})
    assert len(bmsblocks.sweep(simulated, runs=4, workers=2, mode="interpreted").runs) == 4
    assert not supply.heard


# What could stop the watchdog process from loading it: a text longer than a pipe holds, printing, and an object that
# cannot be pickled.
AWKWARD = f"""
    def switch_off(self):
        print("switching off", flush=True)
        with LOCK:
            self.ask("OFF")


LOCK = __import__("threading").Lock()
print("loaded", flush=True)
# {"x" * 200_000}
"""
SCRIPT = """
import bmsblocks
settings = {"dt": 0.25, "duration": 100}
bmsblocks.load("quickstart", swap="bench.yaml", plugins=[BenchSupply], set=settings).run(arm=True, out="run")
"""
COMMAND = "-m bmsblocks run quickstart --swap bench.yaml --plugin plugin.py --set duration=100 --arm --out run"


def until(condition):
    give_up = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.01)


@pytest.mark.skipif(sys.platform != "linux", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("arguments", "more", "name", "cause"),
    [(COMMAND, AWKWARD, "SIGKILL", "has died"), ("plugin.py", SCRIPT, "SIGSTOP", "hung, and was killed")],
    ids=["a plugin file, killed", "a class in a script, hung"],
)
def test_the_watchdog_process_switches_off_though_the_file_is_gone(arguments, more, name, cause, bench, supply):
    plugin = Path(bench(more, watchdog=3, timeout=1.5))
    with subprocess.Popen([sys.executable, *arguments.split()], stderr=subprocess.PIPE, text=True) as process:
        try:
            until(lambda: -2 in supply.currents or process.poll() is not None)
            plugin.unlink()
            assert supply.on
            os.kill(process.pid, getattr(signal, name))
            said = process.communicate(timeout=60)[1]  # The watchdog has this pipe too, until it ends.
        finally:
            process.kill()
    assert not supply.on
    assert re.fullmatch(f"watchdog of cell: the run {cause}.*; the output is off.*", said.splitlines()[-1])
    assert "the output is off" in Path("run/guard.log").read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="sends POSIX signals")
def test_a_driver_from_an_entry_point_is_switched_off_at_ctrl_c(bench, supply, write):
    bench()
    write("supplies-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: supplies\nVersion: 1\n")
    write("supplies-1.dist-info/entry_points.txt", "[bmsblocks.blocks]\nsupply = plugin:BenchSupply\n")
    with subprocess.Popen([sys.executable, *COMMAND.replace("--plugin plugin.py", "").split()]) as process:
        try:
            until(lambda: -2 in supply.currents or process.poll() is not None)
            assert supply.on
            process.send_signal(signal.SIGINT)
            assert (process.wait(60), supply.on) == (3, False)
        finally:
            process.kill()
    assert "watchdog" not in Path("run/guard.log").read_text()
