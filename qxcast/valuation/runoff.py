"""Running a portfolio off, year by year.

Policies are first added up by life (a series and an age) and by pair of lives, so the work on the paths
does not grow with their number.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from qxcast.actuarial.contingencies import instalments, surviving
from qxcast.arrays import Floats, Ints
from qxcast.valuation.portfolio import Portfolio


class DistinctLives(NamedTuple):
    """The distinct lives of a portfolio, by series and then by age."""

    series: Ints
    ages: Ints
    of_policy: Ints
    """(2, policies): which is the policy's life, and which its spouse."""

    @classmethod
    def of(cls, portfolio: Portfolio) -> "DistinctLives":
        codes, place = np.unique(portfolio.series * 1000 + portfolio.ages, return_inverse=True)
        return cls(codes // 1000, codes % 1000, place.reshape(2, -1))


class Schedule(NamedTuple):
    """What is due in one year from the policies that share a pattern of payments."""

    frequency: int
    policies: Ints
    amounts: Floats
    single: Floats
    """(lives,): due if that life is alive, or for an insurance if it dies."""
    joint: Floats | None
    """(lives, lives): to take off again if both are alive, since a reversion is then not due."""


def schedules(portfolio: Portfolio, lives: DistinctLives, ends: Ints) -> Callable[[int], Iterator[Schedule]]:
    """A function from a year's number to what is due in it. `ends` is the first year after each policy."""
    patterns = {int(value): np.flatnonzero(portfolio.frequency == value) for value in np.unique(portfolio.frequency)}
    count, growth = len(lives.ages), np.log1p(portfolio.escalation)

    def due(year: int) -> Iterator[Schedule]:
        for frequency, members in patterns.items():
            policies = members[(portfolio.deferment[members] <= year) & (year < ends[members])]
            if not len(policies):
                continue
            amounts = portfolio.amount[policies] * np.exp(growth[policies] * (year - portfolio.deferment[policies]))
            amounts /= abs(frequency) or 1
            (life, spouse), reverting = (
                lives.of_policy.take(policies, axis=1),
                amounts * portfolio.reversion[policies],
            )
            single = np.bincount(life, amounts, count) + np.bincount(spouse, reverting, count)
            joint = (
                np.bincount(life * count + spouse, reverting, count**2).reshape(count, -1) if reverting.any() else None
            )
            yield Schedule(frequency, policies, amounts, single, joint)  # type: ignore[arg-type]

    return due


def _times(frequency: int) -> list[float | None]:
    """The shares of the year at which a pattern pays the living; None for paying on a death."""
    return [*instalments(abs(frequency), "advance" if frequency > 0 else "arrears")] or [None]


def run_off(
    portfolio: Portfolio,
    lives: DistinctLives,
    ends: Ints,
    rates: Callable[[int], tuple[Floats, Floats]],
    discount: Callable[[float], float],
    by_policy: bool = False,
) -> tuple[Floats, Floats, Floats]:
    """The cash flows and their present values, each (years, paths); and if asked, each policy's value on
    the first path. `rates` gives m and q, (lives, paths), in the year of that number."""
    due, years = schedules(portfolio, lives, ends), max(int(ends.max()), 1)
    values, flows, discounted = np.zeros(len(ends)), [], []
    alive: Floats = np.ones_like(rates(0)[1])
    for year in range(years):
        mx, qx = rates(year)
        flow, present, owed = np.zeros(qx.shape[1]), np.zeros(qx.shape[1]), list(due(year))
        living = np.flatnonzero(alive.any(axis=1))
        start, force, dying = alive[living], mx[living], qx[living]
        # Patterns share most of their payment dates, so each date is worked out once.
        firsts = {}
        for time in dict.fromkeys(time for schedule in owed for time in _times(schedule.frequency)):
            chance = start * (dying if time is None else surviving(force, dying, time))
            paying = [schedule for schedule in owed if time in _times(schedule.frequency)]
            paid = np.sum([schedule.single[living] for schedule in paying], axis=0) @ chance
            if joints := [schedule.joint for schedule in paying if schedule.joint is not None]:
                paid -= np.einsum("lp,lp->p", chance, np.sum(joints, axis=0)[np.ix_(living, living)] @ chance)
            factor = discount(year + (1.0 if time is None else time))
            flow += paid
            present += factor * paid
            firsts[time] = factor, np.bincount(living, chance[:, 0], len(alive))
        for frequency, policies, amounts, _, _ in owed if by_policy else ():
            factors, chances = map(np.array, zip(*(firsts[time] for time in _times(frequency)), strict=True))
            life, spouse = lives.of_policy.take(policies, axis=1)
            one, both = factors @ chances, (chances.T * factors) @ chances
            values[policies] += amounts * (
                one[life] + portfolio.reversion[policies] * (one[spouse] - both[life, spouse])
            )
        alive = alive * (1 - qx)
        flows.append(flow)
        discounted.append(present)
    return np.array(flows), np.array(discounted), values
