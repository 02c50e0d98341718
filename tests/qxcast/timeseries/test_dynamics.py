"""The future of a given process, worked out by hand."""

import numpy as np
import pytest

from qxcast.timeseries.dynamics import Dynamics, bridge_gaps
from qxcast.timeseries.random_walk import RandomWalk
from tests.qxcast.timeseries.histories import simulate


def column(*values):
    """(n, 1, 1): one index with one history."""
    return np.reshape(values, (-1, 1, 1)).astype(float)


def given_dynamics(differences):
    return Dynamics(
        orders=[(1, differences, 2)],
        mean=np.array([[1.0]]),
        mean_error=np.array([[0.1]]),
        ar=column(0.5),
        ma=column(0.4, 0.2),
        covariance=column(9),
        degrees_of_freedom=10,
        history=column(0, 2, 7),
        shocks=column(0, 10, -5),
        innovations=column(0, 10, -5),
    )


@pytest.mark.parametrize(("differences", "last_difference"), [(0, 7), (1, 5), (2, 3)])
def test_the_expected_path_follows_the_recursion(differences, last_difference):
    first = 1 + 0.5 * (last_difference - 1) + 0.4 * -5 + 0.2 * 10
    second = 1 + 0.5 * (first - 1) + 0.2 * -5
    third = 1 + 0.5 * (second - 1)
    series = np.append([0, 2, 7], given_dynamics(differences).expected(3))
    np.testing.assert_allclose(np.diff(series, differences)[-3:], [first, second, third])


def test_a_summary_names_the_estimates():
    coefficients = {"sd": 3, "ar1": 0.5, "ma1": 0.4, "ma2": 0.2}
    assert given_dynamics(0).summary() == [{"order": [1, 0, 2], "mean": 1, **coefficients}]
    assert given_dynamics(1).summary() == [{"order": [1, 1, 2], "drift": 1, **coefficients}]


def test_paths_take_the_histories_in_turn():
    histories = np.array([[0.0, 100.0], [-2.0, 101.0], [-2.0, 110.0]])
    dynamics = RandomWalk().estimate(histories[:, None, :], np.arange(3))
    (step,) = simulate(dynamics, 1, uncertain=False)[:, 0]
    by_history = step.reshape(-1, 2)
    np.testing.assert_allclose(by_history.mean(axis=0), [-2 - 1, 110 + 5], atol=0.15)
    np.testing.assert_allclose(by_history.var(axis=0), [2, 32], rtol=0.04)
    assert dynamics.expected(1).item() == -3
    assert dynamics.summary() == [{"order": [0, 1, 0], "drift": -1, "sd": pytest.approx(np.sqrt(2))}]


def test_gaps_are_bridged_by_a_line_and_the_ends_held_flat():
    series = np.array([np.nan, 1, np.nan, np.nan, 7, np.nan])
    expected = np.array([1, 1, 3, 5, 7, 7])
    np.testing.assert_allclose(bridge_gaps(series), expected)
    np.testing.assert_allclose(bridge_gaps(np.outer(series, [1, -2])), np.outer(expected, [1, -2]))
