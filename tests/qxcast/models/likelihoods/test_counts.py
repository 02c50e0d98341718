"""What is particular to each likelihood of death counts."""

import numpy as np
import pytest
from scipy import optimize, stats

from qxcast.models.likelihoods import Binomial, NegativeBinomial, Observations, Poisson
from tests.qxcast.models.small_series import set_deaths, small_series, warnings_by_code


def test_the_binomial_counts_lives_and_the_poisson_years_lived():
    series = small_series()
    np.testing.assert_array_equal(Poisson().observe(series).size, series.exposure)
    np.testing.assert_array_equal(Binomial().observe(series).size, series.exposure + series.deaths / 2)


def test_crude_rates_add_half_a_death():
    data = Observations(np.array([2.0]), np.array([9.0]))
    assert np.exp(Poisson().crude(data)) == pytest.approx(2.5 / 10)
    assert np.exp(Binomial().crude(data)) == pytest.approx(2.5 / 7.5)


def test_the_binomial_caps_deaths_at_the_lives_and_says_so():
    series = small_series(exposure=10.0)
    series = set_deaths(series, (0, 0), 30)  # Of 10 + 30 / 2 lives.
    series = set_deaths(series, (0, 1), 20)  # Of exactly as many lives.
    assert Binomial().observe(series).response[0, :2].tolist() == [25, 20]
    assert warnings_by_code(Binomial().prepare(series))["deaths_capped"].startswith("1 cells")
    assert Binomial().prepare(series.excluding_years([2000])).warnings == ()


def test_other_deaths_are_capped_by_the_binomial_only():
    size = np.array([5.0, 5.0])
    deaths = np.array([3.0, 8.0])
    assert Binomial().with_deaths(small_series(), size, deaths).response.tolist() == [3, 5]
    assert Poisson().with_deaths(small_series(), size, deaths).response.tolist() == [3, 8]


@pytest.mark.parametrize("lives", [0.4, 2.4])
def test_draws_among_fractional_lives_keep_their_mean(lives):
    size = np.full(20_000, lives)
    draws = Binomial().draw(size / 2, size, np.random.default_rng(0))
    assert draws.max() == pytest.approx(lives)
    assert draws.mean() == pytest.approx(lives / 2, rel=0.03)


def test_theta_maximises_scipys_likelihood():
    mean = np.linspace(20, 80, 50)
    deaths = stats.nbinom.rvs(8, 8 / (8 + mean), random_state=0).astype(float)

    def loss(theta):
        return -stats.nbinom.logpmf(deaths, theta, theta / (theta + mean)).sum()

    estimate = NegativeBinomial().with_dispersion(Observations(deaths, np.ones(50)), mean)
    assert estimate.dispersion == {"theta": pytest.approx(optimize.minimize_scalar(loss, bounds=(1, 99)).x, rel=1e-4)}


def test_without_overdispersion_the_negative_binomial_is_the_poisson():
    mean = np.array([20.0, 30.0, 40.0])
    data = Observations(mean + 1, np.ones(3))
    estimate = NegativeBinomial(theta=5.0).with_dispersion(data, mean)
    assert estimate.log_likelihood(data, mean) == pytest.approx(stats.poisson.logpmf(mean + 1, mean).sum())


def test_theta_stops_at_its_floor():
    data = Observations(np.zeros(3), np.ones(3))
    assert NegativeBinomial().with_dispersion(data, np.full(3, 50.0)).theta == pytest.approx(0.001)
