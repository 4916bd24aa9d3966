"""Deadlines, the overrun policy, and the log that a run leaves."""

import numpy as np
import pandas as pd
import pytest

import bmsblocks
from bmsblocks.hardware_adapters.pacing import Pacer

STEADY = {"load": {"type": "current_source", "mean": -1}}


def log_of(result):
    return pd.read_csv(result.folder / "live-cell.csv", comment="#")


def test_lateness_never_adds_up_and_is_reported_as_numpy_would(fast_clock):
    delays = np.random.default_rng(0).lognormal(-8, 1, 5000)
    oversleep = iter(delays)
    fast_clock.after_sleep.append(lambda: setattr(fast_clock, "time", fast_clock.time + next(oversleep)))
    pacer = Pacer(0.1)
    for tick in range(1, len(delays) + 1):
        pacer.count(pacer.wait(tick, lambda: np.inf))
    assert pacer.elapsed() == pytest.approx(500 + delays[-1])
    figures = [pacer.summary()[key] for key in ("late_median", "late_p99", "late_max")]
    assert figures == pytest.approx(np.quantile(delays, [0.5, 0.99, 1]), rel=0.03)


def stall(clock, seconds):
    return lambda: setattr(clock, "time", clock.time + seconds)


def test_after_an_overrun_the_missed_ticks_run_without_a_voltage_and_no_charge_is_lost(emulate, drive, fast_clock):
    emulator = emulate("rigol_dl3000")
    result = drive(emulator, swap=STEADY | {"amps": "bypass"}, at={5: stall(fast_clock, 3.5)})
    assert (result.ended, len(result.time), result.hardware["pacing"]["overruns"]) == ("completed", 20, 3)
    assert list(np.flatnonzero(np.isnan(result["cell.voltage"]))) == [5, 6, 7]
    assert 1 - result["counter.soc"][-1] == pytest.approx((0.9 - emulator.cell.soc) * 19 / 20, rel=1e-3)
    assert list(log_of(result)["Test Time / s"].unique()[4:7]) == [4, 8.5, 9]
    assert result.hardware["pacing"]["late_max"] == pytest.approx(3.5)
    assert "cell: 3 samples came too late for a reading" in result.notices


def test_a_stall_longer_than_the_watchdog_trips_before_another_setpoint_is_sent(emulate, drive, fast_clock):
    emulator = emulate("rigol_dl3000")
    result = drive(emulator, at={5: lambda: (stall(fast_clock, 5.5)(), emulator.writes.clear())})
    assert "the guard tripped" in result.message
    assert emulator.writes[0] == ":INP OFF"


def test_a_diagram_that_is_too_slow_for_its_dt_trips(emulate, drive, fast_clock):
    class Slow(bmsblocks.Block):
        current: float = bmsblocks.Output("A")

        def output(self):
            self.current, fast_clock.time = -1.0, fast_clock.time + 1.5

    emulator = emulate("rigol_dl3000")
    result = drive(emulator, duration=100, swap={"load": {"type": Slow}})
    assert (result.ended, emulator.output_on, len(result.time) < 12) == ("failed", False, True)


def test_replaying_the_log_gives_the_runs_estimates(emulate, drive, fast_clock):
    random = np.random.default_rng(0)
    fast_clock.after_sleep.append(lambda: stall(fast_clock, random.uniform(0, 0.02))())
    live = drive(emulate("keysight_rp7900"), duration=120)
    file = live.folder / "live-cell.csv"
    assert file.read_text().startswith(
        "# bmsblocks live log version 1\nTest Time / s,Current / A,Voltage / V,Commanded"
    )
    streamed = pd.read_csv(live.folder / "estimates.csv", comment="#")
    np.testing.assert_allclose(streamed, live.to_pandas(), rtol=1e-8)
    assert list(streamed)[1 + list(live).index("gauge.soc")] == "gauge.soc / 1"
    again = bmsblocks.load("quickstart", swap={"cell": {"type": "replay", "file": file}}).run()
    assert [notice for notice in again.notices if notice.startswith("cell")] == []
    np.testing.assert_allclose(again["gauge.soc"][:120], live["gauge.soc"], atol=5e-4)
    np.testing.assert_allclose(again["counter.soc"][:120], live["counter.soc"], atol=1e-5)
