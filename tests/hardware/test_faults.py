"""Every cycler by every fault of its link and its readings. Signals and kills are in test_ways_out."""

import math
import pickle
import signal
import sys
from contextlib import suppress

import pandas as pd
import pytest

import bmsblocks
from bmsblocks import Block, Input, Output
from bmsblocks.hardware_adapters import watchdog
from bmsblocks.hardware_adapters.emulation.swap import block_for

STRIKES = 4.5
LOUD = "THE OUTPUT STATE IS UNKNOWN"
# The readings after these cannot show that the current has stopped, so the warning is right although it has.
BLINDING = ("overflow", "frozen", "wrong_channel")
SQUARE = {"load.shape": "square", "load.mean": -0.6, "load.amplitude": 0.4, "load.period": 6}

STEADY = {"load": {"type": "current_source", "mean": -1}}


def strike(emulator, drive, fault):
    def inject():
        drive.bench.cyclers[0].driver.timeout = 0.1  # Until now a long one, which a busy machine does not run into.
        emulator.inject(fault)

    return {STRIKES: inject}


def assert_log_is_whole(result):
    log = pd.read_csv(result.folder / "live-cell.csv", comment="#")
    before = log[log["Test Time / s"] < STRIKES]
    assert list(before["Current / A"]) == pytest.approx(list(result["cell.current"][:5]), rel=1e-6)
    assert list(before["Commanded / A"]) == pytest.approx(list(result["load.current"][:5]))
    assert log["Test Time / s"].is_monotonic_increasing
    return (result.folder / "guard.log").read_text()


@pytest.mark.parametrize(
    "fault",
    ["disconnect", "half_reply", "late_reply", "trickle", *BLINDING, "over_voltage", "reversed", "ignored_setting"],
)
def test_a_fault_trips_the_guard_and_the_output_ends_off(cycler_name, fault, emulate, drive, capsys):
    emulator = emulate(cycler_name)
    result = drive(emulator, sets=SQUARE, at=strike(emulator, drive, fault), watchdog=20, timeout=10)
    assert (result.ended, emulator.output_on, emulator.cell.terminals()[0]) == ("failed", False, 0)
    assert len(result.time) <= (8 if fault in ("frozen", "ignored_setting") else 6)
    found = result.hardware["instruments"]["cell"]
    assert found["tripped"] in result.message
    assert "the guard tripped" in assert_log_is_whole(result)
    assert found["output"] == "off" or fault in BLINDING
    assert (LOUD in capsys.readouterr().err) == (found["output"] == "unknown")


@pytest.mark.parametrize("fault", ["unplugged", "stuck_on"])
def test_an_output_that_cannot_be_turned_off_is_shouted_about(cycler_name, fault, emulate, drive, capsys):
    emulator = emulate(cycler_name)
    result = drive(emulator, duration=6, sets=SQUARE, at=strike(emulator, drive, fault))
    assert (result.ended, result.hardware["instruments"]["cell"]["output"]) == ("failed", "unknown")
    assert LOUD in result.message
    assert LOUD in assert_log_is_whole(result)
    assert f"!!!\ncell: {LOUD}" in capsys.readouterr().err


def outage(emulator, seconds):
    """The run notices at its next tick, half a second later."""
    return {STRIKES: lambda: emulator.inject("unplugged"), STRIKES + seconds: lambda: emulator.inject("plugged_in")}


# The run itself gives up 5.6 s into the outage.
@pytest.mark.parametrize(
    ("seconds", "by"), [(2, "run"), (5.5, "run"), (5.7, "watchdog"), (12, "watchdog"), (90, "watchdog")]
)
def test_after_an_outage_of_any_length_the_output_goes_off(cycler_name, seconds, by, emulate, drive, run_the_watchdog):
    emulator = emulate(cycler_name, transport="tcp")
    result = drive(emulator, swap=STEADY, at=outage(emulator, seconds))
    assert (result.ended, "keeps trying until the output is off" in result.message) == ("failed", by == "watchdog")
    run_the_watchdog()
    assert (emulator.output_on, emulator.cell.terminals()[0]) == (False, 0)
    assert drive.bench.pacer.elapsed() < STRIKES + seconds + 1.5
    last = (result.folder / "guard.log").read_text().splitlines()[-1]
    assert ("the output is off" in last, "watchdog of cell" in last) == (True, by == "watchdog")


