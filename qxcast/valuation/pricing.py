"""Each policy's value on the central rates, which needs only a date and the interest."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from qxcast.actuarial.terms import Rate
from qxcast.arrays import Floats
from qxcast.errors import Notice, distinct
from qxcast.projection.projection import Projection
from qxcast.valuation.basis import ValuationBasis
from qxcast.valuation.cover import duration_notices, insured_lives
from qxcast.valuation.dates import Date, Start
from qxcast.valuation.doubts import doubtful_term_notices, other_sex_notices
from qxcast.valuation.interest import SpotCurve
from qxcast.valuation.portfolio import Portfolio
from qxcast.valuation.prudence import prudence_notices
from qxcast.values import Json, Label, Options


class SpotRate(Options):
    term: Annotated[float, Field(gt=0, le=200)]
    rate: Rate


class Prices(NamedTuple):
    values: Floats
    """(policies,)"""
    warnings: tuple[Notice, ...]


class PriceSettings(Options):
    year: Label | None = None
    """Policies are valued on its 1 January."""
    valuation_date: Date | None = None
    """In place of `year`. Policies are valued at the start of this day."""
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

    @model_validator(mode="after")
    def _one_date(self) -> Self:
        if (self.year is None) == (self.valuation_date is None):
            raise ValueError("give either year, for its 1 January, or valuation_date")
        return self

    @property
    def start(self) -> Start:
        if self.valuation_date is not None:
            return Start.on(self.valuation_date)
        assert self.year is not None
        return Start(self.year)

    def basis(self, projections: Mapping[str, Projection], portfolio: Portfolio) -> ValuationBasis:
        """The portfolio, ready to be run off on any rates; or an error that names a policy that cannot be valued."""
        insured = insured_lives(portfolio, portfolio.ages_on(self._day()), projections, self.start)
        tables = [projections[name] for name in portfolio.names]
        return ValuationBasis.of(self.start, self._curve(), portfolio, tables, insured)

    def prices(self, projections: Mapping[str, Projection], portfolio: Portfolio) -> Prices:
        """Each policy's value on the central rates. The projections need no paths."""
        basis = self.basis(projections, portfolio)
        values = basis.policy_values()
        return Prices(values=values, warnings=self._notices(basis, values))

    def about(self) -> Json:
        """The date, in both its forms, and the interest."""
        dates = {"year": self.start.year, "valuation_date": str(self._day())}
        return dates | self.model_dump(mode="json", include={"interest"})

    def _day(self) -> np.datetime64:
        return np.datetime64(self.valuation_date or f"{self.year:04}-01-01")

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

    def _notices(self, basis: ValuationBasis, values: Floats) -> tuple[Notice, ...]:
        notices = [*basis.portfolio.warnings, *doubtful_term_notices(basis.portfolio)]
        for projection in basis.projections:
            notices.extend(projection.warnings)
        notices.extend(other_sex_notices(basis.portfolio.names, basis.projections))
        notices.extend(duration_notices(basis.portfolio, basis.projections))
        notices.extend(prudence_notices(basis, values))
        last_term = basis.curve.terms[-1]
        if isinstance(self.interest, tuple) and last_term < basis.book.n_years:
            detail = f"The curve ends at term {last_term:g}, and its last rate is used for later payments."
            notices.append(Notice("curve_extended", detail))
        return distinct(notices)
