"""The shipped cells on measured cycles that they were not fitted to. benchmarks/accuracy.py has the whole table."""

import json

import numpy as np
import pytest

import bmsblocks

SWAP = """\
version: 1
swap:
  cell: {type: replay, file: LOG, soc0: 100 %, cell: $cell}
  amps: bypass
  volts: bypass
"""


def test_the_quickstart_follows_a_real_cell_that_the_command_fitted(shared_data, command, write):
    data = shared_data / "panasonic"
    logs = [word for number in (1, 2) for word in ("--dynamic", data / f"25C_fit_{number}.mat")]
    assert command("fit", "--ocv", str(data / "25C_c20.mat"), *map(str, logs), "--out", "cell.yaml").status == 0
    swap = write("log.yaml", SWAP.replace("LOG", json.dumps(str(data / "25C_check_us06.mat"))))
    outcome = command("run", "quickstart", "--swap", swap, "--set", "cell=cell.yaml", "--mode", "compiled", "--json")
    summary = json.loads(outcome.out)
    assert (outcome.status, summary["mode"], summary["diagram"]["blocks"]["gauge"]["soc0"]) == (0, "compiled", 0.8)
    assert summary["metrics"]["score"]["rmse"] < 0.025
    assert summary["metrics"]["score"]["coverage"] > 0.95
    assert summary["strict_failures"] == []

    outcome = command("run", "quickstart", "--swap", swap, "--set", "cell=a123_26650", "--mode", "compiled")
    assert "gauge: unhealthy" in outcome.err and "check that this is the right cell" in outcome.err


@pytest.mark.parametrize("changes, start", [({}, 0.7), ({"counter.soc0": 0.5}, 0.5)])
def test_the_quickstarts_counter_starts_from_the_logs_soc0_unless_it_is_given_one(changes, start, write):
    write("log.csv", "time/s,current/A,voltage/V\n" + "".join(f"{t},-3,{3.8 - t / 4000}\n" for t in range(37)))
    swap = write("log.yaml", SWAP.replace("LOG", "log.csv").replace("100 %", "70 %"))
    count = bmsblocks.load("quickstart", swap=swap, set=changes).run()["counter.soc"]
    assert count[[0, 36]] == pytest.approx([start, start - 0.01])


@pytest.mark.parametrize("folder, cell", [("panasonic", "panasonic_18650pf"), ("a123", "a123_26650")])
def test_no_check_cycle_at_a_fitted_temperature_makes_a_filter_unhealthy(folder, cell, shared_data):
    logs = [log for at in ("25C", "10C", "0C") for log in (shared_data / folder).glob(f"{at}_check*")]
    assert len(logs) >= 2
    for log in logs:
        swap = {"cell": {"type": "replay", "file": log, "soc0": 1, "cell": cell}, "volts": "bypass"}
        result = bmsblocks.load("quickstart", swap=swap, set={"cell": cell}).run("compiled")
        assert result["gauge.healthy"].all(), result.notices


@pytest.mark.parametrize(
    "cell, log, entry, bias, most",
    [
        ("panasonic_18650pf", "panasonic/25C_check_mixed.mat", 0.8, 0.1, 0.01),
        ("panasonic_18650pf", "panasonic/25C_check_us06.mat", 0.8, 0.1, 0.01),
        ("panasonic_18650pf", "panasonic/10C_check_hwfet.mat", 0.8, 0.1, 0.015),
        ("a123_26650", "a123/25C_check_udds.mat", 1.0, 0.025, 0.02),
        ("a123_26650", "a123/25C_check_udds.mat", 0.6, 0.025, None),
    ],
)
def test_a_shipped_cell_is_accurate_or_admits_that_it_is_not(cell, log, entry, bias, most, shared_data):
    swap = {"cell": {"type": "replay", "file": shared_data / log, "soc0": 1, "cell": cell}, "volts": "bypass"}
    soc = bmsblocks.load({"dt": 1, "blocks": {"log": swap["cell"]}}).run("interpreted")["log.soc"]
    changes = {"cell": cell, "cell.start": int(np.argmax(soc <= entry)), "gauge.soc0": entry - 0.2, "amps.bias": bias}
    result = bmsblocks.load("quickstart", swap=swap, set=changes | {"amps.noise": 0}).run("compiled")
    assert result.metrics["score"]["coverage"] > 0.95
    if most:
        assert result.metrics["score"]["rmse"] < most
    else:
        assert np.median(result["gauge.soc_std"]) > 0.03
