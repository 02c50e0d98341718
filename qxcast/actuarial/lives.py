"""The lives that a margin is set for: a number at each age of the projection, and 0 outside the portfolio."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.projection.projection import Projection
from qxcast.surface import positions, require_within
from qxcast.values import Label, Options


class Lives(Options):
    age: Label
    lives: Annotated[float, Field(ge=0, le=1e12)]
    amount: Annotated[float, Field(ge=0, le=1e15)] | None = None
    """The yearly annuity or the sum insured of each of these lives, not their total. With amounts, an age may have
    many entries, such as one for each policy. An age's average amount hides the spread that widens the margin."""


class InsuredLives(NamedTuple):
    """Sums over the lives at each age, each (all ages, years)."""

    counts: Floats
    amounts: Floats
    squares: Floats
    """Of the amounts. They set the variance of chance deaths."""
    cubes: Floats
    """Of the amounts. They set its skewness."""

    @classmethod
    def of_counts(cls, counts: Floats) -> Self:
        """Lives with an amount of 1 each."""
        return cls(counts=counts, amounts=counts, squares=counts, cubes=counts)

    def effective_counts(self) -> Floats:
        """(Σ amount)² / Σ amount²: so many lives with equal amounts would be as much at the mercy of chance."""
        mean_amounts = np.divide(self.squares, self.amounts, out=np.ones_like(self.amounts), where=self.squares > 0)
        return np.asarray(self.amounts / mean_amounts)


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


def listed_lives(projection: Projection, entries: Sequence[Lives]) -> InsuredLives:
    """The user's own lives, in one column. Without amounts, each life has 1."""
    ages = [entry.age for entry in entries]
    given_amounts = [entry.amount for entry in entries if entry.amount is not None]
    if not given_amounts and len(set(ages)) < len(ages):
        detail = "lives names an age twice: add them up first, or give each entry its amount."
        raise InputError("duplicate_age", detail, field="lives")
    if 0 < len(given_amounts) < len(entries):
        detail = "Some entries of lives have an amount and some have none: give it for all of them, or for none."
        raise InputError("amount_needed", detail, field="lives")

    require_within(projection.ages, sorted(set(ages)), "ages", "the projection")
    rows = np.array(ages) - projection.ages[0]
    counts = np.array([entry.lives for entry in entries])
    amounts = np.array(given_amounts or [1.0] * len(entries))

    def sum_by_age(power: int) -> Floats:
        sums = np.bincount(rows, weights=counts * amounts**power, minlength=len(projection.ages))
        return np.asarray(sums[:, None], dtype=float)

    return InsuredLives(counts=sum_by_age(0), amounts=sum_by_age(1), squares=sum_by_age(2), cubes=sum_by_age(3))


def lives_at_ages(projection: Projection, lives: InsuredLives, portfolio_ages: Sequence[int]) -> InsuredLives:
    """The same lives at the portfolio's ages, and none at any other."""
    rows = positions(projection.ages, portfolio_ages, "portfolio_ages", "the projection")
    is_in_portfolio = np.zeros((len(projection.ages), 1))
    is_in_portfolio[rows] = 1
    return InsuredLives(*(sums * is_in_portfolio for sums in lives))
