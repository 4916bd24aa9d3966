"""The schedule and the clock, against an evaluator that has neither."""

import functools
import random

import numpy as np
import pytest

import bmsblocks
from bmsblocks import Block, Input, Metric, Output, Param, State

DT, TICKS = 0.1, 40


class Lag(Block):
    """Has an input and an output of each kind: with and without feedthrough."""

    now: float = Input("1")
    later: float = Input("1", feedthrough=False)
    out: float = Output("1", initial=-1.0)
    held: float = State("1", initial=2.0, output=True)

    def output(self):
        self.out = 0.5 * self.now + self.held + self.time

    def update(self):
        self.held = 0.5 * self.held + self.dt * (self.later - self.now) / 8


def random_graph(seed, size):
    """Feedthrough wires run forward, so there is no algebraic loop; the others run anywhere."""
    chance = random.Random(seed)
    names = [f"n{number}" for number in chance.sample(range(1000), size)]
    kinds = {name: chance.choice(["gain", "sum", "delay", Lag, Lag]) for name in names} | {names[0]: Lag}
    states = [f"{name}.held" for name in names if kinds[name] is Lag]
    every_output = states + [f"{name}.out" for name in names]
    blocks = {}
    for position, name in enumerate(names):
        safe = states + [f"{other}.out" for n, other in enumerate(names) if n < position or kinds[other] == "delay"]
        first, second, anywhere = chance.choice(safe), chance.choice(safe), chance.choice(every_output)
        every, offset = chance.choice([1, 1, 2, 3, 5]), chance.choice([0, 0, 1, 4])
        own = {
            "gain": {"gain": chance.uniform(-1, 1), "inputs": {"signal": first}},
            "sum": {"inputs": {"plus": first, "minus": second}},
            "delay": {"delay": chance.randint(1, 3) * every * DT, "initial": 3, "inputs": {"signal": anywhere}},
            Lag: {"inputs": {"now": first, "later": anywhere}},
        }
        blocks[name] = {"type": kinds[name], "every": every * DT, "offset": offset * DT, **own[kinds[name]]}
    return dict(sorted(blocks.items(), key=lambda _: chance.random()))


def by_recursion(blocks):
    """Each signal as a function of the tick, straight from the definitions."""

    @functools.cache
    def value(signal, tick):
        name, port = signal.split(".")
        block = blocks[name]
        every, offset = round(block["every"] / DT), round(block["offset"] / DT)
        if tick < offset:
            return 2 if port == "held" else {Lag: -1, "delay": 3}.get(block["type"], 0)
        turn = tick - (tick - offset) % every

        def wire(input, at=turn):
            return value(block["inputs"][input], at)

        if block["type"] == "gain":
            return block["gain"] * wire("signal")
        if block["type"] == "sum":
            return wire("plus") - wire("minus")
        if block["type"] == "delay":
            then = turn - round(block["delay"] / DT)
            return wire("signal", then) if then >= offset else 3
        if port == "out":
            return 0.5 * wire("now") + value(f"{name}.held", turn) + turn * DT
        if (then := turn - every) < offset:
            return 2
        return 0.5 * value(signal, then) + every * DT * (wire("later", then) - wire("now", then)) / 8

    return value


@pytest.mark.parametrize(
    ("mode", "seeds", "size"), [("interpreted", range(150), 8), ("interpreted", range(15), 40), ("compiled", [1], 30)]
)
def test_random_multirate_graphs_equal_their_recursive_definition(simulate, mode, seeds, size):
    for seed in seeds:
        blocks = random_graph(seed, size)
        result, value = simulate(blocks, TICKS * DT, DT, mode), by_recursion(blocks)
        expected = [[value(name, tick) for name in result] for tick in range(TICKS)]
        found = np.transpose([result[name] for name in result])
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12, err_msg=f"seed {seed}")


class Tally(Block):
    """Counts its turns, and those on which the time is not the product that it should be."""

    first: int = Param()
    stride: int = Param()
    signal: float = Input("A")
    turns: float = Metric("1")
    late: float = Metric("1")
    high: float = Metric("1")

    def setup(self):
        self.turns = self.late = self.high = 0

    def update(self):
        self.late += self.time != (self.first + self.turns * self.stride) * 0.1
        self.high += self.signal > 0
        self.turns += 1


def test_no_tick_is_lost_in_ten_million_steps_of_a_tenth_of_a_second(simulate):
    tally = {"type": Tally, "inputs": {"signal": "load.current"}}
    blocks = {
        "load": {"type": "current_source", "shape": "pulse", "amplitude": 1, "period": 0.7, "width": 0.1},
        "fast": tally | {"first": 0, "stride": 1},
        "slow": tally | {"first": 14, "stride": 7, "every": 0.7, "offset": 1.4},
    }
    result = simulate(blocks, "1e6 s", "0.1 s", "compiled", record=[])
    assert result.metrics["fast"] == {"turns": 10**7, "late": 0, "high": 1_428_572}
    assert result.metrics["slow"] == {"turns": 1_428_570, "late": 0, "high": 1_428_570}
    assert (len(result.time), result.time[-1]) == (10**7, (10**7 - 1) * 0.1)


@pytest.mark.parametrize(("duration", "dt", "ticks"), [(0.3, 0.1, 3), (2.1, 0.3, 7), (2.5, 1, 3), (1e-300, 1e100, 1)])
def test_a_run_has_every_tick_before_its_duration(simulate, duration, dt, ticks):
    assert len(simulate({"one": {"type": "constant", "value": 1}}, duration, dt).time) == ticks


def test_a_loop_through_a_cells_soc_needs_no_delay(simulate):
    cell = {"capacity": 1, "ocv": {"soc": [0, 1], "voltage": [3, 4]}, "r0": 0.1}
    blocks = {
        "cell": {"type": "ecm", "cell": cell, "inputs": {"current": "leak.out"}},
        "leak": {"type": "gain", "gain": "-360 A", "inputs": {"signal": "cell.soc"}},
    }
    np.testing.assert_allclose(simulate(blocks, 20)["cell.soc"], 0.9 ** np.arange(20))


def test_a_long_chain_runs_in_auto_mode_without_compiling():
    diagram = bmsblocks.Diagram(dt=1, duration=20).add("n0", "constant", value=1)
    for number in range(1, 2000):
        diagram.add(f"n{number}", "sum", inputs={"plus": [f"n{number - 1}.out", "n0.out"]})
    result = diagram.run()
    assert (result.mode, set(result["n1999.out"])) == ("interpreted", {2000})
