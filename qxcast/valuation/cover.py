"""Where each policy's lives stand in their tables, and whether the projections reach as far as the policy runs.

Arrays here are (2, policies), like `Portfolio.ages`: a row for the lives, and a row for their spouses.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from qxcast.actuarial.two_lives import for_the_spouse
from qxcast.arrays import Bools, Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.projection.projection import Projection
from qxcast.projection.selection import SelectLayer, selection_notices
from qxcast.surface import require_within
from qxcast.valuation.dates import Start
from qxcast.valuation.lives import SAME_MOMENT, ULTIMATE
from qxcast.valuation.portfolio import NO_DURATION, WHOLE_LIFE, Portfolio

_Place = tuple[int, int]
"""A row and a policy."""


class Insured(NamedTuple):
    """The lives of the policies on the valuation date."""

    ages: Floats
    durations: Ints
    """As each one's table counts them, or `ULTIMATE`."""
    years_in_table: Ints
    """After so many whole years, each has passed the top of its table."""


def insured_lives(portfolio: Portfolio, ages: Floats, projections: Mapping[str, Projection], start: Start) -> Insured:
    """A policy that needs rates which the projections lack is refused by name."""
    contract_years = np.broadcast_to(portfolio.deferment + portfolio.term, ages.shape)
    durations = np.full(ages.shape, ULTIMATE)
    years_in_table = np.zeros(ages.shape, int)
    for number, name in enumerate(portfolio.names):
        in_series = portfolio.series == number
        if name not in projections:
            first_policy = int(in_series.any(axis=0).argmax())
            detail = f"No projection is given for its series {name!r}: use one of {', '.join(projections)}."
            raise portfolio.error(first_policy, "unknown_series", detail)
        projection = projections[name]
        where = f"the projection of {name}"
        require_within(projection.years, [start.year], "year", where)

        time_in_table = projection.ages[-1] + 1 - ages
        time_followed = np.minimum(time_in_table, contract_years)
        years_in_table[in_series] = np.ceil(time_in_table[in_series])
        for place in _extreme_lives(in_series, ages, contract_years, time_followed):
            with _blaming(portfolio, place):
                require_within(projection.ages, [int(ages[place])], "ages", where)
                projection.require_age(_last_whole(ages[place] + contract_years[place]))
                projection.require_year(start.year + _last_whole(start.share + time_followed[place]))

        if projection.selection is not None:
            is_select = in_series & (portfolio.durations != NO_DURATION)
            durations[is_select] = _first_durations(portfolio, projection.selection)[is_select]
            is_select &= durations != ULTIMATE
            for place in _select_lives(is_select, ages, durations, time_followed):
                with _blaming(portfolio, place):
                    _require_select_rates(projection, int(ages[place]), durations[place], time_followed[place])
    return Insured(ages, durations, years_in_table)


def duration_notices(portfolio: Portfolio, projections: list[Projection]) -> list[Notice]:
    """Of lives without a duration on a select table, and of those with one on another table."""
    notices: list[Notice] = []
    has_duration = portfolio.durations != NO_DURATION
    exists = np.array([np.ones(len(portfolio.ids), bool), portfolio.has_spouse])
    for number, (name, projection) in enumerate(zip(portfolio.names, projections, strict=True)):
        is_plain = projection.selection is None
        is_concerned = exists & (portfolio.series == number) & (has_duration == is_plain)
        (notice,) = selection_notices(projection.selection, has_duration=is_plain)
        for row in np.flatnonzero(is_concerned.any(axis=1)):
            policies = np.flatnonzero(is_concerned[row])
            which = f"{len(policies):,} of {len(portfolio.ids):,} policies, such as {portfolio.ids[policies[0]]!r}"
            detail = for_the_spouse(notice.detail) if row else notice.detail
            notices.append(Notice(notice.code, f"On the table of {name}, for {which}. {detail}"))
    return notices


@contextmanager
def _blaming(portfolio: Portfolio, place: _Place) -> Iterator[None]:
    row, policy = place
    try:
        yield
    except InputError as error:
        detail = for_the_spouse(error.detail) if row else error.detail
        raise portfolio.error(policy, error.code, detail) from error


def _last_whole(end: float) -> int:
    """The last age or year that is entered before this exact one."""
    return int(np.ceil(end - SAME_MOMENT)) - 1


def _extreme_lives(in_series: Bools, ages: Floats, contract_years: Ints, time_followed: Floats) -> list[_Place]:
    """The four lives of a series that go furthest. If the table holds them, it holds all."""
    youngest = _place_of_largest(-ages, in_series)
    oldest = _place_of_largest(ages, in_series)
    covered_to_highest_age = _place_of_largest(ages + contract_years, in_series)
    followed_longest = _place_of_largest(time_followed, in_series)
    return [youngest, oldest, covered_to_highest_age, followed_longest]


def _place_of_largest(values: Floats, among: Bools) -> _Place:
    candidates = np.where(among, values, -WHOLE_LIFE)  # Below any value, even minus an age.
    row, policy = np.unravel_index(candidates.argmax(), candidates.shape)
    return int(row), int(policy)


def _first_durations(portfolio: Portfolio, selection: SelectLayer) -> Ints:
    """`SelectLayer.first_duration` of every life. All who are past the select period are alike."""
    durations = portfolio.durations
    if selection.deferment_factors is not None:
        durations = np.where(portfolio.deferment > 0, -portfolio.deferment, durations)
    return np.where(durations < selection.period, durations, ULTIMATE)


def _select_lives(is_select: Bools, ages: Floats, durations: Ints, time_followed: Floats) -> list[_Place]:
    """For each whole age and duration, the life that is followed longest."""
    rows, policies = np.nonzero(is_select)
    longest_first = np.argsort(-time_followed[is_select], kind="stable")
    codes = ages[is_select].astype(int) * 2 * ULTIMATE + durations[is_select]
    _, firsts = np.unique(codes[longest_first], return_index=True)
    chosen = np.sort(longest_first[firsts])
    return list(zip(rows[chosen].tolist(), policies[chosen].tolist(), strict=True))


def _require_select_rates(projection: Projection, age: int, duration: int, time_followed: float) -> None:
    assert projection.selection is not None
    years_passed = np.arange(_last_whole(time_followed) + 1)
    rows = age + years_passed - projection.ages[0]
    projection.selection.rates(
        age + years_passed, duration + years_passed, projection.mx[rows, -1:], projection.qx[rows, -1:]
    )
