"""Index processes against statsmodels and against theory."""

import numpy as np
import pytest
from scipy import optimize, stats
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_generate_sample

from qxcast.timeseries.arima import Arima
from qxcast.timeseries.random_walk import RandomWalk


def estimate(process, series):
    return process.estimate(np.reshape(series, (len(series), -1, 1)), np.arange(len(series)))


def paths(dynamics, steps, uncertain, count=40_000):
    return np.array(list(dynamics.simulate(steps, count, uncertain, np.random.default_rng(1))))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", [(1, 1, 0), (2, 0, 0), (3, 1, 0), (0, 1, 1), (1, 1, 1), (1, 2, 0)], ids=str)
def test_arima_forecasts_are_statsmodels(order):
    series = 0.3 + arma_generate_sample([1, -0.5], [1, 0.3], 150, distrvs=np.random.default_rng(2).standard_normal)
    for _ in range(order[1]):
        series = np.cumsum(series)
    differenced = ARIMA(np.diff(series, order[1]), order=(order[0], 0, order[2]), trend="c").fit()
    theirs = differenced.forecast(10)
    for depth in reversed(range(order[1])):
        theirs = np.diff(series, depth)[-1] + np.cumsum(theirs)
    dynamics = estimate(Arima(order=order), series)
    np.testing.assert_allclose(dynamics.expected(10)[:, 0], theirs, atol=0.01)
    response = differenced.impulse_responses(9)
    for _ in range(order[1]):
        response = np.cumsum(response)
    assert paths(dynamics, 10, False)[-1].var() == pytest.approx(differenced.params[-1] * (response**2).sum(), rel=0.05)


def test_bic_chooses_the_true_order():
    noise = np.random.default_rng(3).standard_normal
    for order, (ar, ma) in {(0, 1, 0): ([1], [1]), (1, 1, 0): ([1, -0.7], [1]), (0, 1, 1): ([1], [1, -0.7])}.items():
        assert estimate(Arima(), np.cumsum(arma_generate_sample(ar, ma, 300, distrvs=noise))).orders == [order]


def test_a_walk_is_fitted_across_a_gap_and_not_joined_end_to_end():
    dynamics = estimate(RandomWalk(), [0, -1, -3, np.nan, np.nan, np.nan, -9, -12, -12])
    assert dynamics.summary()[0]["drift"] == -1.5
    assert dynamics.covariance.item() == pytest.approx((0.25 + 0.25 + 0 + 2.25 + 2.25) / 4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", [(0, 1, 0), (1, 1, 0), (0, 1, 1), (2, 0, 0), (1, 1, 1)], ids=str)
def test_arima_across_a_gap_near_the_end_agrees_with_a_kalman_filter(order):
    steps = arma_generate_sample([1, 0.2], [1, -0.4], 80, distrvs=np.random.default_rng(4).standard_normal)
    series = np.cumsum(steps - 0.5) if order[1] else steps + 3
    series[-4:-1], series[-1] = np.nan, series[-1] + 4
    dynamics = estimate(Arima(order=order), series)
    model = ARIMA(series, order=order, trend="t" if order[1] else "c", concentrate_scale=True)
    coefficients = [*dynamics.ar.ravel(), *dynamics.ma.ravel()]
    mean = optimize.minimize_scalar(lambda mean: -model.loglike([mean, *coefficients])).x
    assert dynamics.mean.item() == pytest.approx(mean, abs=1e-4)
    np.testing.assert_allclose(dynamics.expected(5)[:, 0], model.filter([mean, *coefficients]).forecast(5), atol=1e-3)


def test_drift_and_volatility_have_their_own_windows():
    series = np.cumsum(np.random.default_rng(4).normal(-1, 2, 50))
    (summary,) = estimate(RandomWalk(drift_years=(30, 49), volatility_years=(0, 20)), series).summary()
    assert (summary["drift"], summary["sd"]) == pytest.approx(
        (np.diff(series[30:]).mean(), np.diff(series[:21]).std(ddof=1))
    )


@pytest.mark.parametrize("indices", [1, 2])
def test_parameter_uncertainty_gives_the_posteriors_student_t(indices):
    """With n steps of k indices, the inverse Wishart leaves each a t with n - k degrees of freedom."""
    series = np.cumsum(np.random.default_rng(5).multivariate_normal([-1, 0], [[4, 1.8], [1.8, 1]], 11), axis=0)[
        :, :indices
    ]
    dynamics, n, h = estimate(RandomWalk(), series), 10, 20
    ends = paths(dynamics, h, True)[-1] - dynamics.expected(h)[-1][:, None]
    scale = np.sqrt(dynamics.covariance[0, 0, 0] * (n - 1) / (n - indices) * (h + h**2 / n))
    assert stats.kstest(ends[0] / scale, stats.t(n - indices).cdf).pvalue > 0.01
    np.testing.assert_allclose(np.corrcoef(ends), np.corrcoef(np.diff(series, axis=0).T), atol=0.02)
