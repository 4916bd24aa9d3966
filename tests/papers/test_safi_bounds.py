"""Safi's bound at full size, and its Monte Carlo check on short runs."""

from bmsblocks.studies.claims import Claim, Section
from bmsblocks.studies.papers.safi import bounds


def test_the_five_bounds_hold_to_six_digits_by_both_methods(verdicts):
    assert verdicts(bounds.formula().claims) == "R" * 10


def test_least_squares_reaches_the_bound(verdicts):
    section = bounds.monte_carlo(60, [(1, 1)], duration=31)
    assert verdicts(section.claims) == "PPR"


def test_a_claim_to_six_digits_shows_them_and_misses_on_the_last():
    near, off = (Claim.to_digits("", ours, 0.00565664, 6, "paper") for ours in (0.005656644, 0.005656646))
    assert (near.verdict, off.verdict) == ("matches the paper", "differs")
    assert Section("", "", [near]).table.rows[0][1:5] == ["0.00565664", "", "0.005656644", "0.005656635 to 0.005656645"]
