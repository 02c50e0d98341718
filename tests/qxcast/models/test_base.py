"""What every model refuses, and what every fit reports."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import qxcast
from qxcast.models.base import Member, weighted_mean
from qxcast.timeseries.arima import Arima
from qxcast.timeseries.random_walk import RandomWalk
from tests.qxcast.models.small_series import refusal, set_deaths, small_series


def test_the_statistics_of_a_fit_follow_their_definitions():
    series = small_series()
    fit = qxcast.fit(series, "lee_carter", exclude_years=[2004])
    is_fitted = series.years != 2004
    deaths = series.deaths[:, is_fitted]
    expected_deaths = (fit.mx * series.exposure)[:, is_fitted]
    log_likelihood = stats.poisson.logpmf(deaths, expected_deaths).sum()
    saturated = stats.poisson.logpmf(deaths, deaths).sum()
    n_parameters = 10 + 10 + 11 - 2
    n_observations = 10 * 11

    summary = fit.summary()
    assert summary["n_parameters"] == n_parameters
    assert summary["n_observations"] == n_observations
    assert summary["log_likelihood"] == pytest.approx(log_likelihood)
    assert summary["deviance"] == pytest.approx(2 * (saturated - log_likelihood))
    assert summary["aic"] == pytest.approx(2 * n_parameters - 2 * log_likelihood)
    assert summary["bic"] == pytest.approx(math.log(n_observations) * n_parameters - 2 * log_likelihood)
    assert summary["converged"] is True
    assert "members" not in summary
    np.testing.assert_array_equal(fit.mean[:, ~is_fitted], 0)


@pytest.mark.parametrize("unknown", ["n_parameters", "log_likelihood"])
def test_the_criteria_need_both_a_count_and_a_likelihood(unknown):
    fit = replace(qxcast.fit(small_series(), "lee_carter"), **{unknown: None})
    assert fit.aic is None
    assert fit.bic is None


def test_a_fit_gives_the_request_that_repeats_it():
    fit = qxcast.fit(small_series(), "lee_carter", ages=(61, 67), years=(2001, 2010), exclude_years=[2003, 2010])
    request = fit.request()
    assert request["ages"] == [61, 67]
    assert request["years"] == [2001, 2010]
    assert request["exclude_years"] == [2003, 2010]
    assert fit.last_fitted_year == 2009
    assert qxcast.fit(small_series(), **request).fingerprint == fit.fingerprint


def test_the_fingerprint_sees_the_model_and_the_fitted_cells_only():
    def fingerprint(series, model="lee_carter"):
        return qxcast.fit(series, model, exclude_years=[2000]).fingerprint

    series = small_series()
    assert fingerprint(set_deaths(series, (3, 0), 99)) == fingerprint(series)
    assert fingerprint(set_deaths(series, (3, 1), 99)) != fingerprint(series)
    assert fingerprint(series, "cbd") != fingerprint(series)


def test_a_mixture_fits_the_weighted_mean_of_its_members_log_rates():
    long = qxcast.fit(small_series(), "lee_carter")
    short = qxcast.fit(small_series(), "lee_carter", years=(2006, 2011))
    mixture = replace(long, parameters={}, members=(Member(0.25, long), Member(0.75, short)))
    np.testing.assert_allclose(mixture.mx[:, :6], long.mx[:, :6])
    np.testing.assert_allclose(mixture.mx[:, 6:], long.mx[:, 6:] ** 0.25 * short.mx**0.75)
    assert [member["weight"] for member in mixture.summary()["members"]] == [0.25, 0.75]
    assert [member.weight for member in long.parts] == [1.0]


def test_a_weighted_mean_leaves_out_what_is_missing():
    years = np.arange(2000, 2004)
    first = (1.0, years[:3], np.array([[1.0, 2.0, np.nan]]))
    second = (3.0, years[1:3], np.array([[6.0, 7.0]]))
    np.testing.assert_array_equal(weighted_mean(years, [first, second]), [[1, (2 + 3 * 6) / 4, 7, np.nan]])


def test_four_years_and_two_ages_are_the_least():
    series = small_series()
    qxcast.fit(series, "lee_carter", ages=(60, 61), years=(2000, 2003))
    assert refusal(qxcast.fit, series, "lee_carter", ages=(60, 60)).code == "too_few_ages"
    error = refusal(qxcast.fit, series, "lee_carter", years=(2000, 2003), exclude_years=[2001])
    assert error.code == "too_few_years"
    assert "at least 4 years of data and has 3" in error.detail


def test_an_age_without_data_and_a_series_without_deaths_are_refused():
    series = small_series()
    error = refusal(qxcast.fit, set_deaths(series, 4, np.nan), "lee_carter")
    assert error.code == "ages_without_data"
    assert error.detail.startswith("Ages 64 have")
    assert refusal(qxcast.fit, set_deaths(series, np.s_[:], 0), "lee_carter").code == "no_deaths"


def test_period_and_cohort_indices_move_by_their_own_processes():
    walk = RandomWalk()
    arima = Arima()
    with_cohorts = qxcast.fit(small_series(), "apc")
    assert with_cohorts.model.processes(with_cohorts, walk, arima) == [(["kt"], walk), (["gc"], arima)]
    assert with_cohorts.model.processes(with_cohorts, walk, None) == [(["kt"], walk)]
    without = qxcast.fit(small_series(), "lee_carter")
    assert without.model.processes(without, walk, arima) == [(["kt"], walk)]


def test_a_fit_that_maximises_no_likelihood_has_no_asymptotic_draws():
    fit = qxcast.fit(small_series(), {"name": "lee_carter", "estimator": "regression"})
    assert refusal(fit.model.asymptotic_draws, fit, 1, np.random.default_rng(0)).code == "method_not_defined"


def test_one_usable_cell_makes_a_year_fitted_and_gives_an_age_data():
    series = set_deaths(small_series(), np.s_[1:, -1], np.nan)
    series = set_deaths(series, np.s_[4, 1:], np.nan)
    fit = qxcast.fit(series, {"name": "polynomial_glm", "age_degree": 1})
    assert fit.last_fitted_year == 2011
    assert fit.request()["exclude_years"] == []
    assert fit.n_observations == 120 - 9 - 10
