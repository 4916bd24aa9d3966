from importlib.util import find_spec

import pytest

import bmsblocks
from bmsblocks.cells.cell import Cell
from bmsblocks.studies.papers.norouzi import measured, physics, simulated


def ours(section):
    return {claim.what: claim.ours for claim in section.claims}


def test_the_estimator_equals_the_reference(verdicts):
    section = simulated.faults(runs=10)
    assert verdicts(section.claims) == "R" * 12
    r0 = Cell.load("norouzi_lco1").r0.at(0.5)
    assert ours(section)["Exact model, 0.5 ohm: current RMSE"] == pytest.approx(1e-4 / (r0 + 0.5), rel=0.01)


def test_on_all_four_cells_the_resistor_sharpens_the_current_and_slows_the_soc(verdicts):
    section = simulated.four_cells()
    figures = ours(section)
    assert verdicts(section.claims) == "-" * 16 + "PD-"
    for cell in ("LCO1", "LCO2", "LFP1", "LFP2"):
        assert figures[f"{cell}, 0.5 ohm: current RMSE"] < figures[f"{cell}, no resistor: current RMSE"] / 3
        assert figures[f"{cell}, 0.5 ohm: final SOC error"] > figures[f"{cell}, no resistor: final SOC error"]


def test_each_cell_does_better_in_the_string_than_alone(verdicts):
    claims = simulated.string().claims
    assert verdicts(claims) == "----"
    assert all(joint.ours < alone.ours / 3 for alone, joint in (claims[:2], claims[2:]))


def test_a_string_finds_its_socs_and_is_not_too_sure_of_them():
    result = bmsblocks.load("papers/norouzi_string", set={"dt": 10}).run("interpreted")
    assert result.metrics["soc_score"]["final"] == pytest.approx([0, 0], abs=5e-4)
    assert min(result.metrics["soc_score"]["coverage"]) > 0.95


@pytest.mark.skipif(not find_spec("pybamm"), reason="the extra pybamm is not installed")
def test_on_a_physics_model_the_resistor_gives_the_current_and_keeps_a_wrong_soc(verdicts):
    section = physics.section(dt=10, duration=1200)
    figures = ours(section)
    assert verdicts(section.claims) == "----------D---"
    assert figures["Right start, 0.5 ohm: current RMSE"] < figures["Right start, no resistor: current RMSE"] / 5
    assert figures["Start 10 points low, 0.5 ohm: SOC RMSE"] > figures["Start 10 points low, no resistor: SOC RMSE"]


def test_on_a_real_cell_most_of_the_current_is_found(shared_data, tmp_path, verdicts):
    log = bmsblocks.read_log(shared_data / "panasonic" / "25C_fit_1.mat")
    log[log["time"] < 900].to_csv(tmp_path / "start.csv", index=False)
    section = measured.section(tmp_path / "start.csv", "interpreted")
    figures = ours(section)
    assert verdicts(section.claims) == "----------D---"
    assert figures["Right start, no resistor: current RMSE"] < figures["The load's own rms"] / 3
    assert figures["Right start, 0.5 ohm: current RMSE"] < 0.1
