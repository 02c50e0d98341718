"""How far the last observed rates lie from a model's, age by age."""

from typing import Literal

import numpy as np

from qxcast.arrays import Floats
from qxcast.observed.whittaker import roughness
from qxcast.surface import Surface

JumpOff = Literal["fitted", "observed", "smoothed"]

_SMOOTHING = 1 / 0.015**2
"""The precision of a prior that the log ratio drifts by about 1.5% from one age to the next."""
_SHRINKAGE = 1 / 0.5**2 / 100
"""The precision of a prior that the log ratio stays within 50%, shared out between a table's hundred ages."""

_LEAST_VARIANCE = 1e-6
"""Rates that match the model exactly count as a million deaths, and not as infinitely many."""

_MAX_NEWTON_STEPS = 100
_LONGEST_STEP = 1
"""Far from the optimum, a full Newton step on an exponential overshoots."""
_TOLERANCE = 1e-9


def jump_off_ratio(method: JumpOff, surface: Surface, year: int, mx: Floats) -> Floats:
    """(ages,): the factor that takes the model's rates `mx` in that year to those that the projection starts from."""
    if method == "fitted":
        return np.ones(len(mx))
    smoothed = smoothed_ratio(surface, year, mx)
    if method == "smoothed":
        return smoothed
    # An age with no deaths takes the smoothed ratio, or it would stay at zero for ever.
    observed = observed_ratio(surface, year, mx)
    return np.where(np.isnan(observed), smoothed, observed)


def observed_ratio(surface: Surface, year: int, mx: Floats) -> Floats:
    """(ages,): observed over `mx` in that year; NaN where no death was observed."""
    ratio = surface.mx[:, year - surface.years[0]] / mx
    has_deaths = np.isfinite(ratio) & (ratio > 0)
    return np.where(has_deaths, ratio, np.nan)


def smoothed_ratio(surface: Surface, year: int, mx: Floats) -> Floats:
    """(ages,): that ratio by penalised Poisson likelihood, so the fewer the deaths the smoother it is."""
    column = year - surface.years[0]
    ratio = surface.mx[:, column] / mx
    is_known = np.isfinite(ratio)
    if surface.has_counts:
        _, exposure = surface.counts()
        expected_deaths = np.where(is_known, exposure[:, column] * mx, 0.0)
    else:
        expected_deaths = np.where(is_known, _implied_deaths(ratio[is_known]), 0.0)
    actual_deaths = np.where(is_known, ratio, 0.0) * expected_deaths
    return np.exp(_smooth_log_ratio(actual_deaths, expected_deaths))


def _implied_deaths(ratios: Floats) -> float:
    """For a series without counts: as many deaths at each age as would make the ratios this noisy.

    With D expected deaths a ratio has variance 1 / D, and the difference of two neighbours twice that.
    """
    if len(ratios) < 2:
        return 1.0
    variance = float(np.mean(np.diff(ratios) ** 2)) / 2
    return 1 / max(variance, _LEAST_VARIANCE)


def _smooth_log_ratio(actual_deaths: Floats, expected_deaths: Floats) -> Floats:
    """(ages,): the r that maximises Σ (actual r - expected exp r) - r'Pr / 2, by Newton's method.

    P is the precision of the two priors.
    """
    n_ages = len(actual_deaths)
    penalty = _SMOOTHING * roughness(n_ages, 1) + _SHRINKAGE * np.eye(n_ages)
    log_ratio: Floats = np.zeros(n_ages)
    for _ in range(_MAX_NEWTON_STEPS):
        fitted_deaths = expected_deaths * np.exp(log_ratio)
        gradient = actual_deaths - fitted_deaths - penalty @ log_ratio
        information = np.diag(fitted_deaths) + penalty
        step = np.linalg.solve(information, gradient)
        log_ratio = log_ratio + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        if np.abs(step).max() < _TOLERANCE:
            break
    return log_ratio


def fading_excess(surface: Surface, first_year: int, mx: Floats, decay: float, lasting_share: float = 0.0) -> Floats:
    """(ages, years): the log excess of mortality over `mx`, whose first column is `first_year`.

    An observed year has its own smoothed excess. k years after the last one, it is that year's times
    lasting_share + (1 - lasting_share) decay^k.
    """
    is_observed = np.isfinite(surface.mx).any(axis=0)
    last_observed_year = int(surface.years[is_observed][-1])
    observed_years = range(first_year, last_observed_year + 1)
    ratios = [smoothed_ratio(surface, year, mx[:, year - first_year]) for year in observed_years]
    observed_excess = np.log(ratios).T

    n_later_years = mx.shape[1] - len(observed_years)
    remaining_share = lasting_share + (1 - lasting_share) * decay ** np.arange(1, n_later_years + 1)
    later_excess = observed_excess[:, -1:] * remaining_share
    return np.hstack([observed_excess, later_excess])
