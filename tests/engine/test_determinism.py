import random

import numpy as np
import pytest
import yaml

import bmsblocks


@pytest.fixture
def data(example_text):
    return yaml.safe_load(example_text) | {"duration": 120, "record": None}


def run(data, **options):
    return bmsblocks.load(data).run("interpreted", **options)


def shuffled(data, chance):
    if not isinstance(data, dict):
        return data
    return {key: shuffled(data[key], chance) for key in chance.sample(list(data), len(data))}


def test_shuffling_the_file_changes_no_signal(data, assert_same):
    expected = run(data)
    for seed in range(8):
        result = run(shuffled(data, random.Random(seed)))
        assert_same(expected, result)
        assert (list(result), result.metrics) == (list(expected), expected.metrics)


@pytest.mark.parametrize("name", ["a", "cell2", "z"])
def test_adding_an_unrelated_block_changes_no_signal(data, assert_same, name):
    expected = run(data)
    data["blocks"][name] = data["blocks"]["volts"]
    result = run(data)
    assert_same(expected, result)
    assert not np.any(result[f"{name}.reading"] == result["volts.reading"])


def test_each_seed_and_run_number_has_its_own_noise(data):
    noises = {run(data | {"seed": seed}, run=number)["amps.reading"][0] for seed in range(3) for number in range(3)}
    assert len(noises) == 9


def test_a_diagram_gives_the_same_result_each_time_it_runs(data, assert_same):
    diagram = bmsblocks.load(data)
    assert_same(diagram.run("interpreted"), diagram.run("interpreted"))
