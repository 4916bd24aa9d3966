import numpy as np
import pytest

from bmsblocks import InputError

NAN = np.nan
SAMPLES = np.array([-3, 0.5, 4, NAN, 1, 2, -0.5])


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        ({"type": "gain", "gain": -2}, -2 * SAMPLES),
        ({"type": "gain", "gain": "50 %"}, SAMPLES / 2),
        ({"type": "gain", "gain": "30 mohm"}, 0.03 * SAMPLES),
        ({"type": "gain", "gain": "30 min"}, SAMPLES / 2),
        ({"type": "gain", "gain": [1, 2]}, np.outer(SAMPLES, [1, 2])),
        ({"type": "saturate", "min": "-500 mA", "max": 2}, np.clip(SAMPLES, -0.5, 2)),
        ({"type": "lookup", "x": [-1, 1, 3], "y": [5, "1000 mV", 2]}, np.interp(SAMPLES, [-1, 1, 3], [5, 1, 2])),
        ({"type": "delay"}, [0, *SAMPLES[:-1]]),
        ({"type": "delay", "delay": 3, "initial": "7 A"}, [7, 7, 7, *SAMPLES[:-3]]),
        ({"type": "delay", "every": 2}, [0, 0, -3, -3, 4, 4, 1]),
    ],
    ids=str,
)
def test_each_block_follows_its_closed_form(simulate, feed, block, expected):
    result = simulate({"a": feed(SAMPLES, "A"), "it": block | {"inputs": {"signal": "a.out"}}}, len(SAMPLES))
    np.testing.assert_allclose(result["it.out"], expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("value", "expected"), [(2, 2), ("80 %", 0.8), ("5 mV", 0.005), ("300 K", 26.85), ("2 h", 7200)]
)
def test_a_constant_is_converted_to_the_unit_that_wires_carry(simulate, value, expected):
    assert simulate({"it": {"type": "constant", "value": value}}, 2)["it.out"] == pytest.approx([expected] * 2)


def test_a_vector_cannot_mix_units(simulate):
    with pytest.raises(InputError, match="the elements of it differ in unit"):
        simulate({"it": {"type": "constant", "value": ["1 A", "2 V"]}}, 2)


def test_vectors_are_joined_summed_and_taken_apart(simulate, feed):
    blocks = {
        "a": feed([1, 2]),
        "pair": {"type": "constant", "value": [10, 20]},
        "three": {"type": "mux", "inputs": {"signals": ["pair.out", "a.out"]}},
        "total": {"type": "sum", "inputs": {"plus": ["three.out", "three.out"], "minus": "a.out"}},
        "ends": {"type": "select", "index": [2, 0], "inputs": {"signal": "total.out"}},
        "middle": {"type": "select", "index": 1, "inputs": {"signal": "total.out"}},
    }
    result = simulate(blocks, 2)
    assert result["three.out"].tolist() == [[10, 20, 1], [10, 20, 2]]
    assert result["ends.out"].tolist() == [[1, 19], [2, 18]]
    assert result["middle.out"].tolist() == [39, 38]


@pytest.mark.parametrize("names", ["abc", "cba", "bca"])
def test_a_unit_and_a_size_flow_around_a_loop_whatever_its_blocks_are_called(simulate, names):
    total, late, leak = names
    blocks = {
        "source": {"type": "constant", "value": ["1 A", "2 A"]},
        total: {"type": "sum", "inputs": {"plus": ["source.out", f"{leak}.out"]}},
        late: {"type": "delay", "initial": "0 mA", "inputs": {"signal": f"{total}.out"}},
        leak: {"type": "gain", "gain": [0.5, 1], "inputs": {"signal": f"{late}.out"}},
    }
    assert simulate(blocks, 3)[f"{total}.out"].tolist() == [[1, 2], [1.5, 4], [1.75, 6]]
