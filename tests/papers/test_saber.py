from dataclasses import replace

import numpy as np
import pytest

import bmsblocks
from bmsblocks import InputError
from bmsblocks.studies.papers.saber import measured, simulated
from bmsblocks.studies.papers.saber.early import early_cell
from bmsblocks.studies.papers.saber.nasa import read_life

HEADER = "Voltage_measured,Current_measured,Temperature_measured,Time"
SHORT_LIFE = {"duration": "12 h", "cell.capacity_fade": 0.02, "cell.resistance_growth": 0.05}
OCV = {"soc": [0, 0.1, 0.5, 1], "voltage": [3.2, 3.6, 3.8, 4.2]}


def ours(section):
    return {claim.what: claim.ours for claim in section.claims}


def write_life(folder, kinds, capacity="2"):
    """A cell of 2 Ah and 0.1 ohm, in the layout with a file for each step."""
    (folder / "data").mkdir()
    rows = ["type,battery_id,filename,Capacity"]
    for number, kind in enumerate(kinds):
        share, sign = np.arange(360) / 360, 1 if kind == "charge" else -1
        voltage = np.interp(share if sign > 0 else 1 - share, *OCV.values()) + 0.2 * sign
        table = np.column_stack([voltage, np.full(360, 2 * sign), np.full(360, 24), 3600 * share])
        np.savetxt(folder / "data" / f"{number}.csv", table, delimiter=",", header=HEADER, comments="")
        rows.append(f"{kind},B0001,{number}.csv,{capacity * (sign < 0)}")
    (folder / "metadata.csv").write_text("\n".join(rows))
    return folder


def test_a_simulated_life_is_followed(verdicts):
    section = simulated.life(SHORT_LIFE)
    figures = ours(section)
    assert verdicts(section.claims) == "-R----"
    assert figures["EKF: voltage RMSE, one step ahead"] < 0.05
    assert figures["EKF: lowest r0"] > 0.01  # Well above the filter's own floor.
    assert figures["Capacity that the cell lost"] > 0.05
    assert figures["EKF: r0 RMSE"] < 0.005


def test_the_errors_of_ffrls_are_those_of_the_bilinear_transform(verdicts):
    r0, r1, _ = claims = simulated.least_squares().claims
    moved = 0.04 * np.tanh(1 / 60)
    assert verdicts(claims) == "RRR"
    assert r0.ours == pytest.approx(0.1 - moved, abs=1e-4)
    assert r1.ours == pytest.approx(0.04 + moved, abs=4e-4)


def test_ffrls_holds_its_values_at_constant_current():
    result = bmsblocks.load("papers/saber_ffrls", set={"duration": "70 min"}).run("interpreted")
    steady = result.time > 62 * 60
    assert not result["rls.valid"][steady].any()
    assert np.ptp(result["rls.r0"][steady]) == np.ptp(result["rls.r1"][steady]) == 0


def test_the_health_gauge_reads_both_kinds_of_health():
    result = bmsblocks.load("papers/saber_life", set=SHORT_LIFE).run("interpreted")
    assert result["gauge.capacity_soh"][-1] == pytest.approx(result["cell.capacity"][-1] / 0.4 - 4, abs=0.1)
    assert result["gauge.resistance_soh"][-1] == pytest.approx(2 - result["cell.r0"][-1] / 0.1, abs=0.05)


def test_the_early_cycles_give_back_a_known_cell(tmp_path):
    cell = early_cell(read_life(write_life(tmp_path, ["charge", "discharge"] * 4), "b0001"))
    assert cell["capacity"] == pytest.approx(2, rel=0.003)
    assert np.interp(OCV["soc"], *cell["ocv"].values()) == pytest.approx(OCV["voltage"], abs=0.015)
    assert cell["r0"]["values"] == pytest.approx([0.1] * 11, abs=0.005)


def test_two_charges_in_a_row_are_parted_by_a_gap(tmp_path):
    life = read_life(write_life(tmp_path, ["discharge", "charge", "charge"]), "B0001")
    first, second, third = (step.ticks for step in life.steps)
    assert first.stop == second.start
    assert third.start - second.stop == 360 and np.isnan(life.current[second.stop : third.start]).all()


@pytest.mark.parametrize(
    ("kinds", "capacity", "cell", "words"),
    [
        ([], "2", "B0001", "holds none of NASA's"),
        (["discharge"], "2", "B0002", "B0001"),
        (["discharge"], "[]", "B0001", "has a Capacity"),
        (["discharge"] * 3, "2", "B0001", "has no discharge between two full charges"),
    ],
)
def test_data_that_cannot_serve_is_refused(kinds, capacity, cell, words, tmp_path):
    with pytest.raises(InputError, match=words):
        early_cell(read_life(write_life(tmp_path, kinds, capacity), cell))


def test_nasas_cell_is_followed_through_its_life(shared_data, verdicts):
    life = read_life(shared_data / "nasa", "B0005")
    assert sum(step.capacity > 0 for step in life.steps) == 168
    section = measured.section(life, ("ekf",))
    figures = ours(section)
    assert verdicts(section.claims) == "-R----"
    assert figures["EKF: voltage RMSE, one step ahead"] < 0.05
    assert figures["EKF: lowest r0"] > 0.02
    assert figures["Voltage RMSE of each whole cycle, from its current alone"] < 0.05


def test_nasas_later_capacities_only_judge_the_filter(shared_data):
    life = read_life(shared_data / "nasa", "B0025")
    honest = ours(measured.section(life, ("ekf",)))
    steps = [*life.steps[:2], *(replace(step, capacity=step.capacity - 0.2) for step in life.steps[2:])]
    section = measured.section(replace(life, steps=steps), ("ekf",))
    (missed,) = (claim for claim in section.claims if claim.is_unexplained)
    assert missed.ours == pytest.approx(0.1, abs=0.01)
    assert all(claim.ours == honest[claim.what] for claim in section.claims if "capacity" not in claim.what)
