"""Arbin's CTI. The emulator shares the driver's frames, so both are also held to pycti-arbin."""

import json
import random
import re
import socket
import struct

import numpy as np
import pytest

from bmsblocks.hardware_adapters.arbin import codes, frames
from bmsblocks.hardware_adapters.arbin.frames import Command, Status
from bmsblocks.hardware_adapters.driver import InstrumentError
from bmsblocks.hardware_adapters.emulation.swap import block_for

STEADY = {"load.amplitude": 0, "load.mean": -1.5}


@pytest.fixture
def arbin(emulate):
    return emulate("arbin")


@pytest.fixture
def pycti():
    return pytest.importorskip("pyctiarbin", reason="needs pycti-arbin, of the test extra")


def overhear(emulator):
    heard, respond = [], emulator.respond
    emulator.respond = lambda request, peer: heard.append(request) or respond(request, peer)
    return heard


def test_every_request_of_a_run_is_byte_for_byte_what_pycti_packs(arbin, drive, fast_clock, pycti):
    heard, Msg = overhear(arbin), pycti.Msg
    assert drive(arbin, 3, sets=STEADY).ended == "completed"
    start = next(request for request in heard if frames.opened(request)[0] == Command.START)
    zeros = {f"user_variable_{k}": 0.0 for k in range(1, 17)} | {"test_capacity_ah": 0.0}
    expected = [
        Msg.Login.Client.pack({"username": "emulated-user", "password": "emulated-password"}),
        Msg.ChannelInfo.Client.pack({"channel": 2, "aux_options": 0x400}),
        Msg.AssignSchedule.Client.pack({"channel": 2, "schedule": "bmsblocks.sdx", **zeros}),
        Msg.StartSchedule.Client.pack({"channel": 2, "test_name": Msg.StartSchedule.Client.unpack(start)["test_name"]}),
        Msg.SetMetaVariable.Client.pack({"channel": 2, "mv_data": 0.0}),
        Msg.SetMetaVariable.Client.pack({"channel": 2, "mv_data": -1.5}),
        Msg.StopSchedule.Client.pack({"channel": 2}),
    ]
    assert list(dict.fromkeys(heard)) == list(map(bytes, expected))
    assert arbin.others_running


def test_replies_that_pycti_packs_are_read_as_it_means_them(pycti):
    Msg, draw = pycti.Msg, random.Random(1)

    def body(message, command, values):
        data = bytes(message.Server.pack(values))
        assert frames.frame_end(data) == len(data)
        code, found = frames.opened(data)
        assert code == command.reply
        return found

    greeting = body(Msg.Login, Command.LOGIN, {"cycler_sn": "207855", "allow_control": 1, "num_channels": 48})
    assert frames.unpacked(frames.GREETING, greeting) == (1, b"207855".ljust(16, b"\0"), 1, 48)
    job = (Msg.AssignSchedule, Msg.StartSchedule, Msg.StopSchedule, Msg.SetMetaVariable)
    for message, command in zip(job, (Command.ASSIGN, Command.START, Command.STOP, Command.SET), strict=True):
        assert frames.unpacked(frames.VERDICT, body(message, command, {"channel": 9, "result": "\x11"})) == (9, 17)
    for _ in range(20):
        voltage, current = (float(np.float32(draw.uniform(-5, 5))) for _ in range(2))
        status = Status(
            draw.randrange(200), draw.randrange(31), draw.random() < 0.5, "é.sdx", 1.1, voltage, current, ()
        )
        names = ("channel", "status", "comm_failure", "schedule", "test_time_s", "voltage_v", "current_a")
        found = body(Msg.ChannelInfo, Command.STATUS, dict(zip(names, status, strict=False)))
        assert list(frames.statuses(found)) == [status]


def test_the_states_have_the_meaning_that_pycti_gives_them(pycti):
    names = pycti.Msg.ChannelInfo.Server.status_code_dict
    assert [names[state] for state in codes.STOPPED] == ["Idle", "Finished", "Idle from MCU"]
    assert [names[state] for state in codes.HALTED] == ["Unsafe", "Error", "Pause", "Empty", "DAQ Memory Unsafe"]


