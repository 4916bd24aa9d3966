"""Ten million turns of bad readings, through the estimators that are not SOC filters."""

import math

import numpy as np
import pytest

import bmsblocks
from bmsblocks import Block, Input, Output, Vector

STEPS, CLEAN = 10**7, 50_000
CELL = {"capacity": 2, "ocv": {"soc": [0, 0.1, 1], "voltage": [3, 3.5, 4.2]}, "r0": 0.05, "rc": [{"r": 0.02, "c": 1e3}]}
OTHER = CELL | {"r0": 0.1}


class Spoiler(Block):
    """Spells of spikes, of no readings, of stuck ones and of ones past either end of the OCV; then clean readings."""

    elementwise = True
    signal: float = Input()
    out: float = Output()

    def setup(self):
        self.spell, self.until = 0, 0.0

    def output(self):
        if self.time >= self.until:
            self.spell, self.until = int(6 * self.random.random()), self.time + 10 ** (5 * self.random.random())
        draw = self.random.random()
        if self.time >= STEPS - CLEAN or self.spell == 0:
            self.out = self.signal
        elif self.spell == 1:
            self.out = self.signal if draw > 0.1 else math.nan if draw > 0.02 else 8.0 if draw > 1e-4 else -1e300
        elif self.spell > 2:
            self.out = math.nan if self.spell == 3 else 2.0 if self.spell == 4 else 4.6


class Watch(Block):
    """Count the turns on which an SOC leaves 0..1, or a value that must be positive is not."""

    socs: Vector = Input("1")
    soc_stds: Vector = Input("1")
    current_stds: Vector = Input("A")
    resistances: Vector = Input("ohm")
    valid: float = Input("1")

    def setup(self):
        self.faults = self.valid_turns = 0

    def output(self):
        for k in range(len(self.socs)):
            self.faults += not (0 <= self.socs[k] <= 1 and 0 < self.soc_stds[k] <= 1)
        for k in range(2):
            self.faults += not self.current_stds[k] > 0
            self.faults += self.valid > 0 and not self.resistances[k] > 0
        self.valid_turns += self.valid > 0


def test_bad_readings_leave_the_estimators_sound_and_able_to_recover():
    def plant(cell):
        return {"type": "ecm", "cell": cell, "soc0": 0.5, "inputs": {"current": "load.current"}}

    def both(port):
        return [f"single.{port}", f"string.{port}"]

    spoilt = {"amps": "load.current", "upper": "first.voltage", "lower": "second.voltage"}
    watched = {"socs": both("soc"), "soc_stds": both("soc_std"), "current_stds": both("current_std")}
    blocks = {
        "load": {"type": "current_source", "shape": "square", "amplitude": 2, "period": 40},
        "first": plant(CELL),
        "second": plant(OTHER),
        **{name: {"type": Spoiler, "inputs": {"signal": wire}} for name, wire in spoilt.items()},
        "single": {"type": "input_estimator", "cell": CELL, "soc0": 1, "inputs": {"voltage": "upper.out"}},
        "string": {"type": "input_estimator", "cell": [CELL, OTHER], "inputs": {"voltage": ["upper.out", "lower.out"]}},
        "rls": {"type": "ffrls", "inputs": {"current": "amps.out", "voltage": "upper.out", "ocv": "first.ocv"}},
        "watch": {"type": Watch, "inputs": watched | {"resistances": ["rls.r0", "rls.r1"], "valid": "rls.valid"}},
    }
    run = bmsblocks.load({"dt": 1, "duration": STEPS, "blocks": blocks, "record": []}).start("compiled")
    assert run.finish().ended == "completed"
    assert run.block("watch").faults == 0
    assert 0.01 * STEPS < run.block("watch").valid_turns < 0.9 * STEPS
    for name in ("single", "string"):
        gauge = run.block(name)
        assert gauge.limited > 0
        assert np.linalg.eigvalsh(gauge.P).min() > -1e-12 * np.trace(gauge.P)
        assert gauge.soc == pytest.approx(run.block("first").soc, abs=0.001)
        assert gauge.current == pytest.approx(run.block("load").current, abs=0.001)
    assert (run.block("rls").r0, run.block("rls").r1) == pytest.approx((0.05, 0.02), rel=0.03)
