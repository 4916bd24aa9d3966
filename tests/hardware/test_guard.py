"""The limits, and that no diagram gets round them."""

import math

import numpy as np
import pytest

import bmsblocks
from bmsblocks import Block, InputError, Output
from bmsblocks.engine.running.simulation import Simulation
from bmsblocks.hardware_adapters import journal, watchdog
from bmsblocks.hardware_adapters.driver import Reading
from bmsblocks.hardware_adapters.emulation.swap import block_for
from bmsblocks.hardware_adapters.guard import Guard, Trip

LIMITS = {"v_min": 3, "v_max": 4.2, "i_charge": 2, "i_discharge": 4, "t_min": 0, "t_max": 45, "time": 1e4, "charge": 3}
CYCLER = {"type": "scpi_cycler", "profile": "keysight_rp7900", "address": "127.0.0.1:0", "limits": LIMITS}


def steady(amperes):
    return {"load": {"type": "current_source", "mean": amperes}}


@pytest.fixture
def supply(emulate, fast_clock):
    return emulate("keysight_rp7900")


@pytest.fixture(scope="module")
def new_guard():
    plan = bmsblocks.load("quickstart", swap={"cell": CYCLER})._plan
    (block,) = next(stage for stage in plan.stages if stage.name == "cell").instances(1, 0, 0)
    return lambda: Guard(block)


@pytest.mark.parametrize("name", ["v_min", "v_max", "i_charge", "i_discharge", "time", "charge"])
def test_no_limit_has_a_default(name, refusal):
    limits = {key: value for key, value in LIMITS.items() if key != name}
    assert f"{name} is missing" in refusal("quickstart", swap={"cell": CYCLER | {"limits": limits}})


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"limits": None}, "limits is missing"),
        ({"limits": LIMITS | {"v_max": math.inf}}, "v_max"),
        ({"limits": LIMITS | {"time": math.nan}}, "time"),
        ({"limits": LIMITS | {"v_min": 4.3}}, "not below v_max"),
        ({"limits": LIMITS | {"v_max": 4200}}, "above the instrument's rating"),
        ({"limits": LIMITS | {"i_discharge": -4}}, "at least 0"),
        ({"limits": LIMITS | {"t_max": None}, "thermometer": "probe"}, "t_min or t_max is missing"),
        ({"tolerance": 3}, "blind the guard"),
        ({"watchdog": 3600}, "at most 60"),
        ({"settle": 3600}, "at most 10"),
        ({"address": "TCPIP::?*::INSTR"}, "is no address"),
    ],
)
def test_settings_that_would_disarm_the_guard_are_refused(changes, told, refusal):
    assert told in refusal("quickstart", swap={"cell": CYCLER | changes})


def test_each_risk_must_be_accepted_before_anything_connects(emulate, drive):
    emulator = emulate("rigol_dl3000")
    with pytest.raises(InputError, match=r"(?s)no watchdog of its own.*no_watchdog.*no thermometer.*no_thermometer"):
        drive(emulator, accept=[])
    with pytest.raises(InputError, match="volts is no real sensor"):
        drive(emulator, thermometer="volts")
    with pytest.raises(InputError, match="arm is 'no'"):
        drive(emulator, arm="no")
    assert list(emulator.writes) == []


@pytest.mark.parametrize(
    ("limits", "amperes", "told", "ticks"),
    [
        ({"time": 10.5}, -1, "the time limit", 11),
        ({"charge": 0.0049}, -2, "the net charge, -0.005 Ah", 9),
        ({"charge": 0.0049}, 1, "the net charge, +0.005 Ah", 18),
        ({"v_max": 4}, -1, "did not start: cell: the voltage, 4.08", 0),
        ({"v_min": 4.1}, 1, "did not start: cell: the voltage, 4.08", 0),
    ],
)
def test_each_limit_trips(limits, amperes, told, ticks, supply, drive):
    result = drive(supply, swap=steady(amperes), limits=LIMITS | limits)
    assert told in result.message
    assert (len(result.time), supply.output_on) == (ticks, False)


@pytest.mark.parametrize(("amperes", "limits"), [(2, {"v_max": 4.16}), (-4, {"v_min": 3.93})])
def test_a_load_that_never_lets_up_is_ended_at_the_voltage_limit(amperes, limits, supply, drive):
    result = drive(supply, duration=200, swap=steady(amperes), limits=LIMITS | limits)
    assert "the guard tripped" in result.message
    assert result["cell.voltage"][-1] == pytest.approx(*limits.values(), abs=2e-3)


