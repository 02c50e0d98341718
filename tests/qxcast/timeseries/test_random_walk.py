"""The random walk against its formulas."""

import numpy as np
import pytest
from scipy import stats

import qxcast
from qxcast.timeseries.random_walk import RandomWalk
from tests.qxcast.timeseries.histories import estimate, simulate


def test_a_walk_is_fitted_across_a_gap_and_not_joined_end_to_end():
    dynamics = estimate(RandomWalk(), [0, -1, -3, np.nan, np.nan, np.nan, -9, -12, -12])
    assert dynamics.summary()[0]["drift"] == -1.5
    assert dynamics.covariance.item() == pytest.approx((0.25 + 0.25 + 0 + 2.25 + 2.25) / 4)
    assert dynamics.mean_error.item() == pytest.approx(1 / np.sqrt(8))
    assert dynamics.expected(2)[:, 0].tolist() == [-13.5, -15]


def test_a_step_across_a_gap_has_the_variance_of_all_its_years():
    dynamics = estimate(RandomWalk(), [0, 3, np.nan, np.nan, np.nan, 0])
    assert dynamics.covariance.item() == pytest.approx(3**2 + 3**2 / 4)


def test_drift_and_volatility_have_their_own_windows():
    series = np.cumsum(np.random.default_rng(4).normal(-1, 2, 50))
    dynamics = estimate(RandomWalk(drift_years=(30, 49), volatility_years=(0, 20)), series)
    (summary,) = dynamics.summary()
    assert summary["drift"] == pytest.approx(np.diff(series[30:]).mean())
    assert summary["sd"] == pytest.approx(np.diff(series[:21]).std(ddof=1))
    assert dynamics.mean_error.item() == pytest.approx(1 / np.sqrt(19))


@pytest.mark.parametrize(("window", "least_years"), [("drift_years", 2), ("volatility_years", 3)])
def test_a_window_that_is_too_short_is_refused(window, least_years):
    series = [0, 1, 3, 2, 5]
    estimate(RandomWalk(**{window: (1, least_years)}), series)
    with pytest.raises(qxcast.InputError, match=f"{window} must hold at least {least_years} fitted years.* 0-4"):
        estimate(RandomWalk(**{window: (2, least_years)}), series)


def test_with_known_parameters_the_covariance_grows_with_the_horizon():
    steps = np.random.default_rng(5).multivariate_normal([-1, 0], [[4, 1.8], [1.8, 1]], 11)
    dynamics = estimate(RandomWalk(), np.cumsum(steps, axis=0))
    ends = simulate(dynamics, 5, uncertain=False)[-1]
    np.testing.assert_allclose(np.cov(ends), 5 * np.cov(steps[1:].T), rtol=0.03)
    np.testing.assert_allclose(ends.mean(axis=1), steps.sum(axis=0) + 5 * steps[1:].mean(axis=0), atol=0.1)


def test_parameters_are_uncertain_unless_said():
    assert RandomWalk().parameter_uncertainty


@pytest.mark.parametrize("n_indices", [1, 2])
def test_parameter_uncertainty_gives_the_posteriors_student_t(n_indices):
    """With n steps of k indices, the inverse Wishart leaves each a t with n - k degrees of freedom."""
    n_steps = 10
    horizon = 20
    steps = np.random.default_rng(5).multivariate_normal([-1, 0], [[4, 1.8], [1.8, 1]], n_steps + 1)
    series = np.cumsum(steps[:, :n_indices], axis=0)
    dynamics = estimate(RandomWalk(), series)
    errors = simulate(dynamics, horizon, uncertain=True)[-1] - dynamics.expected(horizon)[-1][:, None]

    degrees_of_freedom = n_steps - n_indices
    step_variance = dynamics.covariance[0, 0, 0] * (n_steps - 1) / degrees_of_freedom
    scale = np.sqrt(step_variance * (horizon + horizon**2 / n_steps))
    assert stats.kstest(errors[0] / scale, stats.t(degrees_of_freedom).cdf).pvalue > 0.01
    np.testing.assert_allclose(np.corrcoef(errors), np.corrcoef(np.diff(series, axis=0).T), atol=0.02)
