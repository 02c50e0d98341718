"""Every score against a plain calculation, on a forecast whose paths are written out."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import qxcast
from qxcast.backtesting.scores import Losses, losses, scores

AGES = np.array([64, 65, 66])
YEARS = np.array([2001, 2002])
CENTRAL = np.array([[0.010, 0.009], [0.020, 0.018], [0.040, 0.036]])

# Path k of 201 is the central rate times exp((k - 100) / 100), so the quantile p is it times exp(2 p - 1).
SPREAD = np.exp(np.linspace(-1, 1, 201))
HALF_WIDTH_80 = 0.8
HALF_WIDTH_95 = 0.95


def forecast(factors=SPREAD, ages=AGES):
    """As much of a projection as is scored. Like a real one, it has a fitted year and an age that are not."""

    def paths(ages, years):
        return CENTRAL[:, years[0] - YEARS[0], None] * factors

    return SimpleNamespace(
        ages=np.append(ages, ages[-1] + 1),
        years=np.array([2000, *YEARS]),
        mx=np.pad(CENTRAL, ((0, 1), (1, 0)), constant_values=0.5),
        require_paths=lambda field: SimpleNamespace(mx=paths),
    )


def losses_of_rates(log_ratios, horizon=2, ages=AGES):
    """When the observed rates are exp(log_ratios) times the central ones. Rates alone add no noise."""
    observed = qxcast.Surface(ages, YEARS, given_mx=CENTRAL * np.exp(log_ratios))
    return losses(forecast(ages=ages), observed, horizon, np.random.default_rng(1))


def losses_of_counts(deaths, exposure):
    """When every path is the central one, so that the intervals hold sampling noise alone."""
    observed = qxcast.Surface(AGES, YEARS, np.array(deaths, float), np.full((3, 2), exposure))
    return losses(forecast(np.ones(20_001)), observed, 2, np.random.default_rng(1))


def expectancy(rates):
    alive = 1.0
    years = 0.0
    for rate in rates:
        years += alive * (1 - math.exp(-rate)) / rate
        alive *= math.exp(-rate)
    return years


def test_the_interval_score_is_the_width_plus_forty_times_the_miss():
    result = losses_of_rates([[0.0, 0.9], [1.05, -1.2], [-0.9, 2.0]])
    misses = np.array([[0.0, 0.0], [0.1, 0.25], [0.0, 1.05]])
    expected = 2 * HALF_WIDTH_95 + 2 / 0.05 * misses
    assert result.rates["interval_score_95"] == pytest.approx(expected)
    assert scores([result])["interval_score_95"] == pytest.approx(expected.mean())


@pytest.mark.parametrize("side", [1, -1])
def test_coverage_counts_the_outcomes_inside_each_interval_and_on_its_bound(side):
    log_ratios = np.array([[0.0, HALF_WIDTH_80], [0.801, 0.949], [HALF_WIDTH_95, 0.951]])
    result = losses_of_rates(side * log_ratios)
    assert result.rates["coverage_80"].tolist() == [[1, 1], [0, 0], [0, 0]]
    assert result.rates["coverage_95"].tolist() == [[1, 1], [1, 1], [1, 0]]


def test_the_errors_of_the_rates():
    log_ratios = np.array([[0.1, -0.2], [0.3, 0.0], [-0.4, 0.5]])
    errors = (CENTRAL * np.exp(log_ratios) - CENTRAL).ravel()
    result = scores([losses_of_rates(log_ratios)])
    assert result["rmse_log_mx"] == pytest.approx(math.sqrt((0.01 + 0.04 + 0.09 + 0.16 + 0.25) / 6))
    assert result["mse_mx"] == pytest.approx(sum(error**2 for error in errors) / 6)
    assert result["mae_mx"] == pytest.approx(sum(abs(error) for error in errors) / 6)
    assert result["poisson_deviance"] is None


def test_the_expectancy_bias_is_positive_when_the_forecast_lives_were_too_long():
    result = losses_of_rates([[3.0, 3.0], [0.5, -0.1], [0.5, -0.1]])  # Age 64 must not count.
    too_long = expectancy([0.020, 0.040]) - expectancy([0.020 * math.exp(0.5), 0.040 * math.exp(0.5)])
    too_short = expectancy([0.018 * math.exp(-0.1), 0.036 * math.exp(-0.1)]) - expectancy([0.018, 0.036])
    assert too_long > too_short > 0
    assert scores([result])["expectancy_bias"] == pytest.approx((too_long - too_short) / 2)
    assert scores([result])["expectancy_mae"] == pytest.approx((too_long + too_short) / 2)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("log_ratio", "in_80", "in_95"), [(0.79, 1, 1), (0.81, 0, 1), (0.94, 0, 1), (0.96, 0, 0)])
def test_the_expectancy_is_covered_when_the_rates_are(side, log_ratio, in_80, in_95):
    """Each path scales all ages alike, and the expectancy falls with the scale."""
    result = scores([losses_of_rates(np.full((3, 2), side * log_ratio))])
    assert result["expectancy_coverage_80"] == in_80
    assert result["expectancy_coverage_95"] == in_95


@pytest.mark.parametrize("first_age", [50, 66])
def test_ages_without_65_have_no_expectancy_scores(first_age):
    result = scores([losses_of_rates(np.zeros((3, 2)), ages=np.arange(first_age, first_age + 3))])
    assert [score for name, score in result.items() if name.startswith("expectancy")] == [None] * 4


def test_the_deviance_is_twice_the_log_likelihood_that_the_forecast_gives_up():
    deaths = np.array([[12, 0], [20, 25], [31, 40]])
    best = stats.poisson.logpmf(deaths, deaths)
    reached = stats.poisson.logpmf(deaths, CENTRAL * 1000)
    assert losses_of_counts(deaths, 1000.0).rates["poisson_deviance"] == pytest.approx(2 * (best - reached))


def test_with_counts_the_intervals_hold_poisson_noise():
    expected_deaths = CENTRAL * 1e6
    lower = stats.poisson.ppf(0.025, expected_deaths)
    upper = stats.poisson.ppf(0.975, expected_deaths)
    result = losses_of_counts(np.round(expected_deaths * 1.001), 1e6)
    # With 20,001 paths the standard error of the width is 0.7% of it.
    assert result.rates["interval_score_95"] == pytest.approx(np.log(upper / lower), rel=0.03)
    assert scores([result])["expectancy_coverage_80"] == 1


def test_no_deaths_count_as_half_a_death_in_the_outcome_and_in_the_interval():
    result = losses_of_counts(np.zeros((3, 2)), 50.0)
    upper = stats.poisson.ppf(0.975, CENTRAL[0] * 50)
    assert result.rates["rmse_log_mx"] == pytest.approx(np.log(CENTRAL * 50 / 0.5) ** 2)
    assert result.rates["interval_score_95"][0] == pytest.approx(np.log(upper / 0.5))
    assert result.rates["coverage_95"].all()


def test_a_missing_cell_and_the_years_past_the_data_have_no_loss():
    result = losses_of_rates([[0.1, 0.1], [0.1, np.nan], [0.1, 0.1]], horizon=3)
    del result.rates["poisson_deviance"]
    for values in result.rates.values():
        assert np.isfinite(values).tolist() == [[True, True, False], [True, False, False], [True, True, False]]
    for values in result.expectancy.values():
        assert np.isfinite(values).tolist() == [[True, False, False]]


def test_scores_pool_the_cells_of_all_origins():
    first = Losses({"rmse_log_mx": np.array([[1.0, 2.0], [3.0, 4.0]])}, {"expectancy_bias": np.array([[1.0, 2.0]])})
    second = Losses(
        {"rmse_log_mx": np.array([[9.0, np.nan], [5.0, np.nan]])}, {"expectancy_bias": np.array([[6.0, np.nan]])}
    )
    parts = [first, second]
    assert scores(parts) == pytest.approx({"rmse_log_mx": math.sqrt(24 / 6), "expectancy_bias": 9 / 3})
    assert scores(parts, ages=slice(1, 2)) == pytest.approx({"rmse_log_mx": math.sqrt(12 / 3)})
    assert scores(parts, horizons=slice(1, 2)) == pytest.approx({"rmse_log_mx": math.sqrt(3), "expectancy_bias": 2})
    assert scores([second], horizons=slice(1, 2)) == {"rmse_log_mx": None, "expectancy_bias": None}
