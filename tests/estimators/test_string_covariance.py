import numpy as np
import pytest

from bmsblocks.blocks.estimators.strings.covariance import JointEstimate


@pytest.mark.parametrize("voltage_sees_noise", [False, True])
def test_each_innovations_deviation_is_that_of_the_dense_filter_before_any_reading(voltage_sees_noise):
    random, sizes = np.random.default_rng(3), [3, 1, 2, 3]
    states = sum(sizes) + 2
    joint = JointEstimate(np.zeros(states), np.ones(states), sizes, voltage_sees_noise=voltage_sees_noise)
    root = random.normal(size=(states, states))
    joint.P[:], joint.H[:] = root @ root.T, random.normal(size=states)
    joint.resistance[:], joint.R[:] = random.uniform(0.1, 1, (2, len(sizes)))
    joint.innovation[:] = [0.1, np.nan, -0.2, 0.3]
    H = np.zeros((len(sizes), states))
    H[np.repeat(range(len(sizes)), sizes), range(states - 2)] = joint.H[:-2]
    H[:, -1 if voltage_sees_noise else -2] = -joint.resistance
    expected = np.sqrt(np.diag(H @ joint.P @ H.T) + joint.R)
    expected[1] = np.nan
    found = np.zeros(len(sizes))
    joint.correct(found)
    np.testing.assert_allclose(found, expected, rtol=1e-12)
