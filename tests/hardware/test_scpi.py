"""The SCPI profiles against PyMeasure's drivers, the instruments' own protections, users' profiles, and the meter."""

import json
import re
import socket

import numpy as np
import pandas as pd
import pytest

import bmsblocks
from bmsblocks.hardware_adapters.emulation.emulator import emulators
from bmsblocks.hardware_adapters.emulation.swap import block_for
from bmsblocks.hardware_adapters.scpi.profile import shipped_profiles

SQUARE = {"load.shape": "square", "load.mean": 0, "load.amplitude": 0.5, "load.period": 4}


def short(command):
    """A command in SCPI's short form, by the standard's own rule, and without the nodes that are optional."""
    header, _, value = command.strip().upper().partition(" ")
    nodes = [
        node if len(node) <= 4 else node[: 3 if node[3] in "AEIOU" else 4] for node in header.strip(":").split(":")
    ]
    value = {"ON": "1", "OFF": "0"}.get(value, value).replace("'", '"')
    return f"{':'.join(node for node in nodes if node not in ('LEV', 'STAT'))} {value}".strip()


def pymeasure_commands(model, actions):
    from pymeasure.adapters import FakeAdapter
    from pymeasure.instruments import keithley

    class Listening(FakeAdapter):
        def _write(self, command, **options):
            heard.extend(filter(None, command.split(";")))

        def _read(self, **options):
            return "0,0"

    heard = []
    instrument = getattr(keithley, model)(Listening())
    heard.clear()
    actions(instrument)
    return heard


def common_actions(smu):
    smu.source_mode, smu.source_voltage_range = "voltage", 4.2
    for volts, amperes in ((2.85, 1e-5), (4.2, 0.5)):
        smu.source_voltage, smu.compliance_current = volts, amperes
    smu.enable_source()
    smu.disable_source()


def actions_2450(smu):
    smu.voltage_output_off_state = smu.current_output_off_state = "HIMP"
    smu.measure_current()
    common_actions(smu)


def actions_2400(smu):
    smu.output_off_state, smu.auto_output_off_enabled, smu.current_range_auto_enabled = "disconnected", False, True
    common_actions(smu)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("name", "model", "actions", "beyond_pymeasure"),
    [
        ("keithley_2450", "Keithley2450", actions_2450, {"SOUR:VOLT:READ:BACK 1", "SENS:CURR:RSEN 1"}),
        ("keithley_2460", "Keithley2450", actions_2450, {"SOUR:VOLT:READ:BACK 1", "SENS:CURR:RSEN 1"}),
        (
            "keithley_2400",
            "Keithley2400",
            actions_2400,
            {"SYST:RSEN 1", "SENS:FUNC:CONC 1", 'SENS:FUNC "VOLT","CURR"', "FORM:ELEM VOLT,CURR"}
            | {"SOUR:VOLT:MODE FIX", "TRIG:COUN 1", "ARM:COUN 1"},
        ),
    ],
)
def test_keithley_commands_are_pymeasures(name, model, actions, beyond_pymeasure, emulate, drive):
    pytest.importorskip("pymeasure", reason="needs the extra test")
    theirs = [command for command in pymeasure_commands(model, actions) if "?" not in command and "NPLC" not in command]
    emulator = emulate(name)
    assert drive(emulator, duration=8, sets=SQUARE).ended == "completed"
    assert set(map(short, emulator.writes)) == set(map(short, theirs)) | beyond_pymeasure | {"*CLS"}
    for command in theirs:  # In their spelling too, the emulator takes them.
        emulator.respond(command.encode(), None)
    assert (list(emulator.errors), emulator.values["limit"], emulator.values["volts"]) == ([], 0.5, 4.2)


def test_every_shipped_profile_has_an_emulator():
    assert len(shipped_profiles()) == 8
    assert shipped_profiles().keys() <= emulators().keys()


@pytest.mark.parametrize(
    ("command", "code"),
    [(":SOUR:VOLT:ILIM 2", -222), (":SOUR:VOLT:ILIM 0", -222), (":SENS:CURR:PROT 1", -113), (":OUTP MAYBE", -224)],
)
def test_an_emulator_rejects_what_its_instrument_would(command, code, emulate):
    with socket.create_connection(("127.0.0.1", emulate("keithley_2450").port)) as link:
        link.sendall(f"{command}\n:SYST:ERR?\n".encode())
        assert link.makefile().readline().startswith(f"{code},")


