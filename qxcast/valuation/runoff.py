"""Running a portfolio off, year by year.

Policies are first added up by life (a series and an age) and by pair of lives, so the work on the paths
does not grow with their number. Given a path, lives are independent. So if the annuitant is alive with chance a
and the spouse with chance b, a payment of 1 with a reversion r is expected to cost a + r b - r a b.

Years are counted from 0, the valuation's year.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.survival import payment_times, survival_within_year
from qxcast.valuation.portfolio import ON_DEATH, Portfolio

_AGES_PER_SERIES = 1000
"""Above any age, so that one number can stand for a series and an age."""

PaymentTime = float | None
"""The share of the year at which the living are paid; None for paying on a death, at the end of the year."""


class DistinctLives(NamedTuple):
    """The distinct lives of a portfolio, by series and then by age."""

    series: Ints
    ages: Ints
    of_policy: Ints
    """(2, policies): which is the policy's life, and which its spouse."""

    @classmethod
    def of(cls, portfolio: Portfolio) -> "DistinctLives":
        codes = portfolio.series * _AGES_PER_SERIES + portfolio.ages
        distinct_codes, of_policy = np.unique(codes, return_inverse=True)
        series, ages = np.divmod(distinct_codes, _AGES_PER_SERIES)
        return cls(series=series, ages=ages, of_policy=of_policy.reshape(codes.shape))


class RunOff(NamedTuple):
    """What a portfolio is expected to pay."""

    cash_flows: Floats
    """(years, paths)"""
    present_values: Floats
    """(years, paths): of those cash flows."""
    policy_values: Floats
    """(policies,): each one's present value on the first path, if asked for; otherwise 0."""


class _Schedule(NamedTuple):
    """What is due at each of one year's payment times, from the policies that share those times."""

    times: list[PaymentTime]
    policies: Ints
    amounts: Floats
    """(policies,)"""
    single: Floats
    """(lives,): due if that life is alive, or for an insurance if it dies."""
    joint: Floats | None
    """(lives, lives): to take off again if both are alive, since a reversion is then not due."""


class _Payment(NamedTuple):
    """The whole portfolio's payment at one time."""

    expected: Floats
    """(paths,)"""
    discount: float
    first_path_chances: Floats
    """(lives,): each life's chance of being paid for, on the first path."""


class _Scheduler:
    """Works out what is due in any year."""

    def __init__(self, portfolio: Portfolio, lives: DistinctLives, years_in_force: Ints) -> None:
        self.portfolio = portfolio
        self.lives = lives
        self.years_in_force = years_in_force
        self.log_growth = np.log1p(portfolio.escalation)
        self.policies_by_frequency: dict[int, Ints] = {}
        for frequency in np.unique(portfolio.frequency).tolist():
            self.policies_by_frequency[frequency] = np.flatnonzero(portfolio.frequency == frequency)

    def schedules(self, year: int) -> list[_Schedule]:
        """A schedule for each pattern of payments that has a policy past its deferment and still in force."""
        schedules = []
        for frequency, policies in self.policies_by_frequency.items():
            has_started = self.portfolio.deferment[policies] <= year
            is_in_force = year < self.years_in_force[policies]
            paying = policies[has_started & is_in_force]
            if len(paying):
                schedules.append(self._schedule(year, _times_of(frequency), paying))
        return schedules

    def _schedule(self, year: int, times: list[PaymentTime], policies: Ints) -> _Schedule:
        """Each payment is amount (1 + escalation)^(years since the deferment) / (payments a year)."""
        years_paid = year - self.portfolio.deferment[policies]
        amounts = self.portfolio.amount[policies] * np.exp(self.log_growth[policies] * years_paid)
        amounts /= len(times)
        reversions = amounts * self.portfolio.reversion[policies]

        n_lives = len(self.lives.ages)
        life, spouse = self.lives.of_policy.take(policies, axis=1)
        single = _sum_by_group(amounts, life, n_lives) + _sum_by_group(reversions, spouse, n_lives)
        joint = None
        if reversions.any():
            couple = life * n_lives + spouse
            joint = _sum_by_group(reversions, couple, n_lives**2).reshape(n_lives, n_lives)
        return _Schedule(times=times, policies=policies, amounts=amounts, single=single, joint=joint)


def _times_of(frequency: int) -> list[PaymentTime]:
    """The payment times that an entry of `Portfolio.frequency` stands for."""
    if frequency == ON_DEATH:
        return [None]
    if frequency < 0:
        return list(payment_times(-frequency, "arrears"))
    return list(payment_times(frequency, "advance"))


