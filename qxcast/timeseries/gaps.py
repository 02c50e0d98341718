"""An ARIMA index across excluded years.

A step across a gap is a sum of differences that were never seen one by one. It still says much about the
drift, and about where the index stands when the gap is near its end.
"""

import numpy as np

from qxcast.arrays import Floats
from qxcast.timeseries.dynamics import bridged

_FREQUENCIES = 4096


def across_gaps(series: Floats, differences: int, ar: Floats, ma: Floats) -> tuple[float, Floats, Floats]:
    """The mean of the differenced series, the series with its gaps filled, and its errors of prediction.

    `series` and both results are (n,). The missing values are unknowns beside the mean, and generalised
    least squares gives their conditional expectations.
    """
    from scipy.linalg import solve_triangular, toeplitz

    missing, filled = np.isnan(series), bridged(series)
    columns = np.diff(np.column_stack([np.eye(len(series))[:, missing], filled]), differences, axis=0)
    spectrum = np.abs(np.fft.rfft([1, *ma], _FREQUENCIES) / np.fft.rfft([1, *-ar], _FREQUENCIES)) ** 2
    root = np.linalg.cholesky(toeplitz(np.fft.irfft(spectrum)[: len(columns)]))
    white = solve_triangular(root, np.column_stack([np.ones(len(columns)), columns]), lower=True)
    estimates = np.linalg.lstsq(white[:, :-1], white[:, -1])[0]
    filled[missing] -= estimates[1:]
    errors = root.diagonal() * (white[:, -1] - white[:, :-1] @ estimates)
    return float(estimates[0]), filled, np.concatenate([np.zeros(differences), errors])
