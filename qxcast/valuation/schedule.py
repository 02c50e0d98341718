"""A book's present value on many paths.

The legs are first added up by life and by couple, so the work on the paths does not grow with their number. In a
month in which lives are alive with the chances c, it costs the sum of single(i) c(i) and of joint(i, j) c(i) c(j).
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from qxcast.arrays import Floats, Ints
from qxcast.valuation.book import Book
from qxcast.valuation.interest import SpotCurve
from qxcast.valuation.lives import MONTHS, Mortality, YearOfLives

_DENSE_SPEED = 16
"""About how many entries of a dense matrix are multiplied in the time that one of a sparse matrix takes."""


class _Due(NamedTuple):
    """What one stream pays in one year."""

    is_on_couples: bool
    discounted_shares: Floats
    """(13,)"""
    statuses: Ints
    amounts: Floats
    """(statuses,)"""


class Schedule:
    """What is due in each year. It is worked out once, for any number of run-offs."""

    def __init__(self, book: Book, curve: SpotCurve) -> None:
        self._book = book
        self._dues: list[list[_Due]] = [[] for _ in range(book.n_years)]
        for stream in book.streams:
            by_year = zip(self._dues, stream.amounts_by_year(), stream.discounted_shares(curve), strict=True)
            for dues, amounts, shares in by_year:
                by_status = np.bincount(stream.status[: len(amounts)], amounts).astype(float)
                statuses = np.flatnonzero(by_status)
                if len(statuses):
                    dues.append(_Due(stream.is_on_couples, shares, statuses, by_status[statuses]))

    def totals(self, mortality: Mortality) -> Floats:
        """(paths,)"""
        totals = np.zeros(mortality.paths)
        for dues, lives in zip(self._dues, mortality.follow(self._book.lives, self._book.counts), strict=True):
            if dues:
                totals += self._value_of_year(dues, lives)
        return totals

    def _value_of_year(self, dues: list[_Due], lives: YearOfLives) -> Floats:
        couples = self._book.couples.lives
        single = np.zeros((MONTHS + 1, len(lives.birthdays)))
        joint = np.zeros((MONTHS + 1, couples.shape[1]))
        for due in dues:
            weights = joint if due.is_on_couples else single
            weights[:, due.statuses] += np.outer(due.discounted_shares, due.amounts)

        # Lives on which nothing is due, such as those in their deferment, are left out.
        paid_couples = np.flatnonzero(joint.any(axis=0))
        paid_lives = np.union1d(np.flatnonzero(single.any(axis=0)), couples[:, paid_couples])
        if len(paid_lives) < single.shape[1]:
            lives = lives.take(paid_lives)
        pairs = _Pairs(np.searchsorted(paid_lives, couples[:, paid_couples]), len(paid_lives))

        value = np.zeros(lives.is_last.shape[1])
        for month in np.flatnonzero(single.any(axis=1) | joint.any(axis=1)).tolist():
            (chances,) = lives.chances([month])
            value += single[month, paid_lives] @ chances
            if joint[month].any():
                value += pairs.sum_of_products(joint[month, paid_couples], chances)
        return value


class _Pairs:
    """Some couples, (2, couples), among so many lives."""

    def __init__(self, couples: Ints, n_lives: int) -> None:
        self._couples = couples
        self._shape = (n_lives, n_lives)
        self._order = np.argsort(couples[0], kind="stable")
        self._row_starts = np.searchsorted(couples[0, self._order], np.arange(n_lives + 1))

    def sum_of_products(self, weights: Floats, chances: Floats) -> Floats:
        """(paths,): the sum over the couples of their weights times both their chances, which are (lives, paths)."""
        life, spouse = self._couples
        if _DENSE_SPEED * len(weights) > len(chances) ** 2:
            dense = np.zeros(self._shape)
            dense[life, spouse] = weights
            weighted = dense @ chances
        else:
            weighted = csr_array((weights[self._order], spouse[self._order], self._row_starts), self._shape) @ chances
        return np.asarray(np.einsum("lp,lp->p", chances, weighted))
