"""ARIMA indices, with a mean or a drift."""

import warnings
from dataclasses import replace
from itertools import product
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from qxcast.arrays import Bools, Floats, Ints
from qxcast.errors import ConvergenceError, InputError
from qxcast.timeseries.autoregression import fit_autoregression
from qxcast.timeseries.dynamics import MOST_DIFFERENCES, Dynamics, Process
from qxcast.timeseries.gaps import estimate_across_gaps
from qxcast.timeseries.innovations import sample_covariance
from qxcast.timeseries.spaced import fit_spaced_autoregression, is_spaced

Lags = Annotated[int, Field(ge=0, le=5)]
Order = tuple[Lags, Annotated[int, Field(ge=0, le=MOST_DIFFERENCES)], Lags]

_MOST_CHOSEN_LAGS = 2
"""The highest p, and the highest q, that BIC may choose."""
_STEPS_PER_PARAMETER = 5
"""BIC is a rule for long series, so an order is a candidate only with this many steps for each parameter."""
_RANDOM_WALK = (0, 1, 0)
_STATIONARY_FIRST_ORDER = (1, 0, 0)

_OPTIMISERS = ("lbfgs", "nm")
"""Nelder-Mead is slower, but needs no gradient: it is tried where L-BFGS fails."""
_MAX_ITERATIONS = 2000


class Arima(Process):
    """Each index has its own ARIMA model; the innovations of several indices are correlated."""

    name: Literal["arima"] = "arima"
    order: Order | None = None
    """(p, d, q). Unless given, BIC chooses p and q up to 2 for each index, with d = 1."""
    max_persistence: Annotated[float, Field(gt=0, lt=1)] = 0.995
    """The most that a purely autoregressive index keeps of a departure from one step to the next."""

    def estimate(self, history: Floats, labels: Ints) -> Dynamics:
        orders = self.orders(history)
        fits = [_fit_index(history[:, index], order, self.max_persistence) for index, order in enumerate(orders)]
        mean = np.stack([fit.mean for fit in fits])
        ar = _stack_lags([fit.ar for fit in fits])
        ma = _stack_lags([fit.ma for fit in fits])
        innovations = np.stack([fit.innovations for fit in fits], axis=1)

        is_complete = np.isfinite(innovations[:, :, 0]).all(axis=1)
        complete_innovations = innovations[is_complete]
        degrees_of_freedom = _degrees_of_freedom(len(complete_innovations), orders)
        n_steps = len(history) - max(d for _, d, _ in orders)

        dynamics = Dynamics(
            orders=orders,
            mean=mean,
            mean_error=_mean_error(ar, ma, n_steps),
            ar=ar,
            ma=ma,
            covariance=self.covariance(complete_innovations, degrees_of_freedom),
            degrees_of_freedom=degrees_of_freedom,
            history=history.copy(),
            shocks=np.nan_to_num(innovations),
            innovations=innovations,
        )
        if np.isnan(history[:, 0, 0]).any():
            return _fill_gaps(dynamics)
        return dynamics

    def orders(self, history: Floats) -> list[tuple[int, int, int]]:
        """(p, d, q) for each index of (n, k, r). Where BIC chooses, it looks at the first history."""
        n_indices = history.shape[1]
        if self.order is not None:
            return [self.order] * n_indices
        return [_choose_order(history[:, index, 0]) for index in range(n_indices)]

    def with_fixed_orders(self, dynamics: Dynamics) -> Process:
        return _Settled(**dict(self), chosen=tuple(dynamics.orders))

    def covariance(self, innovations: Floats, degrees: int) -> Floats:
        """(r, k, k) from (n, k, r)."""
        return sample_covariance(innovations, degrees)


class _Settled(Arima):
    """ARIMA with a given order for each index."""

    chosen: tuple[tuple[int, int, int], ...]

    def orders(self, history: Floats) -> list[tuple[int, int, int]]:
        return list(self.chosen)


class _Arma(NamedTuple):
    """The fit to one differenced index. For a single history, the last axis is left out."""

    mean: Floats
    """(r,)"""
    ar: Floats
    """(p, r)"""
    ma: Floats
    """(q, r)"""
    innovations: Floats
    """(n, r)"""


def _degrees_of_freedom(n_innovations: int, orders: list[tuple[int, int, int]]) -> int:
    """The mean takes one, and so does each coefficient of the index that has the most."""
    n_coefficients = max(p + q for p, _, q in orders)
    degrees_of_freedom = n_innovations - 1 - n_coefficients
    if degrees_of_freedom < 1:
        raise InputError("series_too_short", "The indices are too short for these orders: lower them.")
    return degrees_of_freedom


def _mean_error(ar: Floats, ma: Floats, n_steps: int) -> Floats:
    """(k, r): the standard error of the mean, in standard deviations of the innovation.

    In the long run an innovation adds up to |1 + sum of ma| / (1 - sum of ar) times itself, and the
    standard error is that over sqrt(n).
    """
    long_run_effect = np.abs(1 + ma.sum(axis=0)) / (1 - ar.sum(axis=0))
    asymptotic_error = long_run_effect / np.sqrt(n_steps)
    # The mean of a persistent series is never less sure than one observation of it.
    one_observation_error = np.sqrt(long_run_effect)
    return np.asarray(np.minimum(asymptotic_error, one_observation_error))


