"""The lives that a margin is set for: a number at each age of the projection, and 0 outside the portfolio."""

from collections.abc import Sequence

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.projection.projection import Projection
from qxcast.surface import positions


def fitted_ages(projection: Projection) -> range:
    first, last = projection.fitted_ages
    return range(first, last + 1)


def population_lives(projection: Projection, years: Ints) -> Floats:
    """(all ages, years): the dataset's initial exposure. A series of rates alone, or a finished table, has none.

    A year without data takes the latest earlier year that has some, or failing that the first.
    """
    lives = np.zeros((len(projection.ages), len(years)))
    series = projection.population
    if series is None or not series.has_counts:
        return lives
    _, exposure = series.counts("initial")
    exposure = np.where(series.usable, exposure, 0.0)

    columns_with_data = np.flatnonzero(exposure.any(axis=0))
    latest = np.searchsorted(series.years[columns_with_data], years, side="right") - 1
    columns = columns_with_data[np.maximum(latest, 0)]

    shared_ages = np.intersect1d(series.ages, projection.ages)
    shared_exposure = exposure[shared_ages - series.ages[0]]
    lives[shared_ages - projection.ages[0]] = shared_exposure[:, columns]
    return lives


def listed_lives(projection: Projection, ages: Sequence[int], counts: Sequence[float]) -> Floats:
    """(all ages, 1): the user's own count at each of these ages."""
    if len(set(ages)) < len(ages):
        raise InputError("duplicate_age", "lives names an age twice: add them up first.", field="lives")
    rows = positions(projection.ages, ages, "ages", "the projection")
    lives = np.zeros((len(projection.ages), 1))
    lives[rows, 0] = counts
    return lives


def lives_at_ages(projection: Projection, lives: Floats, portfolio_ages: Sequence[int]) -> Floats:
    """(all ages, years): the same lives at the portfolio's ages, and none at any other."""
    rows = positions(projection.ages, portfolio_ages, "portfolio_ages", "the projection")
    portfolio = np.zeros_like(lives)
    portfolio[rows] = lives[rows]
    return portfolio
