"""The matrices, the filter and the forecast, against the joint normal distribution written out in full."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import qxcast
from qxcast.models.state_space.constants import KNOTS, learnt_constants
from qxcast.models.state_space.counts import Counts
from qxcast.models.state_space.estimation import Prior, estimate_state
from qxcast.models.state_space.forecast import band_weights, forecast
from qxcast.models.state_space.kalman import Filter
from qxcast.models.state_space.roughness import evidence
from qxcast.models.state_space.shocks import ordinary_year
from qxcast.models.state_space.system import Roughness
from tests.qxcast.models.state_space.synthetic import joint_normal, population, system_of

N_YEARS = 4


def prior_of_all_cells(system):
    """The mean, the covariance of the trend, and that of the own levels and cell noise."""
    mean, trend = joint_normal(system, N_YEARS, system.start_mean(), system.start_covariance())
    return mean, trend, np.kron(np.eye(N_YEARS), system.own_level + system.cell_noise)


def test_a_year_lowers_the_level_fades_the_passing_improvement_and_ages_the_cohorts():
    system = system_of(58, 62)
    blocks = system.blocks
    state = np.zeros((len(system.shocks), 1))
    state[blocks.passing] = 0.01
    state[blocks.lasting] = 0.0002 * KNOTS[:, None]
    state[blocks.cohorts.start + 60 - 35] = 1.0
    later = system.advance(state)
    cohort_effect = np.interp(61, [50, 65], learnt_constants().cohort[:2]) * (system.ages == 61)
    assert system.observe(later)[:, 0] == pytest.approx(-0.01 - 0.0002 * system.ages + cohort_effect)
    assert later[blocks.passing] == pytest.approx(0.01 * np.exp(-1 / learnt_constants().passing_years))
    assert later[blocks.lasting] == pytest.approx(state[blocks.lasting])


def test_improvements_and_cohorts_start_from_the_distribution_that_they_keep():
    system = system_of(40, 60, Roughness(1.3, 0.8))
    start = system.start_covariance()
    rest = slice(system.blocks.passing.start, None)
    assert system.advance_covariance(start)[rest, rest] == pytest.approx(start[rest, rest], abs=1e-12)


def test_the_model_of_a_few_ages_is_the_margin_of_the_model_of_many():
    few_mean, few, _ = prior_of_all_cells(system_of(60, 62))
    many_mean, many, _ = prior_of_all_cells(system_of(30, 70))
    cells = np.flatnonzero(np.tile(np.isin(np.arange(30, 71), [60, 61, 62]), N_YEARS))
    assert few_mean == pytest.approx(many_mean[cells])
    assert few == pytest.approx(many[np.ix_(cells, cells)])


def test_the_smoother_gives_the_conditional_expectation_with_cells_and_a_year_missing():
    system = system_of(58, 63)
    rng = np.random.default_rng(1)
    weight = rng.uniform(50, 5000, (N_YEARS, 6))
    weight[1] = 0
    weight[3, 2] = 0
    observed = rng.normal(-4.5, 0.2, weight.shape)
    smoothed = Filter(system, weight, [ordinary_year(system)] * N_YEARS).smooth(observed[..., None])

    mean, trend, noise = prior_of_all_cells(system)
    seen = np.flatnonzero(weight)
    covariance = (trend + noise)[np.ix_(seen, seen)] + np.diag(1 / weight.ravel()[seen])
    surprise = np.linalg.solve(covariance, (observed.ravel() - mean)[seen])
    assert smoothed.trend.ravel() == pytest.approx(mean + trend[:, seen] @ surprise)
    assert (smoothed.own_level + smoothed.cell_noise).ravel() == pytest.approx(noise[:, seen] @ surprise, abs=1e-10)
    assert system.observe(smoothed.state) == pytest.approx(smoothed.trend[-1])


@pytest.mark.parametrize("kind", ["wide", "yearly", "trend"])
def test_the_evidence_for_a_roughness_is_the_slope_of_the_likelihood(kind):
    """d log L / d log(roughness) = r' Q r - tr(N Q). The narrow kind scales the cohorts too, which are not counted."""
    weight = np.full((N_YEARS, 6), 3000.0)
    observed = np.random.default_rng(3).normal(-4.5, 0.05, weight.shape)

    def log_likelihood(log_scale):
        mean, trend, noise = prior_of_all_cells(system_of(58, 63, Roughness(**{kind: np.exp(log_scale)})))
        return multivariate_normal(mean, trend + noise + np.diag(1 / weight.ravel())).logpdf(observed.ravel())

    system = system_of(58, 63)
    kalman = Filter(system, weight, [ordinary_year(system)] * N_YEARS)
    # The first year has an own level like any other, but no shock has yet been added to its state.
    is_counted = np.arange(N_YEARS) >= (0 if kind == "yearly" else 1)
    seen, expected = evidence(kalman, kalman.smooth(observed[..., None]).errors[..., 0], is_counted)
    slope = (log_likelihood(0.001) - log_likelihood(-0.001)) / 0.002
    assert seen[kind] - expected[kind] == pytest.approx(slope, rel=1e-4)


