"""Tests of an adjustment's fit. Neighbours are pooled until they expect enough deaths, so thin data will do."""

from math import comb

import numpy as np
from scipy.special import bdtr, chdtrc

from qxcast.arrays import TINY, Floats, Ints
from qxcast.diagnostics.statistics import outcome
from qxcast.studies.adjustment import FittedAdjustment
from qxcast.studies.cells import StudyCells, Weight, groups_of, totals
from qxcast.values import Json

_LEAST_EXPECTED = 5
"""The usual least number of deaths for a chi-square. By amounts it counts deaths of equal size."""
_LEAST_SIGNS = 5
"""Fewer signs could not be surprising in any order."""
_LEAST_SCATTER = 0.2
"""In standard deviations. Deaths that lie closer to the fit were not left to chance, and their signs mean nothing."""


def fit_tests(cells: StudyCells, weight: Weight, adjustment: FittedAdjustment) -> Json:
    """`chi_square`, `signs` and `runs` over the ages; and under `by`, a chi-square for each thing not fitted."""
    mx = adjustment.mx(cells)
    by_age = _deviations(cells, weight, mx, cells.ages)
    keys = {name: factor.codes for name, factor in cells.factors.items() if name not in adjustment.terms.levels}
    keys["year"] = cells.years
    return {
        "chi_square": _chi_square(by_age, adjustment.age_degrees),
        "signs": _signs(by_age),
        "runs": _runs(by_age),
        "by": {
            name: _chi_square(_deviations(cells, weight, mx, key, is_centred=True), 1) for name, key in keys.items()
        },
    }


def _deviations(cells: StudyCells, weight: Weight, mx: Floats, key: Ints, is_centred: bool = False) -> Floats:
    """(pools,): (actual - fitted) / its standard deviation.

    Centred, the fitted deaths are first scaled to suit the groups best: Σ (actual fitted / V) / Σ (fitted² / V). The
    adjustment's own level would not do by amounts, where it follows the chance deaths of the largest.
    """
    sums = cells.sums(weight)
    _, group = groups_of([key])
    actual = totals(group, sums.deaths)
    fitted = totals(group, sums.exposure * mx)
    variance = totals(group, sums.squared_exposure * mx)
    if is_centred:
        weights = fitted / np.maximum(variance, TINY)
        scale = (weights @ actual) / (weights @ fitted)
        fitted = scale * fitted
        variance = scale * variance

    starts = _pool_starts(fitted, variance)
    if not starts:
        return np.empty(0)
    return np.asarray(np.add.reduceat(actual - fitted, starts) / np.sqrt(np.add.reduceat(variance, starts)))


def _pool_starts(fitted: Floats, variance: Floats) -> list[int]:
    """Where each run of groups with enough expected deaths begins. What is left at the end joins the last run."""
    starts: list[int] = []
    start = 0
    for stop in range(1, len(fitted) + 1):
        deaths_of_equal_size = fitted[start:stop].sum() ** 2 / max(variance[start:stop].sum(), TINY)
        if deaths_of_equal_size >= _LEAST_EXPECTED:
            starts.append(start)
            start = stop
    return starts


def _chi_square(deviations: Floats, fitted_degrees: float) -> Json:
    degrees = len(deviations) - fitted_degrees
    if round(degrees, 6) < 1:
        return outcome(np.nan, np.nan) | {"groups": len(deviations), "degrees_of_freedom": None}
    statistic = float(deviations @ deviations)
    return outcome(statistic, float(chdtrc(degrees, statistic))) | {
        "groups": len(deviations),
        "degrees_of_freedom": degrees,
    }


def _has_signs(deviations: Floats) -> bool:
    return len(deviations) >= _LEAST_SIGNS and bool(np.sqrt(np.mean(deviations**2)) >= _LEAST_SCATTER)


def _signs(deviations: Floats) -> Json:
    """The number of groups with more deaths than fitted, against a fair coin, on both sides."""
    n_groups = len(deviations)
    if not _has_signs(deviations):
        return outcome(np.nan, np.nan)
    n_positive = int((deviations > 0).sum())
    rarer = min(n_positive, n_groups - n_positive)
    return outcome(n_positive, min(1.0, 2 * float(bdtr(rarer, n_groups, 0.5))))


def _runs(deviations: Floats) -> Json:
    """Stevens' test: the number of runs of positive signs, and the chance of so few.

    With p positive signs and n others, P(t runs) = C(p - 1, t - 1) C(n + 1, t) / C(p + n, p).
    """
    is_positive = deviations > 0
    n_positive = int(is_positive.sum())
    n_others = len(deviations) - n_positive
    if not _has_signs(deviations) or not n_positive:
        return outcome(np.nan, np.nan)
    n_runs = int(is_positive[0]) + int((is_positive[1:] & ~is_positive[:-1]).sum())
    orders = sum(comb(n_positive - 1, runs - 1) * comb(n_others + 1, runs) for runs in range(1, n_runs + 1))
    return outcome(n_runs, orders / comb(len(deviations), n_positive))
