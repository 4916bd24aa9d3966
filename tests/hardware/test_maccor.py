"""Maccor's MacNet. The emulator shares the driver's messages, so both are also held to pymacnet."""

import copy
import json

import numpy as np
import pytest

from bmsblocks.hardware_adapters.emulation.swap import block_for
from bmsblocks.hardware_adapters.maccor import messages, specification
from bmsblocks.hardware_adapters.maccor.messages import Call

STEADY = {"load.amplitude": 0, "load.mean": -1.5}
SQUARE = {"load.shape": "square", "load.amplitude": 1, "load.mean": 0, "load.period": 4}


@pytest.fixture
def maccor(emulate):
    return emulate("maccor", soc=0.6)


@pytest.fixture
def pymacnet():
    return pytest.importorskip("pymacnet", reason="needs pymacnet, of the test extra")


@pytest.fixture
def their_client(maccor, pymacnet):
    """pymacnet on the emulator. It also wants a port for binary messages, which nothing here sends."""
    settings = {"server_ip": "127.0.0.1", "json_msg_port": maccor.port, "bin_msg_port": maccor.port, "channel": 3}
    settings |= {"msg_buffer_size_bytes": 4096, "test_name": "", "test_procedure": "", "c_rate_ah": 1}
    settings |= {"v_max_safety_limit_v": 4.9, "v_min_safety_limit_v": 2, "v_max_v": 4.2, "v_min_v": 2.85}
    settings |= {"i_max_safety_limit_a": 5.5, "i_min_safety_limit_a": 5.5}
    settings |= {"power_safety_limit_chg_w": 28, "power_safety_limit_dsg_w": 28, "data_record_time_s": 1.0}
    return pymacnet.ChannelInterface(
        settings | {"data_record_voltage_delta_vbys": 0, "data_record_current_delta_abys": 0}
    )


def overhear(emulator):
    heard, respond = [], emulator.respond
    emulator.respond = lambda request, peer: heard.append(json.loads(request)) or respond(request, peer)
    return heard


def call_of(message):
    fields = message.get("params") or message["result"]
    return Call((fields["FClass"], fields["FNum"]))


def test_every_request_of_a_run_has_the_fields_of_pymacnets(maccor, drive, fast_clock, pymacnet):
    heard, theirs = overhear(maccor), pymacnet.messages
    assert drive(maccor, 4, sets=SQUARE).ended == "completed"
    templates = (theirs.tx_general_info_msg, theirs.tx_read_status_msg, theirs.tx_read_aux_msg)
    templates += (theirs.tx_set_safety_limits_msg, theirs.tx_start_test_with_direct_control_msg)
    templates += (theirs.tx_set_direct_output_msg, theirs.tx_reset_channel_msg)
    # pymacnet lacks three of the calls. They name only a channel, as a reset does.
    by_call = dict.fromkeys((Call.SUSPEND, Call.SPECIFICATION, Call.AUXILIARY_UNITS), theirs.tx_reset_channel_msg)
    by_call |= {call_of(template): template for template in templates}
    assert {call_of(request) for request in heard} == set(Call)
    for request in heard:
        template = by_call[call_of(request)]
        assert request | {"params": list(request["params"])} == template | {"params": list(template["params"])}
        assert request["params"].get("Chan", 2) == 2
    assert maccor.others_running


def test_setpoints_are_the_messages_that_pymacnet_sends(maccor, drive, fast_clock, their_client):
    heard = overhear(maccor)
    drive(maccor, 4, sets=SQUARE)
    ours = [request for request in heard if call_of(request) is Call.OUTPUT]
    assert their_client.start_test_with_direct_control()
    for amperes in (1.0, -1.0):
        fast_clock.sleep(0.2)
        assert their_client.set_direct_mode_output(amperes, 4.2)
        assert heard[-1] in ours
        assert their_client.read_channel_status()["Current"] == pytest.approx(amperes, abs=1e-3)
    assert their_client.read_aux() == [25, 3.7]
    assert their_client.reset_channel()
    assert not maccor.output_on


def test_pymacnets_sample_replies_are_understood(maccor, drive, fast_clock, pymacnet):
    theirs = pymacnet.messages
    samples = {call_of(m): m for m in (theirs.rx_general_info_msg, theirs.rx_read_status_msg, theirs.rx_read_aux_msg)}

    def respond(request, peer):
        if (call := call_of(json.loads(request))) not in samples:
            return b'{"err": 1}\r\n'  # As pymacnet's own stand-in for a tester does.
        reply = copy.deepcopy(samples[call])
        reply["result"]["Chan"] = 2
        return json.dumps(reply, indent=4).replace("\n", "\r\n").encode() + b"\r\n"

    maccor.respond = respond
    result = drive(maccor, 3, arm=False)
    assert [result[f"cell.{name}"][-1] for name in ("current", "voltage", "temperature")] == [0, 3.85, 24.75]
    assert result.hardware["instruments"]["cell"]["identity"] == "Maccor Win10, with 12 channels"


