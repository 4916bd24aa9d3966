import numpy as np
import pytest


@pytest.fixture
def log(write):
    def log(time, current):
        rows = zip(np.asarray(time, float).tolist(), np.asarray(current, float).tolist(), strict=True)
        lines = "".join(f"{t!r},{i!r},{3.7 + 0.03 * i!r}\n" for t, i in rows)
        return {"type": "replay", "file": write("log.csv", f"time,current,voltage\n{lines}"), "sign": "charge_positive"}

    return log


def test_a_log_on_the_grid_replays_unchanged_and_sets_the_end(simulate, log):
    current = np.random.default_rng(0).uniform(-2, 2, 200).round(4)
    result = simulate({"cell": log(np.arange(200) * 0.1, current)}, dt=0.1)
    np.testing.assert_array_equal(result["cell.current"], current)
    np.testing.assert_allclose(result["cell.voltage"], 3.7 + 0.03 * current, rtol=1e-15)
    assert np.isnan(result["cell.temperature"]).all()
    assert "cell.soc" not in result


@pytest.mark.parametrize("dt", [0.05, 1, 7])
def test_charge_is_conserved_and_voltage_stays_aligned_at_any_dt(simulate, log, dt):
    random = np.random.default_rng(1)
    time = np.cumsum([0, *random.uniform(0.1, 0.5, 499)])
    current = np.append(random.uniform(-3, 1, 450), np.zeros(50))
    count = {"type": "coulomb_counter", "capacity": 0.1, "soc0": 0.9, "inputs": {"current": "cell.current"}}
    result = simulate({"cell": log(time, current) | {"soc0": 0.9, "capacity": 0.1}, "count": count}, dt=dt)
    assert result["cell.current"].sum() * dt == pytest.approx(current[:-1] @ np.diff(time), rel=1e-12)
    np.testing.assert_allclose(result["cell.voltage"], 3.7 + 0.03 * result["cell.current"], rtol=1e-12)
    np.testing.assert_allclose(result["cell.soc"], result["count.soc"], rtol=1e-10)


def test_a_run_covers_the_shorter_of_log_and_duration_and_says_so(simulate, log):
    blocks = {"cell": log(range(20), np.arange(20) / 10) | {"start": 5}}
    short, long = simulate(blocks, 4), simulate(blocks, 60)
    assert short["cell.current"].tolist() == [0.5, 0.6, 0.7, 0.8]
    assert "covers 4 s of cell's 15 s" in short.notices[-1]
    assert len(long.time) == 15
    assert "after 15 s of the 60 s" in long.notices[-1]


def test_a_gap_replays_as_nan_with_a_notice(simulate, log):
    result = simulate({"cell": log([*range(20), *range(100, 120)], [1] * 40)})
    assert np.flatnonzero(np.isnan(result["cell.current"])).tolist() == list(range(20, 100))
    assert any("gap" in notice for notice in result.notices)


def test_a_changed_file_is_read_again(simulate, log):
    for level in (1, 2.25):
        assert set(simulate({"cell": log(range(20), [level] * 20)})["cell.current"]) == {level}
