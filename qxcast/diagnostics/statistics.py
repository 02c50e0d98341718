"""Tests on a table of residuals, (ages, years), with NaN in the cells left out."""

from typing import Any

import numpy as np
from scipy import special, stats

from qxcast.arrays import Floats
from qxcast.values import Json

DURBIN_WATSON_LEVEL = 0.01
_LEAST_LENGTH = 10
_LAGS = 10


def outcome(statistic: Any, p_value: Any) -> Json:
    known = bool(np.isfinite(statistic) and np.isfinite(p_value))
    return {"statistic": float(statistic) if known else None, "p_value": float(p_value) if known else None}


def hartley(residuals: Floats, fitted_per_age: int) -> Json:
    """The largest variance of an age over the smallest, against its exact null distribution."""
    counts = np.isfinite(residuals).sum(axis=1)
    enough = counts >= max(fitted_per_age + 2, 0.75 * counts.max())
    variances = np.nanvar(residuals[enough], axis=1, ddof=1)
    if len(variances) < 2 or not variances.min() > 0:
        return outcome(np.nan, np.nan)
    ratio, k, degrees = (
        variances.max() / variances.min(),
        len(variances),
        counts[enough].mean() - max(fitted_per_age, 1),
    )
    # Integrate over the distribution of the smallest: each of the others must then lie within the ratio.
    above = (1 - (np.arange(2000) + 0.5) / 2000) ** (1 / k)
    beyond = special.chdtrc(degrees, ratio * special.chdtri(degrees, above)) / above
    return outcome(ratio, float(np.mean(-np.expm1((k - 1) * np.log1p(-np.minimum(beyond, 1 - 1e-16))))))


def normality(residuals: Floats) -> Json:
    from statsmodels.stats.diagnostic import lilliefors

    values = residuals[np.isfinite(residuals)]
    values = (values - values.mean()) / values.std(ddof=1)
    plain, moments = stats.kstest(values, "norm"), stats.jarque_bera(values)
    note = "Conservative, since the mean and variance are estimated. Lilliefors allows for that."
    return {
        "kolmogorov_smirnov": outcome(plain.statistic, plain.pvalue) | {"conservative": True, "note": note},
        "lilliefors": outcome(*lilliefors(values)),
        "jarque_bera": outcome(moments.statistic, moments.pvalue),
    }


def lines(residuals: Floats) -> dict[str, Floats]:
    """For each direction, the series that run along it, as the rows of an array padded with NaN."""
    ages, years = residuals.shape
    cohorts = np.full((ages + years - 1, ages), np.nan)
    x, t = np.indices(residuals.shape)
    cohorts[t - x + ages - 1, x] = residuals
    return {"year": residuals, "age": residuals.T, "cohort": cohorts}


def durbin_watson(series: Floats, fitted: int) -> Json:
    """The share of the rows with positive autocorrelation at the 1% level.

    `fitted` smooth parameters were estimated from each row, which raises the statistic's null mean.
    """
    steps = np.diff(series, axis=1)
    n, pairs, squares = (np.isfinite(series).sum(axis=1), np.isfinite(steps).sum(axis=1), np.nansum(series**2, axis=1))
    tested = (pairs >= max(_LEAST_LENGTH - 1, fitted + 2)) & (squares > 0)
    if not tested.any():
        return {"n_series": 0, "mean_statistic": None, "rejected_share": None}
    n, pairs, statistic = n[tested], pairs[tested], np.nansum(steps[tested] ** 2, axis=1) / squares[tested]
    z = (statistic - 2 * pairs / (n - fitted)) / (2 * np.sqrt((pairs - 1) / (n**2 - 1)))
    return {
        "n_series": int(tested.sum()),
        "mean_statistic": float(statistic.mean()),
        "rejected_share": float(np.mean(special.ndtr(z) < DURBIN_WATSON_LEVEL)),
    }


def autocorrelations(series: Floats) -> Json:
    """ACF and PACF from lag 1, pooled over the rows."""
    from statsmodels.tsa.stattools import levinson_durbin

    filled, lags = np.nan_to_num(series), max(min(_LAGS, series.shape[1] // 2), 1)
    products = np.array([np.vdot(filled[:, lag:], filled[:, : filled.shape[1] - lag]) for lag in range(lags + 1)])
    acf = products / products[0]
    return {"acf": acf[1:].tolist(), "pacf": levinson_durbin(acf, lags, isacov=True)[2][1:].tolist()}


def ljung_box(innovations: Floats, fitted: int) -> Json:
    """On the innovations (n,) of an index model with `fitted` AR and MA coefficients."""
    from statsmodels.stats.diagnostic import acorr_ljungbox

    innovations = innovations[np.isfinite(innovations)]
    lags = min(_LAGS, len(innovations) // 5)
    if lags <= fitted or not innovations.std() > 0:
        return outcome(np.nan, np.nan) | {"lags": None}
    return outcome(*acorr_ljungbox(innovations, [lags], model_df=fitted).iloc[0]) | {"lags": lags}