@pytest.mark.parametrize("name", ["keithley_2450", "keithley_2400"])
def test_a_keithley_that_restarts_drains_the_cell_until_the_guard_mends_its_off_state(name, emulate, drive):
    emulator, drained = emulate(name), []
    at = {2.5: lambda: (emulator.inject("reboot"), drained.append(emulator.cell.terminals()[0]))}
    result = drive(emulator, at=at)
    assert drained[0] < -0.1
    assert (result.ended, emulator.output_on, emulator.cell.terminals()[0]) == ("failed", False, 0)


def test_a_keithley_changes_direction_only_at_its_smallest_current(emulate, drive):
    emulator = emulate("keithley_2450")
    drive(emulator, duration=8, sets=SQUARE)
    writes = list(emulator.writes)
    turns = [index for index, write in enumerate(writes) if write.startswith(":SOUR:VOLT:LEV")]
    assert len(turns) > 3
    assert {writes[index - 1] for index in turns} == {":SOUR:VOLT:ILIM 1e-05"}
    assert (writes.count(":OUTP ON"), "*RST" in writes) == (1, False)


@pytest.mark.parametrize("name", ["keithley_2460", "rigol_dl3000", "siglent_sdl1000x"])
def test_with_the_link_gone_the_instrument_itself_keeps_the_floor(name, emulate, drive, fast_clock):
    emulator = emulate(name, soc=0.2)
    emulator.von_latch = False  # As the Rigol's warning asks.
    discharge(emulator, drive, at={1.5: lambda: emulator.inject("unplugged")})
    fast_clock.sleep(900)
    assert emulator.output_on
    assert emulator.cell.terminals()[1] == pytest.approx(3.35, abs=1e-3)


def discharge(emulator, drive, **options):
    limits = block_for(emulator)["limits"] | {"v_min": 3.35}
    return drive(emulator, swap={"load": {"type": "current_source", "mean": -3}}, limits=limits, **options)


def test_a_rigol_from_the_factory_has_no_floor_and_the_user_is_warned_first(emulate, drive, fast_clock, capsys):
    emulator, before = emulate("rigol_dl3000", soc=0.2), []
    at = {0.5: lambda: before.append(capsys.readouterr().err), 1.5: lambda: emulator.inject("unplugged")}
    result = discharge(emulator, drive, at=at)
    fast_clock.sleep(900)
    assert emulator.cell.terminals()[1] < 3
    warning = "cell: THE VOLTAGE FLOOR MAY NOT HOLD"
    assert f"!!!\n{warning}" in before[0]
    assert any(notice.startswith(warning) for notice in result.notices)
    log = (result.folder / "guard.log").read_text()
    assert log.index(warning) < log.index("is on at 0 A")


@pytest.mark.parametrize("dt", [0.1, 1])
def test_a_rigols_slow_readings_trip_nothing_and_still_confirm_off(dt, emulate, drive):
    emulator = emulate("rigol_dl3000")
    emulator.inject("slow_readback")
    result = drive(emulator, duration=8, sets=SQUARE | {"load.mean": -1, "dt": dt})
    assert (result.ended, result.hardware["instruments"]["cell"]["output"]) == ("completed", "off")
    assert result["cell.current"][round(1 / dt)] == pytest.approx(0, abs=1e-3)
    assert emulator.writes.count(":INP OFF") == 1


@pytest.mark.parametrize("name", ["keithley_2400", "rigol_dl3000"])
def test_a_mode_that_another_program_left_is_cleared(name, emulate, drive):
    emulator = emulate(name)
    emulator.inject("left_over_mode")
    result = drive(emulator, duration=6, sets=SQUARE | {"load.mean": -0.5})
    assert result.ended == "completed"
    np.testing.assert_allclose(result["cell.current"], result["load.current"], atol=1e-3)


