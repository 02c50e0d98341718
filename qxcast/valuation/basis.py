"""What all the run-offs of one valuation share. They differ only in the rates of mortality."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from qxcast.actuarial.rates import Rates, central_rates
from qxcast.arrays import Floats, Ints
from qxcast.projection.projection import Projection
from qxcast.valuation.book import Book
from qxcast.valuation.cover import Insured
from qxcast.valuation.dates import Start
from qxcast.valuation.interest import SpotCurve
from qxcast.valuation.legs import legs_of
from qxcast.valuation.lives import Mortality
from qxcast.valuation.portfolio import Portfolio
from qxcast.valuation.runoff import CashFlows, RunOff, run_off
from qxcast.valuation.schedule import Schedule

MOST_LIVES_ON_PATHS = 500
"""More distinct lives than this are grouped by their whole ages on the paths, though never on a single table."""


@dataclass(frozen=True)
class ValuationBasis:
    """A portfolio with its valuation date, its interest and its tables."""

    start: Start
    curve: SpotCurve
    portfolio: Portfolio
    projections: list[Projection]
    """One for each series, in the order of `portfolio.names`."""
    ages: Floats
    """(policies,): of each one's life, on the valuation date."""
    book: Book

    @classmethod
    def of(
        cls, start: Start, curve: SpotCurve, portfolio: Portfolio, projections: list[Projection], insured: Insured
    ) -> Self:
        legs, lives = legs_of(portfolio, insured)
        book = Book.of(legs, lives, n_years=max(int(legs.end_year.max()), 1))
        return cls(start, curve, portfolio, projections, insured.ages[0], book)

    @property
    def year(self) -> int:
        return self.start.year

    @property
    def last_year(self) -> int:
        """No rate is needed after it."""
        return self.year + self.book.n_years

    def of_policies(self, policies: Ints) -> Self:
        """With these policies alone. The others keep their places, and are worth 0."""
        return replace(self, book=self.book.of_policies(policies))

    def mortality(self, rates: Sequence[Rates] | None = None, paths: int = 1) -> Mortality:
        """These rates, one for each series; unless given, the central ones."""
        rates = rates or [central_rates(projection) for projection in self.projections]
        return Mortality(self.start, self.projections, rates, paths)

    def policy_values(self, rates: Sequence[Rates] | None = None) -> Floats:
        """(policies,): on rates with a single path."""
        return self._run_off(rates, with_cash_flows=False).policy_values

    @cached_property
    def central(self) -> tuple[Floats, CashFlows]:
        """The policies' values and the cash flows, on the central rates."""
        values, cash_flows = self._run_off(None, with_cash_flows=True)
        assert cash_flows is not None
        return values, cash_flows

    def totals(self, rates: Sequence[Rates], paths: int) -> Floats:
        """(paths,): the present value on these rates. Those with a single path stand for all the paths.

        Where lives are grouped, that is the exact central value, and what each path adds to it for the groups.
        """
        return self._schedule.totals(self.mortality(rates, paths)) + self._grouping_error

    @property
    def is_grouped(self) -> bool:
        return len(self._book_on_paths.lives.ages) < len(self.book.lives.ages)

    def work(self) -> int:
        """At most how many cells are evaluated: each distinct life, through every age, on every path."""
        ages = max(len(projection.ages) for projection in self.projections)
        paths = max(projection.paths for projection in self.projections)
        return len(self._book_on_paths.lives.ages) * ages * paths

    def _run_off(self, rates: Sequence[Rates] | None, with_cash_flows: bool) -> RunOff:
        return run_off(self.book, self.mortality(rates), self.curve, len(self.portfolio.ids), with_cash_flows)

    @cached_property
    def _book_on_paths(self) -> Book:
        lives = self.book.lives
        if len(lives.ages) <= MOST_LIVES_ON_PATHS or not lives.fractions.any():
            return self.book
        return self.book.grouped()

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule(self._book_on_paths, self.curve)

    @cached_property
    def _grouping_error(self) -> float:
        """What the groups lack of the central value."""
        if not self.is_grouped:
            return 0.0
        values, _ = self.central
        return float(np.sum(values) - self._schedule.totals(self.mortality())[0])
