import numpy as np
import pytest


@pytest.fixture
def scored(simulate, feed):
    def scored(estimate, truth, std=None, dt=1, **parameters):
        wires = {"estimate": estimate, "truth": truth} | ({} if std is None else {"std": std})
        blocks = {name: feed(samples) for name, samples in wires.items()}
        blocks["score"] = {"type": "metrics", "inputs": {name: f"{name}.out" for name in wires}, **parameters}
        return simulate(blocks, len(truth) * dt, dt)

    return scored


@pytest.mark.parametrize(("window", "ticks"), [({}, slice(None)), ({"start": 0.9, "end": 2.7}, slice(3, 9))])
def test_metrics_equal_numpys(scored, window, ticks):
    estimate, truth = np.random.default_rng(0).normal(size=(2, 50))
    result = scored(estimate, truth, [0.4] * 50, dt=0.3, **window)
    error = (estimate - truth)[ticks]
    expected = {"rmse": np.sqrt(np.mean(error**2)), "mae": np.abs(error).mean(), "max": np.abs(error).max()}
    expected |= {"bias": error.mean(), "final": error[-1], "coverage": np.mean(np.abs(error) <= 1.2)}
    assert result.metrics["score"] == pytest.approx(expected)
    np.testing.assert_array_equal(result["score.error"], estimate - truth)


def test_missing_samples_are_left_out_and_counted(scored):
    result = scored([1, np.nan, -3, 5], [0, 0, 0, np.nan])
    assert result.metrics["score"] == pytest.approx({"rmse": 5**0.5, "mae": 2, "max": 3, "bias": -1, "final": -3})
    assert result.notices == ["score: 2 of 4 samples were NaN and are not scored"]


def test_an_empty_window_scores_nan_and_not_zero(scored):
    result = scored([1, 1], [0, 0], start=5)
    assert np.isnan(list(result.metrics["score"].values())).all()
    assert result.notices == ["score: no sample was scored"]
