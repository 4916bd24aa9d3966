import numpy as np
import pytest

import bmsblocks
from bmsblocks import InputError
from bmsblocks.cells.cell import VERSION, Cell, cell_yaml, shipped_cells

TEXTS = [
    "null",
    "~",
    "1e3",
    "a: b # c",
    "one\nr0: 5",
    "\"quoted\" and 'not' \\n",
    "{a: [1]}",
    "*alias &anchor !tag",
    "$name",
    "<<",
    "Zelle Ω 電池 🔋",
    "tab\tbell\x07",
    "no\u00a0break\u202fspace",
    "line\u2028separator\x85here",
    "long  " * 60 + "end",
]


def random_cell(rng):
    def number():
        return float(10 ** rng.uniform(-9, 5))

    def axis(low, high):
        return np.sort(rng.uniform(low, high, rng.integers(2, 30))).tolist()

    def table():
        axes = {"temperature": axis(-30, 60), "soc": axis(0, 1)}
        axes = {name: points for name, points in axes.items() if rng.random() < 0.5}
        values = number() * rng.random([len(points) for points in axes.values()])
        return axes | {"values": values.tolist()} if axes else number()

    def text():
        return TEXTS[rng.integers(len(TEXTS))]

    soc = axis(0, 1)
    curves = [
        {"soc": soc, "voltage": np.sort(rng.uniform(2, 4.5, len(soc))).tolist()},
        {"combined3": rng.normal(0, 50, 8).tolist(), "epsilon": rng.uniform(0.01, 0.4)},
        {"logarithmic": [number(), number(), rng.normal()]},
    ]
    pairs = [{"r": table(), "tau": number()}, {"r": number(), "c": number()}, {"r": table(), "tau": number()}]
    optional = {
        "name": text(),
        "rc": pairs[: rng.integers(1, 4)],
        "hysteresis": {"voltage": table(), "rate": number()},
        "efficiency": rng.uniform(0.9, 1),
        "thermal": {"heat_capacity": number(), "resistance": number()},
        "error": {"noise": number(), "drift": table(), "span": number(), "load": -number()},
        "provenance": {f"of {text()}": text(), "fit 1": text()},
    }
    chosen = {key: value for key, value in optional.items() if rng.random() < 0.7}
    return {"capacity": number(), "ocv": curves[rng.integers(3)], "r0": table()} | chosen


def holds(whole, part):
    if isinstance(part, dict):
        return all(holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("seed", range(40))
def test_any_cell_reads_back_exactly_as_written(seed, write):
    given = random_cell(np.random.default_rng(seed))
    cell = Cell.load(given)
    again = Cell.load(write("cell.yaml", cell_yaml(cell))).plain()
    assert again == cell.plain()
    assert holds(again, given)


@pytest.mark.parametrize("text", TEXTS)
def test_a_name_and_its_provenance_stay_text(text, write):
    cell = Cell.load({"base": "raihan", "name": text, "provenance": {"source": text}})
    again = Cell.load(write("cell.yaml", cell_yaml(cell)))
    assert (again.name, again.provenance) == (text, {"source": text})


@pytest.mark.parametrize("name", shipped_cells())
def test_every_shipped_cell_loads_and_its_ocv_rises(name):
    assert np.all(np.diff(Cell.load(name).ocv.at(np.linspace(0, 1, 1001))) > 0)


def test_a_cell_file_of_a_later_version_is_refused(write):
    text = cell_yaml(Cell.load("raihan")).replace("version: 1", f"version: {VERSION + 1}\nnovelty: 1")
    with pytest.raises(InputError, match="upgrade bmsblocks"):
        Cell.load(write("later.yaml", text))


def test_a_cell_from_python_is_saved_whole_and_serves_as_a_param(tmp_path):
    cell = bmsblocks.Cell.load({"base": "panasonic_18650pf", "capacity": "2500 mAh"})
    cell.save(tmp_path / "new" / "cell.yaml")
    assert bmsblocks.Cell.load(tmp_path / "new" / "cell.yaml").plain() == cell.plain()
    by_object, by_file = (
        bmsblocks.load("quickstart", set={"cell": given, "cell.efficiency": 0.9, "duration": 20}).run()["gauge.soc"]
        for given in (cell, tmp_path / "new" / "cell.yaml")
    )
    np.testing.assert_array_equal(by_object, by_file)
    with pytest.raises(bmsblocks.InputError, match="cannot be written"):
        cell.save(tmp_path / "new")
    with pytest.raises(bmsblocks.InputError, match=r"Cell\.load"):
        bmsblocks.Cell(capacity=3, ocv={}, r0=0.01)
