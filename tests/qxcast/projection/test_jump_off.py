"""Jump-off ratios against the conditions that define them."""

import math

import numpy as np
import pytest

import qxcast
from qxcast.projection.jump_off import fading_excess, jump_off_ratio, observed_ratio, smoothed_ratio

AGES = np.arange(60, 64)
MX = np.array([0.01, 0.02, 0.03, 0.04])


def counts(*ratios, exposure=1e5):
    """From 2000, a year for each list of observed rates over MX."""
    exposures = np.full((len(AGES), len(ratios)), exposure)
    deaths = exposures * MX[:, None] * np.transpose(ratios)
    return qxcast.Surface(AGES, 2000 + np.arange(len(ratios)), deaths, exposures)


def assert_maximises_the_posterior(smoothed, ratios, expected_deaths):
    """The log ratio moves 1.5% from age to age, and stays within 50% over a hundred ages."""
    log_ratio = np.log(smoothed)
    for row in range(len(AGES)):
        derivative = -log_ratio[row] / 0.5**2 / 100
        if not math.isnan(ratios[row]):
            derivative += expected_deaths[row] * (ratios[row] - smoothed[row])
        for neighbour in (row - 1, row + 1):
            if 0 <= neighbour < len(AGES):
                derivative -= (log_ratio[row] - log_ratio[neighbour]) / 0.015**2
        assert derivative == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("ratios", [[1.1, 1.3, 0.9, 1.2], [1.1, np.nan, 0.0, 1.2], [900, 1000, 1100, 1000]])
def test_the_smoothed_ratio_is_the_mode_of_a_poisson_posterior(ratios):
    smoothed = smoothed_ratio(counts([1, 1, 1, 1], ratios), 2001, MX)
    assert_maximises_the_posterior(smoothed, ratios, expected_deaths=1e5 * MX)


@pytest.mark.parametrize(
    ("ratios", "deaths"),
    [
        ([1.1, 1.3, np.nan, 1.2], 2 / ((0.2**2 + 0.1**2) / 2)),
        ([1.1, 1.3, np.nan, np.nan], 2 / 0.2**2),
        ([np.nan, 1.3, np.nan, np.nan], 1),
        ([2.0, 2.0, 2.0, 2.0], 1e6),
    ],
)
def test_rates_alone_count_as_the_deaths_that_their_noise_implies(ratios, deaths):
    surface = qxcast.Surface(AGES, np.array([2000]), given_mx=(MX * ratios)[:, None])
    assert_maximises_the_posterior(smoothed_ratio(surface, 2000, MX), ratios, expected_deaths=[deaths] * 4)


def test_the_observed_jump_off_is_smoothed_only_where_no_death_was_observed():
    surface = counts([1, 1, 1, 1], [0.5, 0.0, np.nan, 1.2])
    smoothed = smoothed_ratio(surface, 2001, MX)
    np.testing.assert_allclose(observed_ratio(surface, 2001, MX), [0.5, np.nan, np.nan, 1.2])
    np.testing.assert_allclose(jump_off_ratio("observed", surface, 2001, MX), [0.5, smoothed[1], smoothed[2], 1.2])
    np.testing.assert_array_equal(jump_off_ratio("smoothed", surface, 2001, MX), smoothed)
    np.testing.assert_array_equal(jump_off_ratio("fitted", surface, 2001, MX), [1, 1, 1, 1])


def test_the_excess_is_each_observed_years_own_and_then_decays():
    surface = counts([1] * 4, [1.1] * 4, [1.2] * 4, [1.2, 1.2, np.nan, 1.2], [np.nan] * 4, exposure=1e9)
    trend_mx = np.outer(MX, [1.0, 0.9, 0.8, 0.7, 0.6])
    last = math.log(1.2 / 0.8)
    expected = [math.log(1.1), math.log(1.2 / 0.9), last, last * 0.6, last * 0.36]
    np.testing.assert_allclose(fading_excess(surface, 2001, trend_mx, decay=0.6), [expected] * 4, rtol=1e-4)
