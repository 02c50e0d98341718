"""Whether each age's rate has a trend at all: the tests of von Neumann and of Cox and Stuart."""

from collections.abc import Sequence

import numpy as np
from scipy.special import bdtr, ndtr

from qxcast.arrays import Floats
from qxcast.errors import InputError
from qxcast.surface import Surface, positions
from qxcast.table import Table
from qxcast.values import Json

_LEAST_YEARS = 8


def von_neumann(series: Floats) -> tuple[float, float]:
    """The mean square successive difference over the variance, and its one-sided p-value."""
    n, spread = len(series), ((series - series.mean()) ** 2).sum()
    if not spread > 0:
        return np.nan, np.nan
    ratio = float((np.diff(series) ** 2).sum() / spread)
    return ratio, float(ndtr((ratio - 2) / (2 * np.sqrt((n - 2) / (n**2 - 1)))))


def cox_stuart(series: Floats) -> tuple[float, float]:
    """The sign test of the last third against the first: Binder's z, and the two-sided mid p-value.

    The p-value is the binomial's, since z takes n / 3 pairs even where there are more, or ties.
    """
    n, third = len(series), -(-len(series) // 3)
    changes = series[-third:] - series[:third]
    rarer, pairs = int(min((changes > 0).sum(), (changes < 0).sum())), int(np.count_nonzero(changes))
    if not pairs:
        return np.nan, np.nan
    z = max(abs(rarer - n / 6 * pairs / third) - 0.5 * (n < 30), 0) / np.sqrt(n / 12 * pairs / third)
    below = float(bdtr(rarer - 1, pairs, 0.5)) if rarer else 0.0
    return float(z), min(float(bdtr(rarer, pairs, 0.5)) + below, 1.0)


def trend_tests(surface: Surface, ages: Sequence[int] | None = None, years: Sequence[int] | None = None) -> Table:
    """Both tests on each age's observed q. An age with under eight years of data has no result."""
    rows, columns = positions(surface.ages, ages, "ages"), positions(surface.years, years, "years")
    histories = [surface.qx[row, columns][surface.usable[row, columns]] for row in rows]
    if max(map(len, histories)) < _LEAST_YEARS:
        detail = f"The tests need {_LEAST_YEARS} years of data at an age: widen the years."
        raise InputError("too_few_years", detail, field="years")
    results = [(*von_neumann(qx), *cox_stuart(qx)) if len(qx) >= _LEAST_YEARS else [np.nan] * 4 for qx in histories]
    names = "von_neumann", "von_neumann_p_value", "cox_stuart", "cox_stuart_p_value"
    figures: Json = {"age": surface.ages[rows], "n_years": list(map(len, histories))}
    return Table(
        figures | dict(zip(names, np.transpose(results), strict=True)),
        {
            "series": surface.name,
            "years": surface.years[columns[[0, -1]]].tolist(),
            "null_hypothesis": "independent years with no trend",
        },
        surface.warnings,
    )
