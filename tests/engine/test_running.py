"""The Python interface, and the ways in which a run can end."""

import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml

import bmsblocks
from bmsblocks import Block, Diagram, Input, InputError, Output, Param, RunError, State, Vector
from bmsblocks.engine.running.recording import Columns
from bmsblocks.engine.running.simulation import Simulation

MODES = ["interpreted", "compiled"]


@pytest.mark.parametrize("mode", MODES)
def test_the_example_tracks_soc_and_finds_the_bias(example, mode):
    run = bmsblocks.load(example).start(mode)
    result = run.finish()
    assert (result.mode, result.ended, result.missed, result.notices) == (mode, "completed", [], [])
    assert list(result) == ["gauge.soc", "cell.soc"]
    np.testing.assert_array_equal(result.time, np.arange(3600))
    charge = np.cumsum([0, *np.tile(np.repeat([2, -4], 30), 60)[:-1]])
    np.testing.assert_allclose(result["cell.soc"], 0.9 + charge / (3 * 3600))
    rmse = np.sqrt(np.mean((result["gauge.soc"] - result["cell.soc"]) ** 2))
    assert result.metrics["score"]["rmse"] == pytest.approx(rmse) and rmse < 0.02
    assert run.block("gauge").current_bias == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("mode", MODES)
def test_stepping_equals_running(example, assert_same, mode):
    diagram = bmsblocks.load(example, set={"duration": 20, "record": None})
    whole, run = diagram.run(mode), diagram.start(mode)
    for tick in range(10):
        assert (run.time, run.done) == (tick, False)
        np.testing.assert_equal(run.step(), {"time": tick} | {name: whole[name][tick] for name in whole})
        assert (run.result().ended, len(run.result().time)) == ("running", tick + 1)
    result = run.finish()
    assert_same(whole, result)
    assert result.metrics == whole.metrics and run.done
    with pytest.raises(RunError, match="the run has ended"):
        run.step()


def test_a_diagram_built_in_python_equals_its_file(example, example_text, assert_same):
    data = yaml.safe_load(example_text) | {"duration": 50}
    blocks = data.pop("blocks")
    diagram = Diagram(**data)
    for name, block in blocks.items():
        diagram.add(name, block.pop("type"), **block)
    assert_same(bmsblocks.load(example, set={"duration": 50}).run(), diagram.run())
    with pytest.raises(InputError, match="already a block cell"):
        diagram.add("cell", "constant", value=1)


def test_a_block_added_after_a_run_takes_part_in_the_next():
    diagram = Diagram(dt=1, duration=np.int64(2)).add("a", "constant", value=np.array([1.0, 2.0]))
    assert list(diagram.run()) == ["a.out"]
    frame = diagram.add("b", "select", index=1, inputs={"signal": "a.out"}).run().to_pandas()
    assert frame.to_dict("list") == {"time": [0, 1], "a.out[0]": [1, 1], "a.out[1]": [2, 2], "b.out": [2, 2]}


def test_a_wrong_name_comes_with_its_mend(example):
    diagram = bmsblocks.load(example, set={"duration": 2})
    for action, error, mend in [
        (lambda: diagram.run()["gauge.sco"], KeyError, r"did you mean gauge\.soc"),
        (lambda: diagram.run()["cell.voltage"], KeyError, "add it to record"),
        (lambda: diagram.start().block("gage"), KeyError, "did you mean gauge"),
        (lambda: diagram.run("compile"), InputError, "did you mean compiled"),
        (lambda: diagram.run(run=-1), InputError, "count runs from 0"),
        (lambda: bmsblocks.load("my.yml"), InputError, r"did you mean my\.yaml"),
    ]:
        with pytest.raises(error, match=mend):
            action()


def test_a_recording_too_large_for_memory_is_refused(example):
    with pytest.raises(InputError, match="more than this machine's memory"):
        bmsblocks.load(example, set={"duration": 1e13}).run()


@pytest.mark.parametrize(
    ("limits", "met"), [({"max": "2 V"}, True), ({"max": "1999 mV"}, False), ({"min": 1}, True), ({"min": 1.5}, False)]
)
def test_an_expectation_holds_for_every_element_or_is_missed(simulate, limits, met):
    blocks = {
        "guess": {"type": "constant", "value": ["4 V", "5 V"]},
        "truth": {"type": "constant", "value": "3 V"},
        "score": {"type": "metrics", "inputs": {"estimate": "guess.out", "truth": "truth.out"}},
    }
    result = simulate(blocks, 3, expect={"score.bias": limits})
    assert result.metrics["score"]["bias"] == [1, 2]
    assert result.missed == ([] if met else ["score.bias"])


def test_a_metric_that_is_nan_misses_its_expectation(example):
    assert bmsblocks.load(example, set={"duration": 5, "score.start": 9}).run().missed == ["score.rmse"]


