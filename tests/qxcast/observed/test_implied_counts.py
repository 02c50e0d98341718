"""Implied exposures against the true ones, of synthetic populations and of real ones."""

import numpy as np
import pytest

from qxcast import Surface
from qxcast.observed.implied_counts import MOST_EXPOSURE, with_implied_counts
from tests.shared_data import hmd

AGES = np.arange(20, 90)


def true_rates(n_years):
    return 0.0002 * 1.08 ** (AGES[:, None] - 20) * 0.98 ** np.arange(n_years)


def rates_alone(mx):
    return Surface(AGES, 1980 + np.arange(mx.shape[1]), given_mx=mx)


def noisy_rates(mx, lives):
    return np.random.default_rng(1).poisson(lives * mx) / lives


def typical_ratio(implied, true):
    return np.exp(np.log(implied / true).mean())


@pytest.mark.parametrize("lives", [300, 10_000, 1_000_000])
def test_the_exposure_is_found_through_trend_and_effects_of_years_and_cohorts(lives):
    rng = np.random.default_rng(2)
    cohorts = np.arange(40) - AGES[:, None] + 89
    mx = true_rates(40) * np.exp(rng.normal(0, 0.04, 40) + rng.normal(0, 0.02, 110)[cohorts])
    exposure = with_implied_counts(rates_alone(noisy_rates(mx, lives))).exposure
    assert typical_ratio(exposure, lives) == pytest.approx(1, abs=0.15)
    assert np.abs(np.log(exposure / lives)).max() < np.log(1.6)


@pytest.mark.parametrize("n_years", [1, 2])
def test_one_or_two_years_give_the_order_of_magnitude(n_years):
    exposure = with_implied_counts(rates_alone(noisy_rates(true_rates(n_years), 10_000))).exposure
    assert 0.5 < typical_ratio(exposure, 10_000) < 2


def test_gaps_and_exclusions_stay_and_what_is_excluded_has_no_say():
    mx = noisy_rates(true_rates(40), 5000)
    mx[:, 1::2] = np.nan
    mx[30] = np.nan
    mx[-1, 0] = np.inf
    mx[::2, 10] *= 5
    series = rates_alone(mx).excluding_years([1990])
    implied = with_implied_counts(series)
    np.testing.assert_array_equal(implied.usable, series.usable)
    np.testing.assert_allclose(implied.mx[series.usable], mx[series.usable])
    assert typical_ratio(implied.exposure, 5000) == pytest.approx(1, abs=0.15)


def test_a_smooth_table_has_the_largest_exposure():
    np.testing.assert_allclose(with_implied_counts(rates_alone(true_rates(30))).exposure, MOST_EXPOSURE)


def test_counts_are_left_alone():
    series = Surface(AGES, np.arange(2), np.ones((70, 2)), np.ones((70, 2)))
    assert with_implied_counts(series) is series


@pytest.mark.parametrize("population", ["ISL", "NLD", "USA"])
def test_real_exposures_are_found_within_a_factor_of_two(population):
    series = hmd(population)["female"].select((0, 85), (1970, 2019))
    implied = with_implied_counts(Surface(series.ages, series.years, given_mx=series.mx))
    harmonic_mean = 1 / (1 / series.exposure).mean(axis=1)
    assert np.abs(np.log(implied.exposure[:, 0] / harmonic_mean)).max() < np.log(2)
