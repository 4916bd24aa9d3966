"""Each figure and each claim in the lessons' texts. A test quotes the words that it checks, so they cannot drift."""

import math

import numpy as np
import pytest
from pytest import approx

import bmsblocks
from bmsblocks.cells.cell import Cell
from bmsblocks.hardware_adapters.emulation.cell import quickstart_cell
from bmsblocks.teaching.lesson import lesson_of

OCV = ([0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1], [3.00, 3.30, 3.40, 3.50, 3.63, 3.79, 3.98, 4.19])


@pytest.fixture
def says(plan_of):
    def says(name, *phrases):
        plan = plan_of(name)
        parts = (
            plan.description,
            lesson_of(plan).predict,
            lesson_of(plan).answer,
            lesson_of(plan).exercise,
            lesson_of(plan).why,
        )
        text = " ".join(" ".join(parts).split())
        assert [phrase for phrase in phrases if phrase not in text] == []
        return name

    return says


def at(result, name, seconds):
    return result[name][np.searchsorted(result.time, seconds)]


def slope(cell, soc):
    return np.diff(Cell.load(cell).ocv.at(np.array([soc - 1e-3, soc + 1e-3])))[0] / 2e-3


def rms(values):
    return math.sqrt(np.mean(np.square(values)))


def test_1_the_voltage_is_a_sum_of_three_parts(lesson, says):
    result = lesson(says("01_voltage", "v = ocv(soc) + r0 i + v1", "The 1 mV that is left"), solved=True)
    time, current = result.time, result["cell.current"]
    creep = -3 * 0.02 * (np.exp(-np.clip(time - 360, 0, None) / 60) - np.exp(-np.clip(time - 60, 0, None) / 60))
    np.testing.assert_allclose(result["cell.voltage"], np.interp(result["cell.soc"], *OCV) + 0.035 * current + creep)
    np.testing.assert_allclose(result["polarisation.out"], creep, atol=1e-12)
    assert result.metrics["fit"]["rmse"] == approx(1e-3, rel=0.1)


def test_1_the_voltage_jumps_creeps_and_never_gets_back(lesson, says):
    quoted = "8.3 points", "79 mV lower", "by 105 mV at once", "60 mV over about three minutes", "about 19 points"
    result = lesson(says("01_voltage", *quoted))
    soc, voltage = result["cell.soc"], result["cell.voltage"]
    assert soc[0] - soc[-1] == approx(0.083, abs=5e-4)
    assert voltage[0] - voltage[-1] == approx(0.079, abs=5e-4)
    assert voltage[360] - voltage[359] == approx(0.105, abs=5e-4)
    assert voltage[-1] - voltage[360] == approx(0.060, abs=1e-3)
    assert (voltage[[420, 540]] - voltage[360]) / (voltage[-1] - voltage[360]) == approx([0.63, 0.95], abs=0.01)
    assert soc[359] - np.interp(voltage[359], *OCV[::-1]) == approx(0.19, abs=0.005)


def test_2_each_error_leaves_its_own_mark(lesson, says):
    name = says("02_counting", "stays for ever, as a constant", "even at rest", "shrinks again", "starts at 3 points")
    says(name, "0.67 points an hour", "or 4 points of a 3 Ah cell")
    result, right = lesson(name, {"amps.noise": "0 mA"}), lesson(name, {"amps.noise": "0 mA"}, solved=True)
    moved = (result["cell.soc"] - 0.85) * 2.7
    marks = 0.03, 0.02 * result.time / 3600 / 3, moved / 3 - moved / 2.7
    np.testing.assert_allclose(result["score.error"], sum(marks), atol=1e-9)
    assert at(result, "score.error", 3600) - result["score.error"][0] == approx(0.0067, abs=5e-5)
    assert result["score.error"][-1] - result["score.error"][0] == approx(0.04, abs=1e-4)
    assert right.metrics["score"]["max"] < 1e-9