class Fragile(Block):
    """Fails at t = 3 s, in the way chosen."""

    fault: int = Param()
    signal: float = Input("1", default=0.0)
    out: float = Output("1")
    level: float = State("1")
    levels: Vector = State("1", size=2)

    def output(self):
        self.out = np.inf if self.fault == 0 and self.time == 3 else self.time

    def update(self):
        if self.time == 3:
            self.level = np.inf if self.fault == 1 else 1 / (self.fault - 2)
            self.levels[2 if self.fault == 3 else 1] = np.nan if self.fault == 4 else 0.0
            self.stop("it is worn out")


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("fault", "message", "ticks"),
    [
        (0, "the output weak.out is no longer finite at t = 3 s", 3),
        (1, "the state weak.level is no longer finite at t = 3 s", 4),
        (2, "weak raised ZeroDivisionError at t = 3 s", 4),
        (3, "weak raised IndexError at t = 3 s", 4),
        (4, "the state weak.levels is no longer finite at t = 3 s", 4),
    ],
)
def test_a_failure_names_block_and_time_and_keeps_the_recording(simulate, mode, fault, message, ticks):
    blocks = {name: {"type": "constant", "value": 1} for name in "az"} | {"weak": {"type": Fragile, "fault": fault}}
    with pytest.raises(RunError, match=message) as caught:
        simulate(blocks, 10, mode=mode)
    result = caught.value.result
    assert (result.ended, result.notices, result["weak.out"].tolist()) == ("failed", [], list(range(ticks)))


@pytest.mark.parametrize("mode", MODES)
def test_a_block_can_stop_the_run_and_say_why(simulate, mode):
    blocks = {name: {"type": "constant", "value": 1} for name in "az"} | {"weak": {"type": Fragile, "fault": 5}}
    result = simulate(blocks, 10, mode=mode)
    assert (result.ended, result.message, len(result.time)) == ("stopped", "weak at t = 3 s: it is worn out", 4)


def test_a_cell_fed_nan_names_the_input(simulate, feed, example_text):
    cell = {"type": "ecm", "cell": yaml.safe_load(example_text)["params"]["cell"], "inputs": {"current": "load.out"}}
    with pytest.raises(RunError, match=r"cell\.soc is no longer finite at t = 2 s; its input current was NaN"):
        simulate({"load": feed([1, 1, np.nan, 1]), "cell": cell}, 4)


class Impatient(Block):
    """Presses Ctrl-C at t = 5 s."""

    presses: int = Param()
    out: float = Output("s")

    def output(self):
        for _ in range(self.presses if self.time == 5 else 0):
            signal.raise_signal(signal.SIGINT)
        self.out = self.time


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("presses", [1, 2])
def test_an_interruption_keeps_the_recording(simulate, mode, presses):
    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt) as caught:
        simulate({"user": {"type": Impatient, "presses": presses}}, 10**6, mode=mode)
    result = caught.value.result
    assert result.ended == "interrupted" and 5 <= len(result.time) < 10**6
    np.testing.assert_array_equal(result["user.out"], result.time)
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_compiled_run_notices_a_termination_between_chunks(example):
    plan = bmsblocks.load(example, set={"duration": 10**6})._plan
    simulation, columns, out = Simulation(plan, "compiled"), Columns(plan.recorded), np.zeros((2, plan.ticks))
    with simulation.interruptible():
        simulation.run_on(plan.ticks, columns.slots, out, 0, lambda: signal.raise_signal(signal.SIGTERM))
    assert (simulation.ending.reason, simulation.ending.message) == ("interrupted", "received SIGTERM")
    assert 0 < simulation.tick == np.count_nonzero(out[1]) < plan.ticks


def test_auto_compiles_only_a_run_that_repays_it(example):
    modes = [Simulation(bmsblocks.load(example, set={"duration": ticks})._plan, "auto").mode for ticks in (100, 10**7)]
    assert modes == MODES


def test_a_short_run_imports_no_compiler_and_no_unit_library(example):
    script = (
        "import sys, bmsblocks; assert 'numpy' not in sys.modules; bmsblocks.load('my.yaml').run();"
        "print([name for name in ('numba', 'pint', 'matplotlib', 'pandas') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_every_public_name_exists_and_has_a_doc():
    assert [name for name in bmsblocks.__all__ if not getattr(bmsblocks, name).__doc__] == []
    assert not hasattr(bmsblocks, "Plan")


def test_paths_from_python_may_begin_at_the_home_folder(write, example_text, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    write("home/my.yaml", example_text)
    write("home/swap.yaml", "swap: {cell: {type: replay, file: log.csv}}")
    write("home/log.csv", "time,current,voltage\n0,0,3.7\n1,0,3.7\n")
    assert len(bmsblocks.load("~/my.yaml", swap="~/swap.yaml").run().time) == len(bmsblocks.read_log("~/log.csv")) == 2


def test_a_swap_mapping_may_be_a_whole_file_or_its_section(example, assert_same):
    swaps = {"amps": "bypass"}, {"version": 1, "swap": {"amps": "bypass"}}
    assert_same(*(bmsblocks.load(example, swap=swap, set={"duration": 5}).run() for swap in swaps))
