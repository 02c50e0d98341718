"""Deaths and exposures for a series of rates alone, from how much the rates scatter.

Under Poisson noise an observed rate has variance m / E, so the scatter shows the exposure E. It is measured by
contrasts of neighbouring cells, in which the pattern by age, the trend, and the effects of years and cohorts cancel.
No logarithm of a rate is taken, so a zero counts as the observation that it is.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qxcast.arrays import TINY, Bools, Floats, Ints
from qxcast.observed.whittaker import roughness
from qxcast.surface import Surface

MOST_EXPOSURE = 1e7
"""What a perfectly smooth table is given: more lives than all but the largest nations have at one age."""
_LEAST_EXPOSURE = 1.0

_STENCILS = (
    np.array([[1, -1, 0], [-1, 0, 1], [0, 1, -1]]),  # Cancels any effect of age, of year and of cohort.
    np.array([[1, -1], [-1, 1]]),  # For two years: cancels those of age and of year.
    np.array([[1, -2, 1]]),  # For one age, or ages with gaps between them.
    np.array([[1], [-2], [1]]),  # For one year.
    np.array([[1, -1]]),
)
"""The weights of a contrast by (age, year), the best first."""
_LEAST_SHARE_OF_CONTRASTS = 0.25
"""Gaps may leave a stencil few places. With under this share of another's, it gives way to that one."""

_BLUR_WIDTH = 3.0
"""The standard deviation, in ages and in years, of the weights with which nearby rates are averaged."""
_LEAST_EXPECTED_SHARE = 1e-4
"""Of the mean rate. Far from any death the average of nearby rates vanishes, and nothing can be divided by it."""

_SLOPE_PENALTY = 30.0
_CURVATURE_PENALTY = 3000.0
"""On log exposure by age. A few contrasts give a level, and fifty years of them follow the fall at old ages."""
_OUTLIER_SQUARE = 12.0
"""A contrast counts for at most this many variances: 3.5 standard deviations, which costs normal noise 0.1%."""
_DEATHS_FOR_HALF_WEIGHT = 0.2
"""With d deaths a cell, a squared contrast's relative variance is about 2 (1 + this / d): it is mostly 0 or large."""
_STEPS = 40
"""Of scoring. Each moves log exposure by at most 1, so these cross its whole range and leave time to settle."""


class _Contrasts(NamedTuple):
    """Each is (contrasts,)."""

    row: Ints
    """The position of the age at its middle."""
    inverse_exposure: Floats
    """Its square over its variance at unit exposure, which estimates 1 / E."""
    rate: Floats
    """The expected rate in its cells."""


def with_implied_counts(surface: Surface) -> Surface:
    """The series with the exposures that its scatter implies, and deaths of rate times exposure.

    The exposures are smooth in age and the same in every year: where the true ones changed, about their harmonic
    mean. Scatter from other causes than chance, such as rounding, lowers them. The usable cells stay the same, and a
    series that has counts is returned as it is.
    """
    if surface.has_counts:
        return surface
    exposure = np.repeat(_implied_exposure(surface)[:, None], len(surface.years), axis=1)
    deaths = np.where(np.isfinite(surface.mx), surface.mx * exposure, np.nan)
    return replace(surface, deaths=deaths, exposure=exposure, exposure_kind="central", given_mx=None)


def _implied_exposure(surface: Surface) -> Floats:
    """(ages,)."""
    is_used = surface.usable.copy()
    if is_used[surface.ages > 0].any():
        is_used[surface.ages == 0] = False  # Infants' rates are nothing like their neighbours'.
    has_data = is_used.any(axis=0)
    is_used = is_used[:, has_data]
    rates = np.where(is_used, surface.mx[:, has_data], 0.0)

    stencil = _choose_stencil(is_used)
    if stencil is None or not rates.any():
        return np.full(len(surface.ages), MOST_EXPOSURE)
    contrasts = _measure_contrasts(rates, is_used, stencil)
    return _smooth_exposure(contrasts, len(surface.ages))