def test_no_setpoint_takes_the_current_beyond_the_limits(supply, drive, feed):
    wild = np.random.default_rng(0).standard_cauchy(60) * 10.0 ** np.arange(-30, 30)
    result = drive(supply, 60, swap={"load": feed(wild, "A")}, limits=LIMITS, inputs={"current": "load.out"})
    np.testing.assert_allclose(result["cell.current"], np.clip(wild, -4, 2), atol=1e-3)
    assert any("clipped to -4 to 2 A" in notice for notice in result.notices)


def test_a_cycler_that_seldom_has_a_turn_is_watched_all_the_same(supply, drive):
    result = drive(
        supply, duration=7200, sets={"dt": 3600}, swap=steady(-1), at={20: lambda: supply.inject("over_voltage")}
    )
    assert "the guard tripped at t = 20.0 s" in result.message


def test_a_trip_latches_although_the_fault_goes_away(supply, drive):
    drive(supply, at={2.5: lambda: supply.inject("disconnect")})
    supply.writes.clear()
    with pytest.raises(Trip, match=r"closed|reset"):
        drive.bench.cyclers[0].sample(-1.0)
    assert list(supply.writes) == []


def test_one_cyclers_trip_turns_every_output_off(supply, emulate, fast_clock, tmp_path):
    other = emulate("rigol_dl3000")
    cyclers = {
        name: block_for(it) | {"inputs": {"current": "load.current"}} for name, it in (("a", supply), ("A", other))
    }
    fast_clock.after_sleep.append(lambda: other.cell.soc < 0.899 and other.inject("unplugged"))
    with pytest.raises(bmsblocks.RunError, match="A: THE OUTPUT STATE IS UNKNOWN") as caught:
        bmsblocks.load({"dt": 1, "duration": 60, "blocks": steady(-1) | cyclers}).run(arm=True, out=tmp_path)
    found = caught.value.result.hardware["instruments"]
    assert (found["a"]["output"], supply.output_on, supply.cell.soc < 0.9) == ("off", False, True)
    assert found["a"]["log"].lower() != found["A"]["log"].lower()


def test_two_blocks_cannot_share_an_instrument():
    blocks = steady(-1) | {name: CYCLER | {"inputs": {"current": "load.current"}} for name in "ab"}
    with pytest.raises(InputError, match="b and a both use"):
        bmsblocks.load({"dt": 1, "duration": 1, "blocks": blocks}).run(out="unused")


def test_a_full_disk_trips(supply, drive, monkeypatch):
    def full(self, text):
        raise OSError(28, "No space left on device")

    result = drive(supply, at={2.5: lambda: monkeypatch.setattr(journal.LiveLog, "_write", full)})
    assert ("its log cannot be written" in result.message, supply.output_on) == (True, False)


def test_losing_the_watchdog_process_trips(supply, drive):
    def lose():
        (process := drive.bench.cyclers[0]._watchdog.process).kill()
        process.wait()

    result = drive(supply, at={2.5: lose})
    assert ("the watchdog process has ended" in result.message, supply.output_on) == (True, False)


def test_without_a_watchdog_process_the_output_never_comes_on(supply, drive, monkeypatch):
    monkeypatch.undo()
    monkeypatch.setattr(watchdog.sys, "executable", "false")
    assert "the watchdog process did not start" in drive(supply).message
    assert list(supply.writes) == []


def test_only_a_live_run_reaches_an_instrument(supply):
    diagram = bmsblocks.load("quickstart", swap={"cell": block_for(supply)})
    with pytest.raises(InputError, match="cannot be stepped"):
        diagram.start()
    simulation = Simulation(diagram._plan, "interpreted")
    simulation.advance(1, np.zeros(0, int), np.zeros((0, 1)), 0)
    assert "under the guard" in simulation.ending.message


