"""Legs and their distinct lives, in the order in which a run-off needs them: whatever lasts longest comes first."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.valuation.interest import SpotCurve
from qxcast.valuation.legs import Legs, months_paid, shares_by_month
from qxcast.valuation.lives import MONTHS, FollowedLives


class Stream(NamedTuple):
    """The legs that are paid at the same times and in the same way. Arrays are (legs,)."""

    frequency: int
    is_premium: bool
    is_on_couples: bool
    policy: Ints
    status: Ints
    """The number of each leg's life, or of its couple."""
    first_year: Ints
    amount: Floats
    growth: Floats
    counts: Ints
    """(years,): how many of the legs, from the first, have not ended."""

    def amounts_by_year(self) -> Iterator[Floats]:
        """What is due from each leg that has not ended, which is 0 before it starts."""
        amounts = self.amount
        last_start = self.first_year.max()
        for year, count in enumerate(self.counts.tolist()):
            amounts = amounts[:count]
            if year < last_start:
                yield amounts * (self.first_year[:count] <= year)
            else:
                yield amounts
            amounts = amounts * self.growth[:count]

    def discounted_shares(self, curve: SpotCurve) -> Floats:
        """(years, 13): a year's amount of 1 is worth the sum of these times the chances of being alive."""
        times = np.arange(len(self.counts))[:, None] + months_paid(self.frequency) / MONTHS
        return shares_by_month(self.frequency) * curve.discounts(times)


class _Couples(NamedTuple):
    lives: Ints
    """(2, couples)"""
    counts: Ints
    """(years,): how many of them, from the first, still matter."""
    of_leg: Ints
    """(legs,): meaningless for a leg on one life."""


@dataclass(frozen=True)
class Book:
    legs: Legs
    lives: FollowedLives
    counts: Ints
    """(years,): how many of the lives, from the first, still matter."""

    @classmethod
    def of(cls, legs: Legs, lives: FollowedLives, n_years: int) -> Self:
        """Equal lives become one. Legs that pay nothing are left out, and so are lives without a leg."""
        paying = np.flatnonzero(legs.first_year < legs.end_year)
        longest_first = np.argsort(-legs.end_year[paying].astype(np.int16), kind="stable")
        legs = legs.take(paying[longest_first])
        end_years = np.zeros(len(lives.ages), int)
        for numbers in legs.lives:
            np.maximum.at(end_years, numbers, legs.end_year.astype(int))
        used = np.flatnonzero(end_years)

        firsts, places, counts = _distinct(lives.take(used).codes(), end_years[used], n_years)
        new_numbers = np.zeros(len(lives.ages), int)
        new_numbers[used] = places
        return cls(legs._replace(lives=new_numbers[legs.lives]), lives.take(used[firsts]), counts)

    @property
    def n_years(self) -> int:
        return len(self.counts)

    def of_policies(self, policies: Ints) -> "Book":
        """With these policies alone, which keep their numbers."""
        return Book.of(self.legs.take(np.isin(self.legs.policy, policies)), self.lives, self.n_years)

    def grouped(self) -> "Book":
        """Lives that differ only in their birthdays take their mean age, weighted by the amounts on them."""
        weights = np.full(len(self.lives.ages), np.finfo(float).eps)  # So that amounts of 0 have a mean too.
        amounts = np.abs(self.legs.amount) * self.legs.growth**self.legs.first_year
        for numbers in self.legs.lives:
            weights += np.bincount(numbers, amounts, len(weights))
        _, groups = np.unique(self.lives.group_codes(), return_inverse=True)
        fractions = np.bincount(groups, weights * self.lives.fractions) / np.bincount(groups, weights)
        return Book.of(self.legs, self.lives._replace(fractions=fractions[groups]), self.n_years)

    @cached_property
    def couples(self) -> _Couples:
        legs = self.legs
        is_on_couple = legs.is_on_couple
        pairs = legs.lives[:, is_on_couple]
        codes = pairs[0] * len(self.lives.ages) + pairs[1]
        firsts, places, counts = _distinct(codes, legs.end_year[is_on_couple], self.n_years)
        of_leg = np.zeros(len(is_on_couple), int)
        of_leg[is_on_couple] = places
        return _Couples(pairs[:, firsts], counts, of_leg)

    @cached_property
    def streams(self) -> list[Stream]:
        legs = self.legs
        is_on_couple = legs.is_on_couple
        statuses = np.where(is_on_couple, self.couples.of_leg, legs.lives[0])
        # One number for each combination of the three.
        kinds = 4 * legs.frequency + 2 * legs.is_premium + is_on_couple
        streams = []
        for kind in np.unique(kinds):
            rows = np.flatnonzero(kinds == kind)
            stream = Stream(
                frequency=int(legs.frequency[rows[0]]),
                is_premium=bool(legs.is_premium[rows[0]]),
                is_on_couples=bool(is_on_couple[rows[0]]),
                policy=legs.policy[rows],
                status=statuses[rows],
                first_year=legs.first_year[rows],
                amount=legs.amount[rows],
                growth=legs.growth[rows],
                counts=_counts(legs.end_year[rows], self.n_years),
            )
            streams.append(stream)
        return streams


def _distinct(codes: Ints, end_years: Ints, n_years: int) -> tuple[Ints, Ints, Ints]:
    """Number the distinct codes, from the one that ends last: a place of each, each place's number, and `_counts`."""
    distinct_codes, numbers = np.unique(codes, return_inverse=True)
    places = np.zeros(len(distinct_codes), int)
    places[numbers] = np.arange(len(codes))
    last_ends = np.zeros(len(distinct_codes), int)
    np.maximum.at(last_ends, numbers, end_years.astype(int))
    order = np.argsort(-last_ends, kind="stable")
    return places[order], np.argsort(order)[numbers], _counts(last_ends[order], n_years)


def _counts(falling_end_years: Ints, n_years: int) -> Ints:
    """(years,): how many have not ended."""
    return np.searchsorted(-falling_end_years, -np.arange(n_years))
