"""A first-order autoregression that is seen only every few years.

Neighbouring years would show its persistence, and there are none. But a departure from the mean keeps ar^g of
itself across g years, so the values on either side of each gap show it too.
"""

import numpy as np

from qxcast.arrays import TINY, Bools, Floats
from qxcast.timeseries.autoregression import Autoregression

_CANDIDATES = 200
"""Coefficients that are tried, from 0 up: steps of 0.005. Across even gaps a negative one could not be told apart."""


def is_spaced(is_known: Bools) -> bool:
    """Whether most steps from one known value to the next cross a gap."""
    gaps = np.diff(np.flatnonzero(is_known))
    return bool(2 * np.count_nonzero(gaps > 1) > len(gaps))


def fit_spaced_autoregression(series: Floats, max_persistence: float) -> Autoregression:
    """Fit each of the series (n, r), which have the same gaps, by exact Gaussian likelihood."""
    n_series = series.shape[1]
    candidates = np.linspace(0, max_persistence, _CANDIDATES)
    losses = [_profile_likelihood(series, np.full(n_series, ar))[0] for ar in candidates]
    _, fit = _profile_likelihood(series, candidates[np.argmin(losses, axis=0)])
    return fit


def _profile_likelihood(series: Floats, ar: Floats) -> tuple[Floats, Autoregression]:
    """The loss (r,) at the coefficients (r,), and the fit that has the best mean for them.

    After g years, the error of prediction has (1 - ar^2g) / (1 - ar^2) times the variance of an innovation.
    """
    known_rows = np.flatnonzero(np.isfinite(series[:, 0]))
    values = series[known_rows]
    gaps = np.diff(known_rows, prepend=-np.inf)  # Nothing is known before the first value.
    kept = ar ** gaps[:, None]
    precision = (1 - ar**2) / (1 - kept**2)

    errors = values - kept * np.roll(values, 1, axis=0)
    mean_effect = 1 - kept
    mean = (precision * errors * mean_effect).sum(axis=0) / (precision * mean_effect**2).sum(axis=0)

    innovations = np.full(series.shape, np.nan)
    innovations[known_rows] = (errors - mean * mean_effect) * np.sqrt(precision)
    sum_of_squares = np.nansum(innovations**2, axis=0)
    loss = len(values) * np.log(sum_of_squares + TINY) - np.log(precision).sum(axis=0)
    return loss, Autoregression(mean, ar[None], innovations)
