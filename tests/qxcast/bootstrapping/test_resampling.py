"""Each method's replicates, against an ordinary fit to data drawn by hand from the same stream."""

from dataclasses import replace

import numpy as np
import pytest

import qxcast
from qxcast.bootstrapping.resampling import Resampler, fitted_share
from qxcast.bootstrapping.sieve import Sieve
from qxcast.models.catalogue.lee_carter import LeeCarter
from qxcast.models.residuals import residuals

AGES = np.arange(60, 65)
YEARS = np.arange(2000, 2016)
EXPOSURE = np.full((5, 16), 1e6)
SVD = {"name": "lee_carter", "estimator": "svd"}


def counts(deaths):
    return qxcast.Surface(AGES, YEARS, deaths.astype(float), EXPOSURE)


def rates(log_mx):
    return qxcast.Surface(AGES, YEARS, given_mx=np.exp(log_mx))


def true_log_mx(seed):
    """With errors that persist from year to year."""
    errors = np.random.default_rng(seed).normal(0, 0.005, EXPOSURE.shape).cumsum(axis=1)
    return -4.5 + 0.1 * (AGES[:, None] - 60) - 0.03 * (YEARS - 2000) + errors


@pytest.fixture(scope="module")
def poisson_fit():
    return qxcast.fit(counts(np.round(EXPOSURE * np.exp(true_log_mx(1)))), "lee_carter")


@pytest.fixture(scope="module")
def svd_fit():
    return qxcast.fit(rates(true_log_mx(1)), SVD)


def replicates(fit, method):
    return list(Resampler(fit, method).replicates(2, np.random.default_rng(5)))


def assert_estimates(replicate, fit):
    for name, values in fit.vectors.items():
        np.testing.assert_allclose(replicate[name], values, atol=1e-5)


@pytest.mark.parametrize("method", ["parametric", "semiparametric"])
def test_deaths_are_drawn_around_the_fitted_or_the_observed_ones(poisson_fit, method):
    centre = poisson_fit.mean if method == "parametric" else poisson_fit.surface.deaths
    rng = np.random.default_rng(5)
    for replicate in replicates(poisson_fit, method):
        assert_estimates(replicate, qxcast.fit(counts(rng.poisson(centre)), "lee_carter"))


def test_cells_that_are_not_fitted_draw_no_deaths(poisson_fit):
    fit = qxcast.fit(poisson_fit.population, "lee_carter", exclude_years=[2003])
    deaths = fit.surface.deaths.copy()
    deaths[:, 3] = 0
    drawn = counts(np.random.default_rng(5).poisson(deaths))
    assert_estimates(replicates(fit, "semiparametric")[0], qxcast.fit(drawn, "lee_carter", exclude_years=[2003]))


def test_asymptotic_replicates_are_the_models_draws(poisson_fit):
    draws = poisson_fit.model.asymptotic_draws(poisson_fit, 2, np.random.default_rng(5))
    kt = [replicate["kt"] for replicate in replicates(poisson_fit, "asymptotic")]
    np.testing.assert_array_equal(kt, draws["kt"].T)


@pytest.mark.parametrize("method", ["iid", "sieve"])
def test_simulated_errors_are_added_to_the_fitted_rates(svd_fit, method):
    def refit(errors):
        return qxcast.fit(rates(np.log(svd_fit.mx) + errors), SVD)

    log_residuals = true_log_mx(1) - np.log(svd_fit.mx)
    share = (5 + 5 + 16 - 2 + 1) / 80  # a, b and k, less two constraints, and the variance.
    sieve = Sieve.independent(AGES, log_residuals, share)
    if method == "sieve":
        sieve = Sieve.estimate(AGES, log_residuals, share, lambda errors: residuals(refit(errors)))
        assert sieve.shared.any()
    tables = sieve.simulate(2, np.random.default_rng(5))
    for replicate, errors in zip(replicates(svd_fit, method), tables, strict=True):
        assert_estimates(replicate, refit(errors))


def test_a_companion_has_a_sieve_of_its_own_whose_errors_are_taken_as_they_are(svd_fit, monkeypatch):
    monkeypatch.setattr(LeeCarter, "optimum", lambda *arguments: None)
    companion = qxcast.fit(rates(true_log_mx(2)), SVD, exclude_years=[2003])

    def blank_2003(errors):
        return np.where(YEARS == 2003, np.nan, errors)

    expected = Sieve.estimate(AGES, residuals(companion), fitted_share(svd_fit), blank_2003)
    _, sieve = Resampler(replace(svd_fit, companions=(companion,)), "sieve").sieves
    assert expected.chosen.any()
    np.testing.assert_allclose(sieve.coefficients, expected.coefficients)
    np.testing.assert_allclose(sieve.pool, expected.pool)


@pytest.mark.parametrize(("parameters", "cells", "share"), [(10, 80, 0.125), (70, 80, 0.5), (None, None, 0)])
def test_the_fitted_share_is_at_most_a_half(svd_fit, parameters, cells, share):
    assert fitted_share(replace(svd_fit, n_parameters=parameters, n_observations=cells)) == share


@pytest.mark.parametrize("error", [qxcast.ConvergenceError("not_converged", ""), np.linalg.LinAlgError()])
def test_a_replicate_that_cannot_be_fitted_is_none(svd_fit, monkeypatch, error):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(LeeCarter, "optimum", lambda *arguments: None)
    monkeypatch.setattr(LeeCarter, "estimate", fail)
    assert replicates(svd_fit, "sieve") == [None, None]


def test_a_replicate_that_estimates_other_years_is_none(svd_fit, monkeypatch):
    other_years = qxcast.fit(svd_fit.population, SVD, exclude_years=[2003])
    monkeypatch.setattr(LeeCarter, "optimum", lambda *arguments: None)
    monkeypatch.setattr(LeeCarter, "estimate", lambda *arguments: other_years)
    assert replicates(svd_fit, "iid") == [None, None]


def test_a_fit_with_an_optimum_is_not_fitted_afresh(poisson_fit, monkeypatch):
    monkeypatch.setattr(LeeCarter, "estimate", None)
    assert None not in replicates(poisson_fit, "parametric")


def test_a_method_is_refused_where_it_is_not_defined(svd_fit, monkeypatch):
    monkeypatch.setattr(LeeCarter, "optimum", lambda *arguments: None)
    Resampler(svd_fit, "sieve").check_method()
    with pytest.raises(qxcast.InputError, match="needs deaths and exposures"):
        Resampler(svd_fit, "semiparametric").check_method()
    with pytest.raises(qxcast.InputError, match="no information matrix"):
        Resampler(svd_fit, "asymptotic").check_method()
    with pytest.raises(qxcast.InputError, match="nothing to resample"):
        Resampler(replace(svd_fit, one_step_ahead=svd_fit.predictor), "sieve").check_method()
