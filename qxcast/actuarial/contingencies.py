"""Reads that follow a life: survival, life expectancy, and the price of each product.

A life is of exact age x on 1 January of the year asked for. Every value is worked out on whole paths.
In the formulas, p(k) is the chance of living k years, q(k) and m(k) are the rates met in the year that
follows, and v = 1 / (1 + interest).
"""

from typing import Literal

import numpy as np

from qxcast.actuarial.contract import ProductRead, instalments
from qxcast.actuarial.life_read import LifeRead
from qxcast.actuarial.prudence import Direction
from qxcast.actuarial.rates_met import LifeRates
from qxcast.actuarial.terms import Duration, Frequency, Rate, Reversion, Timing
from qxcast.actuarial.two_lives import status_value
from qxcast.arrays import Floats
from qxcast.survival import survival_curve, years_lived
from qxcast.values import Json

__all__ = [
    "Annuity",
    "Duration",
    "Endowment",
    "Frequency",
    "Insurance",
    "LifeExpectancy",
    "PureEndowment",
    "Rate",
    "Reversion",
    "Survival",
    "Timing",
]


class Survival(LifeRead):
    """The probability of living a further `term` years."""

    term: Duration = 1
    """The years to survive."""

    @property
    def years_followed(self) -> int:
        return self.term

    def value(self, mx: Floats, qx: Floats) -> Floats:
        """p(term), the product of 1 - q(k) over k < term."""
        return _survival(qx)


class LifeExpectancy(LifeRead):
    """The years that a life can expect to live."""

    kind: Literal["complete", "curtate"] = "complete"
    """`curtate` counts whole years only."""

    def value(self, mx: Floats, qx: Floats) -> Floats:
        """Curtate: the sum of p(k) over k >= 1. Complete: that of p(k) min(q(k) / m(k), 1) over k >= 0."""
        alive = survival_curve(qx)
        if self.kind == "curtate":
            return np.asarray(alive[1:].sum(axis=0))
        lived = alive[:-1] * years_lived(mx, qx)
        return np.asarray(lived.sum(axis=0))


class Annuity(ProductRead):
    """The expected present value of 1 a year, paid while the life is alive."""

    timing: Timing
    """Whether payments fall at the start of each period or at its end."""
    frequency: Frequency = 1
    """Payments a year."""
    escalation: Rate = 0.0
    """The yearly growth of the payments, from the end of the deferment."""
    guarantee: Duration = 0
    """Years from the end of the deferment that are paid for certain, if the life gets there."""
    reversion: Reversion | None = None
    """The share of each payment that the spouse gets if alive while the life is not."""

    def _check_options(self) -> None:
        super()._check_options()
        if self.term is not None and self.guarantee > self.term:
            raise ValueError("the guarantee runs past the term: shorten it, or lengthen the term")
        if self.reversion is not None and self.cover != "single":
            raise ValueError("a reversion goes with the cover single: leave out one of the two")

    @property
    def _needs_spouse(self) -> bool:
        return self.cover != "single" or self.reversion is not None

    @property
    def _usual_premium_term(self) -> int:
        if not self.deferment:
            raise ValueError("an annuity with no deferment needs a premium_term: 1 is a single premium")
        return self.deferment

    @property
    def _benefit_direction(self) -> Direction:
        return "longevity"

    def _benefits(self, mx: Floats, qx: Floats) -> Floats:
        if not self.guarantee:
            return self._life_payments(mx, qx)
        return self._life_payments(mx, qx) + self._certain_payments() * _survival(qx[: self.deferment])

    def _benefits_of_two(self, life: LifeRates, spouse: LifeRates) -> Floats:
        """A reversion adds its share of a(y) - a(xy), but nothing to a payment that the guarantee makes in full."""
        if self.reversion is None:
            return super()._benefits_of_two(life, spouse)
        to_survivor = self._life_payments(*spouse) - status_value("joint_life", self._life_payments, life, spouse)
        if self.guarantee and self.deferment:
            _, life_qx = life
            dies_before_guarantee = 1 - _survival(life_qx[: self.deferment])
            to_survivor = to_survivor + dies_before_guarantee * self._payments_in_guarantee(*spouse)
        return self._benefits(*life) + self.reversion * to_survivor

    def _life_payments(self, mx: Floats, qx: Floats) -> Floats:
        """Those after the guarantee."""
        yearly = instalments(mx, qx, self.interest, self.frequency, self.timing)
        if self.guarantee:
            yearly[: self.deferment + self.guarantee] = 0
        return self.present_value(qx, yearly, self.escalation) / self.frequency

    def _payments_in_guarantee(self, mx: Floats, qx: Floats) -> Floats:
        """Those that a life is alive for, in the years of the guarantee."""
        years = slice(self.deferment + self.guarantee)
        yearly = instalments(mx[years], qx[years], self.interest, self.frequency, self.timing)
        return self.present_value(qx[years], yearly, self.escalation) / self.frequency

    def _certain_payments(self) -> Floats:
        no_deaths = np.zeros(self.deferment + self.guarantee)
        return self._payments_in_guarantee(no_deaths, no_deaths)

    def conventions(self) -> Json:
        return super().conventions() | {"within_the_year": "a constant force of mortality"}


class Insurance(ProductRead):
    """The expected present value of 1, paid at the end of the year of death."""

    @property
    def _benefit_direction(self) -> Direction | None:
        """With a higher q, fewer live to the end of a deferment."""
        return None if self.deferment else "mortality"

    def _benefits(self, mx: Floats, qx: Floats) -> Floats:
        """The sum of v^(k + 1) p(k) q(k) over the years of cover."""
        return self.present_value(qx, yearly=qx) / (1 + self.interest)

    def conventions(self) -> Json:
        return super().conventions() | {"benefit": "at the end of the year of death"}


class PureEndowment(ProductRead):
    """The expected present value of 1, paid at the end of the term if the life is alive."""

    term: Duration
    """Years from the end of the deferment."""

    @property
    def _benefit_direction(self) -> Direction:
        return "longevity"

    def _benefits(self, mx: Floats, qx: Floats) -> Floats:
        return _maturity_value(qx, self.interest, self.deferment + self.term)


class Endowment(Insurance):
    """The expected present value of 1, paid at the end of the year of death, or at the end of the term if sooner."""

    term: Duration
    """Years from the end of the deferment."""

    def _benefits(self, mx: Floats, qx: Floats) -> Floats:
        return super()._benefits(mx, qx) + _maturity_value(qx, self.interest, self.deferment + self.term)

    def conventions(self) -> Json:
        return super().conventions() | {"benefit": "at the end of the year of death, or of the term"}


def _survival(qx: Floats) -> Floats:
    """The chance of living through all these years."""
    return np.asarray(survival_curve(qx)[-1])


def _maturity_value(qx: Floats, interest: float, years: int) -> Floats:
    """v^n p(n). Where the table ends sooner, its last q is 1."""
    return _survival(qx) * (1 + interest) ** -years
