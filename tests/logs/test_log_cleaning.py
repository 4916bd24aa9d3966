"""The rules for sign, time, gaps, spikes and charge."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from bmsblocks.logs import read


def table(current, voltage, step=10):
    return pd.DataFrame({"time": step * np.arange(len(voltage)), "current": current, "voltage": voltage})


def integral(frame):
    return np.r_[0, np.cumsum(frame.current[:-1] * np.diff(frame.time))] / 3600


TICKS = np.arange(200)
PHYSICS = {
    "one step": (np.where(TICKS < 50, 0, -1.0), np.where(TICKS < 50, 3.7, 3.66)),
    "late voltage": (np.where(TICKS < 50, 0, -1.0), np.where(TICKS < 51, 3.7, 3.66)),
    "constant charge": (np.ones(200), 3.5 + TICKS / 400),
    "constant discharge": (-np.ones(200), 4 - TICKS / 400),
    "slow sine": (np.sin(TICKS / 10), 3.7 + 0.04 * np.sin(TICKS / 10)),
    "into a hold": (-(0.6 ** (TICKS - 150).clip(0)), np.maximum(3.6 - (TICKS / 150.5) ** 20, 2.6)),
    "into a resistor": (-(4 - TICKS / 200) / 2, 4 - TICKS / 200),
}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("case", PHYSICS)
def test_the_physics_finds_the_sign(case, sign, save):
    current, voltage = PHYSICS[case]
    noise = np.random.default_rng(0).normal(0, 5e-4, 200)
    assert_array_equal(read(save(table(sign * current, voltage + noise))).current, current)


@pytest.mark.parametrize("seed", range(10))
def test_a_flat_noisy_voltage_settles_no_sign(seed, save, refusal):
    noise = np.random.default_rng(seed).normal(0, 2e-3, (2, 200))
    path = save(table(np.where(20 * (seed % 2) > TICKS, 0, 1) + noise[0], 3.3 + noise[1]))
    assert "set sign to charge_positive or discharge_positive" in refusal(path)
    assert read(path, sign="discharge_positive").current[-1] < 0


def test_a_rest_needs_no_sign(save):
    assert not read(save(table(0, 3.7 + TICKS / 1e4))).repairs


def test_an_unsigned_current_needs_a_state_or_counters(save, refusal):
    current = np.repeat([0, -2, 0, -2, 0, -2, 0, -2, 0, -2, 0, 1], 40)
    frame = table(np.abs(current), 4 + np.cumsum(current) / 600 + 0.04 * current)
    assert "state=" in refusal(save(frame))
    states = frame.assign(Status=np.array(["Rest", "CC_Chg", "CC_DChg"])[np.sign(current)])
    counters = frame.assign(chgAh=np.cumsum(current.clip(0)) / 360, disAh=np.cumsum((-current).clip(0)) / 360)
    for marked in (states, counters):
        assert_array_equal(read(save(marked)).current, current)


def test_a_format_that_the_voltage_contradicts_is_refused(pulses, save, refusal):
    frame = pulses().assign(current=-pulses().current)
    path = save(frame.set_axis(["Test Time / s", "Current / A", "Voltage / V", "T"], axis=1))
    assert "contradicts" in refusal(path)
    assert "suggests the opposite" in read(path, sign="charge_positive").repairs[0]


def test_both_sides_of_a_step_at_one_time_are_kept(pulses, save):
    frame = pulses()
    frame.loc[10, "time"] = frame.time[9]
    log = read(save(frame))
    assert_array_equal(log.current, frame.current)
    assert log.time[10] - log.time[9] == pytest.approx(1e-6)
    assert "1 row with a repeated time" in log.repairs[0]


def test_rows_are_spread_over_a_coarse_clock(pulses, save):
    assert_allclose(read(save(pulses().assign(time=np.arange(120) // 4))).time, np.arange(120) / 4)


@pytest.mark.parametrize("seed", range(10))
def test_a_stray_stamp_costs_only_its_row(seed, pulses, save):
    rng = np.random.default_rng(seed)
    frame, rows = pulses(seed), np.arange(10, 110, 20) + rng.integers(8, size=5)
    broken = frame.copy()
    broken.loc[rows, "time"] = rng.choice([0, 1e6, np.nan], 5)
    log = read(save(broken))
    assert_frame_equal(log.to_pandas(), frame.drop(rows).reset_index(drop=True))
    assert sum(int(repair.split()[1]) for repair in log.repairs) == 5
    assert log.records == 120


@pytest.mark.parametrize(
    ("rows", "word"),
    [(np.r_[:30, 31, 30, 32:120], "Sorted 2"), (np.r_[:70, 50:120], "Dropped 20"), (np.r_[119:-1:-1], "reversed")],
)
def test_swapped_overlapping_or_reversed_rows_are_put_right(rows, word, pulses, save):
    log = read(save(pulses().iloc[rows]))
    assert_frame_equal(log.to_pandas(), pulses())
    assert word in log.repairs[0]


def test_shuffled_rows_are_refused(pulses, save, refusal):
    assert "sort the rows" in refusal(save(pulses().sample(frac=1, random_state=0)))


def test_a_clock_that_starts_again_loses_no_row(pulses, save):
    frame = pd.concat([pulses(0, 40), pulses(1)])
    log = read(save(frame))
    assert_array_equal(log.voltage, frame.voltage)
    assert np.flatnonzero(log.gaps).tolist() == [39]


def test_a_hole_is_a_gap_and_slow_logging_is_not(pulses, save):
    steps = np.r_[0, [0.1] * 30, [60] * 20, [0.1] * 30, 2, [0.1] * 20, 500, 400, [0.1] * 16]
    path = save(pulses().assign(time=np.cumsum(steps)))
    log = read(path)
    assert np.flatnonzero(log.gaps).tolist() == [101, 102]
    assert log.charge[103] == log.charge[101]
    assert "2 gaps" in log.repairs[0]
    assert read(path, max_gap=450).gaps.sum() == 1


@pytest.mark.parametrize(
    ("role", "row", "value"),
    [
        ("voltage", 0, 8.4),
        ("voltage", 30, 0),
        ("voltage", 35, 4.6),
        ("voltage", slice(50, 60), 65535),
        ("current", 35, 999),
        ("current", 119, 9.9e37),
        ("temperature", 35, 85),
        ("temperature", 0, -127),
    ],
)
def test_a_spike_is_masked_and_counted(role, row, value, pulses, save):
    frame = pulses()
    frame.loc[row, role] = value
    log = read(save(frame))
    frame.loc[row, role] = np.nan
    assert_frame_equal(log.to_pandas(), frame)
    assert log.repairs[0].startswith(f"Masked {frame[role].isna().sum()} {role} spike")


@pytest.mark.parametrize("seed", range(20))
def test_real_pulses_of_one_sample_are_no_spikes(seed, save):
    rng = np.random.default_rng(seed)
    current = np.full(200, rng.choice([0, -0.1]))
    current[rng.choice(198, rng.integers(1, 6)) + 1] = rng.choice([-20, 8])
    voltage = 3.7 + rng.uniform(0.002, 0.07) * np.roll(current, seed % 2) + rng.normal(0, 1e-4, 200)
    log = read(save(table(current, voltage)))
    assert_array_equal([log.current, log.voltage], [current, voltage])


def test_the_dive_to_a_cut_off_is_no_spike(save):
    voltage = np.r_[3.35, 3.35, [3.3] * 20, 3.2, 3.0, 2.0, [2.9] * 5]
    assert_array_equal(read(save(table(np.repeat([0, -1, 0], [2, 23, 5]), voltage))).voltage, voltage)


def test_whatever_is_dropped_or_missing_is_counted(pulses, save):
    lines = pulses().to_csv(index=False).splitlines()
    lines[20] = "190,#DIV/0!,3.7,25"
    lines[30] += ",7,7"
    lines[35] = "340,3.7"
    lines[40:40] = [lines[0], "paused by the operator"]
    lines[-1] = lines[-1].rpartition(",")[0][:-3]
    log = read(save("\n".join(lines)))
    assert len(log.time) == 117
    assert log.repairs == [
        "Dropped 1 row with more fields than there are headers.",
        "Dropped 1 row with too few fields.",
        "Dropped 1 last line that stopped short.",
        "Dropped 2 rows of text among the data.",
        "Left 1 missing current value as NaN.",
    ]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["net", "discharged", "net per step", "size per step", "pair per step"])
def test_every_kind_of_counter_gives_the_net_charge(kind, seed, pulses, save):
    frame = pulses(seed)
    # Counted a little high, and up to each sample, so that it cannot be mistaken for the integral.
    flow = 1.01 * frame.current / 360
    per_step = flow.groupby(frame.index // 10).cumsum()
    counters = {
        "net": {"Ah": flow.cumsum()},
        "discharged": {"Ah": -flow.cumsum()},
        "net per step": {"Ah": per_step},
        "size per step": {"Capacity (mAh)": 1000 * per_step.abs()},
        "pair per step": {"chgAh": per_step.clip(lower=0), "disAh": (-per_step).clip(lower=0)},
    }
    assert_allclose(read(save(frame.assign(**counters[kind]))).charge, flow.cumsum() - flow[0], atol=1e-12)


def test_a_counter_keeps_the_charge_that_flowed_in_a_gap(pulses, save):
    frame = pulses().assign(Ah=integral).drop(range(45, 75))
    log = read(save(frame))
    assert log.gaps.sum() == 1
    assert_allclose(log.charge, frame.Ah, atol=1e-12)


def test_a_counter_that_disagrees_with_the_current_is_ignored(pulses, save):
    log = read(save(pulses().assign(Ah=lambda frame: 2 * integral(frame))))
    assert_allclose(log.charge, integral(pulses()), atol=1e-12)
    assert "disagrees" in log.repairs[0]