def test_2_noise_adds_up_only_with_the_root_of_time(lesson, says):
    name = says("02_counting", "40 mA of noise", "to about 0.12 points", "a factor of about 30")
    steps = np.diff(lesson(name)["score.error"] - lesson(name, {"amps.noise": "0 mA"})["score.error"])
    assert abs(np.corrcoef(steps[1:], steps[:-1])[0, 1]) < 0.05  # Independent steps, so their variances add.
    spread = steps.std() * math.sqrt(len(steps))
    assert spread == approx(0.0012, rel=0.05)
    assert 0.04 / spread == approx(30, rel=0.15)


def test_3_a_filter_without_q_follows_the_count_and_does_not_know(lesson, says):
    quoted = "more than a point off", "a sigma below 0.01", "far wider than their band, and drift from zero"
    result = lesson(says("03_kalman", *quoted))
    assert result.metrics["score"]["final"] > 0.01
    assert result["gauge.soc_std"][-1] < 1e-4
    innovations = result["gauge.innovation"]
    assert np.diff(innovations[1:]).std() / math.sqrt(2) > 5 * result["gauge.innovation_std"][-1]
    assert abs(innovations[1:150].mean()) < 0.002 < 0.006 < abs(innovations[-150:].mean())


def test_3_tuned_innovations_are_plain_noise_and_the_soc_is_right(lesson, says):
    quoted = "68 % of them", "noise is 6 mV", "about 3 points an hour", "within 0.2 points RMS", "its own 3-sigma band"
    result = lesson(says("03_kalman", *quoted), solved=True)
    scaled = (result["gauge.innovation"] / result["gauge.innovation_std"])[150:]
    assert np.mean(abs(scaled) <= 1) == approx(result.metrics["within_1_sigma"]["coverage"], abs=1e-3)
    assert np.mean(abs(scaled) <= 1) == approx(0.68, abs=0.02)
    assert abs(np.corrcoef(scaled[1:], scaled[:-1])[0, 1]) < 0.06
    assert (result["volts.reading"] - result["cell.voltage"]).std() == approx(0.006, rel=0.05)
    assert result["cell.current"].mean() * (1 / 3 - 1 / 2.7) == approx(0.03, rel=0.05)
    assert result.metrics["score"]["rmse"] < 0.002
    assert result.metrics["score"]["coverage"] > 0.99


def test_3_too_small_a_q_lags_and_too_large_a_one_chases_the_noise(lesson, says):
    name = says("03_kalman", "the innovations have a mean", "and they grow")
    assert "innovations.bias" in lesson(name, {"gauge.soc_walk": "0.1 %"}, solved=True).missed
    assert lesson(name, {"gauge.soc_walk": "20 %"}, solved=True).metrics["innovations"]["rmse"] > 0.0068


def test_4_both_filters_reach_the_bound(lesson, says):
    name = says("04_flat_curve", "9.5 mV for each point", "by 0.35 mV", "N = 1200", "0.015 points for NMC and 0.41")
    says(name, "differ 27 times", "over 700 times the readings: three weeks", "almost 3 points")
    result, flat, steep = lesson(name), slope("safi_lfp", 0.7), 0.95
    assert (flat, np.diff(np.interp([0.69, 0.7], *OCV))[0], len(result.time)) == approx((0.035, 0.0095, 1200), rel=0.01)
    for signal, rise, quoted in (("gauge.soc_std", flat, 0.0041), ("nmc_gauge.soc_std", steep, 0.00015)):
        assert result[signal][-1] == approx(0.005 / (rise * math.sqrt(1200)), rel=0.01)
        assert result[signal][-1] == approx(quoted, rel=0.02)
    assert round(steep / flat) == 27
    assert (steep / flat) ** 2 > 700
    assert (steep / flat) ** 2 * 40 / 60 / 24 == approx(21, abs=1)
    assert 0.028 < 0.001 / flat < 0.03
    assert max(slope("safi_lfp", soc) for soc in np.arange(0.31, 0.94, 0.01)) < 0.25 < slope("safi_lfp", 0.29)


def test_4_the_command_gives_the_same_bound(command, says):
    line = "bmsblocks bound lessons/04_flat_curve --unknown cell.soc0"
    says("04_flat_curve", line)
    outcome = command(*line.split()[1:])
    assert outcome.status == 0
    assert "0.415 %" in outcome.out


