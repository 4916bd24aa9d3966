import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bmsblocks.engine.problems import InputError
from bmsblocks.logs import Log, resample


def log_of(time, current, gaps=()):
    time, current = np.asarray(time, float), np.asarray(current, float)
    flags = np.isin(np.arange(len(time)), gaps)
    charge = np.r_[0, np.cumsum(np.nan_to_num(current * ~flags)[:-1] * np.diff(time))] / 3600
    return Log(time, current, 3.7 + 0.03 * current, None, charge, None, flags)


@pytest.mark.parametrize("dt", [0.1, 1 / 3, 1, 7.3])
@pytest.mark.parametrize("summed", [False, True])
def test_a_log_on_the_grid_replays_bit_for_bit(dt, summed):
    time = np.r_[0, np.cumsum(np.full(99_999, dt))] if summed else np.arange(100_000) * dt
    log = log_of(time, np.random.default_rng(0).normal(size=len(time)))
    ticks = resample(log, dt)
    assert_array_equal([ticks.current, ticks.voltage, ticks.charge], [log.current, log.voltage, log.charge])


@pytest.mark.parametrize("seed", range(30))
def test_each_tick_is_the_mean_of_the_hold(seed):
    rng = np.random.default_rng(seed)
    hundredths = rng.integers(1, 300, 80)
    current = np.where(rng.random(81) < 0.1, np.nan, rng.normal(size=81))
    width, skipped = rng.integers(5, 900), rng.integers(500)
    ticks = resample(log_of(np.r_[0, hundredths.cumsum()] / 100, current), width / 100, skipped / 100)
    count = (hundredths.sum() - skipped) // width + 1
    held = np.repeat(current, np.r_[hundredths, width])[skipped:][: count * width].reshape(count, width)
    assert_allclose(ticks.current, np.ma.masked_invalid(held).mean(axis=1).filled(np.nan), atol=1e-9)
    assert_allclose(ticks.voltage, 3.7 + 0.03 * ticks.current)


@pytest.mark.parametrize("seed", range(10))
def test_charge_is_conserved_at_every_tick(seed):
    rng = np.random.default_rng(seed)
    dt = 10 ** rng.uniform(-1, 1.5)
    ticks = resample(log_of(np.r_[0, rng.exponential(1, 499).cumsum()], rng.normal(size=500)), dt)
    assert_allclose(np.cumsum(ticks.current[:-1]) * dt / 3600, ticks.charge[1:], atol=1e-12)


def test_nothing_is_invented_in_a_gap_and_no_row_is_lost_to_it():
    ticks = resample(log_of([0, 1, 2, 5.5, 7], [1, 2, 3, 4, 5], gaps=[2]), 1)
    assert_array_equal(ticks.current, [1, 2, 3, np.nan, np.nan, 4, 4, 5])
    assert_allclose(ticks.charge * 3600, [0, 1, 3, 3, 3, 3, 5, 9])


@pytest.mark.parametrize(("dt", "start", "cause"), [(1e-7, 0, "ticks"), (0, 0, "set dt"), (1, 101, "set start")])
def test_an_impossible_grid_is_refused(dt, start, cause):
    with pytest.raises(InputError, match=cause):
        resample(log_of([0, 100], [0, 0]), dt, start)
