"""For how long each policy runs, and whether the projections reach that far.

Arrays here are (2, policies), like `Portfolio.ages`: a row for the lives, and a row for their spouses.
"""

from collections.abc import Mapping

import numpy as np

from qxcast.arrays import Bools, Ints
from qxcast.errors import InputError
from qxcast.projection.projection import Projection
from qxcast.surface import require_within
from qxcast.valuation.portfolio import WHOLE_LIFE, Portfolio


def years_in_force(portfolio: Portfolio, projections: Mapping[str, Projection], year: int) -> Ints:
    """(policies,): after how many years from `year` nothing more can be due.

    That is at the end of the term, or once both lives have passed the top of their tables. A policy that needs
    rates which the projections lack is refused by name.
    """
    contract_years = np.broadcast_to(portfolio.deferment + portfolio.term, portfolio.ages.shape)
    years_followed = np.zeros_like(portfolio.ages)
    for number, name in enumerate(portfolio.names):
        in_series = portfolio.series == number
        if name not in projections:
            first_policy = int(in_series.any(axis=0).argmax())
            detail = f"No projection is given for its series {name!r}: use one of {', '.join(projections)}."
            raise portfolio.error(first_policy, "unknown_series", detail)
        projection = projections[name]
        where = f"the projection of {name}"
        require_within(projection.years, [year], "year", where)

        years_in_table = projection.ages[-1] + 1 - portfolio.ages
        years_followed[in_series] = np.minimum(years_in_table, contract_years)[in_series]

        for row, policy in _extreme_lives(in_series, portfolio.ages, contract_years, years_followed):
            age = int(portfolio.ages[row, policy])
            try:
                require_within(projection.ages, [age], "ages", where)
                projection.require_age(age + int(contract_years[row, policy]) - 1)
                projection.require_year(year + int(years_followed[row, policy]) - 1)
            except InputError as error:
                raise portfolio.error(policy, error.code, error.detail) from error
    return np.asarray(years_followed.max(axis=0))


def _extreme_lives(in_series: Bools, ages: Ints, contract_years: Ints, years_followed: Ints) -> list[tuple[int, int]]:
    """The row and the policy of the four lives of a series that go furthest. If the table holds them, it holds all."""
    youngest = _place_of_largest(-ages, in_series)
    oldest = _place_of_largest(ages, in_series)
    covered_to_highest_age = _place_of_largest(ages + contract_years, in_series)
    followed_longest = _place_of_largest(years_followed, in_series)
    return [youngest, oldest, covered_to_highest_age, followed_longest]


def _place_of_largest(values: Ints, among: Bools) -> tuple[int, int]:
    candidates = np.where(among, values, -WHOLE_LIFE)  # Below any value, even minus an age.
    row, policy = np.unravel_index(candidates.argmax(), candidates.shape)
    return int(row), int(policy)
