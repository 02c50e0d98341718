"""Whether each age's rate has a trend at all: the tests of von Neumann and of Cox and Stuart."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, ndtr

from qxcast.arrays import Floats
from qxcast.errors import InputError
from qxcast.surface import Surface, positions
from qxcast.table import Table
from qxcast.values import Json

_LEAST_YEARS = 8
"""With fewer, von Neumann's ratio is far from normal, and Cox and Stuart have hardly any pairs."""
_CONTINUITY_CORRECTED_BELOW = 30
"""Binder's z has a continuity correction for series shorter than this."""


class Outcome(NamedTuple):
    statistic: float
    p_value: float


_NO_OUTCOME = Outcome(np.nan, np.nan)


def von_neumann(series: Floats) -> Outcome:
    """The mean square successive difference over the variance, and its one-sided p-value.

    Without a trend the ratio is about normal, with mean 2 and variance 4 (n - 2) / (n^2 - 1). A trend lowers it.
    """
    n = len(series)
    squared_deviations = ((series - series.mean()) ** 2).sum()
    if not squared_deviations > 0:
        return _NO_OUTCOME
    squared_steps = (np.diff(series) ** 2).sum()
    ratio = float(squared_steps / squared_deviations)
    null_sd = 2 * np.sqrt((n - 2) / (n**2 - 1))
    return Outcome(ratio, float(ndtr((ratio - 2) / null_sd)))


def cox_stuart(series: Floats) -> Outcome:
    """The sign test of the last third against the first: Binder's z, and the two-sided mid p-value.

    z = |count of the rarer sign - n / 6| / sqrt(n / 12), with n scaled down by the share of pairs that are tied.
    The p-value is the binomial's, since z takes n / 3 pairs even where there are more, or ties.
    """
    n = len(series)
    n_pairs = math.ceil(n / 3)
    changes = series[-n_pairs:] - series[:n_pairs]
    n_untied = int(np.count_nonzero(changes))
    if n_untied == 0:
        return _NO_OUTCOME
    n_rises = int((changes > 0).sum())
    n_falls = int((changes < 0).sum())
    n_rarer = min(n_rises, n_falls)

    null_mean = n / 6 * n_untied / n_pairs
    null_variance = n / 12 * n_untied / n_pairs
    distance = abs(n_rarer - null_mean)
    if n < _CONTINUITY_CORRECTED_BELOW:
        distance = max(distance - 0.5, 0)
    z = float(distance / np.sqrt(null_variance))
    return Outcome(z, _sign_test_mid_p_value(n_rarer, n_untied))


def _sign_test_mid_p_value(n_rarer: int, n_signs: int) -> float:
    """2 (P(X < n_rarer) + P(X = n_rarer) / 2), for X binomial with a chance of one half."""
    at_most = float(bdtr(n_rarer, n_signs, 0.5))
    fewer = 0.0
    if n_rarer > 0:
        fewer = float(bdtr(n_rarer - 1, n_signs, 0.5))
    return min(at_most + fewer, 1.0)


def trend_tests(surface: Surface, ages: Sequence[int] | None = None, years: Sequence[int] | None = None) -> Table:
    """Both tests on each age's observed q. An age with under eight years of data has no result."""
    rows = positions(surface.ages, ages, "ages")
    columns = positions(surface.years, years, "years")
    histories: list[Floats] = []
    for row in rows:
        usable_columns = columns[surface.usable[row, columns]]
        histories.append(surface.qx[row, usable_columns])
    n_years = [len(history) for history in histories]
    if max(n_years) < _LEAST_YEARS:
        detail = f"The tests need {_LEAST_YEARS} years of data at an age: widen the years."
        raise InputError("too_few_years", detail, field="years")

    results: Json = {"age": surface.ages[rows], "n_years": n_years}
    for name, test in {"von_neumann": von_neumann, "cox_stuart": cox_stuart}.items():
        outcomes = [test(history) if len(history) >= _LEAST_YEARS else _NO_OUTCOME for history in histories]
        results[name] = np.array([outcome.statistic for outcome in outcomes])
        results[f"{name}_p_value"] = np.array([outcome.p_value for outcome in outcomes])
    about = {
        "series": surface.name,
        "years": surface.years[columns[[0, -1]]].tolist(),
        "null_hypothesis": "independent years with no trend",
    }
    return Table(results, about, surface.warnings)
