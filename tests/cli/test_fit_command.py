from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from bmsblocks.cells.cell import Cell

FIT = ("fit", "--ocv", "slow.csv", "--dynamic", "pulses.csv", "--out", "cell.yaml")


@pytest.fixture(autouse=True)
def logs(tmp_path):
    """Of a 3 Ah cell with 30 mohm in series, and 15 mohm across 2000 F."""
    tests = {
        "slow": (60, 1.0, np.repeat([0, -0.15, 0, 0.15, 0], [30, 1200, 30, 1200, 30])),
        "pulses": (1, 0.9, np.tile(np.repeat([0, -6, 0, 3], [60, 60, 60, 20]), 6)),
    }
    for name, (dt, soc0, current) in tests.items():
        soc, kept = soc0 + (np.cumsum(current) - current) * dt / 10_800, np.exp(-dt / 30)
        voltage = np.interp(soc, [0, 0.1, 0.5, 1], [3.0, 3.45, 3.7, 4.2]) + 0.03 * current
        voltage += 0.015 * lfilter([0, 1 - kept], [1, -kept], current)
        rows = np.column_stack([dt * np.arange(len(soc)), current, voltage])
        np.savetxt(tmp_path / f"{name}.csv", rows, "%.7g", ",", header="time,current,voltage", comments="")


def test_fit_writes_the_true_cell_and_a_report_in_which_a_name_is_only_text(command):
    name = '<b id="x">$\\frac$ & {y}</b>\nr0: 5 # Ω'
    outcome = command(*FIT, "--name", name)
    assert outcome.status == 0
    cell = Cell.load("cell.yaml")
    (pair,) = cell.rc
    assert [cell.capacity, cell.r0.at(0.5), pair.r.at(0.5), pair.tau] == pytest.approx([3, 0.03, 0.015, 30], rel=0.02)
    assert cell.name == name
    page = Path("cell.html").read_text(encoding="utf-8")
    assert "<b id=" not in page
    assert "&lt;b id=" in page
    assert "cell.html" in outcome.out
    assert "extrapolated" in outcome.err


def test_force_replaces_a_cell_and_the_options_reach_the_fit(command, write):
    write("cell.yaml", "old")
    options = ("--rc-pairs", 0, "--ocv-form", "logarithmic", "--no-hysteresis", "--resistances", "constant")
    outcome = command(
        "fit", "--dynamic", "pulses.csv", "--out", "cell.yaml", "--capacity", "3000 mAh", "--force", *options
    )
    assert outcome.status == 0
    cell = Cell.load("cell.yaml")
    assert (cell.name, cell.capacity, cell.rc, cell.hysteresis) == ("cell", 3, (), None)
    assert cell.r0.is_constant
    assert cell.ocv.logarithmic is not None


@pytest.mark.parametrize("existing", ["cell.yaml", "cell.html"])
def test_a_file_that_exists_is_left_alone(existing, command, write):
    write(existing, "mine")
    outcome = command(*FIT)
    assert outcome.status == 2
    assert f"{existing}: already exists" in outcome.err
    assert [file.read_text() for file in Path().glob("cell.*")] == ["mine"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*FIT, "--sign", "discharge_positive"), "its sign"),
        ((*FIT, "--capacity", "3 V"), "--capacity"),
        ((*FIT, "--capacity", "3000"), "give it in Ah"),
        ((*FIT, "--rc-pairs", "9"), "--rc-pairs"),
        ((*FIT, "--check", "absent.csv"), "absent.csv"),
        ((*FIT[:-1], "cell.txt"), ".yaml"),
        (("fit", "--ocv", "pulses.csv", "--dynamic", "slow.csv", "--out", "cell.yaml"), "is no slow test"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(arguments, message, command):
    outcome = command(*arguments)
    assert outcome.status == 2
    assert message in outcome.err
    assert not list(Path().glob("*cell*"))