def test_slow_preparation_and_compiling_are_over_before_the_output_is_on(supply, tmp_path):
    from numba.core import event

    seen = []

    class Slow(Block):
        current: float = Output("A", initial=-0.5)

        def _acquire(self):
            seen.append(("acquire", supply.output_on))

    class Watching(event.Listener):
        def on_start(self, started):
            pass

        def on_end(self, ended):
            seen.append(("compile", supply.output_on))

    blocks = {"load": {"type": Slow}, "cell": block_for(supply) | {"inputs": {"current": "load.current"}}}
    with event.install_listener("numba:compiler_lock", Watching()):
        result = bmsblocks.load({"dt": 1, "duration": 5, "blocks": blocks}).run("compiled", arm=True, out=tmp_path)
    assert set(seen) == {("acquire", False), ("compile", False)}
    assert result.mode == "compiled"
    np.testing.assert_allclose(result["cell.current"], -0.5, atol=1e-3)


def first_trip(guard, commands, currents, dt):
    for tick, (commanded, current) in enumerate(zip(commands, currents, strict=True)):
        guard.commanded(commanded, tick * dt)
        try:
            guard.check(Reading(current, 3.7 + 1e-6 * tick, on=True), tick * dt, driving=True)
        except Trip:
            return tick * dt
    return math.inf


@pytest.mark.parametrize("dt", [0.02, 0.25, 1.0])
def test_an_instrument_that_lags_within_settle_never_trips_and_one_that_disobeys_does(dt, new_guard):
    random, ticks = np.random.default_rng(1), round(40 / dt)
    for hold in (1, 3, round(5 / dt)):
        commands = np.repeat(random.uniform(-1.9, 1.9, ticks), hold)[:ticks]
        for lag in (0, 1, math.floor(1 / dt)):
            late = np.r_[np.zeros(lag), commands][:ticks] * 1.03 + random.normal(0, 0.01, ticks)
            assert first_trip(new_guard(), commands, late, dt) == math.inf
        assert first_trip(new_guard(), commands, -commands, dt) < 40
    swinging = np.resize([1.0, -1.0], ticks)  # Any one reading is within the range of the last second's setpoints.
    assert first_trip(new_guard(), swinging, np.ones(ticks), dt) < 15


@pytest.mark.parametrize(("fault", "told"), [("frozen", "has not changed"), ("ignored_setting", "on average")])
def test_pulses_shorter_than_settle_hide_no_fault(fault, told, supply, drive, feed):
    pulses = {"swap": {"load": feed(np.resize([0, 0, 0, 1], 200), "A")}, "inputs": {"current": "load.out"}}
    result = drive(supply, 200, **pulses, at={1.5: lambda: supply.inject(fault)}, limits=LIMITS, frozen=5)
    assert told in result.message


def test_a_current_too_small_to_judge_still_cannot_pass_the_charge_limit(supply, drive, feed):
    blind = {"limits": LIMITS | {"charge": 2e-4}, "frozen": 3600, "at": {0.5: lambda: supply.inject("frozen")}}
    result = drive(supply, 60, swap={"load": feed([0] + [0.05] * 59, "A")}, inputs={"current": "load.out"}, **blind)
    assert "has been commanded" in result.message


def test_a_test_that_begins_while_the_watchdog_starts_is_left_alone(supply, drive, monkeypatch):
    launch = watchdog.launch
    monkeypatch.setattr(watchdog, "launch", lambda: (supply.values.update(on=True, priority="CURR"), launch())[1])
    assert "on already" in drive(supply).message
    assert (supply.output_on, list(supply.writes)) == (True, [])


def test_an_output_that_is_off_yet_measures_a_current_is_not_armed(supply, drive):
    supply.cell.load(-1)
    assert ("off, yet it measures" in drive(supply).message, list(supply.writes)) == (True, [])


def test_a_sensor_is_read_after_the_cycler_has_its_setpoint(supply, emulate, drive):
    meter = block_for(emulate("keysight_34461a", cell=supply.cell)) | {"quantity": "current", "shunt": 0.01}
    result = drive(supply, swap={"amps": meter})
    np.testing.assert_allclose(result["amps.reading"], result["cell.current"], atol=1e-3)


def test_a_reading_that_stays_the_same_trips_under_load_only(new_guard):
    for amperes, trips in ((0.0, False), (-1.0, True)):
        guard, tripped = new_guard(), []
        guard.commanded(amperes, 0)
        for second in range(40):
            try:
                guard.check(Reading(amperes, 3.7, on=True), second, driving=True)
            except Trip:
                tripped.append(second)
        assert tripped[:1] == [31] * trips
