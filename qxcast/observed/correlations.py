"""How the yearly changes in mortality at one age go with those at the ages nearby, and with the year before."""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints

_NEIGHBOUR_DISTANCE = 2
"""Ages up to this many years apart are neighbours."""


class Correlations(NamedTuple):
    """Each is (ages,), with NaN at an age whose increments do not vary."""

    neighbour: Floats
    """The mean correlation with the neighbouring ages."""
    lag_1: Floats
    """The autocorrelation at a lag of one year."""


def increment_correlations(values: Floats, ages: Ints, years: Ints) -> Correlations:
    """Of the steps from each year to the next in `values`, which is (ages, years) with NaN where unknown."""
    is_one_year = np.diff(years) == 1
    increments = np.where(is_one_year, np.diff(values, axis=1), np.nan)
    deviations = _deviations_from_mean(increments)

    # Between rows of length 1, a correlation is a dot product.
    length = np.sqrt((deviations**2).sum(axis=1))
    varies = length > 0
    unit_rows = deviations / np.where(varies, length, np.inf)[:, None]
    between_ages = unit_rows @ unit_rows.T

    distance = np.abs(ages - ages[:, None])
    is_neighbour = (distance > 0) & (distance <= _NEIGHBOUR_DISTANCE) & varies
    n_neighbours = is_neighbour.sum(axis=1)
    neighbour = (between_ages * is_neighbour).sum(axis=1) / np.where(n_neighbours > 0, n_neighbours, np.nan)
    lag_1 = (unit_rows[:, 1:] * unit_rows[:, :-1]).sum(axis=1)
    return Correlations(neighbour=np.where(varies, neighbour, np.nan), lag_1=np.where(varies, lag_1, np.nan))


def _deviations_from_mean(increments: Floats) -> Floats:
    """Each row less the mean of its known entries, and 0 where unknown."""
    known = np.isfinite(increments)
    filled = np.where(known, increments, 0.0)
    n_known = known.sum(axis=1, keepdims=True)
    mean = filled.sum(axis=1, keepdims=True) / np.maximum(n_known, 1)
    return np.where(known, filled - mean, 0.0)