def test_4_either_steep_end_of_the_curve_will_do(lesson, says):
    name = says("04_flat_curve", "down to 23 %", "16 times steeper", "A charge to almost full works too")
    assert (soc := lesson(name, solved=True)["cell.soc"][-1]) == approx(0.23, abs=0.005)
    assert round(slope("safi_lfp", soc) / slope("safi_lfp", 0.7)) == 16
    charged = lesson(name, {"current": "3.5 A"})
    assert not charged.missed
    assert charged["cell.soc"][-1] > 0.95


def test_4_the_count_carries_what_was_learnt_back_to_the_plateau(lesson, says):
    name = says("04_flat_curve", "the count carries what is learnt there")
    result = lesson(name, {"load.steps.2.current": "6 A", "dt": "10 s"}, solved=True)
    assert result["cell.soc"][-1] > 0.45
    assert result["gauge.soc_std"][-1] < at(result, "gauge.soc_std", 1800)


def test_5_like_cells_only_average_their_noise(lesson, says):
    result = lesson(says("05_bias", "a sigma of 50 mA", "To 30 mA", "square root of 3", "some 100 cells to reach 5 mA"))
    alone, together = result["alone.current_bias_std"][-1], result["gauge.current_bias_std"][-1]
    assert (alone, together) == approx((0.05, 0.03), rel=0.03)
    assert alone / together == approx(math.sqrt(3), rel=0.03)
    assert 3 * (together / 0.005) ** 2 == approx(100, rel=0.1)
    # The bias is the slope of a line through the readings, whose variance is 12 noise^2 / (N T^2).
    line = 0.002 / slope("safi_lfp", 0.65) * math.sqrt(12 / 600) / 2400 * 4.284 * 3600
    assert alone == approx((line**-2 + 0.2**-2) ** -0.5, rel=0.02)


def test_5_one_steep_cell_helps_the_others(lesson, says):
    name = says("05_bias", "16 times steeper", "some 250 of the others", "to 3.3 mA", "its sigma is half")
    alike, unlike = lesson(name), lesson(name, solved=True)
    ratio = slope("safi_lfp", 0.25) / slope("safi_lfp", 0.65)
    assert (ratio, ratio**2) == approx((16, 250), rel=0.02)
    assert unlike["gauge.current_bias_std"][-1] == approx(0.0033, abs=5e-5)
    assert unlike["gauge.current_bias"][-1] == approx(0.1, abs=3 * 0.0033)
    assert unlike["gauge.soc_std"][-1, 0] / alike["gauge.soc_std"][-1, 0] == approx(0.5, abs=0.03)
    np.testing.assert_array_equal(unlike["string.soc"][:, 0], alike["string.soc"][:, 0])


def test_6_only_changes_in_the_current_teach(lesson, says):
    name = says("06_excitation", "halves the sigma of r0", "steady current changes nothing", "no estimate at all")
    sigma = lesson(name)["rls.r0_std"][-1]
    assert lesson(name, {"load.amplitude": "0.4 A"})["rls.r0_std"][-1] == approx(sigma / 2, rel=0.05)
    assert lesson(name, {"load.mean": "-2 A"})["rls.r0_std"][-1] == approx(sigma, rel=1e-3)
    assert np.isnan(lesson(name, {"load.amplitude": "0 A"})["rls.r0"]).all()


def test_6_the_period_is_a_trade(lesson, says):
    name = says("06_excitation", "no time to move", "too few steps", "about four time constants", "tau = 10 s")
    best = lesson(name, solved=True)
    short, long = (lesson(name, {"load.period": period}, solved=True) for period in ("40 s", "200 s"))
    assert (short.missed, long.missed) == (["r1_sigma.final"], ["r0_sigma.final"])
    assert best["rls.r1_std"][-1] < 0.8 * min(short["rls.r1_std"][-1], long["rls.r1_std"][-1])
    for element, truth in (("r0", 0.035), ("r1", 0.02)):
        assert best[f"rls.{element}"][-1] == approx(truth, abs=3 * best[f"rls.{element}_std"][-1])