def _fill_gaps(dynamics: Dynamics) -> Dynamics:
    """With the missing values filled in, and the mean estimated again from the steps across the gaps too."""
    mean = dynamics.mean.copy()
    history = dynamics.history.copy()
    shocks = dynamics.shocks.copy()
    for index, replicate in np.ndindex(mean.shape):
        _, differences, _ = dynamics.orders[index]
        estimates = estimate_across_gaps(
            series=dynamics.history[:, index, replicate],
            differences=differences,
            ar=dynamics.ar[:, index, replicate],
            ma=dynamics.ma[:, index, replicate],
        )
        mean[index, replicate] = estimates.mean
        history[:, index, replicate] = estimates.series
        shocks[:, index, replicate] = estimates.innovations
    return replace(dynamics, mean=mean, history=history, shocks=shocks)


def is_estimable(order: tuple[int, int, int], is_known: ArrayLike) -> bool:
    """Whether a series that is known at these times has enough differences that no gap breaks."""
    p, d, q = order
    differences = np.diff(np.where(is_known, 0.0, np.nan), d)
    # p values to start from, one for each coefficient and the mean, and two to show a variance.
    least_values = p + (p + q + 1) + 2
    return bool(np.isfinite(differences).sum() >= least_values)


def _too_short(order: tuple[int, int, int], is_known: Bools) -> InputError:
    cause = f"An index with {is_known.sum()} values is too short for ARIMA{order}"
    if is_known.all():
        return InputError("series_too_short", f"{cause}: choose a lower order, or fit more years.")
    detail = f"{cause}, which needs more of them in a row: choose the process random_walk, which spans gaps."
    return InputError("series_too_short", detail)


def _fit_index(series: Floats, order: tuple[int, int, int], max_persistence: float) -> _Arma:
    """One index, (n, r), from the differences that no gap breaks."""
    p, d, q = order
    n_histories = series.shape[1]
    # NaN in the rows that differencing uses up keeps each innovation in the row of its year.
    used_up = np.full((d, n_histories), np.nan)
    differenced = np.concatenate([used_up, np.diff(series, d, axis=0)])

    is_known = np.isfinite(series[:, 0])
    if not is_estimable(order, is_known):
        raise _too_short(order, is_known)

    if q == 0:
        if order == _STATIONARY_FIRST_ORDER and is_spaced(is_known):
            mean, ar, innovations = fit_spaced_autoregression(series, max_persistence)
        else:
            mean, ar, innovations = fit_autoregression(differenced, p, max_persistence)
        return _Arma(mean=mean, ar=ar, ma=np.empty((0, n_histories)), innovations=innovations)
    fits = [_fit_arma(column, p, q)[0] for column in differenced.T]
    return _Arma(
        mean=np.stack([fit.mean for fit in fits], axis=-1),
        ar=np.stack([fit.ar for fit in fits], axis=-1),
        ma=np.stack([fit.ma for fit in fits], axis=-1),
        innovations=np.stack([fit.innovations for fit in fits], axis=-1),
    )


def _fit_arma(series: Floats, p: int, q: int) -> tuple[_Arma, float]:
    """The exact Gaussian fit of one stationary series, (n,), and its BIC."""
    from statsmodels.tsa.arima.model import ARIMA

    # The optimisers' tolerances are absolute, so they are given a series of mean 0 and variance 1.
    centre = np.nanmean(series)
    scale = float(np.nanstd(series))
    if scale == 0:
        scale = 1.0
    standardised = (series - centre) / scale

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Convergence is checked below.
        model = ARIMA(standardised, order=(p, 0, q), trend="c", concentrate_scale=True)
        for optimiser in _OPTIMISERS:
            result = model.fit(method_kwargs={"method": optimiser, "maxiter": _MAX_ITERATIONS}, cov_type="none")
            if result.mle_retvals["converged"]:
                mean = centre + scale * result.params[0]
                fit = _Arma(mean=mean, ar=result.arparams, ma=result.maparams, innovations=scale * result.resid)
                return fit, result.bic
    raise ConvergenceError("not_converged", f"ARMA({p}, {q}) did not converge on an index: lower the order.")


def _choose_order(series: Floats) -> tuple[int, int, int]:
    """The order (p, 1, q) with the lowest BIC for a series (n,); the random walk if none can be fitted."""
    steps = np.diff(series)
    n_steps = np.isfinite(steps).sum()
    bic_by_order: dict[tuple[int, int, int], float] = {}
    for p, q in product(range(_MOST_CHOSEN_LAGS + 1), repeat=2):
        n_parameters = p + q + 1
        if n_steps < _STEPS_PER_PARAMETER * n_parameters:
            continue
        try:
            _, bic = _fit_arma(steps, p, q)
        except ConvergenceError:
            continue
        bic_by_order[p, 1, q] = bic
    return min(bic_by_order, key=bic_by_order.__getitem__, default=_RANDOM_WALK)


def _stack_lags(coefficients: list[Floats]) -> Floats:
    """(most lags, k, r), from one (lags, r) for each index. The lags that an index lacks are 0."""
    most_lags = max(len(of_index) for of_index in coefficients)
    padded: list[Floats] = []
    for of_index in coefficients:
        n_lacking = most_lags - len(of_index)
        padded.append(np.pad(of_index, ((0, n_lacking), (0, 0))))
    return np.stack(padded, axis=1)