@pytest.mark.parametrize("measures", [False, True])
@pytest.mark.parametrize("changes", [{}, {"version": 1, "when_off": ["current"]}], ids=["shipped", "version 1"])
def test_a_2450_is_confirmed_off_whether_or_not_it_measures_then(measures, changes, emulate, drive):
    emulator = emulate("keithley_2450")
    if measures:
        emulator.inject("measures_when_off")
    result = drive(emulator, duration=2, profile={"base": "keithley_2450"} | changes)
    assert (result.ended, emulator.output_on, list(emulator.errors)) == ("completed", False, [])


# From the operating guides' tables of the questionable registers: the bits that say "output is disabled", and UV.
@pytest.mark.parametrize(
    ("name", "register", "disabling"),
    [
        ("keysight_n7900", "protection", {0, 1, 2, 3, 4, 5, 6, 9, 11, 12}),
        ("keysight_n7900", "protection2", {0}),
        ("keysight_rp7900", "protection", {0, 1, 2, 3, 4, 5, 6, 9, 11, 12}),
        ("keysight_rp7900", "protection2", {4, 5, 6}),
    ],
)
def test_exactly_the_bits_that_disable_a_keysight_are_alarms(name, register, disabling, emulate, drive):
    emulator, alarms = emulate(name), set()

    def try_each():
        for bit in range(16):
            setattr(emulator, register, 1 << bit)
            alarms.update([bit] if drive.bench.cyclers[0].driver.read().alarm else [])
        setattr(emulator, register, 0)

    drive(emulator, duration=2, at={0.5: try_each})
    assert alarms == disabling


def test_a_keysights_protection_is_noticed_at_rest(emulate, drive):
    emulator = emulate("keysight_n7900")
    emulator.inject("open_relays")
    result = drive(emulator, sets=SQUARE | {"load.amplitude": 0}, at={2.5: lambda: emulator.inject("overheated")})
    assert "a protection has acted (STAT:QUES:COND? has the bits 0x10)" in result.message


def test_an_rp7900_trips_at_its_floor_and_says_so(emulate, drive):
    emulator = emulate("keysight_rp7900", soc=0.2)
    result = discharge(emulator, drive, duration=900, sets={"dt": 10})
    assert "a protection has acted (STAT:QUES2:COND? has the bits 0x40)" in result.message
    assert result.hardware["instruments"]["cell"]["measured"]["voltage"][0] == pytest.approx(3.35, abs=2e-3)


def test_open_sense_relays_are_not_taken_for_a_missing_cell(emulate, drive, command, write):
    emulator = emulate("keysight_n7900")
    emulator.inject("open_relays")
    swap = write("bench.yaml", json.dumps({"swap": {"cell": block_for(emulator)}}))
    outcome = command("probe", "quickstart", "--swap", swap)
    assert (outcome.status, "cannot see the cell" in outcome.out) == (0, True)
    watched = drive(emulator, duration=3, arm=False)
    assert (watched.ended, list(np.isnan(watched["cell.voltage"]))) == ("completed", [True] * 3)
    assert any("3 readings have no voltage" in notice for notice in watched.notices)
    driven = drive(emulator, duration=3)
    assert driven.ended == "completed"
    assert pd.read_csv(driven.folder / "live-cell.csv", comment="#")["Voltage / V"].min() > 3.9


@pytest.mark.parametrize(("offset", "told"), [(-4.08, "no cell is connected"), (-8, "its leads are reversed")])
def test_behind_sense_relays_a_bad_connection_is_found_before_any_setpoint(offset, told, emulate, drive):
    emulator = emulate("keysight_n7900")
    emulator.inject("open_relays")
    emulator.cell.offset = offset
    result = drive(emulator)
    assert re.search(f"did not start.*{told}", result.message)
    assert (emulator.output_on, emulator.cell.soc) == (False, 0.9)


def test_with_the_link_gone_a_keysights_watchdog_ends_the_current_and_the_next_run_clears_it(
    emulate, drive, fast_clock
):
    emulator = emulate("keysight_n7900")
    drive(emulator, accept=["no_thermometer"], at={1.5: lambda: emulator.inject("unplugged")})
    fast_clock.sleep(1)
    assert (emulator.cell.terminals()[0], emulator.output_on) == (0, False)
    emulator.faults.clear()
    assert "a protection has acted" in drive(emulator).message  # Clearing it now would bring the current back.
    emulator.respond(b"OUTP OFF", None)
    assert drive(emulator).ended == "completed"