def _choose_stencil(is_used: Bools) -> Floats | None:
    """The best stencil that the data have room for, if any."""
    places = [np.count_nonzero(_is_covered(is_used, stencil)) for stencil in _STENCILS]
    needed = max(_LEAST_SHARE_OF_CONTRASTS * max(places), 1)
    for stencil, n_places in zip(_STENCILS, places, strict=True):
        if n_places >= needed:
            return stencil
    return None


def _is_covered(is_used: Bools, stencil: Floats) -> Bools:
    """At each place of the stencil, whether all its cells have data."""
    cells_without_data = _weighted_sums(np.where(is_used, 0.0, 1.0), np.abs(stencil))
    return np.asarray(cells_without_data == 0)


def _weighted_sums(grid: Floats, weights: Floats) -> Floats:
    """The weighted sum of the cells under `weights`, at each place where it lies within the grid."""
    if grid.shape[0] < weights.shape[0] or grid.shape[1] < weights.shape[1]:
        return np.empty((0, 0))
    windows = np.lib.stride_tricks.sliding_window_view(grid, weights.shape)
    return np.asarray(np.einsum("xtij,ij->xt", windows, weights))


def _measure_contrasts(rates: Floats, is_used: Bools, stencil: Floats) -> _Contrasts:
    """With weights w and expected rates m, the contrast sum(w rate / m) has variance sum(w² / m) / E."""
    expected = _expected_rates(rates, is_used)
    contrast = _weighted_sums(rates / expected, stencil)
    unit_variance = _weighted_sums(1 / expected, stencil**2)
    is_covered = _is_covered(is_used, stencil)
    first_rows, _ = np.nonzero(is_covered)
    return _Contrasts(
        row=first_rows + (len(stencil) - 1) // 2,
        inverse_exposure=(contrast**2 / unit_variance)[is_covered],
        rate=(stencil**2).sum() / unit_variance[is_covered],
    )


def _expected_rates(rates: Floats, is_used: Bools) -> Floats:
    """(ages, years), all positive: the average of nearby rates, corrected once for the curve that averaging blunts."""
    least = _LEAST_EXPECTED_SHARE * rates[is_used].mean()
    average = _blur(rates) / np.maximum(_blur(is_used * 1.0), TINY)
    correction = _blur(rates) / np.maximum(_blur(is_used * average), TINY)
    return np.asarray(np.maximum(average * correction, least))


def _blur(grid: Floats) -> Floats:
    n_ages, n_years = grid.shape
    return _gaussian_weights(n_ages) @ grid @ _gaussian_weights(n_years)


def _gaussian_weights(length: int) -> Floats:
    distance = np.subtract.outer(np.arange(length), np.arange(length))
    return np.asarray(np.exp(-0.5 * (distance / _BLUR_WIDTH) ** 2))


def _smooth_exposure(contrasts: _Contrasts, n_ages: int) -> Floats:
    """(ages,): penalised scoring for log E, under which the squared contrasts average one variance at each age."""
    penalty = _SLOPE_PENALTY * roughness(n_ages, 1) + _CURVATURE_PENALTY * roughness(n_ages, 2)
    start = 1 / max(contrasts.inverse_exposure.mean(), 1 / MOST_EXPOSURE)
    log_exposure = np.full(n_ages, np.log(start))
    for _ in range(_STEPS):
        exposure = np.exp(log_exposure[contrasts.row])
        relative_variance = 1 + _DEATHS_FOR_HALF_WEIGHT / (exposure * contrasts.rate)
        squares = np.minimum(exposure * contrasts.inverse_exposure, _OUTLIER_SQUARE * relative_variance)

        information = np.bincount(contrasts.row, 1 / relative_variance, n_ages)
        score = np.bincount(contrasts.row, (1 - squares) / relative_variance, n_ages)
        step = np.linalg.solve(np.diag(information) + penalty, score - penalty @ log_exposure)
        log_exposure += np.clip(step, -1.0, 1.0)
        log_exposure = np.clip(log_exposure, np.log(_LEAST_EXPOSURE), np.log(MOST_EXPOSURE))
    return np.asarray(np.exp(log_exposure))