def test_the_watchdog_outlasts_an_instrument_that_refuses_to_switch_off(cycler_name, emulate, drive, run_the_watchdog):
    emulator = emulate(cycler_name, transport="tcp")
    result = drive(emulator, 3, swap=STEADY, at={1: lambda: emulator.inject("stuck_on"), 20: emulator.faults.clear})
    assert (LOUD in result.message, emulator.output_on) == (True, True)
    run_the_watchdog()
    assert not emulator.output_on


def test_the_watchdog_leaves_alone_another_instrument_that_has_taken_the_address(emulate, drive, run_the_watchdog):
    emulator, untouched = emulate("keithley_2450"), []

    def replace():
        emulator.identities = {"keithley_2450": "KEITHLEY INSTRUMENTS,MODEL 2450,ANOTHER,1.7"}
        emulator.writes.clear()

    def put_back():
        untouched.append(not emulator.writes)
        del emulator.identities

    drive(emulator, swap=STEADY, at=outage(emulator, 12) | {15: replace, 30: put_back})
    run_the_watchdog()
    assert (untouched, emulator.output_on) == ([True], False)


def test_the_watchdog_gives_up_only_on_an_emulator_that_cannot_come_back(
    emulate, drive, fast_clock, run_the_watchdog, command, monkeypatch
):
    monkeypatch.setattr("bmsblocks.storage.folder.run_page", lambda *_: "")  # Its plots take seconds.
    emulator = emulate("keithley_2400", transport="pty")
    result = drive(emulator, swap=STEADY, at=strike(emulator, drive, "stuck_on"), duration=6)
    assert "keeps trying for 30 s" in result.message
    run_the_watchdog()
    assert "gives up on the emulator" in (result.folder / "guard.log").read_text()
    for name in ("keithley_2450", "maccor"):
        found = command("run", "quickstart", "--emulate", name, "--set", "duration=1", "--arm", "--json").json
        assert watchdog.retry_seconds_for(found["hardware"]["instruments"]["cell"]["place"]) == math.inf
        assert pickle.loads(fast_clock.heard.read_bytes()).retry_seconds == 30


def test_the_watchdog_works_without_a_folder_for_its_lock(emulate, drive, fast_clock, run_the_watchdog, monkeypatch):
    monkeypatch.setenv("BMSBLOCKS_CACHE", str(fast_clock.heard))  # A file.
    emulator = emulate("keithley_2450")
    drive(emulator, swap=STEADY, at=outage(emulator, 12))
    assert emulator.output_on
    run_the_watchdog()
    assert not emulator.output_on


class Saboteur(Block):
    """Ask for -0.5 A, until it is time."""

    current: float = Output("A")
    voltage: float = Input("V", feedthrough=False)

    def output(self):
        self.current = -0.5 if self.time < STRIKES else self.strike()


def raising(error):
    def strike(self):
        raise error

    return strike


@pytest.mark.parametrize(
    ("act", "told"),
    [
        (raising(ZeroDivisionError("oops")), "load raised ZeroDivisionError"),
        (lambda self: math.nan, "the setpoint is nan"),
        (lambda self: math.inf, "load.current is no longer finite"),
    ],
    ids=["raises", "nan", "infinity"],
)
def test_a_faulty_block_ends_with_the_output_off(cycler_name, act, told, emulate, drive):
    emulator = emulate(cycler_name)
    load = {"type": type("Load", (Saboteur,), {"strike": act}), "inputs": {"voltage": "cell.voltage"}}
    result = drive(emulator, swap={"load": load})
    assert (result.ended, emulator.output_on) == ("failed", False)
    assert told in result.message
    assert "the output is off" in assert_log_is_whole(result)
    assert not [write for write in emulator.writes if "nan" in write.lower() or " inf" in write.lower()]