def _sum_by_group(values: Floats, groups: Ints, n_groups: int) -> Floats:
    return np.asarray(np.bincount(groups, weights=values, minlength=n_groups), dtype=float)


def run_off(
    portfolio: Portfolio,
    lives: DistinctLives,
    years_in_force: Ints,
    rates: Callable[[int], tuple[Floats, Floats]],
    discount: Callable[[float], float],
    by_policy: bool = False,
) -> RunOff:
    """Follow the lives until the last policy has ended.

    `years_in_force` is (policies,). `rates` gives m and q, each (lives, paths), in a year. `discount` gives the
    present value of 1 at a time. With `by_policy`, each policy is valued too, on the first path.
    """
    scheduler = _Scheduler(portfolio, lives, years_in_force)
    _, first_qx = rates(0)
    n_paths = first_qx.shape[1]
    n_years = max(int(years_in_force.max()), 1)

    cash_flows = np.zeros((n_years, n_paths))
    present_values = np.zeros((n_years, n_paths))
    policy_values = np.zeros(len(portfolio.ids))
    alive = np.ones_like(first_qx)
    for year in range(n_years):
        mx, qx = rates(year)
        schedules = scheduler.schedules(year)
        payments = _payments(year, schedules, alive, mx, qx, discount)
        for payment in payments.values():
            cash_flows[year] += payment.expected
            present_values[year] += payment.discount * payment.expected
        if by_policy:
            for schedule in schedules:
                policy_values[schedule.policies] += _policy_values(portfolio, lives, schedule, payments)
        alive *= 1 - qx
    return RunOff(cash_flows=cash_flows, present_values=present_values, policy_values=policy_values)


def _payments(
    year: int, schedules: list[_Schedule], alive: Floats, mx: Floats, qx: Floats, discount: Callable[[float], float]
) -> dict[PaymentTime, _Payment]:
    """One year's payments. `alive` is the chance of being alive at its start: (lives, paths), like m and q."""
    # Lives that have died on every path cost nothing, and leaving them out saves work in the later years.
    n_lives = len(alive)
    living = np.flatnonzero(alive.any(axis=1))
    alive = alive[living]
    mx = mx[living]
    qx = qx[living]

    payments = {}
    for time, due in _schedules_by_time(schedules).items():
        if time is None:
            chances = alive * qx
            paid_at = year + 1.0
        else:
            chances = alive * survival_within_year(mx, qx, time)
            paid_at = year + time
        first_path_chances = np.zeros(n_lives)
        first_path_chances[living] = chances[:, 0]
        payments[time] = _Payment(
            expected=_expected_payment(due, living, chances),
            discount=discount(paid_at),
            first_path_chances=first_path_chances,
        )
    return payments


def _schedules_by_time(schedules: list[_Schedule]) -> dict[PaymentTime, list[_Schedule]]:
    """Schedules share most of their payment times, and this lets each time be worked out once."""
    by_time: dict[PaymentTime, list[_Schedule]] = {}
    for schedule in schedules:
        for time in schedule.times:
            by_time.setdefault(time, []).append(schedule)
    return by_time


def _expected_payment(schedules: list[_Schedule], living: Ints, chances: Floats) -> Floats:
    """(paths,): the sum of single(i) c(i), less the sum of joint(i, j) c(i) c(j), for chances c (living, paths)."""
    single = np.sum([schedule.single[living] for schedule in schedules], axis=0)
    expected: Floats = single @ chances
    joints = [schedule.joint for schedule in schedules if schedule.joint is not None]
    if joints:
        joint = np.sum(joints, axis=0)[np.ix_(living, living)]
        expected -= np.einsum("lp,lp->p", chances, joint @ chances)
    return expected


def _policy_values(
    portfolio: Portfolio, lives: DistinctLives, schedule: _Schedule, payments: dict[PaymentTime, _Payment]
) -> Floats:
    """(policies of the schedule,): the present value of each one's payments in this year, on the first path."""
    discounts = np.array([payments[time].discount for time in schedule.times])
    chances = np.array([payments[time].first_path_chances for time in schedule.times])
    # What 1 at each time is worth: on one life, (lives,), and while two are both alive, (lives, lives).
    on_one_life = discounts @ chances
    on_both_lives = (chances.T * discounts) @ chances

    life, spouse = lives.of_policy.take(schedule.policies, axis=1)
    on_spouse_alone = on_one_life[spouse] - on_both_lives[life, spouse]
    per_unit: Floats = on_one_life[life] + portfolio.reversion[schedule.policies] * on_spouse_alone
    return schedule.amounts * per_unit
