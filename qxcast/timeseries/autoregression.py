"""Autoregressions by exact Gaussian likelihood, for many series at once.

A projection from a bootstrap needs a thousand of these, which statsmodels would take one by one. Least
squares will not do: on a cohort index it moves a twenty-year forecast by up to 4%.
"""

import numpy as np

from qxcast.arrays import Floats

_MAX_SWEEPS = 100
_NUDGE = 1e-4


def autoregression(series: Floats, order: int, max_persistence: float) -> tuple[Floats, Floats, Floats]:
    """The mean (r,), coefficients (order, r) and innovations (n, r) of series (n, r) with the same gaps.

    After a gap a series starts afresh.
    """
    known, time = np.isfinite(series[:, 0]), np.arange(len(series))
    at_hand = np.minimum(time - np.maximum.accumulate(np.where(known, -1, time)) - 1, order)[known]
    lagged = np.stack([np.roll(np.nan_to_num(series), lag, axis=0)[known] for lag in range(order + 1)], axis=1)

    def profile(angles: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Minus twice the log-likelihood, then the results, at partial autocorrelations of tanh(angles)."""
        partial = np.tanh(angles)
        filters = _levinson(partial)
        # With fewer lags at hand, a value is less predictable by this factor.
        precision = np.stack([np.prod(1 - partial[lags:] ** 2, axis=0) for lags in range(order + 1)])[at_hand]
        errors, unit = np.einsum("nlr,nlr->nr", filters[at_hand], lagged), filters.sum(axis=1)[at_hand]
        mean = (precision * errors * unit).sum(axis=0) / (precision * unit**2).sum(axis=0)
        innovations = (errors - mean * unit) * np.sqrt(precision)
        loss = len(errors) * np.log((innovations**2).sum(axis=0) + 1e-300) - np.log(precision).sum(axis=0)
        return loss, mean, -filters[-1, 1:], innovations

    # Partial autocorrelations are nearly independent, so Newton's method can take them one at a time.
    angles = np.zeros((order, series.shape[1]))
    for _ in range(_MAX_SWEEPS):
        before = angles.copy()
        for lag, nudge in enumerate(_NUDGE * np.eye(order)[..., None]):
            low, here, high = (profile(angles + sign * nudge)[0] for sign in (-1, 0, 1))
            step = (low - high) / (2 * _NUDGE) / np.maximum((low - 2 * here + high) / _NUDGE**2, 1.0)
            angles[lag] = np.clip(angles[lag] + np.clip(step, -0.5, 0.5), -4, 4)
        if (np.abs(angles - before) < 1e-6).all():
            break
    _, mean, ar, fitted = profile(angles)
    innovations = np.full(series.shape, np.nan)
    innovations[known] = fitted
    return mean, stationary(ar, max_persistence), innovations


def _levinson(partial: Floats) -> Floats:
    """(lags at hand, 1 + order, r): the filters that turn a series into its errors of prediction."""
    filters = np.zeros((len(partial) + 1, len(partial) + 1, partial.shape[1]))
    filters[:, 0] = 1
    for lags, last in enumerate(partial, 1):
        filters[lags, : lags + 1] = filters[lags - 1, : lags + 1] - last * filters[lags - 1, lags::-1]
    return filters


def stationary(ar: Floats, largest: float) -> Floats:
    """(order, r): the coefficients, scaled so that no root of their recursion is larger than `largest`."""
    if not len(ar):
        return ar
    companion = np.tile(np.eye(len(ar), k=-1), (ar.shape[1], 1, 1))
    companion[:, 0] = ar.T
    shrink = largest / np.maximum(np.abs(np.linalg.eigvals(companion)).max(axis=1), largest)
    return np.asarray(ar * shrink ** np.arange(1, len(ar) + 1)[:, None])
