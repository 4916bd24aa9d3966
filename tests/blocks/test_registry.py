"""What must hold for every shipped block."""

import json
import typing
from pathlib import Path

import numpy as np
import pytest

import bmsblocks
from bmsblocks.api.diagram import catalog
from bmsblocks.engine.block import is_shipped
from bmsblocks.engine.fields import fields
from bmsblocks.engine.reading.values import Record

SHIPPED = {name: cls for name, cls in catalog().items() if is_shipped(cls)}
BENCHES = {file.stem: file for file in sorted(Path(__file__).with_name("benches").glob("*.yaml"))}

CELL = {
    "capacity": 0.5,
    "ocv": {"soc": [0, 0.1, 0.5, 1], "voltage": [3.0, 3.45, 3.7, 4.2]},
    "r0": {"temperature": [20, 40], "soc": [0, 1], "values": [[0.04, 0.03], [0.03, 0.02]]},
    "rc": [{"r": 0.015, "c": 2000}, {"r": 0.01, "tau": 200}],
    "hysteresis": {"voltage": 0.01, "rate": 40},
    "efficiency": 0.98,
    "thermal": {"heat_capacity": 20, "resistance": 10},
}
SMALL = {"capacity": 0.02, "ocv": {"logarithmic": [0.4, 0.1, 4.2]}, "r0": 0.3}


def block(type, inputs=None, **parameters):
    return {"type": type, "inputs": inputs, **parameters}


@pytest.fixture(scope="module")
def core(tmp_path_factory):
    """One diagram with many blocks in it, so that a single compilation serves them all."""
    log = tmp_path_factory.mktemp("log") / "log.csv"
    time = np.arange(0, 700, 0.25)
    current = np.sin(time / 20)
    rows = np.column_stack([time, current, 3.7 + 0.03 * current])
    np.savetxt(log, rows, delimiter=",", header="time,current,voltage", comments="")
    flaws = {"bias": 0.01, "bias_drift": 1e-5, "bias_walk": 0.01, "gain_error": 0.01, "noise": 0.01, "dropout": 0.05}
    readings = {"current": "amps.reading", "voltage": "clean.out", "temperature": "cell.temperature"}
    blocks = {
        "drive": block("current_source", shape="drive_cycle", amplitude=2, mean=-0.5, period=300),
        "sine": block("current_source", shape="sine", amplitude=0.2, period=37),
        "steps": block("current_source", shape="random", amplitude=0.3, hold=7, every=1, offset=3),
        "load": block("sum", {"plus": ["drive.current", "sine.current"], "minus": "steps.current"}),
        "cell": block("ecm", {"current": "load.out"}, cell=CELL, soc0=0.8),
        "amps": block("sensor", {"signal": "cell.current"}, **flaws, resolution=0.001, min=-2, max=1, delay=2),
        "volts": block("sensor", {"signal": "cell.voltage"}, noise=0.005, sampling="averaged", every=2),
        "clean": block("outlier_filter", {"signal": "volts.reading"}, jump=0.02, min=3.78),
        "count": block("coulomb_counter", {"current": "amps.reading"}, cell=CELL, soc0=0.8),
        "ekf": block("ekf", readings, cell=CELL, estimate=["current_bias", "r0", "capacity"]),
        "iekf": block("iekf", readings | {"r0": "ekf.r0"}, cell=CELL, soc0=0.5, estimate=["capacity"]),
        "ukf": block("ukf", readings, cell=CELL, estimate=["current_bias"]),
        "both": block("mux", {"signals": ["count.soc", "ekf.soc"]}),
        "score": block("metrics", {"estimate": "both.out", "truth": "cell.soc", "std": "ekf.soc_std"}, start=10),
        "second": block("select", {"signal": "both.out"}, index=1),
        "three": block("constant", value=["1 A", "2 A", "3 A"]),
        "total": block("sum", {"plus": ["three.out", "load.out"]}),
        "drop": block("gain", {"signal": "total.out"}, gain=["1 ohm", "20 mohm", "-3 ohm"]),
        "late": block("delay", {"signal": "drop.out"}, delay=[1, 2, 5], initial=0.5),
        "limited": block("saturate", {"signal": "late.out"}, min=-7, max=0.7),
        "table": block("lookup", {"signal": "load.out"}, x=[-1, 0, 0.2], y=[3, -1, 8]),
        "log": block("replay", file=log, soc0=0.5, capacity=1),
        "cycler": block(
            "cccv", {"voltage": "small.voltage"}, charge=0.4, v_max=4.2, discharge=0.5, v_min=3.7, rest=5, cycles=9
        ),
        "small": block("ecm", {"current": "cycler.current"}, cell=SMALL, soc0=0.7),
    }
    return bmsblocks.load({"dt": 1, "duration": 600, "seed": 3, "blocks": blocks})


@pytest.fixture(params=["core", *BENCHES])
def bench(request, core):
    return core if request.param == "core" else bmsblocks.load(BENCHES[request.param])


def test_every_block_is_on_a_bench(core):
    diagrams = [core, *map(bmsblocks.load, BENCHES.values())]
    compilable = {name for name, cls in SHIPPED.items() if not (cls._external or cls._python)}
    assert {stage.cls.type_name for diagram in diagrams for stage in diagram._plan.stages} == compilable


def test_the_core_bench_reaches_the_rarer_branches(core):
    result = core.run("interpreted")
    assert set(result["cycler.phase"]) == {0, 1, 2, 3}
    assert 0.02 < result["clean.rejected"].mean() < 0.9


def test_every_block_compiled_equals_interpreted(bench):
    interpreted, compiled = bench.run("interpreted"), bench.run("compiled")
    assert (compiled.mode, interpreted.mode, compiled.ended) == ("compiled", "interpreted", "completed")
    assert compiled.notices == interpreted.notices
    for name in interpreted:
        # Python and numba may link different libraries for exp and sin, which differ in the last bit.
        np.testing.assert_allclose(compiled[name], interpreted[name], rtol=1e-11, atol=1e-13, err_msg=name)
    for name, metrics in interpreted.metrics.items():
        for metric, value in metrics.items():
            assert compiled.metrics[name][metric] == pytest.approx(value, rel=1e-11, nan_ok=True)


def test_every_block_resolves_to_plain_data_that_runs_the_same(bench, assert_same):
    again = bmsblocks.load(json.loads(json.dumps(bench._plan.resolved(), allow_nan=False)))
    assert_same(bench.run("interpreted"), again.run("interpreted"))


def declarations(cls):
    for field in fields(cls):
        yield cls, field
        for kind in (field.kind, *typing.get_args(field.kind)):
            if isinstance(kind, type) and issubclass(kind, Record):
                yield from declarations(kind)


@pytest.mark.parametrize("name", SHIPPED)
def test_every_block_and_field_has_a_doc(name):
    assert SHIPPED[name].__doc__
    found = declarations(SHIPPED[name])
    assert [f"{cls.__name__}.{field.name}" for cls, field in found if not field.doc and field.role != "scratch"] == []


@pytest.mark.parametrize("name", SHIPPED)
def test_every_block_refuses_an_unknown_parameter(name, refusal):
    diagram = {"dt": 1, "duration": 1, "blocks": {"it": {"type": name, "colour": "red"}}}
    assert "it has no parameter colour" in refusal(diagram)
