"""Tests on a table of residuals, (ages, years), with NaN in the cells left out."""

import numpy as np
import scipy  # It loads scipy.stats on first use, which spares every process a third of a second.
from scipy import special

from qxcast.arrays import Floats
from qxcast.values import Json

DURBIN_WATSON_LEVEL = 0.01

_LEAST_DURBIN_WATSON_STEPS = 9
"""Ten residuals in a row. With fewer, the statistic is far from normal."""
_MOST_LAGS = 10
_YEARS_PER_LJUNG_BOX_LAG = 5
"""The chi-square holds only while the lags are a small part of the series."""
_LEAST_SHARE_OF_YEARS = 0.75
"""Hartley's test takes the ages to have equally many residuals, so those with far fewer sit out."""
_INTEGRATION_POINTS = 2000
_JUST_BELOW_ONE = 1 - 1e-16
"""Keeps log(1 - p) finite."""


def outcome(statistic: float, p_value: float) -> Json:
    """A test's result. Both numbers are None unless both are finite."""
    if np.isfinite(statistic) and np.isfinite(p_value):
        return {"statistic": float(statistic), "p_value": float(p_value)}
    return _no_outcome()


def _no_outcome() -> Json:
    return {"statistic": None, "p_value": None}


def hartley(residuals: Floats, fitted_per_age: int) -> Json:
    """The largest variance of an age over the smallest, against its exact null distribution."""
    n_by_age = np.isfinite(residuals).sum(axis=1)
    has_two_degrees = n_by_age >= fitted_per_age + 2
    is_nearly_whole = n_by_age >= _LEAST_SHARE_OF_YEARS * n_by_age.max()
    tested = has_two_degrees & is_nearly_whole

    variances = np.nanvar(residuals[tested], axis=1, ddof=1)
    if len(variances) < 2 or not variances.min() > 0:
        return _no_outcome()
    ratio = variances.max() / variances.min()
    # Each variance is taken around its age's mean, which costs a degree even if nothing was fitted.
    degrees = n_by_age[tested].mean() - max(fitted_per_age, 1)
    return outcome(ratio, _hartley_p_value(ratio, len(variances), degrees))


def _hartley_p_value(ratio: float, n_variances: int, degrees: float) -> float:
    """The chance that the largest of n chi-squares is over `ratio` times the smallest.

    With S the chi-square's tail and s the smallest, that is the mean of 1 - (1 - S(ratio s) / S(s))^(n - 1).
    The mean is taken over evenly spaced quantiles of s, whose own tail is S(s)^n.
    """
    levels = (np.arange(_INTEGRATION_POINTS) + 0.5) / _INTEGRATION_POINTS
    tail_at_smallest = (1 - levels) ** (1 / n_variances)
    smallest = special.chdtri(degrees, tail_at_smallest)
    one_exceeds = special.chdtrc(degrees, ratio * smallest) / tail_at_smallest
    log_none_exceeds = (n_variances - 1) * np.log1p(-np.minimum(one_exceeds, _JUST_BELOW_ONE))
    return float(np.mean(-np.expm1(log_none_exceeds)))


def normality(residuals: Floats) -> Json:
    """Three tests, by name, of all the residuals together."""
    from statsmodels.stats.diagnostic import lilliefors

    values = residuals[np.isfinite(residuals)]
    standardised = (values - values.mean()) / values.std(ddof=1)
    kolmogorov_smirnov = scipy.stats.kstest(standardised, "norm")
    jarque_bera = scipy.stats.jarque_bera(standardised)
    return {
        "kolmogorov_smirnov": {
            **outcome(float(kolmogorov_smirnov.statistic), float(kolmogorov_smirnov.pvalue)),
            "conservative": True,
            "note": "Conservative, since the mean and variance are estimated. Lilliefors allows for that.",
        },
        "lilliefors": outcome(*lilliefors(standardised)),
        "jarque_bera": outcome(jarque_bera.statistic, jarque_bera.pvalue),
    }


def series_by_direction(residuals: Floats) -> dict[str, Floats]:
    """For each direction, the series that run along it, as the rows of an array padded with NaN."""
    n_ages, n_years = residuals.shape
    rows, columns = np.indices(residuals.shape)
    cohort_numbers = columns - rows + n_ages - 1
    along_cohorts = np.full((n_ages + n_years - 1, n_ages), np.nan)
    along_cohorts[cohort_numbers, rows] = residuals
    return {"year": residuals, "age": residuals.T, "cohort": along_cohorts}


def durbin_watson(series: Floats, n_fitted: int) -> Json:
    """The share of the rows with positive autocorrelation at the 1% level.

    A row's statistic is sum(step^2) / sum(residual^2). Without autocorrelation it is about normal, with mean
    2 steps / (n - n_fitted) and variance 4 (steps - 1) / (n^2 - 1): the `n_fitted` smooth parameters that were
    estimated from the row raise the mean.
    """
    steps = np.diff(series, axis=1)
    n_residuals = np.isfinite(series).sum(axis=1)
    n_steps = np.isfinite(steps).sum(axis=1)
    squares = np.nansum(series**2, axis=1)
    least_steps = max(_LEAST_DURBIN_WATSON_STEPS, n_fitted + 2)
    tested = (n_steps >= least_steps) & (squares > 0)
    if not tested.any():
        return {"n_series": 0, "mean_statistic": None, "rejected_share": None}

    n_residuals = n_residuals[tested]
    n_steps = n_steps[tested]
    statistic = np.nansum(steps[tested] ** 2, axis=1) / squares[tested]
    null_mean = 2 * n_steps / (n_residuals - n_fitted)
    null_sd = 2 * np.sqrt((n_steps - 1) / (n_residuals**2 - 1))
    p_values = special.ndtr((statistic - null_mean) / null_sd)
    return {
        "n_series": int(tested.sum()),
        "mean_statistic": float(statistic.mean()),
        "rejected_share": float(np.mean(p_values < DURBIN_WATSON_LEVEL)),
    }


def autocorrelations(series: Floats) -> Json:
    """ACF and PACF from lag 1, pooled over the rows."""
    from statsmodels.tsa.stattools import levinson_durbin

    filled = np.nan_to_num(series)
    length = series.shape[1]
    n_lags = max(min(_MOST_LAGS, length // 2), 1)
    products = np.array([np.vdot(filled[:, lag:], filled[:, : length - lag]) for lag in range(n_lags + 1)])
    acf = products / products[0]
    _, _, pacf, *_ = levinson_durbin(acf, n_lags, isacov=True)
    return {"acf": acf[1:].tolist(), "pacf": pacf[1:].tolist()}


def ljung_box(innovations: Floats, n_fitted: int) -> Json:
    """On the innovations (n,) of an index model with `n_fitted` AR and MA coefficients."""
    from statsmodels.stats.diagnostic import acorr_ljungbox

    known = innovations[np.isfinite(innovations)]
    n_lags = min(_MOST_LAGS, len(known) // _YEARS_PER_LJUNG_BOX_LAG)
    if n_lags <= n_fitted or not known.std() > 0:
        return {**_no_outcome(), "lags": None}
    statistic, p_value = acorr_ljungbox(known, [n_lags], model_df=n_fitted).iloc[0]
    return {**outcome(statistic, p_value), "lags": n_lags}
