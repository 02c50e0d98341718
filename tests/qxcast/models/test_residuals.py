"""Residuals against their definitions, and the way back from them."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import integrate, stats

import qxcast
from qxcast.models.likelihoods import Binomial, Gaussian, NegativeBinomial, Poisson
from qxcast.models.residuals import dispersions, residuals, responses_from_residuals
from tests.qxcast.models.small_series import set_deaths, small_series


@pytest.fixture(scope="module")
def fit():
    return qxcast.fit(small_series(), "lee_carter")


def test_poisson_residuals_are_statsmodels(fit):
    deaths = fit.surface.deaths
    np.testing.assert_allclose(residuals(fit), sm.families.Poisson().resid_dev(deaths, fit.mean), atol=1e-8)
    np.testing.assert_allclose(residuals(fit, "pearson"), (deaths - fit.mean) / np.sqrt(fit.mean))
    np.testing.assert_allclose(residuals(fit, "log"), np.log(deaths / fit.mean))


@pytest.mark.parametrize(
    ("likelihood", "distribution"),
    [
        (Poisson(), stats.poisson),
        (NegativeBinomial(theta=20.0), lambda mean: stats.nbinom(20, 20 / (20 + mean))),
    ],
    ids=["poisson", "negative_binomial"],
)
def test_an_anscombe_residual_is_its_integral(fit, likelihood, distribution):
    deaths = fit.surface.deaths[0, 0]
    mean = fit.mean[0, 0]
    integral, _ = integrate.quad(lambda count: distribution(count).var() ** (-1 / 3), mean, deaths)
    variance, skewness = distribution(mean).stats("vs")
    residual = residuals(replace(fit, likelihood=likelihood), "anscombe")[0, 0]
    assert residual == pytest.approx(integral / variance ** (1 / 6) + skewness / 6)


def test_least_squares_has_one_residual_under_three_names():
    fit = qxcast.fit(small_series(), {"name": "lee_carter", "estimator": "wls"})
    expected = np.log(fit.surface.mx / fit.mx) * np.sqrt(fit.surface.deaths)
    for kind in "deviance", "pearson", "anscombe":
        np.testing.assert_allclose(residuals(fit, kind), expected, atol=1e-10)


def test_cells_without_a_residual_are_nan():
    fit = qxcast.fit(set_deaths(small_series(), (2, 5), 0), "lee_carter", exclude_years=[2000])
    expected = np.zeros((10, 12), bool)
    expected[:, 0] = True
    np.testing.assert_array_equal(np.isnan(residuals(fit)), expected)
    expected[2, 5] = True
    np.testing.assert_array_equal(np.isnan(residuals(fit, "log")), expected)


def test_dispersions_are_per_degree_of_freedom(fit):
    degrees_of_freedom = 120 - 30
    pearson = stats.chisquare(fit.surface.deaths.ravel(), fit.mean.ravel(), sum_check=False).statistic
    expected = {"pearson": pearson / degrees_of_freedom, "deviance": fit.deviance / degrees_of_freedom}
    assert dispersions(fit) == pytest.approx(expected)
    assert dispersions(replace(fit, n_parameters=119))["deviance"] == pytest.approx(fit.deviance)
    for n_parameters in None, 120:
        assert dispersions(replace(fit, n_parameters=n_parameters)) == {"pearson": None, "deviance": None}


def test_residuals_beyond_reach_give_the_nearest_possible_deaths():
    mean = np.array([[2.0, 2.0, 2.0, 0.0]])
    lives = np.array([[5.0, 5.0, 5.0, 0.0]])
    deaths = responses_from_residuals(Binomial(), mean, lives, np.array([[-9.0, 0.0, 9.0, 1.0]]))
    np.testing.assert_allclose(deaths, [[0, 2, 5, 0]])


def test_poisson_deaths_may_exceed_the_exposure():
    residual = sm.families.Poisson().resid_dev(np.array([[9.0]]), np.array([[2.0]]))
    assert responses_from_residuals(Poisson(), np.array([[2.0]]), np.array([[5.0]]), residual).item() == pytest.approx(
        9
    )


@pytest.mark.parametrize(("weights", "expected"), [([1, 1], [5, 5]), ([1, 4], [5, 4]), ([1, 0], [5, 3])])
def test_a_least_squares_response_is_the_residual_over_the_root_of_the_weight(weights, expected):
    response = responses_from_residuals(
        Gaussian(), np.full((1, 2), 3.0), np.array([weights], float), np.full((1, 2), 2.0)
    )
    assert response.tolist() == [expected]