def test_7_the_three_filters_part_ways_at_the_first_reading(lesson, says):
    name = says("07_unknowns", "its 5.48 Ah", "within 0.3 %", "2 % high", "about 11 % high", "a sigma of 0.1 %")
    says(name, "over three times too steep", "falls short", "makes it sure")
    result, capacity = lesson(name), Cell.load("fang").capacity
    errors = [result[f"{kind}.capacity"][-1] / capacity - 1 for kind in ("ukf", "iekf", "ekf")]
    assert errors == approx([0, 0.02, 0.11], abs=0.003)
    assert (capacity, result["capacity.out"][0]) == approx((5.48, capacity), abs=0.003)
    assert result["ekf.capacity_std"][-1] / capacity == approx(0.001, abs=2e-4)
    assert 3 < slope("fang", 0.1) / slope("fang", 0.9) < 4
    assert 0.1 < result["ekf.soc"][0] < 0.9 - 100 * result["ekf.soc_std"][0]
    assert result["ekf.r0"].max() > 10 * 0.005


def test_7_from_a_good_guess_they_agree(lesson, says):
    result = lesson(says("07_unknowns", "Move the first guess to 90 %, and the three agree"), {"guess": "90 %"})
    assert np.ptp([result[f"{kind}.capacity"][-1] for kind in ("ukf", "iekf", "ekf")]) < result["ukf.capacity_std"][-1]


def test_7_iterations_and_depth_measure_the_capacity_and_q_does_not(lesson, says):
    name = says("07_unknowns", "Four iterations", "more change nothing", "a deep discharge", "but not its capacity")
    four, ten = lesson(name, {"iekf.iterations": "4"}), lesson(name, {"iekf.iterations": "10"})
    assert four["iekf.soc"][0] == approx(0.9, abs=0.01)
    assert four["iekf.capacity"][-1] == approx(ten["iekf.capacity"][-1], abs=0.001)
    assert lesson(name, solved=True)["iekf.capacity_std"][-1] < ten["iekf.capacity_std"][-1] / 3
    for walk in ("1 %", "10 %"):
        result = lesson(name, {"ekf.soc_walk": walk})
        assert result.metrics["ekf_score"]["coverage"] > 0.95 > 0.1 > lesson(name).metrics["ekf_score"]["coverage"]
        assert abs(result["ekf.capacity"][-1] - 5.478) > 0.3


def test_8_a_filter_that_never_forgets_gives_the_average(lesson, says):
    name = says(
        "08_ageing", "from 3 Ah to 2.4 Ah", "Near 2.7 Ah", "very sure", "an SOH above 50 %", "10 mAh", "0.23 mohm"
    )
    result = lesson(name)
    capacity, r0 = result["cell.capacity"], result["cell.r0"]
    assert (capacity[0], capacity[-1]) == approx((3, 2.4), abs=0.02)
    assert ((capacity[0] - capacity[-1]) / 60, (r0[-1] - r0[0]) / 60) == approx((0.01, 0.00023), rel=0.04)
    assert result["gauge.capacity"][-1] == approx(capacity.mean(), abs=0.02)
    assert result["gauge.capacity"][-1] == approx(2.7, abs=0.03)
    assert result["gauge.capacity_std"][-1] < 0.003
    assert result["by_capacity.soh"][-1] > 0.5


def test_8_the_two_measures_of_health_disagree(lesson, says):
    result = lesson(says("08_ageing", "all but worn out by the first measure, and at 60 % by the second"), solved=True)
    assert (result["by_capacity.soh"][-1], result["by_resistance.soh"][-1]) == approx((0.03, 0.6), abs=0.04)


