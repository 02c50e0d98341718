"""Running a book off on one table for each series: each policy's value, and each calendar year's cash flows."""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.valuation.book import Book, Stream
from qxcast.valuation.dates import Start
from qxcast.valuation.interest import SpotCurve
from qxcast.valuation.legs import months_paid, shares_by_month
from qxcast.valuation.lives import MONTHS, SAME_MOMENT, Mortality

_COUPLES_PER_BLOCK = 4096
"""So few that their chances stay in the processor's cache."""


class CashFlows(NamedTuple):
    """What is expected. Each array is (calendar years,), from that of the valuation date."""

    benefits: Floats
    premiums: Floats
    present_values: Floats
    """Of the benefits less the premiums."""


class RunOff(NamedTuple):
    policy_values: Floats
    """(policies,)"""
    cash_flows: CashFlows | None


class _StreamRun:
    """What one stream has cost so far."""

    def __init__(self, stream: Stream, curve: SpotCurve) -> None:
        self.stream = stream
        self.amounts = stream.amounts_by_year()
        self.discounted_shares = stream.discounted_shares(curve)
        self.leg_values = np.zeros(len(stream.policy))
        self.amounts_alive = np.zeros_like(self.discounted_shares)
        """(years, 13): the sum of each leg's amount times its chance of being alive."""

    def add_year(self, year: int, months: Ints, chances: Floats, with_cash_flows: bool) -> None:
        """`chances` is (months, lives or couples)."""
        amounts = next(self.amounts)
        statuses = self.stream.status[: len(amounts)]
        unit_values = self.discounted_shares[year, months] @ chances
        self.leg_values[: len(amounts)] += amounts * unit_values.take(statuses)
        if with_cash_flows:
            self.amounts_alive[year, months] = chances @ np.bincount(statuses, amounts, chances.shape[1])


def run_off(book: Book, mortality: Mortality, curve: SpotCurve, n_policies: int, with_cash_flows: bool) -> RunOff:
    """Follow the lives on a single path until the last policy has ended."""
    runs = [_StreamRun(stream, curve) for stream in book.streams]
    for year, lives in enumerate(mortality.follow(book.lives, book.counts)):
        running = [run for run in runs if run.stream.counts[year]]
        if not running:
            break
        months = np.flatnonzero(np.any([run.discounted_shares[year] for run in running], axis=0))
        of_lives = lives.chances(months.tolist())[..., 0]
        of_couples = _both_alive(of_lives, book.couples.lives[:, : book.couples.counts[year]])
        for run in running:
            run.add_year(year, months, of_couples if run.stream.is_on_couples else of_lives, with_cash_flows)

    policy_values = np.zeros(n_policies)
    for run in runs:
        policy_values += np.bincount(run.stream.policy, run.leg_values, n_policies)
    return RunOff(policy_values, _cash_flows(runs, mortality.start, book.n_years) if with_cash_flows else None)


def _both_alive(chances: Floats, couples: Ints) -> Floats:
    """(months, couples), from the chances (months, lives)."""
    by_life = np.ascontiguousarray(chances.T)
    both = np.empty((couples.shape[1], len(chances)))
    for first in range(0, len(both), _COUPLES_PER_BLOCK):
        block = slice(first, first + _COUPLES_PER_BLOCK)
        life, spouse = by_life.take(couples[:, block], axis=0)
        np.multiply(life, spouse, out=both[block])
    return both.T


def _cash_flows(runs: list[_StreamRun], start: Start, n_years: int) -> CashFlows:
    benefits, premiums, present_values = np.zeros((3, n_years + 1))
    for run in runs:
        frequency = run.stream.frequency
        times = start.share + np.arange(n_years)[:, None] + months_paid(frequency) / MONTHS
        # At the turn of a year, a payment in advance is for the new one, and any other for the old.
        years = np.floor(times + (SAME_MOMENT if frequency > 0 else -SAME_MOMENT)).astype(int).clip(0, n_years)
        expected = np.bincount(years.ravel(), (run.amounts_alive * shares_by_month(frequency)).ravel(), n_years + 1)
        if run.stream.is_premium:
            premiums -= expected
        else:
            benefits += expected
        present_values += np.bincount(years.ravel(), (run.amounts_alive * run.discounted_shares).ravel(), n_years + 1)
    n_rows = n_years + 1 if benefits[-1] or premiums[-1] else n_years
    return CashFlows(benefits[:n_rows], premiums[:n_rows], present_values[:n_rows])
