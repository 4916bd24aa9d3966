"""Today's commands, Python names and blocks include those of every release."""

import json
from pathlib import Path

import pytest
import yaml

HERE = Path(__file__).parent
RELEASES = sorted(file.parent.name for file in HERE.glob("*/interface.yaml"))
GONE = object()


def read(file):
    return yaml.safe_load((HERE / file).read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def released():
    return read("133f0ea/interface.yaml")


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_of_the_release_is_lost(release, interface):
    accepted = read("accepted_changes.yaml").get(release, {})
    lost = interface.losses(read(f"{release}/interface.yaml"), interface.describe())
    if unexplained := [line for line in lost if line not in accepted]:
        pytest.fail("\n".join(["the interface has changed:", *unexplained]), pytrace=False)
    assert set(accepted) - set(lost) == set(), "these are accepted, but are no longer differences"


def changed(description, path, value):
    description = json.loads(json.dumps(description))  # A copy in which no two places share an object.
    *parents, key = path.split("/")
    place = description
    for parent in parents:
        place = place[parent]
    if value is GONE:
        del place[key]
    else:
        place[key] = value
    return description


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("commands/bound", GONE),
        ("commands/bmsblocks/-h", GONE),
        ("commands/fit/--no-hysteresis", GONE),
        ("commands/run/--set/repeats", GONE),
        ("commands/run/--csv/takes", "a value"),
        ("commands/run/--mode/choices", ["auto", "compiled"]),
        ("commands/run/--run/value range", [1, 9]),
        ("commands/sweep/--runs/value range", [1, 9]),
        ("commands/sweep/--runs/default", 50),
        ("commands/sweep/--out/required", True),
        ("commands/run/argument 2", {"required": True}),
        ("python/read_log", GONE),
        ("python/load/arguments/plugins", GONE),
        ("python/load/arguments/allow_native/default", "True"),
        ("python/load/arguments/cell", {"required": True}),
        ("python/sweep/arguments/runs/position", 1),
        ("python/sweep/arguments/runs/position", GONE),
        ("python/Block/members/omit", GONE),
        ("python/Diagram/members/run/mode/required", True),
        ("python/Result/members/time", {}),
        ("python/InputError/bases", ["Exception"]),
        ("blocks/ukf", GONE),
        ("blocks/sensor/parameters/min", GONE),
        ("blocks/sensor/parameters/bias/list", GONE),
        ("blocks/sensor/parameters/sampling/choices", ["point"]),
        ("blocks/ekf/parameters/soc0_std/default", "0.2"),
        ("blocks/ekf/parameters/voltage_noise/unit", "mV"),
        ("blocks/ekf/parameters/soc0/required", True),
        ("blocks/ekf/parameters/gate", {"required": True}),
        ("blocks/ekf/parameters/cell/keys/rc/keys/tau", GONE),
        ("blocks/ekf/inputs/temperature/required", True),
        ("blocks/ekf/outputs/innovation", GONE),
        ("blocks/delay/inputs/signal/closes_loops", GONE),
        ("blocks/metrics/metrics/coverage", GONE),
        ("blocks/scpi_cycler/parameters/profile/keys/when_off", GONE),
        ("diagram file/keys/lesson/keys/why", GONE),
        ("shipped cells", ["raihan"]),
        ("shipped diagrams/quickstart/blocks", ["cell"]),
        ("emulators/maccor", GONE),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_breaking_change_is_found(path, value, released, interface):
    found = interface.losses(released, changed(released, path, value))
    assert found
    assert all(path.startswith(line.partition(": ")[0]) for line in found)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("commands/export", {"argument 1": {"required": True}}),
        ("commands/run/--strict", {"takes": "nothing", "default": False}),
        ("commands/run/--run/value range", GONE),
        ("commands/run/--mode/choices", ["auto", "c", "compiled", "interpreted"]),
        ("commands/fit/--out/required", GONE),
        ("python/load/arguments/strict", {"default": "False"}),
        ("blocks/pid", {"parameters": {"kp": {"required": True}}}),
        ("blocks/ekf/outputs/healthy", {"unit": ""}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_addition_is_allowed(path, value, released, interface):
    assert interface.losses(released, changed(released, path, value)) == []


def test_real_signatures_that_break_a_call_are_found(interface):
    def lost(function):
        return interface.losses(interface.arguments(lambda a, b=1, *, c=2: None), interface.arguments(function))

    assert lost(lambda a, b=1, d=0, *, c=2, e=3: None) == []
    assert lost(lambda a, c=2, b=1: None) == ["b/position: was 2, is 3"]
    assert lost(lambda a, *, b=1, c=2: None) == ["b/position: is gone"]
    assert lost(lambda a, b=1, *, renamed=2: None) == ["c: is gone"]
    assert lost(lambda a, b=1, *, c=2, d: None) == ["d: is new and required"]
    assert lost(lambda a, b=0, *, c=2: None) == ["b/default: was '1', is '0'"]