def test_8_large_walks_are_noisy_and_shallow_cycles_hide_the_capacity(lesson, says):
    name = says("08_ageing", "mostly noise", "double the sigma of the capacity", "hardly touch that of the")
    tuned, shallow = lesson(name, solved=True), lesson(name, {"cycler.v_min": "3.95 V"}, solved=True)
    ratios = [shallow[std][300:].mean() / tuned[std][300:].mean() for std in ("gauge.capacity_std", "gauge.r0_std")]
    assert ratios == approx([2, 1], abs=0.2)
    large = lesson(name, {"gauge.capacity_walk": "500 mAh", "gauge.r0_walk": "10 mohm"})
    for score in ("capacity_score", "r0_score"):
        scores = large.metrics[score]
        assert scores["rmse"] > 2 * max(abs(scores["bias"]), tuned.metrics[score]["rmse"])


def test_9_a_phantom_current_mends_the_start(lesson, says):
    result = lesson(says("09_no_sensor", "135 mV higher", "almost 4 A more", "about 11 minutes", "57 mA of noise"))
    assert np.diff(np.interp([0.55, 0.7], *OCV))[0] == approx(0.135)
    assert 3.7 < result["current_score.error"][0] < 4
    early, late = (at(result, "soc_score.error", minutes * 60) for minutes in (10, 30))
    measured, formula = 20 / math.log(early / late), (0.035 + 0.02) * 3 * 60 / 0.95
    assert (measured, formula) == approx((11, 11), abs=0.7)
    assert result.metrics["current_score"]["rmse"] == approx(0.057, rel=0.05)


def test_9_a_large_resistor_slows_the_soc(lesson, says):
    name = says("09_no_sensor", "with 300 mohm, the phantom current is still flowing after two hours")
    error = lesson(name, {"resistor": "300 mohm"})["current_score.error"][-100:]
    assert error.std() < 0.008 < 0.05 < error.mean()


def test_9_a_wrong_resistance_goes_unnoticed(lesson, says):
    name = says("09_no_sensor", "an error in the current, which the estimator cannot notice")
    right, wrong = lesson(name), lesson(name, {"cell.cell.r0": "50 mohm"})
    assert wrong.metrics["current_score"]["rmse"] > 0.25
    assert wrong["gauge.current_std"][-1] == approx(right["gauge.current_std"][-1], rel=0.01)


def test_10_the_innovations_miss_what_the_rest_shows(lesson, says):
    name = says("10_bench", "the innovations see nothing", "just after the current steps", "more than 2 points")
    result = lesson(name)
    innovations = result["gauge.innovation"]
    assert rms(innovations[300:1200]) == approx(0.002, rel=0.1)
    assert result["score.error"][300:1200].max() < -0.02
    assert min(-innovations[3], innovations[1203]) > 0.02
    assert result.metrics["rest_check"]["error"] > 0.02


def test_10_q_quiets_the_innovations_and_mends_nothing(lesson, says):
    name = says("10_bench", "A large Q does quiet the innovations", "the check at rest still fails")
    assert lesson(name, {"gauge.soc_walk": "5 %"}).missed == ["rest_check.error"]


def test_10_two_scores_survive_the_swap_for_a_log(lesson, says, write):
    name = says("10_bench", "The score against the true SOC goes", "The other two stay")
    simulated = lesson(name)
    log = simulated.to_pandas()[["time", "amps.reading", "volts.reading"]]
    file = write("log.csv", log.to_csv(index=False, header=["Time (s)", "Current (A)", "Voltage (V)"]))
    swap = {"cell": {"type": "replay", "file": file}, "amps": "bypass", "volts": "bypass"}
    replayed = bmsblocks.load(f"lessons/{name}", swap=swap).run("interpreted")
    assert simulated.metrics.keys() - replayed.metrics.keys() == {"score"}
    for score in ("innovations", "rest_check"):
        assert replayed.metrics[score] == approx(simulated.metrics[score])


def test_10_no_current_flows_until_it_is_armed(command, says):
    says("10_bench", "no current flows until you add --arm")
    outcome = command("run", "lessons/10_bench", "--emulate", "keithley_2460")
    assert outcome.status == 2
    assert "to drive the cell, add --arm" in outcome.err


def test_10_the_gauge_has_the_model_of_the_emulators_cell(plan_of):
    assert plan_of("10_bench").resolved()["blocks"]["gauge"]["cell"] == quickstart_cell().plain()