def test_the_states_have_the_meaning_that_pymacnet_gives_them(pymacnet):
    names = pymacnet.messages.status_dictionary
    assert [names[state] for state in messages.STOPPED] == ["Available", "Selected", "Completed", "Reset"]
    assert [names[state] for state in messages.HALTED] == ["Suspended", "Problem", "ShutDown", "Blocked"]
    assert [names[state] for state in messages.UNREACHABLE] == ["Not/Avl", "PWR Fail", "No Cntllr"]


def test_the_emulator_has_the_hazards_of_direct_mode(maccor, fast_clock, their_client):
    assert not their_client.set_direct_mode_output(-1)
    assert their_client.start_test_with_direct_control()
    assert not their_client.set_direct_mode_output(-1)  # Within 100 ms.
    fast_clock.sleep(0.2)
    assert their_client.set_direct_mode_output(-50)  # Beyond the range, which switches the limit off.
    assert maccor.cell.terminals()[0] == -5


def test_a_setpoint_never_leaves_the_range(maccor, drive, fast_clock):
    heard = overhear(maccor)
    result = drive(maccor, 4, sets=SQUARE, range=3, full_scale="150 mA")
    assert result.ended == "completed"
    assert all(request["params"].get("Current", 0) < 0.15 for request in heard)
    np.testing.assert_allclose(abs(result["cell.current"]), 0.15, atol=1e-3)


def test_the_tester_is_given_limits_just_outside_the_cells(maccor, drive, fast_clock):
    limits = block_for(maccor)["limits"] | {"v_min": 3, "v_max": 4.2, "i_charge": 0, "i_discharge": 2}
    during = {}
    assert drive(maccor, 2, limits=limits, at={1: lambda: during.update(maccor.safe)}).ended == "completed"
    expected = {"VSafeMax": 4.242, "VSafeMin": 2.97, "ISafeChg": 0.04, "ISafeDis": 2.2}
    assert during == pytest.approx(expected | {"PBatSafeChg": 0.168, "PBatSafeDis": 9.24})


LABS = {"VSafeMax": 4.5, "VSafeMin": 2.5, "ISafeChg": 4.3, "ISafeDis": 2.6, "PBatSafeChg": 20, "PBatSafeDis": 21}


@pytest.mark.parametrize("fault", ["", "disconnect", "over_voltage"])
def test_the_testers_own_limits_are_restored(fault, maccor, drive, fast_clock):
    maccor.safe = dict(LABS)
    result = drive(maccor, 3, at={1: lambda: maccor.inject(fault)} if fault else {})
    assert (result.ended, maccor.safe) == ("failed" if fault else "completed", LABS)


def test_the_cells_limits_stay_until_the_channel_is_off_and_then_the_watchdog_restores(
    maccor, drive, fast_clock, run_the_watchdog
):
    maccor.safe = dict(LABS)
    drive(maccor, 3, at={1: lambda: maccor.inject("stuck_on"), 20: maccor.faults.clear})
    assert maccor.safe["VSafeMax"] == pytest.approx(4.242)
    run_the_watchdog()
    assert (maccor.output_on, maccor.safe) == (False, LABS)


def test_limits_that_cannot_be_restored_are_given_to_the_user(maccor, drive, fast_clock):
    maccor.safe = dict(LABS)
    result = drive(maccor, 2, sets=STEADY, at={1.5: lambda: maccor.inject("ignored_setting")})
    assert result.hardware["instruments"]["cell"]["output"] == "off"
    assert any("restore its settings by hand: VSafeMax 4.5, VSafeMin 2.5" in notice for notice in result.notices)


def test_a_tester_that_tells_nothing_is_warned_of_and_gets_the_limits_given(maccor, drive, fast_clock, capsys):
    maccor.inject("no_specification")
    assert drive(maccor, 2).ended == "completed"
    told = capsys.readouterr().err
    assert "did not confirm full_scale, max_voltage, the thermocouple's unit" in told
    assert "this run's will stay" in told
    restore = {"v_max": 4.5, "v_min": 2.5, "i_charge": 4.3, "i_discharge": 2.6, "p_charge": "20 W", "p_discharge": 21}
    assert (drive(maccor, 2, restore=restore).ended, maccor.safe) == ("completed", LABS)
    assert "will stay" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"full_scale": "10 A"}, "full_scale is 10, but the tester says that the channel has 5 A in range 4"),
        ({"range": 3}, "has 0.15 A in range 3"),
        ({"max_voltage": "10 V"}, "max_voltage is 10, but the tester says that the channel has 5 V"),
    ],
)
def test_typed_ratings_beyond_the_testers_prevent_the_start(settings, words, maccor, drive, command, write):
    assert words in drive(maccor, **settings).message
    assert not any(write.startswith("START") for write in maccor.writes)
    swap = write("bench.yaml", json.dumps({"swap": {"cell": block_for(maccor) | settings}}))
    outcome = command("probe", "quickstart", "--swap", swap)
    assert (outcome.status, "the tester says" in outcome.out) == (3, True)


