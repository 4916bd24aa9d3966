"""A sweep counts the runs in which a filter was unhealthy, also where run 0 was healthy."""

import pytest

import bmsblocks
from bmsblocks import Block, Output, Param


class Flaky(Block):
    chance: float = Param("1")
    healthy: float = Output("1", initial=1.0)

    def output(self):
        self.healthy = 0.0 if self.random.random() < self.chance else 1.0


@pytest.mark.parametrize("mode", ["interpreted", "compiled"])
def test_the_count_is_that_of_single_runs_also_after_a_resume(mode, tmp_path):
    diagram = bmsblocks.load({"dt": 1, "duration": 20, "blocks": {"b": {"type": Flaky, "chance": 0.02}}})
    bad = [run for run in range(24) if not diagram.run("interpreted", run=run)["b.healthy"].all()]
    assert 1 < len(bad) < 20
    for runs in (8, 24):
        ensemble = bmsblocks.sweep(diagram, runs, vary={"b.chance": [0, 0.02]}, out=tmp_path, mode=mode, workers=1)
    assert ensemble.notices == [f"b: unhealthy in {len(bad)} of 24 runs, first in run {bad[0]} (with b.chance = 0.02)"]


def test_the_count_agrees_with_a_filters_own_notices(example):
    diagram = bmsblocks.load(example, set={"duration": 200})
    ensemble = bmsblocks.sweep(diagram, 8, draw={"volts.noise": "uniform(1 mV, 40 mV)"}, workers=1)
    bad = [run for run in range(8) if any("unhealthy" in notice for notice in ensemble.replay(run).notices)]
    assert 0 < len(bad) < 8
    assert f"gauge: unhealthy in {len(bad)} of 8 runs, first in run {bad[0]}" in ensemble.notices
