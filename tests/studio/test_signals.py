"""What the plots are given, from a run and from an instrument's log."""

import asyncio
import os
import threading
import time

import numpy as np
import pytest

import bmsblocks
from bmsblocks import Block, InputError, Output
from bmsblocks.hardware_adapters.journal import JOURNAL, Journal, LiveLog
from bmsblocks.studio.model import runs
from bmsblocks.studio.model.charts import Chart, ChartLine, drawn
from bmsblocks.studio.model.compiling import Compiler
from bmsblocks.studio.model.recording import RunRecording, prepare
from bmsblocks.studio.model.watching import Watch


def test_a_million_samples_are_thinned_without_losing_a_peak_and_come_back_when_zoomed():
    values, time = np.random.default_rng(1).normal(size=10**6), np.arange(1e6)
    values[[123_457, 800_001, 5]] = 50, -40, np.nan
    chart = Chart("x", "V", time, [ChartLine("x", "#000000", values, None, np.full(10**6, 2.0))])
    whole = drawn([chart], [], time[-1], None)
    at, low, high, line = whole["charts"][0]["tables"][0]
    assert len(at) <= 1400
    assert (line.max(), line.min(), high.max(), low.min()) == (50, -40, 56, -46)
    assert at[line.argmax()] * whole["seconds"] == pytest.approx(123_457, abs=1e6 / 700)
    *_, line = drawn([chart], [], time[-1], (123_400.5, 123_500.5))["charts"][0]["tables"][0]
    np.testing.assert_array_equal(line, values[123_400:123_502])


def plan_of(block, duration=10):
    return bmsblocks.load({"dt": 1, "duration": duration, "blocks": {"a": block}})._plan


def test_a_diagram_compiled_in_the_background_is_then_run_compiled():
    plan, compiler = plan_of({"type": "constant", "value": [1, 2, 3, 4, 5, 6, 7]}), Compiler([])
    prepare(plan, compiler)
    (recording := RunRecording(plan)).play(compiler)
    assert (recording.mode, recording.ending.reason, recording.values[6, -1]) == ("compiled", "completed", 7)


def test_a_block_that_hangs_does_not_hold_up_the_next_run(monkeypatch):
    entered, freed = threading.Event(), threading.Event()

    class Stuck(Block):
        out: float = Output("")

        def output(self):
            entered.set()
            freed.wait()

    async def scene():
        held = runs.Runs(Compiler([]), lambda: None)
        held.start(plan_of({"type": Stuck}))
        await asyncio.to_thread(entered.wait)
        held.start(plan_of({"type": "constant", "value": 3}))
        await held._task
        return held.shown

    monkeypatch.setattr(runs, "_HUNG", 0)
    shown = asyncio.run(scene())
    freed.set()
    assert list(shown.values[0]) == [3] * 10


def test_the_studio_runs_no_instrument_and_nothing_too_long_for_memory():
    pytest.importorskip("pyvisa", reason="needs the extra scpi")
    meter = {"type": "scpi_meter", "profile": "keysight_34461a", "address": "TCPIP::127.0.0.1::1::SOCKET"}
    with pytest.raises(InputError, match="connects to no instrument"):
        RunRecording(plan_of(meter))
    with pytest.raises(InputError, match="keeps 2 GB"):
        RunRecording(plan_of({"type": "constant", "value": 1}, 10**9))


def test_a_live_log_is_followed_line_by_line_and_its_silence_is_noticed(tmp_path):
    Journal.begin(tmp_path).note("armed")
    (tmp_path / "other.csv").write_text("a,b\n1,2\n3,4\n")
    log, watch = LiveLog(tmp_path / "estimates.csv", ["g.soc / 1", "g.soc_std / 1"]), Watch("run", tmp_path)
    for tick in range(1500):
        log.add(tick / 10, [0.5, np.nan if tick else 0.1])
    log.close()
    with (tmp_path / "estimates.csv").open("a") as file:
        file.write("150.0,0.4")
    assert (watch.read_on(), watch.read_on(), watch.state, watch.events[-1][-5:]) == (True, False, "running", "armed")
    (chart,) = watch.charts()
    assert (chart.title, chart.unit, len(chart.time), chart.traces[0].std[0]) == ("g.soc", "%", 1500, 0.1)
    with (tmp_path / "estimates.csv").open("a") as file:
        file.write("5,0.2\n")
    for name in (JOURNAL, "estimates.csv", "other.csv"):
        os.utime(tmp_path / name, (0, time.time() - 60))
    assert (watch.read_on(), watch.is_alarming, watch.charts()[0].traces[0].values[-1]) == (True, True, 0.45)