@pytest.mark.parametrize(("mits_7", "amperes"), [(True, 1), (False, 0)])
def test_pycti_drives_the_emulator_and_its_assignment_starts_mits_7_at_one_ampere(
    mits_7, amperes, arbin, fast_clock, pycti, tmp_path
):
    if mits_7:
        arbin.inject("mits_7")
    where = {"ip_address": "127.0.0.1", "port": arbin.port, "channel": 3, "timeout_s": 10}
    client = pycti.ChannelInterface(where | {"schedule_name": "bmsblocks.sdx", "test_name": "t"}, tmp_path / "none")
    assert not client.set_meta_variable(1, -2.0)
    assert client.start_test()
    fast_clock.sleep(1.1)
    assert client.read_channel_status()["current_a"] == pytest.approx(amperes, abs=1e-3)
    assert client.set_meta_variable(1, -2.0)
    status = pycti.Msg.ChannelInfo.Server.unpack(client._send_receive_msg(frames.request(Command.STATUS, 2, 1, 0x400)))
    assert (status["status"], status["aux_temperature"]) == ("Discharge", [25.0])
    assert (status["current_a"], status["voltage_v"]) == pytest.approx(arbin.cell.terminals(), abs=0.01)
    assert client.stop_test()
    assert not arbin.output_on


def test_temperatures_are_found_behind_auxiliary_voltages_and_other_channels(pycti):
    def record(channel, voltages, temperatures):
        counts = {"aux_voltage_count": len(voltages), "aux_temperature_count": len(temperatures)}
        fixed = pycti.Msg.ChannelInfo.Server.pack({"channel": channel, **counts})[24:1777]
        return fixed + b"".join(struct.pack("<ff", value, 0.1) for value in (*voltages, *temperatures))

    body = struct.pack("<I", 2) + record(0, [1, 2, 3], [20]) + record(1, [4], [30, 40])
    assert [(status.channel, status.temperatures) for status in frames.statuses(body)] == [(0, (20,)), (1, (30, 40))]


def test_damaged_frames_are_refused_and_never_misread():
    whole, draw = (
        frames.reply(Command.STATUS, frames.status_body([Status(2, 3, False, "s", 1, 3.7, -1, ())])),
        random.Random(2),
    )
    assert all(frames.frame_end(whole[:size]) is None for size in range(len(whole)))
    for place in [*range(12, 40), *draw.sample(range(40, len(whole)), 100)]:
        damaged = bytearray(whole)
        damaged[place] ^= 1 << draw.randrange(8)
        with pytest.raises(InstrumentError, match="checksum"):
            frames.opened(bytes(damaged))


def test_the_emulator_ignores_whoever_has_not_logged_in(arbin):
    assign = frames.request(Command.ASSIGN, 2, False, frames.wide("bmsblocks.sdx"), *[0.0] * 17)
    with socket.create_connection(("127.0.0.1", arbin.port), 10) as link:
        link.sendall(assign + frames.request(Command.LOGIN, b"someone", b"else"))
        first = link.recv(8678, socket.MSG_WAITALL)
    assert frames.HEAD.unpack_from(first)[2] == Command.LOGIN.reply
    assert not arbin.schedule


@pytest.mark.parametrize("fault", ["all_channels", "downloading", "mits_7", "default_current"])
def test_a_run_goes_on_through_what_mits_may_do(arbin, drive, fast_clock, fault):
    arbin.inject(fault)
    result = drive(arbin, 5, sets=STEADY)
    assert result.ended == "completed"
    np.testing.assert_allclose(result["cell.current"], -1.5, atol=1e-3)
    np.testing.assert_array_equal(result["cell.temperature"], 25)


@pytest.mark.parametrize(
    ("fault", "words"), [("bad_checksum", "checksum is wrong"), ("paused", "the channel is paused")]
)
def test_a_fault_of_cti_stops_the_test(arbin, drive, fast_clock, fault, words):
    result = drive(arbin, sets=STEADY, at={3: lambda: arbin.inject(fault)})
    assert words in result.message
    assert result.hardware["instruments"]["cell"]["output"] == "off"
    assert not arbin.output_on


def test_the_schedules_own_current_never_flows(arbin, drive, fast_clock):
    arbin.inject("default_current")
    result = drive(arbin, 20, sets={"load.amplitude": 0, "load.mean": 0, "dt": 10})
    assert (result.ended, arbin.cell.soc) == ("completed", 0.9)


