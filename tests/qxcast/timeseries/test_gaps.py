"""ARIMA across excluded years, against a Kalman filter."""

import numpy as np
import pytest
from scipy import optimize
from statsmodels.tsa.arima.model import ARIMA

from qxcast.timeseries.arima import Arima
from qxcast.timeseries.gaps import estimate_across_gaps
from tests.qxcast.timeseries.histories import arma_series, estimate


def test_a_random_walk_crosses_a_gap_in_a_straight_line():
    no_lags = np.array([])
    mean, series, innovations = estimate_across_gaps(np.array([0, 4, np.nan, np.nan, 10, 10]), 1, no_lags, no_lags)
    assert mean == pytest.approx(10 / 5)
    np.testing.assert_allclose(series, [0, 4, 6, 8, 10, 10])
    np.testing.assert_allclose(innovations, [0, 2, 0, 0, 0, -2], atol=1e-12)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", [(0, 1, 0), (1, 1, 0), (0, 1, 1), (2, 0, 0), (1, 1, 1)], ids=str)
def test_arima_across_a_gap_near_the_end_agrees_with_a_kalman_filter(order):
    steps = arma_series(80, seed=4, ar=[-0.2], ma=[-0.4])
    _, differences, _ = order
    series = np.cumsum(steps - 0.5) if differences else steps + 3
    series[-4:-1] = np.nan
    series[-1] += 4
    dynamics = estimate(Arima(order=order), series)

    model = ARIMA(series, order=order, trend="t" if differences else "c", concentrate_scale=True)
    coefficients = [*dynamics.ar.ravel(), *dynamics.ma.ravel()]
    mean = optimize.minimize_scalar(lambda mean: -model.loglike([mean, *coefficients])).x
    forecast = model.filter([mean, *coefficients]).forecast(5)
    assert dynamics.mean.item() == pytest.approx(mean, abs=1e-4)
    np.testing.assert_allclose(dynamics.expected(5)[:, 0], forecast, atol=1e-3)
