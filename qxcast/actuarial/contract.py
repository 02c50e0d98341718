"""What the reads of every product share: interest, a term, and level premiums.

The notation is that of contingencies.py.
"""

from abc import abstractmethod
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from qxcast.actuarial.life_read import LifeRead
from qxcast.actuarial.prudence import Direction
from qxcast.actuarial.rates_met import LifeRates
from qxcast.actuarial.terms import Duration, Frequency, Rate, Timing
from qxcast.actuarial.two_lives import status_value
from qxcast.arrays import Floats
from qxcast.projection.projection import Projection
from qxcast.survival import survival_curve
from qxcast.values import Json

PREMIUM_CONVENTIONS = {"premiums": "level and in advance, from now, while the life or the status is alive"}


def instalments(mx: Floats, qx: Floats, interest: float, frequency: int, timing: Timing) -> Floats:
    """What payments of 1, made `frequency` times a year to the living, are worth at the start of each year.

    That is the sum of v^s exp(-s m) over the payment times s. Within the year, those terms are the powers of the first.
    """
    if timing == "advance":
        value: Floats = np.ones(qx.shape)
    else:
        value = 1 - qx  # In place of exp(-m), since nobody outlives the maximum age.
        value *= (1 + interest) ** -1.0
    if frequency > 1:
        one_period = np.exp(mx / -frequency)
        one_period *= (1 + interest) ** (-1 / frequency)
        within_the_year = one_period.copy()
        for _ in range(frequency - 2):
            within_the_year += 1
            within_the_year *= one_period
        value += within_the_year
    return value


@lru_cache(maxsize=1024)
def _powers(base: float, count: int) -> Floats:
    """base^0, base^1 and so on. A pricing loop asks for the same ones over and over. Do not write to them."""
    return base ** np.arange(count, dtype=float)


class ContractRead(LifeRead):
    interest: Rate
    """A yearly effective rate, as a decimal."""
    term: Duration | None = None
    """Years from the end of the deferment; unless given, the whole of life."""
    deferment: Duration = 0
    """Whole years until the benefits start."""
    premium_term: Duration | None = None
    """For how many years from now premiums are paid: unless given, an annuity's deferment, or else to the end."""
    premium_frequency: Frequency = 1
    """Instalments of the premium a year."""

    @property
    def years_followed(self) -> int | None:
        if self.term is None:
            return None
        return self.deferment + self.term

    def _first_duration(self, projection: Projection, duration: int | None) -> int | None:
        if projection.selection is None or duration is None:
            return duration
        return projection.selection.first_duration(duration, self.deferment)


class ProductRead(ContractRead):
    """The value of a product's benefits, less that of its premiums."""

    premium: Annotated[float, Field(ge=0, le=1e15)] | None = None
    """A year's level premiums for a benefit of 1, paid in advance. With it, the value is a reserve."""

    def _check_options(self) -> None:
        super()._check_options()
        if self.premium is None:
            if self.premium_term is not None or self.premium_frequency != 1:
                raise ValueError("premium_term and premium_frequency need a premium: give one, or leave them out")
            return
        premium_years = self._premium_years
        if premium_years is not None and self.years_followed is not None and premium_years > self.years_followed:
            raise ValueError(f"the contract ends after {self.years_followed} years: shorten premium_term to that")

    @property
    def _premium_years(self) -> int | None:
        """None for the whole of life."""
        return self._usual_premium_term if self.premium_term is None else self.premium_term

    @property
    def _usual_premium_term(self) -> int | None:
        return self.years_followed

    @property
    @abstractmethod
    def _benefit_direction(self) -> Direction | None:
        """The direction of a basis that raises the value of the benefits."""

    @property
    def prudent_direction(self) -> Direction | None:
        """Longer lives also pay more premiums."""
        if self.premium and self._benefit_direction == "longevity":
            return None
        return self._benefit_direction

    def value(self, mx: Floats, qx: Floats) -> Floats:
        if not self.premium:
            return self._benefits(mx, qx)
        return self._benefits(mx, qx) - self.premium * self._premium_annuity(mx, qx)

    def _value_of_two(self, life: LifeRates, spouse: LifeRates) -> Floats:
        if not self.premium:
            return self._benefits_of_two(life, spouse)
        return self._benefits_of_two(life, spouse) - self.premium * self._premium_annuity_of_two(life, spouse)

    @abstractmethod
    def _benefits(self, mx: Floats, qx: Floats) -> Floats:
        """As `value`, but without the premiums."""

    def _benefits_of_two(self, life: LifeRates, spouse: LifeRates) -> Floats:
        return status_value(self.cover, self._benefits, life, spouse)

    def _premium_annuity(self, mx: Floats, qx: Floats) -> Floats:
        """The value of premiums of 1 a year."""
        years = slice(self._premium_years)
        yearly = instalments(mx[years], qx[years], self.interest, self.premium_frequency, "advance")
        expected = survival_curve(qx[years])[:-1] * yearly
        discounts = _powers(1 / (1 + self.interest), len(expected))
        return np.asarray(discounts @ expected / self.premium_frequency)

    def _premium_annuity_of_two(self, life: LifeRates, spouse: LifeRates) -> Floats:
        return status_value(self.cover, self._premium_annuity, life, spouse)

    def present_value(self, qx: Floats, yearly: Floats, escalation: float = 0.0) -> Floats:
        """(paths,), from what each year is worth at its start to a life then alive, (n, paths).

        With a deferment d, it is v^d times the sum over k >= d of ((1 + escalation) v)^(k - d) p(k) yearly(k).
        """
        expected = survival_curve(qx)[:-1] * yearly
        covered = expected[self.deferment :]
        net_growth = (1 + escalation) / (1 + self.interest)
        at_end_of_deferment = _powers(net_growth, len(covered)).dot(covered)
        discount: float = (1 + self.interest) ** -self.deferment
        present_value: Floats = at_end_of_deferment * discount
        return present_value

    def conventions(self) -> Json:
        if self.premium is None:
            return super().conventions()
        return super().conventions() | PREMIUM_CONVENTIONS
