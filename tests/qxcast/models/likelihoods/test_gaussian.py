"""How least squares sees a surface, above all its cells without deaths."""

import numpy as np
import pytest

import qxcast
from qxcast.models.likelihoods import Gaussian, Observations
from tests.qxcast.models.small_series import warnings_by_code

AGES = np.array([60, 61])
YEARS = np.array([2000, 2001, 2002])
COUNTS = qxcast.Surface(
    AGES,
    YEARS,
    deaths=np.array([[0.0, 4.0, 0.0], [2.0, 5.0, 30.0]]),
    exposure=np.array([[50.0, 100.0, 0.25], [100.0, 100.0, 10.0]]),
)


def test_an_empty_cell_is_given_half_a_death_in_at_least_a_year():
    data = Gaussian().observe(COUNTS)
    np.testing.assert_allclose(np.exp(data.response), [[0.5 / 50, 0.04, 0.5 / 1], [0.02, 0.05, 3]])
    np.testing.assert_array_equal(data.size, 1)
    detail = warnings_by_code(Gaussian().prepare(COUNTS))["no_deaths_filled"]
    assert detail.startswith("2 cells at ages 60 have no deaths; to take logarithms, each was given half a death.")


def test_without_counts_an_empty_cell_is_given_half_the_lowest_rate():
    rates = np.array([[0.0, 0.04, 0.06], [0.0, 0.0, 0.0], [0.02, 0.03, 0.05]])
    data = Gaussian().observe(qxcast.Surface(np.arange(3), YEARS, given_mx=rates))
    np.testing.assert_allclose(np.exp(data.response[:, 0]), [0.04 / 2, 0.02 / 2, 0.02])


def test_weighting_by_deaths_leaves_empty_cells_out():
    likelihood = Gaussian(weighted=True)
    surface = likelihood.prepare(COUNTS)
    data = likelihood.observe(surface)
    assert list(warnings_by_code(surface)) == ["no_deaths_left_out"]
    np.testing.assert_array_equal(surface.usable, COUNTS.deaths > 0)
    np.testing.assert_array_equal(data.size, COUNTS.deaths)
    np.testing.assert_array_equal(data.response[~surface.usable], 0)


def test_an_excluded_cell_has_no_response_and_no_weight():
    data = Gaussian("log_q").observe(COUNTS.excluding_years([2001]))
    np.testing.assert_array_equal(data.response[:, 1], 0)
    np.testing.assert_array_equal(data.size[:, 1], 0)


def test_q_is_deaths_over_lives_with_half_a_life_surviving():
    odds = np.exp(Gaussian("logit_q").observe(COUNTS).response)
    np.testing.assert_allclose(odds[1], [2 / (101 - 2), 5 / (102.5 - 5), 30 / 0.5])


def test_sigma_is_the_root_mean_square_over_the_fitted_cells():
    data = Observations(np.array([1.0, 3.0, 0.0]), np.array([4.0, 1.0, 0.0]))
    assert Gaussian().with_dispersion(data, np.zeros(3)).sigma == pytest.approx(np.sqrt((4 + 9) / 2))
    exact = Gaussian().with_dispersion(data, data.response)
    assert np.isfinite(exact.log_likelihood(data, data.response))


def test_the_mean_is_the_predictor_under_any_positive_weight():
    assert Gaussian().mean(np.full(3, -4.0), np.array([0.0, 0.5, 1.0])).tolist() == [0, -4, -4]
