"""The curvature at an optimum. With one rate per age, its logarithm has a variance of 1 / deaths."""

import numpy as np

import qxcast
from qxcast.models.estimation.optimum import Optimum
from qxcast.models.estimation.solver import Solver, Term
from qxcast.models.likelihoods import Observations, Poisson
from tests.qxcast.models.small_series import small_series

SERIES = small_series(ages=(60, 63))
DEATHS = SERIES.deaths.sum(axis=1)
LOG_RATES = np.log(DEATHS / SERIES.exposure.sum(axis=1))


def one_rate_per_age(**options):
    solver = Solver([Term("ax")], SERIES.ages, SERIES.years, **options)
    return Optimum(solver, Poisson(), Poisson().observe(SERIES), LOG_RATES, solver.unpack)


def test_draws_have_the_estimates_mean_and_the_inverse_information():
    draws = one_rate_per_age().draws(2000, np.random.default_rng(0))["ax"]
    standardised = (draws - LOG_RATES[:, None]) * np.sqrt(DEATHS)[:, None]
    np.testing.assert_allclose(standardised.mean(axis=1), 0, atol=0.1)
    np.testing.assert_allclose(np.cov(standardised), np.eye(4), atol=0.1)


def test_a_restriction_conditions_the_covariance():
    weights = np.array([1.0, 2.0, 0.0, -1.0])
    free = np.diag(1 / DEATHS)
    expected = free - np.outer(free @ weights, free @ weights) / (weights @ free @ weights)
    root = one_rate_per_age(restrictions={"ax": weights}).root
    assert root.shape == (4, 3)
    np.testing.assert_allclose(root @ root.T, expected, atol=1e-12)


def test_a_quick_refit_is_the_full_fit_to_a_thousandth_of_a_standard_error():
    fit = qxcast.fit(small_series(), "lee_carter")
    optimum = fit.model.optimum(fit)
    draws = optimum.draws(50, np.random.default_rng(0))
    deaths = np.random.default_rng(1).poisson(fit.surface.deaths).astype(float)
    full = qxcast.fit(Poisson().surface_with(fit.surface, deaths), "lee_carter")
    quick = optimum.refit(full.observations)
    for name, values in full.vectors.items():
        np.testing.assert_array_less(np.abs(quick[name] - values), 0.001 * draws[name].std(axis=1))


def test_the_same_data_give_the_same_optimum():
    optimum = one_rate_per_age()
    np.testing.assert_allclose(optimum.refit(optimum.data)["ax"], LOG_RATES)


def test_data_that_are_too_different_get_no_quick_refit():
    assert one_rate_per_age().refit(Observations(50 * SERIES.deaths, SERIES.exposure)) is None
