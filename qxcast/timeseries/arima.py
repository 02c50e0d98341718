"""ARIMA indices, with a mean or a drift."""

import warnings
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from qxcast.arrays import Floats, Ints
from qxcast.errors import ConvergenceError, InputError
from qxcast.timeseries.autoregression import autoregression
from qxcast.timeseries.dynamics import Dynamics, Process
from qxcast.timeseries.gaps import across_gaps

Lags = Annotated[int, Field(ge=0, le=5)]
Order = tuple[Lags, Annotated[int, Field(ge=0, le=2)], Lags]

_CANDIDATES = [(p, 1, q) for p in range(3) for q in range(3)]


class Arima(Process):
    """Each index has its own ARIMA model; the innovations of several indices are correlated."""

    name: Literal["arima"] = "arima"
    order: Order | None = None
    """(p, d, q). Unless given, BIC chooses p and q up to 2 for each index, with d = 1."""
    max_persistence: Annotated[float, Field(gt=0, lt=1)] = 0.995
    """The most that a purely autoregressive index keeps of a departure from one step to the next."""

    def estimate(self, history: Floats, labels: Ints) -> Dynamics:
        return self._estimate(history, self.orders(history))

    def orders(self, history: Floats) -> list[tuple[int, int, int]]:
        return [self.order or _chosen_order(history[:, i, 0]) for i in range(history.shape[1])]

    def settled(self, dynamics: Dynamics) -> Process:
        return _Settled(**dict(self), chosen=tuple(dynamics.orders))

    def _estimate(self, history: Floats, orders: list[tuple[int, int, int]]) -> Dynamics:
        fits = [_fit(history[:, i], order, self.max_persistence) for i, order in enumerate(orders)]
        innovations = np.stack([fit.innovations for fit in fits], axis=1)
        shared = innovations[np.isfinite(innovations[:, :, 0]).all(axis=1)]
        degrees = len(shared) - 1 - max(p + q for p, _, q in orders)
        if degrees < 1:
            raise InputError("series_too_short", "The indices are too short for these orders: lower them.")
        ar, ma = _padded([fit.ar for fit in fits]), _padded([fit.ma for fit in fits])
        mean, filled, shocks = np.stack([fit.mean for fit in fits]), history.copy(), np.nan_to_num(innovations)
        if np.isnan(history[:, 0, 0]).any():
            for i, r in np.ndindex(mean.shape):
                own = across_gaps(history[:, i, r], orders[i][1], ar[:, i, r], ma[:, i, r])
                mean[i, r], filled[:, i, r], shocks[:, i, r] = own
        spanned = len(history) - max(d for _, d, _ in orders)
        # The mean of a persistent series is never less sure than one observation of it.
        long_run = np.abs(1 + ma.sum(axis=0)) / (1 - ar.sum(axis=0))
        return Dynamics(
            orders=orders,
            mean=mean,
            mean_error=np.minimum(long_run / np.sqrt(spanned), np.sqrt(long_run)),
            ar=ar,
            ma=ma,
            covariance=self.covariance(shared, degrees),
            degrees_of_freedom=degrees,
            history=filled,
            shocks=shocks,
            innovations=innovations,
        )

    def covariance(self, innovations: Floats, degrees: int) -> Floats:
        """(r, k, k) from (n, k, r)."""
        return np.asarray(np.einsum("nir,njr->rij", innovations, innovations) / degrees)


class _Settled(Arima):
    chosen: tuple[tuple[int, int, int], ...]

    def orders(self, history: Floats) -> list[tuple[int, int, int]]:
        return list(self.chosen)


class _Arma(NamedTuple):
    mean: Floats
    """(r,)"""
    ar: Floats
    """(p, r)"""
    ma: Floats
    """(q, r)"""
    innovations: Floats
    """(n, r)"""


def _fit(series: Floats, order: tuple[int, int, int], max_persistence: float) -> _Arma:
    """One index, (n, r), from the differences that no gap breaks."""
    p, d, q = order
    differenced = np.concatenate([np.full((d, series.shape[1]), np.nan), np.diff(series, d, axis=0)])
    if np.isfinite(differenced[:, 0]).sum() < 2 * p + q + 3:
        raise InputError(
            "series_too_short",
            f"An index with {np.isfinite(series[:, 0]).sum()} values is too short for ARIMA{order}: "
            "choose a lower order, or fit more years.",
        )
    if q:
        fits = [_by_likelihood(column, p, q)[0] for column in differenced.T]
        return _Arma(*(np.stack(parts, axis=-1) for parts in zip(*fits, strict=True)))
    mean, ar, innovations = autoregression(differenced, p, max_persistence)
    return _Arma(mean, ar, ar[:0], innovations)


def _by_likelihood(series: Floats, p: int, q: int) -> tuple[_Arma, float]:
    """The exact Gaussian fit of one stationary series, (n,), and its BIC."""
    from statsmodels.tsa.arima.model import ARIMA

    centre, scale = np.nanmean(series), np.nanstd(series) or 1.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Convergence is checked below.
        model = ARIMA((series - centre) / scale, order=(p, 0, q), trend="c", concentrate_scale=True)
        for method in "lbfgs", "nm":
            result = model.fit(method_kwargs={"method": method, "maxiter": 2000}, cov_type="none")
            if result.mle_retvals["converged"]:
                mean = centre + scale * result.params[0]
                return _Arma(mean, result.arparams, result.maparams, scale * result.resid), result.bic
    raise ConvergenceError("not_converged", f"ARMA({p}, {q}) did not converge on an index: lower the order.")


def _chosen_order(series: Floats) -> tuple[int, int, int]:
    steps = np.diff(series)
    scores = {}
    for p, d, q in _CANDIDATES:
        if np.isfinite(steps).sum() >= 5 * (p + q + 1):
            try:
                scores[p, d, q] = _by_likelihood(steps, p, q)[1]
            except ConvergenceError:
                continue
    return min(scores, key=scores.__getitem__, default=(0, 1, 0))


def _padded(coefficients: list[Floats]) -> Floats:
    """(most lags, k, r), from one (lags, r) for each index."""
    lags = max(map(len, coefficients))
    return np.stack([np.pad(one, ((0, lags - len(one)), (0, 0))) for one in coefficients], axis=1)
