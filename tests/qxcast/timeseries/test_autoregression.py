"""Autoregressions against the multivariate normal density."""

import numpy as np
import pytest
from scipy import linalg, optimize
from statsmodels.tsa.arima_process import arma_acovf

from qxcast.timeseries.autoregression import cap_persistence, fit_autoregression
from tests.qxcast.timeseries.histories import arma_series


def test_only_roots_beyond_the_cap_are_scaled():
    # The roots are 1.2 and 0.4 for the first series, and 0.5 and -0.2 for the second.
    ar = np.array([[1.2 + 0.4, 0.5 - 0.2], [-1.2 * 0.4, 0.5 * 0.2]])
    capped = cap_persistence(ar, 0.9)
    np.testing.assert_allclose(np.roots([1, *-capped[:, 0]]), [0.9, 0.3])
    np.testing.assert_array_equal(capped[:, 1], ar[:, 1])


def test_each_of_several_series_is_fitted_as_if_alone():
    series = np.column_stack([arma_series(30, seed=0, ar=[0.8]), 5 + arma_series(30, seed=1, ar=[-0.4])])
    together = fit_autoregression(series, 1, 0.995)
    alone = fit_autoregression(series[:, 1:], 1, 0.995)
    assert together.mean[1] == pytest.approx(alone.mean[0], abs=1e-5)
    assert together.ar[0, 1] == pytest.approx(alone.ar[0, 0], abs=1e-5)


def test_the_fit_maximises_the_exact_likelihood_of_the_runs_between_gaps():
    series = 3 + arma_series(40, seed=2, ar=[0.5, -0.3])
    series[25] = np.nan

    def squares_and_log_determinant(mean, *ar):
        """Of the two runs as independent normal vectors, for innovations of variance 1."""
        autocovariances = arma_acovf([1, *np.negative(ar)], [1], nobs=25)
        covariance = linalg.block_diag(linalg.toeplitz(autocovariances), linalg.toeplitz(autocovariances[:14]))
        errors = np.delete(series, 25) - mean
        return errors @ np.linalg.solve(covariance, errors), np.linalg.slogdet(covariance).logabsdet

    def loss(parameters):
        squares, log_determinant = squares_and_log_determinant(*parameters)
        return 39 * np.log(squares) + log_determinant

    fit = fit_autoregression(series[:, None], 2, 0.995)
    estimates = np.append(fit.mean, fit.ar)
    np.testing.assert_allclose(optimize.approx_fprime(estimates, loss), 0, atol=1e-4)
    assert np.nansum(fit.innovations**2) == pytest.approx(squares_and_log_determinant(*estimates)[0])
    assert np.flatnonzero(np.isnan(fit.innovations)).tolist() == [25]