@pytest.mark.parametrize(
    ("reply", "amperes"),
    [
        ({"Ranges": [0.001, 0.01, 0.1, 1]}, 0.1),
        ({f"I{k}{way}": sign * k for k in (1, 2, 3, 4) for way, sign in (("Chg", 2), ("Dis", -1))}, 3),
        ({f"{name}{k}": 0.01 for k in (1, 2, 3, 4) for name in ("IGain", "VRange", "Max")}, None),
        ({"Range3": 1, "Range4": "x"}, None),
    ],
)
def test_only_four_currents_pass_for_the_ranges(reply, amperes):
    assert specification.full_scale(reply, 3) == amperes


def test_a_temperature_in_fahrenheit_is_converted(maccor, drive, fast_clock):
    maccor.inject("fahrenheit")
    np.testing.assert_allclose(drive(maccor, 2)["cell.temperature"], [25, 25])


def test_a_tester_that_reports_no_sign_trips_the_guard_unless_that_is_declared(maccor, drive, fast_clock):
    maccor.inject("unsigned")
    assert "was commanded" in drive(maccor, sets={"load.amplitude": 0, "load.mean": -1}).message
    result = drive(maccor, 8, sets=SQUARE, unsigned=True)
    np.testing.assert_allclose(result["cell.current"], result["load.current"], atol=1e-3)


def test_a_current_without_a_sign_is_not_guessed_at_in_anothers_test(maccor, drive, fast_clock):
    assert "without a sign" in drive(maccor, arm=False, channel=4, unsigned=True).message


def test_a_run_waits_for_direct_mode_and_takes_over_a_completed_channel(maccor, drive, fast_clock):
    maccor.state = messages.COMPLETED
    maccor.inject("not_ready")
    assert drive(maccor, 3).ended == "completed"
    assert maccor.state == messages.AVAILABLE


def test_a_suspended_run_ends_and_cannot_be_resumed(maccor, drive, fast_clock):
    result = drive(maccor, sets=STEADY, at={3: lambda: maccor.inject("suspended")})
    assert "not active" in result.message
    assert maccor.state == messages.AVAILABLE


def test_the_testers_own_trip_is_left_standing(maccor, drive, fast_clock):
    result = drive(maccor, sets=STEADY, at={3: lambda: maccor.inject("over_voltage")})
    assert result.hardware["instruments"]["cell"]["output"] == "off"
    assert maccor.state == messages.PROBLEM


def test_a_channel_that_will_not_stop_is_left_at_zero_amperes(maccor, drive, fast_clock):
    maccor.inject("stuck_on")
    assert "STATE IS UNKNOWN" in drive(maccor, 3, sets=STEADY).message
    assert maccor.cell.terminals()[0] == 0


def test_old_readings_of_a_lost_channel_never_confirm_that_it_is_off(maccor, drive, fast_clock):
    result = drive(maccor, sets={"load.amplitude": 0, "load.mean": 0}, at={3: lambda: maccor.inject("no_controller")})
    assert "STATE IS UNKNOWN" in result.message
    assert "without its controller" in result.message


@pytest.mark.parametrize(
    ("state", "settings", "words"),
    [
        (messages.AVAILABLE, {"channel": 9}, "only 8 channels"),
        (messages.AVAILABLE, {"channel": 4}, "on already"),
        (messages.AVAILABLE, {"thermocouple": 2}, "thermocouple 2 is in 'V', which is no temperature"),
        (messages.AVAILABLE, {"thermocouple": 3}, "no thermocouple 3"),
        (messages.SUSPENDED, {}, "the channel is suspended"),
    ],
)
def test_a_channel_that_is_not_free_is_not_touched(maccor, drive, fast_clock, state, settings, words):
    maccor.state = state
    assert words in drive(maccor, **settings).message
    assert not maccor.writes


def test_limits_that_do_not_read_back_prevent_the_start(maccor, drive, fast_clock):
    maccor.inject("ignored_setting")
    assert "VSafeMax must be 4.242, but reads back as 5" in drive(maccor).message
    assert not any(write.startswith("START") for write in maccor.writes)


@pytest.mark.parametrize(
    "reply",
    ["[]", '{"err": 1}', '{"error": {"code": -32601}}', '{"result": {"FClass": 1, "FNum": 2, "SystemType": "0"}}'],
)
def test_a_reply_that_is_not_macnets_is_explained(maccor, drive, fast_clock, reply):
    maccor.respond = lambda request, peer: reply.encode() + b"\r\n"
    message = drive(maccor).message
    assert "the reply" in message or "MacNet refused" in message


def test_a_voltage_limit_that_the_tester_would_ignore_is_refused(maccor, refusal):
    block = block_for(maccor)
    block["limits"]["v_max"] = "8.4 V"
    assert "above the instrument's rating, 5 V" in refusal("quickstart", swap={"cell": block})
