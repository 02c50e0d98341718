"""What holds for every likelihood, against scipy.stats and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from qxcast.models.likelihoods import Binomial, Gaussian, NegativeBinomial, Observations, Poisson
from qxcast.models.residuals import responses_from_residuals
from tests.qxcast.models.small_series import small_series

SIZE = np.array([[200.0]])
NUDGE = 1e-5

every_likelihood = pytest.mark.parametrize(
    "likelihood",
    [Poisson(), Binomial(), NegativeBinomial(theta=30.0), Gaussian(sigma=0.3)],
    ids=lambda likelihood: type(likelihood).__name__,
)


def distribution(likelihood, mean):
    """SciPy's, for a cell of size 200."""
    match likelihood:
        case Poisson():
            return stats.poisson(mean)
        case Binomial():
            return stats.binom(200, mean / 200)
        case NegativeBinomial():
            return stats.nbinom(30, 30 / (30 + mean))
        case Gaussian():
            return stats.norm(mean, 0.3 / np.sqrt(200))


def log_density(likelihood, response, mean):
    if isinstance(likelihood, Gaussian):
        return distribution(likelihood, mean).logpdf(response)
    return distribution(likelihood, mean).logpmf(response)


def one_cell(response):
    return Observations(np.array([[float(response)]]), SIZE)


@every_likelihood
def test_the_deviance_is_twice_the_loss_of_log_likelihood(likelihood):
    deviance = likelihood.unit_deviance(one_cell(31), np.array([[40.0]])).item()
    expected = 2 * (log_density(likelihood, 31, 31) - log_density(likelihood, 31, 40))
    if isinstance(likelihood, Gaussian):  # Its deviance is the plain sum of squares.
        expected *= 0.3**2
    assert deviance == pytest.approx(expected)


@every_likelihood
def test_the_information_is_the_curvature_where_the_response_is_as_expected(likelihood):
    predictor = np.array([[-1.0]])
    data = Observations(likelihood.mean(predictor, SIZE), SIZE)
    score_below, _ = likelihood.derivatives(data, predictor - NUDGE)
    score_above, _ = likelihood.derivatives(data, predictor + NUDGE)
    score, information = likelihood.derivatives(data, predictor)
    assert score.item() == 0
    assert information == pytest.approx((score_below - score_above) / (2 * NUDGE))


@every_likelihood
def test_draws_have_the_mean_and_the_variance(likelihood):
    mean = np.full((1, 20_000), 40.0)
    variance = distribution(likelihood, 40.0).var()
    draws = likelihood.draw(mean, SIZE, np.random.default_rng(0))
    assert likelihood.variance(mean, SIZE)[0, 0] == pytest.approx(variance)
    assert draws.mean() == pytest.approx(40, abs=4 * np.sqrt(variance / draws.size))
    assert draws.var() == pytest.approx(variance, rel=0.04)


@every_likelihood
def test_a_cell_that_is_not_fitted_adds_nothing(likelihood):
    padded = Observations(np.array([[31.0, 0.0]]), np.array([[200.0, 0.0]]))
    predictor = np.array([[-2.0, -2.0]])
    mean = likelihood.mean(predictor, padded.size)
    score, information = likelihood.derivatives(padded, predictor)
    assert likelihood.log_likelihood(padded, mean) == pytest.approx(log_density(likelihood, 31, mean[0, 0]))
    assert np.isfinite(likelihood.crude(padded)).all()
    for values in mean, score, information, likelihood.unit_deviance(padded, mean):
        assert values[0, 1] == 0


@pytest.mark.parametrize("likelihood", [Poisson(), Binomial(), Gaussian(), Gaussian("logit_q"), Gaussian("log_q")])
def test_a_surface_with_another_response_is_observed_as_that_response(likelihood):
    other = small_series(seed=1)
    response = likelihood.observe(other).response
    surface = likelihood.surface_with(small_series(), response)
    np.testing.assert_allclose(likelihood.observe(surface).response, response)
    np.testing.assert_allclose(likelihood.observe(surface).size, likelihood.observe(small_series()).size)


@every_likelihood
@given(predictor=st.floats(-6, -0.5), response=st.integers(0, 180))
def test_each_likelihood_agrees_with_scipy_and_with_its_own_derivatives(likelihood, predictor, response):
    data = one_cell(response)
    predictor = np.array([[predictor]])
    mean = likelihood.mean(predictor, SIZE)
    assert likelihood.log_likelihood(data, mean) == pytest.approx(log_density(likelihood, response, mean.item()))

    slope = (likelihood.loss(data, predictor - NUDGE) - likelihood.loss(data, predictor + NUDGE)) / (2 * NUDGE)
    score, _ = likelihood.derivatives(data, predictor)
    assert score.item() == pytest.approx(slope, rel=1e-5, abs=1e-4)

    deviance = np.maximum(likelihood.unit_deviance(data, mean), 0)
    residual = np.sign(response - mean) * np.sqrt(deviance)
    assert responses_from_residuals(likelihood, mean, SIZE, residual).item() == pytest.approx(response, abs=1e-3)
