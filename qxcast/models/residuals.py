"""The distance from each observation to its fitted value, and back."""

from typing import Literal

import numpy as np

from qxcast.arrays import Floats
from qxcast.models.base import Fit
from qxcast.models.likelihoods import CountLikelihood, Likelihood, Observations
from qxcast.values import Json

ResidualKind = Literal["deviance", "pearson", "anscombe", "log"]

_NEWTON_STEPS = 12
_LEAST_DEATHS = 1e-9


@np.errstate(divide="ignore", invalid="ignore")
def residuals(fit: Fit, kind: ResidualKind = "deviance") -> Floats:
    """(ages, years); NaN in cells that were not fitted, and for `log` in cells with no deaths.

    For least squares the first three kinds are one: the difference times the root of the weight.
    """
    likelihood, data, mean = fit.likelihood, fit.observations, fit.mean
    if kind == "log":
        values = np.log(fit.surface.mx / fit.mx)
    elif kind == "deviance" or not isinstance(likelihood, CountLikelihood):
        values = np.sign(data.response - mean) * np.sqrt(np.maximum(likelihood.unit_deviance(data, mean), 0))
    elif kind == "pearson":
        values = (data.response - mean) / np.sqrt(likelihood.variance(mean, data.size))
    else:
        values = _anscombe(likelihood, data, mean)
    return np.where(fit.surface.usable & np.isfinite(values), values, np.nan)


def _anscombe(likelihood: CountLikelihood, data: Observations, mean: Floats) -> Floats:
    """By the integral of variance^(-1/3), with Pierce and Schafer's correction of the mean."""
    from scipy.special import hyp2f1

    curvature, variance = likelihood.curvature(data.size), likelihood.variance(mean, data.size)

    def transform(deaths: Floats) -> Floats:
        return 1.5 * deaths ** (2 / 3) * hyp2f1(1 / 3, 2 / 3, 5 / 3, np.minimum(-curvature * deaths, 1))

    skewness = (1 + 2 * curvature * mean) / np.sqrt(variance)
    return (transform(data.response) - transform(mean)) / variance ** (1 / 6) + skewness / 6


@np.errstate(divide="ignore", invalid="ignore")
def responses(likelihood: Likelihood, mean: Floats, size: Floats, deviance_residuals: Floats) -> Floats:
    """The responses that have these deviance residuals, or the nearest possible. All are (ages, years)."""
    fitted = size > 0
    if not isinstance(likelihood, CountLikelihood):
        is_unweighted = size.max() == 1 == size.min()
        return mean + (deviance_residuals if is_unweighted else np.where(fitted, deviance_residuals / np.sqrt(size), 0))
    curvature = likelihood.curvature(size)
    most = np.where(np.less(curvature, 0), size * (1 - 1e-9), np.inf)
    guess = mean + deviance_residuals * np.sqrt(likelihood.variance(mean, size))
    deaths = np.clip(guess, _LEAST_DEATHS, most)
    # The deviance is convex in the deaths, so Newton's method stays on its side of the mean.
    for _ in range(_NEWTON_STEPS):
        excess = likelihood.unit_deviance(Observations(deaths, size), mean) - deviance_residuals**2
        slope = 2 * np.log(deaths * (1 + curvature * mean) / (mean * (1 + curvature * deaths)))
        step = np.where(fitted & (np.abs(slope) > 1e-6), excess / slope, 0.0)
        deaths, before = np.clip(deaths - step, _LEAST_DEATHS, most), deaths
        if (np.abs(deaths - before) <= 1e-5 * (1 + deaths)).all():
            break
    return np.where(fitted & (deaths > _LEAST_DEATHS), deaths, 0.0)


def dispersions(fit: Fit) -> Json:
    """Squared Pearson and deviance residuals per degree of freedom. For counts, 1 means no overdispersion."""
    degrees = int(fit.surface.usable.sum()) - (fit.n_parameters or 0)
    kinds: tuple[ResidualKind, ...] = "pearson", "deviance"
    known = fit.n_parameters is not None and degrees > 0
    return {kind: float(np.nansum(residuals(fit, kind) ** 2)) / degrees if known else None for kind in kinds}
