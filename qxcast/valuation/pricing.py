"""Each policy's value on the central rates, which needs only a date and the interest."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import Field, field_validator

from qxcast.actuarial.contingencies import Rate
from qxcast.actuarial.rates import central_rates
from qxcast.arrays import Floats
from qxcast.errors import Notice, distinct
from qxcast.projection.projection import Projection
from qxcast.valuation.basis import ValuationBasis
from qxcast.valuation.cover import years_in_force
from qxcast.valuation.interest import SpotCurve
from qxcast.valuation.portfolio import Portfolio
from qxcast.valuation.prudence import prudence_notices
from qxcast.valuation.runoff import DistinctLives, RunOff
from qxcast.values import Label, Options


class SpotRate(Options):
    term: Annotated[float, Field(gt=0, le=200)]
    rate: Rate


class Prices(NamedTuple):
    values: Floats
    """(policies,)"""
    warnings: tuple[Notice, ...]


class PriceSettings(Options):
    year: Label
    """Policies are valued on its 1 January."""
    interest: (
        Rate
        | Annotated[tuple[Rate, ...], Field(min_length=1, max_length=200)]
        | Annotated[tuple[SpotRate, ...], Field(min_length=1, max_length=1000)]
    )
    """A rate; or a spot curve, as the rates for terms 1, 2 and so on, or as terms with their rates. A curve
    is linear between its terms and flat outside them."""

    @field_validator("interest")
    @classmethod
    def _rising_terms(cls, interest: Any) -> Any:
        if not isinstance(interest, tuple):
            return interest
        terms = [point.term for point in interest if isinstance(point, SpotRate)]
        if terms != sorted(set(terms)):
            raise ValueError("list each term of the curve once, in rising order")
        return interest

    def basis(self, projections: Mapping[str, Projection], portfolio: Portfolio) -> ValuationBasis:
        """The portfolio, ready to be run off on any rates; or an error that names a policy that cannot be valued."""
        return ValuationBasis(
            year=self.year,
            curve=self._curve(),
            portfolio=portfolio,
            years_in_force=years_in_force(portfolio, projections, self.year),
            lives=DistinctLives.of(portfolio),
            projections=[projections[name] for name in portfolio.names],
        )

    def prices(self, projections: Mapping[str, Projection], portfolio: Portfolio) -> Prices:
        """Each policy's value on the central rates. The projections need no paths."""
        basis = self.basis(projections, portfolio)
        rates = [central_rates(projection) for projection in basis.projections]
        run_off = basis.run_off(rates, paths=1, by_policy=True)
        return Prices(values=run_off.policy_values, warnings=self._notices(basis, run_off))

    def _curve(self) -> SpotCurve:
        """`interest` in any of its three forms. A single rate is a curve of one point."""
        if not isinstance(self.interest, tuple):
            return SpotCurve(terms=[1], rates=[self.interest])
        points: tuple[float | SpotRate, ...] = self.interest
        terms: list[float] = []
        rates: list[float] = []
        for position, point in enumerate(points, start=1):
            if isinstance(point, SpotRate):
                terms.append(point.term)
                rates.append(point.rate)
            else:
                terms.append(position)
                rates.append(point)
        return SpotCurve(terms=terms, rates=rates)

    def _notices(self, basis: ValuationBasis, run_off: RunOff) -> tuple[Notice, ...]:
        notices = list(basis.portfolio.warnings)
        for projection in basis.projections:
            notices.extend(projection.warnings)
        notices.extend(prudence_notices(basis, run_off.policy_values))
        years_run = len(run_off.cash_flows)
        last_term = basis.curve.terms[-1]
        if isinstance(self.interest, tuple) and last_term < years_run:
            detail = f"The curve ends at term {last_term:g}, and its last rate is used for later payments."
            notices.append(Notice("curve_extended", detail))
        return distinct(notices)