def test_another_instrument_at_the_address_is_left_alone(emulate, drive):
    emulator = emulate("rigol_dl3000")
    result = drive(emulator, profile="keysight_n7900")
    assert re.search("did not start.*this is 'RIGOL.*no Keysight", result.message)
    assert list(emulator.writes) == []


def test_a_users_profile_drives_an_instrument_and_is_kept_in_the_record(emulate, drive, write):
    own = "version: 1\nbase: rigol_dl3000\nratings: {charge: 0 A, discharge: 500 mA, voltage: 10 V}\n"
    result = drive(emulate("rigol_dl3000"), profile=write("mine.yaml", own))
    assert result["cell.current"].min() == pytest.approx(-0.5, abs=1e-3)
    resolved = result._plan.resolved()
    assert bmsblocks.load(resolved)._plan.resolved() == resolved


def test_a_command_that_the_instrument_refuses_prevents_the_run(emulate, drive):
    emulator = emulate("rigol_dl3000")
    result = drive(emulator, profile={"base": "rigol_dl3000", "setup": [":CURR:FLOOR {v_min}"]})
    assert ':CURR:FLOOR 2.85 was refused: -113,"Undefined header"' in result.message
    assert ":INP ON" not in emulator.writes


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"state": ":OUTP ON"}, "is no query"),
        ({"state": ":OUTP?;:OUTP ON"}, "not one SCPI command"),
        ({"errors": "*IDN?\n:OUTP ON"}, "not one SCPI command"),
        ({"current": ":CURR 5"}, "has no {amperes}"),
        ({"setup": [":VOLT {vmax}"]}, "did you mean v_max?"),
        ({"measure": [{"ask": ":MEAS?", "gives": "voltage"}]}, "must give current and voltage"),
        ({"identity": "("}, "no regular expression"),
        ({"identity": ".*"}, "would fit any instrument"),
        ({"version": 3}, "newer"),
        ({"base": "keithly_2450"}, "did you mean keithley_2450?"),
    ],
)
def test_a_faulty_profile_is_refused(changes, told, emulate, refusal):
    cell = block_for(emulate("rigol_dl3000")) | {"profile": {"base": "rigol_dl3000"} | changes}
    assert told in refusal("quickstart", swap={"cell": cell})


def test_two_meters_follow_a_cell_that_something_else_discharges(emulate, drive):
    volts = emulate("keysight_34461a", soc=0.6)
    amps = block_for(emulate("keysight_34461a", cell=volts.cell)) | {"quantity": "current", "shunt": "10 mohm"}
    volts.cell.load(-2.0)
    result = drive(volts, duration=200, arm=False, swap={"amps": amps})
    np.testing.assert_allclose(result["amps.reading"], -2, atol=1e-3)
    assert result["gauge.soc"][-1] == pytest.approx(volts.cell.soc, abs=0.01)


@pytest.mark.parametrize(
    ("fault", "told"),
    [("overflow", "no measurement"), ("frozen", "the same reading"), ("disconnect", "closed"), ("trickle", "no whole")],
)
def test_a_faulty_meter_ends_the_run(fault, told, emulate, drive):
    meter = emulate("keysight_34461a")
    at = {2.5: lambda: (vars(drive.bench.sensors[0].driver).update(timeout=0.1), meter.inject(fault))}
    assert told in drive(meter, at=at).message


@pytest.mark.parametrize(("fault", "told"), [("over_temperature", "above t_max"), ("unplugged", "cell.thermometer")])
def test_a_meter_as_thermometer_guards_the_cycler(fault, told, emulate, drive):
    cycler = emulate("keysight_n7900")
    meter = emulate("keysight_34461a", cell=cycler.cell)
    thermometer = block_for(meter) | {"quantity": "temperature"}
    result = drive(cycler, duration=30, thermometer=thermometer, accept=[], at={15.5: lambda: meter.inject(fault)})
    assert told in result.message
    assert (cycler.output_on, 16 <= len(result.time) <= 18) == (False, True)
    assert result["cell.temperature"][0] == pytest.approx(25, abs=0.01)
