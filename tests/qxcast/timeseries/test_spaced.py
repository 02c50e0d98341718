"""An autoregression that is seen every few years, against a known truth and the fit to unbroken years."""

import numpy as np
import pytest
from scipy.signal import lfilter

import qxcast
from qxcast.timeseries.arima import Arima
from qxcast.timeseries.autoregression import fit_autoregression
from qxcast.timeseries.spaced import fit_spaced_autoregression

SERIES = 3 + lfilter([1], [1, -0.9], np.random.default_rng(1).normal(0, 0.1, 1001))


def every_fifth(values):
    return np.where(np.arange(len(values)) % 5 == 0, values, np.nan)[:, None, None]


def test_persistence_and_yearly_variance_are_found_across_the_gaps():
    (estimates,) = Arima(order=(1, 0, 0)).estimate(every_fifth(SERIES), np.arange(1001)).summary()
    assert estimates["ar1"] == pytest.approx(0.9, abs=0.03)
    assert estimates["sd"] == pytest.approx(0.1, rel=0.15)
    assert estimates["mean"] == pytest.approx(3, abs=0.1)


def test_without_gaps_it_is_the_ordinary_fit():
    spaced = fit_spaced_autoregression(SERIES[:60, None], 0.995)
    ordinary = fit_autoregression(SERIES[:60, None], 1, 0.995)
    np.testing.assert_allclose(spaced.ar, ordinary.ar, atol=0.003)
    np.testing.assert_allclose(spaced.innovations, ordinary.innovations, atol=0.003)


def test_differences_need_years_in_a_row():
    with pytest.raises(qxcast.InputError, match="choose the process random_walk"):
        Arima(order=(1, 1, 0)).estimate(every_fifth(SERIES), np.arange(1001))
