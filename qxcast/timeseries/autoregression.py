"""Autoregressions by exact Gaussian likelihood, for many series at once.

A projection from a bootstrap needs a thousand of these, which statsmodels would take one by one. Least
squares will not do: on a cohort index it moves a twenty-year forecast by up to 4%.
"""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import TINY, Floats, Ints

# The search is over angles, whose tanh are the partial autocorrelations: any angles give a stationary process.
_MAX_SWEEPS = 100
_TOLERANCE = 1e-6
"""The search ends with a sweep that moves no angle this far."""
_NUDGE = 1e-4
"""The step of the finite differences."""
_LEAST_CURVATURE = 1.0
"""Where the loss is flat or concave, this floor keeps Newton's step finite and downhill."""
_LONGEST_STEP = 0.5
"""Far from its minimum the loss is no parabola, and a longer step could overshoot."""
_WIDEST_ANGLE = 4
"""A partial autocorrelation of 0.9993. At 1, the first values would have an infinite variance."""


class Autoregression(NamedTuple):
    """value(t) - mean = the sum over lags of ar(lag) (value(t - lag) - mean) + innovation(t), for r series."""

    mean: Floats
    """(r,)"""
    ar: Floats
    """(order, r)"""
    innovations: Floats
    """(n, r), scaled to one variance."""


class _Sample(NamedTuple):
    """The known values of r series, each beside those before it."""

    lagged_values: Floats
    """(known, 1 + order, r), from lag 0."""
    n_lags: Ints
    """(known,): how many of those lags count, since no gap or start lies between."""


def fit_autoregression(series: Floats, order: int, max_persistence: float) -> Autoregression:
    """Fit each of the series (n, r), which have the same gaps. After a gap a series starts afresh."""
    is_known = np.isfinite(series[:, 0])
    sample = _lagged_sample(series, order)
    angles = _best_angles(sample, order)
    _, fit = _profile_likelihood(sample, angles)
    innovations = np.full(series.shape, np.nan)
    innovations[is_known] = fit.innovations
    return Autoregression(fit.mean, cap_persistence(fit.ar, max_persistence), innovations)


def _lagged_sample(series: Floats, order: int) -> _Sample:
    is_known = np.isfinite(series[:, 0])
    time = np.arange(len(series))
    latest_gap = np.maximum.accumulate(np.where(is_known, -1, time))
    n_lags = np.minimum(time - latest_gap - 1, order)
    values = np.nan_to_num(series)
    lagged_values = [np.roll(values, lag, axis=0)[is_known] for lag in range(order + 1)]
    return _Sample(np.stack(lagged_values, axis=1), n_lags[is_known])


def _best_angles(sample: _Sample, order: int) -> Floats:
    """(order, r). Partial autocorrelations are nearly independent, so Newton's method takes them one at a time."""
    n_series = sample.lagged_values.shape[2]
    angles = np.zeros((order, n_series))
    for _ in range(_MAX_SWEEPS):
        previous_angles = angles.copy()
        for lag in range(order):
            step = _newton_step(sample, angles, lag)
            angles[lag] = np.clip(angles[lag] + step, -_WIDEST_ANGLE, _WIDEST_ANGLE)
        if (np.abs(angles - previous_angles) < _TOLERANCE).all():
            break
    return angles


def _newton_step(sample: _Sample, angles: Floats, lag: int) -> Floats:
    """(r,): -slope / curvature of the loss in one angle, by central differences."""
    nudge = np.zeros((len(angles), 1))
    nudge[lag] = _NUDGE
    loss_below, _ = _profile_likelihood(sample, angles - nudge)
    loss, _ = _profile_likelihood(sample, angles)
    loss_above, _ = _profile_likelihood(sample, angles + nudge)
    slope = (loss_above - loss_below) / (2 * _NUDGE)
    curvature = (loss_below - 2 * loss + loss_above) / _NUDGE**2
    step = -slope / np.maximum(curvature, _LEAST_CURVATURE)
    return np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)


def _profile_likelihood(sample: _Sample, angles: Floats) -> tuple[Floats, Autoregression]:
    """The loss (r,) at these angles, and the fit to the known values that has the best mean for them.

    The loss is -2 log-likelihood up to a constant: n log(sum of innovation^2) - sum of log(precision).
    """
    partial = np.tanh(angles)
    filters = _prediction_filters(partial)
    precision = _relative_precisions(partial)[sample.n_lags]

    # The errors of prediction are linear in the mean, which so follows by weighted least squares.
    errors = np.einsum("nlr,nlr->nr", filters[sample.n_lags], sample.lagged_values)
    mean_effect = filters.sum(axis=1)[sample.n_lags]
    mean = (precision * errors * mean_effect).sum(axis=0) / (precision * mean_effect**2).sum(axis=0)

    innovations = (errors - mean * mean_effect) * np.sqrt(precision)
    sum_of_squares = (innovations**2).sum(axis=0)
    loss = len(errors) * np.log(sum_of_squares + TINY) - np.log(precision).sum(axis=0)
    ar = -filters[-1, 1:]
    return loss, Autoregression(mean, ar, innovations)


def _prediction_filters(partial: Floats) -> Floats:
    """(lags at hand, 1 + order, r): the filters that turn a series into its errors of prediction.

    By Levinson's recursion, each is the one before, less a partial autocorrelation times that one reversed.
    """
    order, n_series = partial.shape
    filters = np.zeros((order + 1, order + 1, n_series))
    filters[:, 0] = 1
    for n_lags in range(1, order + 1):
        shorter = filters[n_lags - 1, : n_lags + 1]
        filters[n_lags, : n_lags + 1] = shorter - partial[n_lags - 1] * shorter[::-1]
    return filters


def _relative_precisions(partial: Floats) -> Floats:
    """(lags at hand, r): each lag that is not at hand makes a value less predictable, by 1 - partial^2."""
    factors = 1 - partial**2
    return np.stack([np.prod(factors[n_lags:], axis=0) for n_lags in range(len(partial) + 1)])


def cap_persistence(ar: Floats, largest: float) -> Floats:
    """(order, r): the coefficients, scaled so that no root of their recursion is larger than `largest`.

    Multiplying each lag's coefficient by s^lag multiplies every root by s.
    """
    if not len(ar):
        return ar
    order, n_series = ar.shape
    # The roots are the eigenvalues of the companion matrix.
    companion = np.tile(np.eye(order, k=-1), (n_series, 1, 1))
    companion[:, 0] = ar.T
    largest_root = np.abs(np.linalg.eigvals(companion)).max(axis=1)
    shrinkage = largest / np.maximum(largest_root, largest)
    lags = np.arange(1, order + 1)
    return np.asarray(ar * shrinkage ** lags[:, None])
