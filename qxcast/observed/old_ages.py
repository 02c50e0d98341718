"""The Kannisto curve that smooths and extends an observed life table: logit m = intercept + slope (x + 0.5 - 80)."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from qxcast.arrays import Floats, Ints

CURVE_FROM_AGE = 80

_DECADE = 10
"""The optimiser takes age in decades, which puts the slope on the scale of the intercept."""
_START = (-2.5, 1.0)
"""The intercept and the slope per decade of a typical population: m(80) is about 0.08."""
_BOUNDS = ((-20.0, 20.0), (0.0, 20.0))
"""Mortality may not fall with age. The other bounds only keep m off 0 and 1."""
_TOLERANCE = 1e-15
"""The optimiser goes on until rounding stops it."""

_END_OF_LIFE = 120
"""An open group's lives are spread over the ages below this."""
_ANCHOR_AGES = 10
"""The last single ages, from whose exposure the group's runs on. With fewer, a war's small cohorts would tilt it."""
_GROWTH_RATES = np.linspace(-0.1, 0.3, 81)
"""By how much each cohort may be larger than the one before it, on the log scale. Real ones lie well inside."""
_ROUNDS = 8
"""Of spreading a group and fitting the curve. Each shrinks the change to about a third."""


class Curve(NamedTuple):
    intercept: float
    slope_per_decade: float

    def mx(self, ages: Ints) -> Floats:
        return np.asarray(expit(_design(ages) @ np.array(self)))


def fit_curve(ages: Ints, deaths: Floats, exposure: Floats) -> Curve:
    """To single ages, by Poisson likelihood."""
    return _fit(ages, deaths, np.diag(exposure))


def fit_curve_with_open_group(ages: Ints, deaths: Floats, exposure: Floats) -> Curve:
    """The last of the `ages` is an open group, whose deaths are Poisson with the sum of E(x) m(x) as their mean.

    One over the group's rate is its expectancy only if all cohorts were born equally large. In a growing
    population the group is younger than that, so its exposure is spread over its ages first.
    """
    single_ages = ages[:-1]
    group_ages = np.arange(ages[-1], _END_OF_LIFE)
    exposures = np.zeros((len(ages), len(single_ages) + len(group_ages)))
    exposures[:-1, : len(single_ages)] = np.diag(exposure[:-1])

    curve = Curve(*_START)
    for _ in range(_ROUNDS):
        exposures[-1, len(single_ages) :] = _spread_exposure(curve, ages, exposure)
        curve = _fit(np.concatenate([single_ages, group_ages]), deaths, exposures)
    return curve


def _spread_exposure(curve: Curve, ages: Ints, exposure: Floats) -> Floats:
    """(the group's ages,): E(x) in proportion to S(x) exp(-r x), as in a stable population with survival S.

    r is such that the group and the last single ages stand in their observed proportion.
    """
    anchor_ages = ages[-1 - _ANCHOR_AGES : -1]
    all_ages = np.arange(anchor_ages[0], _END_OF_LIFE)
    in_group = all_ages >= ages[-1]
    mx = curve.mx(all_ages)
    log_survival = mx / 2 - np.cumsum(mx)  # To the middle of each age.

    shares = softmax(log_survival - _GROWTH_RATES[:, None] * all_ages, axis=1)  # (rates, ages)
    anchor_shares = shares[:, np.isin(all_ages, anchor_ages)].sum(axis=1)
    anchor_to_group = anchor_shares / shares[:, in_group].sum(axis=1)  # Rises with r.
    observed = exposure[-1 - _ANCHOR_AGES : -1].sum() / exposure[-1]
    growth = np.interp(observed, anchor_to_group, _GROWTH_RATES)
    return np.asarray(exposure[-1] * softmax((log_survival - growth * all_ages)[in_group]))


def _design(ages: Ints) -> Floats:
    """(ages, 2): a constant, and the decades above 80 at mid-year."""
    return np.column_stack([np.ones(len(ages)), (ages + 0.5 - CURVE_FROM_AGE) / _DECADE])


def _fit(ages: Ints, deaths: Floats, exposures: Floats) -> Curve:
    """`deaths` (counts,) are Poisson with the mean `exposures @ m`, where `exposures` is (counts, ages)."""
    from scipy.optimize import minimize

    design = _design(ages)
    total_deaths = deaths.sum()

    def loss_and_gradient(theta: Floats) -> tuple[float, Floats]:
        """Per death, so that one tolerance suits populations of any size."""
        mx = expit(design @ theta)
        means = exposures @ mx
        negative_log_likelihood = float(means.sum() - deaths @ np.log(means))
        gradient = design.T @ ((1 - deaths / means) @ exposures * mx * (1 - mx))
        return negative_log_likelihood / total_deaths, gradient / total_deaths

    result = minimize(loss_and_gradient, _START, jac=True, bounds=_BOUNDS, method="L-BFGS-B", tol=_TOLERANCE)
    return Curve(*result.x)
