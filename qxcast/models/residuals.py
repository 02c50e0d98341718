"""The distance from each observation to its fitted value, and back."""

from typing import Literal

import numpy as np

from qxcast.arrays import Floats
from qxcast.models.base import Fit
from qxcast.models.likelihoods import CountLikelihood, Likelihood, Observations
from qxcast.values import Json

ResidualKind = Literal["deviance", "pearson", "anscombe", "log"]

_MAX_NEWTON_STEPS = 12
_NEWTON_TOLERANCE = 1e-5
"""Deaths are solved for to this share of themselves, or of one death where they are few."""
_LEAST_SLOPE = 1e-6
"""At the mean the deviance is flat, and a Newton step would divide by 0. The first guess is right there."""
_LEAST_DEATHS = 1e-9
"""Stands for no deaths, where the slope of the deviance is infinite."""
_MOST_SHARE_DYING = 1 - 1e-9
"""Stands for the death of all lives, where that slope is infinite too."""


@np.errstate(divide="ignore", invalid="ignore")
def residuals(fit: Fit, kind: ResidualKind = "deviance") -> Floats:
    """(ages, years); NaN in cells that were not fitted, and for `log` in cells with no deaths.

    For least squares the first three kinds are one: the difference times the root of the weight.
    """
    likelihood = fit.likelihood
    if kind == "log":
        values = np.log(fit.surface.mx / fit.mx)
    elif kind == "deviance" or not isinstance(likelihood, CountLikelihood):
        values = _deviance_residuals(likelihood, fit.observations, fit.mean)
    elif kind == "pearson":
        values = _pearson_residuals(likelihood, fit.observations, fit.mean)
    else:
        values = _anscombe_residuals(likelihood, fit.observations, fit.mean)
    return np.where(fit.surface.usable & np.isfinite(values), values, np.nan)


def _deviance_residuals(likelihood: Likelihood, data: Observations, mean: Floats) -> Floats:
    """sign(response - mean) sqrt(unit deviance)"""
    unit_deviance = np.maximum(likelihood.unit_deviance(data, mean), 0)  # Rounding can take it below 0.
    return np.asarray(np.sign(data.response - mean) * np.sqrt(unit_deviance))


def _pearson_residuals(likelihood: Likelihood, data: Observations, mean: Floats) -> Floats:
    """(response - mean) / sqrt(variance)"""
    return (data.response - mean) / np.sqrt(likelihood.variance(mean, data.size))


def _anscombe_residuals(likelihood: CountLikelihood, data: Observations, mean: Floats) -> Floats:
    """(A(deaths) - A(mean)) / variance^(1/6) + skewness / 6

    The last term is Pierce and Schafer's correction of the mean.
    """
    curvature = likelihood.curvature(data.size)
    variance = likelihood.variance(mean, data.size)
    skewness = (1 + 2 * curvature * mean) / np.sqrt(variance)
    difference = _anscombe_transform(data.response, curvature) - _anscombe_transform(mean, curvature)
    return difference / variance ** (1 / 6) + skewness / 6


def _anscombe_transform(deaths: Floats, curvature: Floats | float) -> Floats:
    """A(d), the integral of (u + c u^2)^(-1/3) from 0 to d: 3/2 d^(2/3) 2F1(1/3, 2/3; 5/3; -c d)."""
    from scipy.special import hyp2f1

    argument = np.minimum(-curvature * deaths, 1)  # For the binomial it is the share that dies.
    return 1.5 * deaths ** (2 / 3) * hyp2f1(1 / 3, 2 / 3, 5 / 3, argument)


@np.errstate(divide="ignore", invalid="ignore")
def responses_from_residuals(likelihood: Likelihood, mean: Floats, size: Floats, deviance_residuals: Floats) -> Floats:
    """The responses that have these deviance residuals, or the nearest possible. All are (ages, years)."""
    if isinstance(likelihood, CountLikelihood):
        return _deaths_with_residuals(likelihood, mean, size, deviance_residuals)
    is_unweighted = size.max() == 1 and size.min() == 1
    if is_unweighted:
        return mean + deviance_residuals
    return mean + np.where(size > 0, deviance_residuals / np.sqrt(size), 0)


def _deaths_with_residuals(
    likelihood: CountLikelihood, mean: Floats, size: Floats, deviance_residuals: Floats
) -> Floats:
    """Solve unit deviance(d) = residual^2 by Newton's method, from the deaths with that Pearson residual.

    The slope is 2 log(d (1 + c mean) / (mean (1 + c d))). The deviance is convex in the deaths, so each
    step stays on its side of the mean.
    """
    is_fitted = size > 0
    curvature = likelihood.curvature(size)
    is_bounded = np.less(curvature, 0)  # The binomial: no more can die than live.
    most_deaths = np.where(is_bounded, size * _MOST_SHARE_DYING, np.inf)
    target_deviance = deviance_residuals**2

    guess = mean + deviance_residuals * np.sqrt(likelihood.variance(mean, size))
    deaths = np.clip(guess, _LEAST_DEATHS, most_deaths)
    for _ in range(_MAX_NEWTON_STEPS):
        excess = likelihood.unit_deviance(Observations(deaths, size), mean) - target_deviance
        slope = 2 * np.log(deaths * (1 + curvature * mean) / (mean * (1 + curvature * deaths)))
        step = np.where(is_fitted & (np.abs(slope) > _LEAST_SLOPE), excess / slope, 0.0)
        previous_deaths = deaths
        deaths = np.clip(deaths - step, _LEAST_DEATHS, most_deaths)
        if _has_converged(deaths, previous_deaths):
            break
    return np.where(is_fitted & (deaths > _LEAST_DEATHS), deaths, 0.0)


def _has_converged(deaths: Floats, previous_deaths: Floats) -> bool:
    change = np.abs(deaths - previous_deaths)
    return bool((change <= _NEWTON_TOLERANCE * (1 + deaths)).all())


def dispersions(fit: Fit) -> Json:
    """Squared Pearson and deviance residuals per degree of freedom. For counts, 1 means no overdispersion."""
    return {"pearson": _dispersion(fit, "pearson"), "deviance": _dispersion(fit, "deviance")}


def _dispersion(fit: Fit, kind: ResidualKind) -> float | None:
    if fit.n_parameters is None:
        return None
    degrees_of_freedom = int(fit.surface.usable.sum()) - fit.n_parameters
    if degrees_of_freedom <= 0:
        return None
    sum_of_squares = float(np.nansum(residuals(fit, kind) ** 2))
    return sum_of_squares / degrees_of_freedom
