"""Every product as a sum of legs: a run of payments on one life, or on two until the first death.

Given the rates, lives are independent. If the life is alive with chance a and the spouse with chance b, then both are
with chance a b, and at least one with a + b - a b. A payment of 1 with a reversion r costs a + r b - r a b.

Years are counted from 0, which starts on the valuation date.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.valuation.cover import Insured
from qxcast.valuation.lives import MONTHS, NEVER, FollowedLives
from qxcast.valuation.portfolio import (
    ANNUITY,
    ENDOWMENT,
    INSURANCE,
    JOINT_LIFE,
    LAST_SURVIVOR,
    ON_DEATH,
    PURE_ENDOWMENT,
    SINGLE,
    WHOLE_LIFE,
    Portfolio,
)

_ROWS_OF_STATUS = [[0, 0], [1, 1], [0, 1]]
"""A leg is on the life, on the spouse, or on both."""


class Legs(NamedTuple):
    """Each array is (legs,), or (2, legs) for the two lives. A leg on one life has it twice."""

    policy: Ints
    persons: Ints
    """0 for the policy's life, and 1 for its spouse."""
    lives: Ints
    frequency: Ints
    """Payments a year, negative in arrears; or `ON_DEATH`, at the end of the year of death."""
    first_year: Ints
    end_year: Ints
    """The first in which nothing is due."""
    amount: Floats
    """In year k, amount growth^k is due. It is negative for premiums, and for what other legs count twice."""
    growth: Floats
    is_premium: Bools

    @property
    def is_on_couple(self) -> Bools:
        return np.asarray(self.persons[0] != self.persons[1])

    def take(self, rows: Ints | Bools) -> "Legs":
        return Legs._make(column[..., rows] for column in self)


class _Payments(NamedTuple):
    """One kind of payment, before it is shared out among the lives. Each array is (policies,)."""

    is_made: Bools
    frequency: Ints
    first_year: Ints
    end_year: Ints
    amount: Floats
    is_guaranteed: bool = False
    is_premium: bool = False


def shares_by_month(frequency: int) -> Floats:
    """(13,): what a year's amount of 1 is expected to cost is the sum of these times the chances of being alive."""
    shares = np.zeros(MONTHS + 1)
    if frequency == ON_DEATH:
        shares[[0, MONTHS]] = 1, -1
    else:
        step = MONTHS // abs(frequency)
        months = np.arange(0, MONTHS, step) + (step if frequency < 0 else 0)
        shares[months] = 1 / abs(frequency)
    return shares


def months_paid(frequency: int) -> Ints:
    """(13,): when each of those shares is paid."""
    return np.full(MONTHS + 1, MONTHS) if frequency == ON_DEATH else np.arange(MONTHS + 1)


def legs_of(portfolio: Portfolio, insured: Insured) -> tuple[Legs, FollowedLives]:
    """The legs, and the lives that they number. Those are not yet distinct."""
    lives, years_to_live = _lives_of(portfolio, insured)
    n_policies = len(portfolio.ids)
    parts: list[Legs] = []
    for payments in _payments_of(portfolio):
        for rows, weights in zip(_ROWS_OF_STATUS, _weights(portfolio, payments), strict=True):
            policies = np.flatnonzero(payments.is_made & (weights != 0))
            persons = np.repeat(np.array(rows, np.int8)[:, None], len(policies), axis=1)
            life_numbers = (persons.astype(int) + 2 * payments.is_guaranteed) * n_policies + policies
            legs = Legs(
                policy=policies,
                persons=persons,
                lives=life_numbers,
                frequency=payments.frequency[policies],
                first_year=payments.first_year[policies],
                end_year=np.minimum(payments.end_year[policies], years_to_live[life_numbers].min(axis=0)),
                amount=payments.amount[policies] * weights[policies],
                growth=np.ones(len(policies)) if payments.is_premium else 1 + portfolio.escalation[policies],
                is_premium=np.full(len(policies), payments.is_premium),
            )
            parts.append(legs)
    return Legs._make(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)), lives


def _payments_of(portfolio: Portfolio) -> Iterator[_Payments]:
    product = portfolio.product
    deferment = portfolio.deferment
    end = deferment + portfolio.term
    guarantee_end = deferment + portfolio.guarantee
    amount = portfolio.amount * (1 + portfolio.escalation) ** -deferment

    yield _Payments(np.isin(product, [ANNUITY, INSURANCE, ENDOWMENT]), portfolio.frequency, guarantee_end, end, amount)
    yield _Payments(portfolio.guarantee > 0, portfolio.frequency, deferment, guarantee_end, amount, is_guaranteed=True)

    # A maturity is the last year's payment in arrears. If it is due at once, it is the first year's in advance.
    matures = np.isin(product, [ENDOWMENT, PURE_ENDOWMENT])
    last_year = np.maximum(end - 1, 0)
    yield _Payments(matures, np.where(end > 0, -1, 1), last_year, last_year + 1, amount)

    now = np.zeros_like(deferment)
    premium = portfolio.premium
    yield _Payments(premium > 0, portfolio.premium_frequency, now, portfolio.premium_term, -premium, is_premium=True)


def _weights(portfolio: Portfolio, payments: _Payments) -> tuple[Floats, Floats, Floats]:
    """Of the legs on the life, on the spouse and on both."""
    cover = portfolio.cover
    reversion = np.zeros(len(cover)) if payments.is_premium else portfolio.reversion
    if payments.is_guaranteed:  # One that has begun depends on nobody.
        is_deferred = portfolio.deferment > 0
        cover = np.where(is_deferred, cover, SINGLE)
        reversion = reversion * is_deferred
    to_survivor = np.where(cover == LAST_SURVIVOR, 1.0, reversion)
    is_joint = (cover == JOINT_LIFE).astype(float)
    return 1 - is_joint, to_survivor, is_joint - to_survivor


def _lives_of(portfolio: Portfolio, insured: Insured) -> tuple[FollowedLives, Ints]:
    """The lives, their spouses, and both again as a guarantee sees them; and for how many years each may live.

    A guarantee starts if the life is alive at the end of the deferment, or the spouse under a cover of two lives.
    If it does not start, a reversion is paid only while the spouse lives.
    """
    deferment = np.broadcast_to(portfolio.deferment, insured.ages.shape)
    starts_guarantee = np.array([np.ones(len(portfolio.ids), bool), portfolio.cover != SINGLE])
    may_start = starts_guarantee & (deferment < insured.years_in_table)

    def twice(column: np.ndarray) -> np.ndarray:
        """Guarantees that have begun are all on one life, since it does not matter whose."""
        return np.concatenate([column, np.where(deferment == 0, column[0, 0], column)]).ravel()

    ages = twice(insured.ages)
    lives = FollowedLives(
        series=twice(portfolio.series),
        ages=ages.astype(int),
        fractions=ages - np.floor(ages),
        durations=twice(insured.durations),
        safe_from=np.concatenate([np.full(deferment.shape, NEVER), np.where(may_start, deferment, NEVER)]).ravel(),
    )
    years_to_live = np.concatenate([insured.years_in_table, np.where(may_start, WHOLE_LIFE, insured.years_in_table)])
    return lives, years_to_live.ravel()