def test_a_test_that_does_not_take_zero_amperes_is_stopped_before_the_run_begins(arbin, drive, fast_clock):
    arbin.schedule = "bmsblocks.sdx"
    for fault in ("default_current", "ignored_setting"):
        arbin.inject(fault)
    message = drive(arbin, sets={"load.amplitude": 0, "load.mean": 1}).message
    assert re.search(r"did not start: cell: it drives (1|0\.999)\S* A at the start", message)
    assert not arbin.output_on
    assert (arbin.cell.soc - 0.9) * 3 * 3600 < 0.25  # Seconds of 1 A.


def test_a_refused_stop_leaves_zero_amperes_and_a_loud_warning(arbin, drive, fast_clock):
    result = drive(arbin, 5, sets=STEADY, at={3: lambda: arbin.inject("dialog_open")})
    assert "STATE IS UNKNOWN" in result.message
    assert "a dialog is open" in result.message
    assert arbin.cell.terminals()[0] == 0


def test_old_readings_of_a_lost_channel_never_confirm_that_it_is_off(arbin, drive, fast_clock):
    result = drive(arbin, sets={"load.amplitude": 0, "load.mean": 0}, at={3: lambda: arbin.inject("comm_failure")})
    assert "STATE IS UNKNOWN" in result.message
    assert "lost its link to the channel" in result.message


@pytest.mark.parametrize(
    ("fault", "settings", "words"),
    [
        ("", {"channel": 17}, "only 16 channels"),
        ("", {"channel": 4}, "on already"),
        ("", {"thermocouple": 2}, "no thermocouple 2: the channel has 1"),
        ("", {"schedule": "other"}, "no schedule of that name"),
        ("read_only", {}, "may not control"),
        ("ignored_setting", {}, "reads back as ''"),
        ("dialog_open", {}, "a dialog is open"),
    ],
)
def test_no_test_starts_and_no_other_stops_if_the_set_up_is_wrong(arbin, drive, fast_clock, fault, settings, words):
    if fault:
        arbin.inject(fault)
    result = drive(arbin, **settings)
    assert words in result.message
    assert "UNKNOWN" not in result.message
    assert not any(write.startswith("START") for write in arbin.writes)
    assert arbin.others_running


@pytest.mark.parametrize(
    ("password", "words"),
    [
        ("emulated-password", ""),
        ("wrong-horse", "refused the login"),
        ("wrong-horse" * 3, "is longer"),
        ("", "not set"),
    ],
)
def test_the_password_reaches_no_file_and_no_message(
    arbin, command, write, fast_clock, monkeypatch, tmp_path, password, words
):
    monkeypatch.setenv("ARBIN_CTI_PASSWORD", password)
    write("bench.yaml", json.dumps({"swap": {"cell": block_for(arbin)}}))
    outcome = command("run", "quickstart", "--swap", "bench.yaml", "--set", "duration=3", "--arm", "--out", "out")
    assert outcome.status == (3 if words else 0)
    assert words in outcome.out + outcome.err
    files = [file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()]
    assert len(files) > 2
    for secret in (b"emulated-user", b"emulated-password", b"wrong-horse"):
        assert not any(secret in data for data in [*files, (outcome.out + outcome.err).encode()])


@pytest.mark.parametrize("settings", [{"address": "me:hunter2@lab"}, {"password": "hunter2"}])
def test_a_password_in_a_swap_file_is_refused_without_being_repeated(arbin, refusal, settings):
    message = refusal("quickstart", swap={"cell": block_for(arbin) | settings})
    assert next(iter(settings)) in message
    assert "hunter2" not in message


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"channel": 0}, "at least 1"),
        ({"address": "lab:70000"}, "HOST:PORT"),
        ({"schedule": "x" * 200}, "no schedule's name"),
        ({"thermometer": "amps"}, "give only one"),
    ],
)
def test_bad_settings_are_refused_on_loading(arbin, refusal, settings, words):
    assert words in refusal("quickstart", swap={"cell": block_for(arbin) | settings})


def test_a_diagram_that_is_too_fast_for_mits_is_refused(arbin, refusal):
    assert "needs 0.2 s" in refusal("quickstart", set={"dt": 0.1}, swap={"cell": block_for(arbin)})