def test_with_few_deaths_and_zeros_the_fit_is_the_mode_of_the_poisson_posterior():
    ages = np.arange(58, 64)
    exposure = np.full((N_YEARS, 6), 80.0)
    deaths = np.random.default_rng(2).poisson(1.0, exposure.shape).astype(float)
    assert (deaths == 0).sum() > 4
    last = estimate_state(Prior(learnt_constants(), Roughness()), ages, Counts(deaths, exposure), np.zeros(4, bool))

    mean, trend, noise = prior_of_all_cells(last.filter.system)
    root = np.linalg.cholesky(trend + noise)

    def loss(normals):
        log_mx = mean + root @ normals
        return normals @ normals / 2 + exposure.ravel() @ np.exp(log_mx) - deaths.ravel() @ log_mx

    mode = mean + root @ minimize(loss, np.zeros(len(mean))).x
    assert (last.smoothed.log_mx + last.smoothed.cell_noise).ravel() == pytest.approx(mode, abs=0.005)


def test_the_forecast_has_the_exact_covariance_of_its_indices_and_variance_of_its_cells():
    surface, _ = population(system_of(55, 70), 8, 5000, np.random.default_rng(3))
    estimate = qxcast.fit(surface).members[0].fit.layers[0].estimate
    system = estimate.system(surface.ages)
    weights = np.array(list(band_weights(surface.ages, 3).values()))
    found = forecast(system, estimate, weights, N_YEARS, known=np.zeros(0, int))

    first = system.advance_covariance(estimate.covariance + system.long_run_doubt())
    mean, trend = joint_normal(system, N_YEARS, system.advance(estimate.mean[:, None]), first)
    cells = trend + np.kron(np.eye(N_YEARS), system.own_level + system.cell_noise)
    all_weights = np.kron(np.eye(N_YEARS), weights)
    indices = all_weights @ cells @ all_weights.T
    assert system.observe(found.states).T.ravel() == pytest.approx(mean)
    assert np.tril(found.index_covariance) == pytest.approx(np.tril(indices))
    last_loadings = found.loadings[:, -1]
    explained = np.diag(last_loadings @ indices[-3:, -3:] @ last_loadings.T)
    assert explained + found.remaining_sd[:, -1] ** 2 == pytest.approx(cells.diagonal()[-16:])


def test_doubt_about_the_long_run_leaves_todays_improvement_as_sure_as_it_was():
    system = system_of(60, 70)
    doubt = system.long_run_doubt()
    next_level = system.advance(system.advance(doubt).T)[system.blocks.level, system.blocks.level]
    assert next_level == pytest.approx(0, abs=1e-15)
    lasting = system.blocks.lasting
    assert np.sqrt(doubt[lasting, lasting].diagonal()[6]) == pytest.approx(0.004)
