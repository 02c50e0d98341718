"""An ARIMA index across excluded years.

A step across a gap is a sum of differences that were never seen one by one. It still says much about the
drift, and about where the index stands when the gap is near its end.
"""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats
from qxcast.timeseries.dynamics import bridge_gaps

_FREQUENCIES = 4096
"""Autocovariances taken from a spectrum wrap around after this many lags, by when they have died away."""


class GapEstimates(NamedTuple):
    mean: float
    """Of the differenced series."""
    series: Floats
    """(n,), with its gaps filled."""
    innovations: Floats
    """(n,): the filled series' errors of prediction; 0 in the rows that differencing uses up."""


def estimate_across_gaps(series: Floats, differences: int, ar: Floats, ma: Floats) -> GapEstimates:
    """The mean and the missing values of a series (n,), given its coefficients (p,) and (q,).

    Any first guess at the missing values is off by unknown amounts. With D for differencing,

        D guess = mean + the sum over the missing rows of (amount) D (unit vector of that row) + ARMA noise,

    so generalised least squares gives the mean and the amounts, and with them the conditional expectations.
    """
    from scipy.linalg import solve_triangular, toeplitz

    is_missing = np.isnan(series)
    filled = bridge_gaps(series)
    unit_vectors = np.eye(len(series))[:, is_missing]
    differenced = np.diff(np.column_stack([unit_vectors, filled]), differences, axis=0)
    columns = np.column_stack([np.ones(len(differenced)), differenced])

    # Dividing by a root of the noise's covariance leaves ordinary least squares.
    covariance = toeplitz(_autocovariances(ar, ma, len(differenced)))
    root = np.linalg.cholesky(covariance)
    whitened = solve_triangular(root, columns, lower=True)
    design = whitened[:, :-1]
    response = whitened[:, -1]
    coefficients = np.linalg.lstsq(design, response)[0]

    filled[is_missing] -= coefficients[1:]
    errors = root.diagonal() * (response - design @ coefficients)
    innovations = np.concatenate([np.zeros(differences), errors])
    return GapEstimates(mean=float(coefficients[0]), series=filled, innovations=innovations)


def _autocovariances(ar: Floats, ma: Floats, lags: int) -> Floats:
    """(lags,), for innovations of variance 1: the inverse transform of |MA polynomial / AR polynomial|^2."""
    ma_polynomial = np.fft.rfft([1, *ma], _FREQUENCIES)
    ar_polynomial = np.fft.rfft([1, *-ar], _FREQUENCIES)
    spectrum = np.abs(ma_polynomial / ar_polynomial) ** 2
    return np.fft.irfft(spectrum)[:lags]
