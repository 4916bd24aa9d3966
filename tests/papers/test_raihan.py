"""Raihan's study, part by part."""

import pytest

import bmsblocks
from bmsblocks.studies.claims import Data, Reproduction
from bmsblocks.studies.papers.raihan import gauge, identification, measured, reproduce, trials


@pytest.mark.parametrize(
    ("part", "runs", "expected"),
    [
        (identification.one_pair, 8, "-DD-DD-DD---" * 2),
        (identification.beside_reference, 8, "R" * 18),
        (identification.resistance, 20, "DDD---PDR"),
        (identification.two_pairs, 8, "RRRRR"),
        (identification.mismatch, 20, "-DDD"),
        (gauge.scores, 1, "----D--DD---"),
    ],
)
def test_each_row_keeps_its_verdict(part, runs, expected, verdicts):
    assert verdicts(part(runs).claims) == expected


def test_without_logs_every_simulated_part_runs_and_the_real_cell_is_left_out(monkeypatch):
    names = ("one_pair", "beside_reference", "resistance", "two_pairs", "mismatch")
    parts = dict.fromkeys(names, identification) | {"scores": gauge}
    for name, module in parts.items():
        monkeypatch.setattr(module, name, lambda name=name: name)
    reproduction = reproduce(Data())
    assert reproduction.sections == list(parts)
    assert ["--log" in line for line in reproduction.left_out] == [True]


def test_the_printed_covariance_fails_where_the_exact_one_does_not():
    printed, exact = (
        trials.errors(trials.TRUTH, 4, {"noise": 1e-3, "rls.covariance": form})["r1"] for form in ("printed", "exact")
    )
    assert printed.last > 0.5
    assert exact.last < 0.03


def test_an_estimator_that_gives_nothing_is_scored_as_wholly_wrong():
    assert trials.errors(trials.TRUTH, 1, {"load.amplitude": 0, "duration": 100})["r0"].mean == 1


def test_r0_follows_the_warming_cell():
    r0 = bmsblocks.load(measured.DIAGRAM).run("interpreted")["rls.r0"]
    assert r0[200] == pytest.approx(0.058, rel=0.06)
    assert r0[-1] == pytest.approx(0.030, rel=0.06)


def test_the_panasonic_cell_s_r0_rises_in_the_cold(shared_data):
    logs = [shared_data / "panasonic" / f"{name}.mat" for name in ("0C_check_us06", "25C_check_us06", "10C_check_us06")]
    reproduction = Reproduction("", [])
    measured.add_temperatures(reproduction, logs)
    warm, cool, cold, *rises = reproduction.sections[0].claims
    assert "25C" in warm.what
    assert 0.02 < warm.ours < cool.ours < cold.ours < 0.1
    assert [claim.verdict for claim in rises] == ["matches the paper"] * 3
    assert reproduction.left_out == []


def test_a_log_that_cannot_show_the_trend_is_left_out(shared_data):
    reproduction = Reproduction("", [])
    measured.add_temperatures(reproduction, [shared_data / "panasonic" / "25C_check_us06.mat"])
    assert [claim.verdict for claim in reproduction.sections[0].claims] == ["not comparable"]
    assert reproduction.left_out == [measured.LEFT_OUT]