def test_a_block_cannot_swallow_a_signal(emulate, drive):
    def swallow(self):
        with suppress(BaseException):
            signal.raise_signal(signal.SIGINT)
        return -0.5

    emulator = emulate("keysight_n7900")
    load = {"type": type("Load", (Saboteur,), {"strike": swallow}), "inputs": {"voltage": "cell.voltage"}}
    result = drive(emulator, duration=7200, sets={"dt": 60}, swap={"load": load})
    assert (result.ended, emulator.output_on, drive.bench.pacer.elapsed()) == ("interrupted", False, 60)


def interrupting(after):
    """A trace function that sends SIGINT at this line of a live run's own code."""

    def trace(frame, event, argument):
        if not frame.f_globals["__name__"].startswith("bmsblocks.hardware_adapters"):
            return None
        if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            trace.lines += 1
            if trace.lines == after:
                signal.raise_signal(signal.SIGINT)
        return trace

    trace.lines = 0
    return trace


def test_a_signal_at_any_line_ends_with_the_output_off(emulate, fast_clock, tmp_path):
    emulator = emulate("keithley_2450")
    blocks = {
        "load": {"type": "current_source", "mean": -0.1},
        "cell": block_for(emulator) | {"inputs": {"current": "load.current"}},
    }
    diagram, endings = bmsblocks.load({"dt": 1, "duration": 3, "blocks": blocks}), set()

    def run(after):
        sys.settrace(trace := interrupting(after))
        try:
            result = diagram.run(arm=True, out=tmp_path / str(after))
        except KeyboardInterrupt as interrupt:
            result = interrupt.result
        finally:
            sys.settrace(None)
        assert (emulator.output_on, emulator.cell.terminals()[0]) == (False, 0), after
        endings.add((result.ended, result.hardware["instruments"]["cell"]["output"]))
        return trace.lines

    lines = run(0)
    for after in range(1, lines, lines // 20):
        run(after)
    assert endings == {("interrupted", "untouched"), ("interrupted", "off"), ("completed", "off")}


def test_a_block_that_exits_python_ends_with_the_output_off(emulate, drive):
    emulator = emulate("keysight_n7900")
    load = {"type": type("Load", (Saboteur,), {"strike": raising(SystemExit())}), "inputs": {"voltage": "cell.voltage"}}
    with pytest.raises(SystemExit):
        drive(emulator, swap={"load": load})
    assert (emulator.output_on, emulator.cell.soc < 0.9) == (False, True)


@pytest.mark.parametrize("fault", ["reversed", "over_voltage", "overflow", "ignored_setting", "unplugged"])
def test_a_fault_that_is_there_from_the_start_lets_no_current_flow(cycler_name, fault, emulate, drive):
    emulator = emulate(cycler_name)
    emulator.inject(fault)
    result = drive(emulator, sets=SQUARE)
    assert (result.ended, emulator.output_on) == ("failed", False)
    assert emulator.cell.soc == pytest.approx(0.9, abs=1e-7)


def test_the_log_of_a_run_that_tripped_on_nonsense_can_be_replayed(emulate, drive):
    emulator = emulate("keysight_n7900")
    result = drive(emulator, at={10.5: lambda: emulator.inject("overflow")})
    again = bmsblocks.load(
        "quickstart", swap={"cell": {"type": "replay", "file": result.folder / "live-cell.csv"}}
    ).run()
    assert again["gauge.soc"][9] == pytest.approx(result["gauge.soc"][9], abs=1e-3)
    assert math.isnan(again["cell.current"][-1])
