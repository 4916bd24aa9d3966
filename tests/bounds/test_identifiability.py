"""An unknown that the readings cannot fix never gets a finite bound, and the others keep theirs."""

import math

import numpy as np
import pytest

import bmsblocks
from bmsblocks.studies.bounds.information import FisherInformation

STEADY = {"type": "current_source", "mean": -0.5}
PAIR = {"r": 0.02, "tau": 7}
ALIKE = {"type": "series_string", "cells": {"cell": "$model", "count": 5}, "inputs": {"current": "load.current"}}


@pytest.mark.parametrize(
    ("changes", "unknowns", "groups"),
    [
        ({}, "soc0 r0 capacity", []),
        ({}, "soc0 volts.bias r0", ["cell.soc0 volts.bias"]),
        ({"load": STEADY}, "soc0 r0 capacity", ["cell.soc0 cell.r0"]),
        ({"load": STEADY}, "soc0 capacity amps.bias", ["cell.soc0 cell.capacity amps.bias"]),
        ({"load": STEADY | {"mean": 0}}, "soc0 r0 capacity", ["cell.r0", "cell.capacity"]),
        ({}, "soc0 r0 capacity amps.gain_error", ["cell.r0 cell.capacity amps.gain_error"]),
        (
            {"model": {"rc": [PAIR, PAIR]}},
            "soc0 rc.0.r rc.1.r r0 series_resistance",
            ["cell.rc.0.r cell.rc.1.r", "cell.r0 cell.series_resistance"],
        ),
        ({"model": {"rc": [PAIR | {"r": 0}]}}, "rc.0.r rc.0.tau", ["cell.rc.0.tau"]),
        ({"model": {"ocv": {"soc": [0, 1], "voltage": [3.3, 3.3]}}}, "soc0 r0", ["cell.soc0"]),
        (
            {"load": {"mean": 0, "amplitude": 0.1}, "volts": {"every": 10, "offset": 9, "sampling": "averaged"}},
            "soc0 r0",
            ["cell.r0"],
        ),
        ({"amps": {"dropout": 1}}, "soc0 r0", ["cell.soc0", "cell.r0"]),
        ({"ticks": 1}, "soc0 r0", ["cell.soc0 cell.r0"]),
        (
            {"cell": ALIKE, "volts": {"inputs": {"signal": "cell.total_voltage"}}},
            "soc0 amps.bias",
            [" ".join(f"cell.soc0[{n}]" for n in range(5))],
        ),
    ],
)
def test_what_cannot_be_told_apart_is_named_and_has_no_bound(changes, unknowns, groups, bench):
    found = bmsblocks.bound(bench(**changes), unknowns.split())
    assert [" ".join(group) for group in found.confounded] == groups
    assert {key for key, std in found.std.items() if math.isinf(std)} == set(" ".join(groups).split())
    assert np.count_nonzero(found.singular_values) == found.rank
    assert (found.rank == len(found.std)) == (not groups) == ("can tell all" in found.findings[0])


def test_an_unknown_pays_for_those_that_cannot_be_told_apart(bench):
    def capacity(*others):
        return bmsblocks.bound(bench(load=STEADY, amps=None), ["capacity", *others]).std["cell.capacity"]

    assert capacity("soc0", "r0", "volts.bias") == pytest.approx(capacity("soc0"))
    ticks = np.arange(60)  # A line's slope, with and without its intercept.
    assert capacity("soc0") / capacity() == pytest.approx(np.sqrt(np.mean(ticks**2)) / ticks.std())


@pytest.mark.parametrize("noise", [1e-9, 1.0])
def test_the_verdict_does_not_depend_on_the_noise(noise, bench):
    diagram = bench(model={"rc": [PAIR, PAIR]}, volts={"noise": noise}, amps={"noise": noise})
    assert bmsblocks.bound(diagram, ["soc0", "rc.0.tau", "rc.1.tau"]).confounded == [["cell.rc.0.tau", "cell.rc.1.tau"]]


def test_the_words_say_what_to_do_and_warn_of_near_misses(bench):
    (finding,) = bmsblocks.bound(bench(load=STEADY), ["soc0", "r0", "volts.bias"]).findings
    assert "cannot tell cell.soc0, cell.r0 and volts.bias apart" in finding
    assert "Take 2 of them as known" in finding
    vague, masked = bmsblocks.bound(bench(load={"amplitude": 1e-3}), ["soc0", "r0"]).findings
    assert "next to nothing of cell.r0:" in vague
    assert "hardly tell cell.soc0 and cell.r0 apart" in masked


@pytest.mark.parametrize("seed", range(20))
def test_planted_dependencies_are_found_at_any_scale(seed):
    random = np.random.default_rng(seed)
    columns, order = random.normal(size=(40, 9)), random.permutation(9)
    groups = [sorted(order[:3].tolist()), sorted(order[3:7].tolist())]
    columns[:, order[0]] = columns[:, order[1:3]] @ random.uniform(0.5, 2, 2)
    columns[:, order[3:5]] = columns[:, order[5:7]] @ random.uniform(0.5, 2, (2, 2))
    sizes, rounding = 10 ** random.uniform(-8, 8, 9), 10 ** random.uniform(-10, -6, 9)
    rounded = (columns + 0.03 * rounding * random.normal(size=columns.shape)) * sizes
    found = FisherInformation(np.linalg.qr(rounded, mode="r"), rounding * sizes)
    assert (found.rank, found.groups) == (6, sorted(groups))
    expected = np.sqrt(np.linalg.pinv(columns.T @ columns, 1e-10).diagonal()) / sizes
    np.testing.assert_allclose(found.std[order[7:]], expected[order[7:]], rtol=1e-4)
