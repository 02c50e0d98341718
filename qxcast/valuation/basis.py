"""What all the run-offs of one valuation share. They differ only in the rates of mortality."""

from functools import partial
from typing import NamedTuple

import numpy as np

from qxcast.actuarial.rates import Rates
from qxcast.arrays import Floats, Ints
from qxcast.projection.projection import Projection
from qxcast.valuation.interest import SpotCurve
from qxcast.valuation.portfolio import Portfolio
from qxcast.valuation.runoff import DistinctLives, RunOff, run_off


class ValuationBasis(NamedTuple):
    """A portfolio with its valuation year, its interest and its tables."""

    year: int
    curve: SpotCurve
    portfolio: Portfolio
    years_in_force: Ints
    """(policies,)"""
    lives: DistinctLives
    projections: list[Projection]
    """One for each series, in the order of `portfolio.names`."""

    def run_off(self, rates: list[Rates], paths: int, by_policy: bool = False) -> RunOff:
        """The run-off on these rates, one for each series. Rates with a single path stand for all the paths."""
        rates_in_year = partial(self._rates_in_year, rates, paths)
        return run_off(self.portfolio, self.lives, self.years_in_force, rates_in_year, self.curve.discount, by_policy)

    def totals(self, rates: list[Rates], paths: int) -> Floats:
        """(paths,): the portfolio's present value on these rates."""
        return np.asarray(self.run_off(rates, paths).present_values.sum(axis=0))

    def work(self) -> int:
        """At most how many cells are evaluated: each distinct life, through every age, on every path."""
        ages = max(len(projection.ages) for projection in self.projections)
        paths = max(projection.paths for projection in self.projections)
        return len(self.lives.ages) * ages * paths

    def _rates_in_year(self, rates: list[Rates], paths: int, years_passed: int) -> tuple[Floats, Floats]:
        """m and q, (lives, paths). Past its table a life is dead, or no policy depends on it any more."""
        ages = self.lives.ages + years_passed
        year = self.year + years_passed
        mx = np.zeros((len(ages), paths))
        qx = np.ones((len(ages), paths))
        for number, projection in enumerate(self.projections):
            in_table = (self.lives.series == number) & (ages <= projection.ages[-1])
            if in_table.any() and year <= projection.years[-1]:
                years = np.full(in_table.sum(), year)
                mx[in_table], qx[in_table] = rates[number](ages[in_table], years)
        return mx, qx
