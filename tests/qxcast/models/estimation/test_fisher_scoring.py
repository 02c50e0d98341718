"""Scoring on problems whose optimum is known, and on those that have none."""

import numpy as np
import pytest

import qxcast
from qxcast.models.estimation import fisher_scoring
from qxcast.models.estimation.solver import Solver, Term
from qxcast.models.likelihoods import Gaussian, NegativeBinomial, Observations, Poisson
from tests.qxcast.models.small_series import set_deaths, small_series

SERIES = small_series(ages=(60, 63))
DATA = Poisson().observe(SERIES)


def one_rate_per_age(**options):
    return Solver([Term("ax")], SERIES.ages, SERIES.years, **options)


@pytest.mark.parametrize("start", [-5.0, 3.0, -15.0])  # From the last, a full step overflows.
def test_the_optimum_is_reached_from_near_and_far(start):
    theta, _ = one_rate_per_age().maximise(Poisson(), DATA, np.full(4, start))
    np.testing.assert_allclose(np.exp(theta), SERIES.deaths.sum(axis=1) / SERIES.exposure.sum(axis=1), rtol=1e-10)


def test_least_squares_takes_one_step_and_one_iteration_to_confirm_it():
    data = Gaussian(weighted=True).observe(SERIES)
    expected = np.average(np.log(SERIES.mx), axis=1, weights=SERIES.deaths)
    theta, iterations = one_rate_per_age().estimate(Gaussian(), data, np.zeros(4))
    np.testing.assert_allclose(theta, expected, rtol=1e-12)
    assert iterations == 2
    np.testing.assert_allclose(one_rate_per_age().least_squares_start(Gaussian(), data), expected)


def test_a_penalty_is_added_to_the_deviance():
    data = Gaussian().observe(SERIES)
    solver = one_rate_per_age(penalties={"ax": 2 * np.eye(4)})
    unpenalised = data.response.mean(axis=1)
    theta, _ = solver.maximise(Gaussian(), data, unpenalised)
    np.testing.assert_allclose(theta, data.response.sum(axis=1) / (12 + 2**2))  # Ridge regression.


def test_a_restriction_keeps_its_starting_value():
    data = Gaussian().observe(SERIES)
    solver = one_rate_per_age(restrictions={"ax": np.ones(4)})
    theta, _ = solver.maximise(Gaussian(), data, np.full(4, -1.0))
    means = data.response.mean(axis=1)
    np.testing.assert_allclose(theta, means - means.mean() - 1)


def test_the_dispersion_and_the_parameters_are_each_best_for_the_other():
    exposure = SERIES.exposure * np.linspace(0.1, 3, 12)
    deaths = NegativeBinomial(theta=5.0).draw(0.01 * exposure, exposure, np.random.default_rng(0))
    data = Observations(deaths, exposure)
    theta, iterations = one_rate_per_age().estimate(NegativeBinomial(), data, np.full(4, -5.0))
    mean = exposure * np.exp(theta)[:, None]
    dispersion = NegativeBinomial().with_dispersion(data, mean).theta
    score = (deaths - mean) / (1 + mean / dispersion)
    np.testing.assert_allclose(score.sum(axis=1), 0, atol=1e-5)
    assert iterations > one_rate_per_age().maximise(NegativeBinomial(), data, np.full(4, -5.0)).iterations


def test_parameters_that_run_off_to_infinity_are_not_called_converged():
    data = Poisson().observe(set_deaths(SERIES, 0, 0))
    with pytest.raises(qxcast.ConvergenceError, match="no optimum"):
        one_rate_per_age().maximise(Poisson(), data, np.full(4, -5.0))


def test_a_vanishing_rate_where_nothing_is_fitted_does_no_harm():
    data = Poisson().observe(set_deaths(SERIES, 0, np.nan))
    theta, _ = one_rate_per_age().maximise(Poisson(), data, np.array([-50.0, -5, -5, -5]))
    assert theta[0] == -50


def test_steps_that_damping_made_small_are_not_called_converged():
    class Uphill(Solver):
        def gradient(self, theta, score):
            return -super().gradient(theta, score)

    with pytest.raises(qxcast.ConvergenceError, match="after 1 iterations"):
        Uphill([Term("ax")], SERIES.ages, SERIES.years).maximise(Poisson(), DATA, np.full(4, -5.0))


def test_a_fit_that_is_cut_short_does_not_claim_convergence(sample, monkeypatch):
    monkeypatch.setattr(fisher_scoring, "_MAX_ITERATIONS", 2)
    with pytest.raises(qxcast.ConvergenceError, match=r"after 2 iterations.*Try more years"):
        qxcast.fit(sample["male"], "renshaw_haberman")
