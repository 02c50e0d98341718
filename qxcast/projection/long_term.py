"""Views on where improvements go in the long run."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from qxcast.arrays import Floats, Ints
from qxcast.errors import Notice
from qxcast.surface import mx_from_qx, qx_from_mx
from qxcast.values import Label, Options

_TREND_YEARS = 10
"""The trend is the mean improvement over this many years: enough to even out a bad winter."""
_UNUSUAL_GAP = 0.005
"""Starting improvements that lie further than this from the trend, on average over the ages, earn a warning."""

# Both bounds keep log m finite, however long the improvements compound.
_LOWEST_QX = 1e-26
_HIGHEST_QX = 1 - 1e-9


class AgeRate(Options):
    age: Label
    rate: Annotated[float, Field(ge=-0.1, le=0.1)]
    """A decimal: 0.015 is an improvement of 1.5% a year."""


class LongTermRate(Options):
    """Improvements in q converge to given rates, half along years and half along cohorts."""

    rates: Annotated[tuple[AgeRate, ...], Field(min_length=1, max_length=151)]
    """Linear between the ages given, and flat outside them."""
    period_years: Annotated[int, Field(ge=1, le=200)] = 10
    cohort_years: Annotated[int, Field(ge=1, le=200)] = 20
    start: Literal["last", "trend"] = "last"
    """From the improvements of the last fitted year, or from their mean over the last ten, which is steadier."""

    @field_validator("rates")
    @classmethod
    def _sort_by_age(cls, rates: tuple[AgeRate, ...]) -> tuple[AgeRate, ...]:
        distinct_ages = {rate.age for rate in rates}
        if len(distinct_ages) < len(rates):
            raise ValueError("an age is given twice: keep one rate for each")
        return tuple(sorted(rates, key=lambda rate: rate.age))

    def future_log_mx(
        self, ages: Ints, fitted_mx: Floats, jump_off_mx: Floats, steps: int
    ) -> tuple[Floats, list[Notice]]:
        """(ages, steps): log rates after the jump-off, where q(x, k) = q(x, k - 1) (1 - f(x, k)).

        `fitted_mx`, (ages, years), runs up to the jump-off and gives the improvements to start from.
        `jump_off_mx`, (ages,), gives the level.
        """
        recent_qx = qx_from_mx(fitted_mx[:, -1 - _TREND_YEARS :])
        trend = _mean_improvement(recent_qx)
        initial = trend if self.start == "trend" else _last_improvement(recent_qx)

        reduction = np.cumprod(1 - self.improvements(ages, initial, steps), axis=1)
        qx = qx_from_mx(jump_off_mx)[:, None] * reduction
        qx = np.clip(qx, _LOWEST_QX, _HIGHEST_QX)
        return np.log(mx_from_qx(qx)), _unusual_start_notices(initial, trend)

    def improvements(self, ages: Ints, initial: Floats, steps: int) -> Floats:
        """(ages, steps): f(x, k), in the years k = 1, 2 and so on after that of the `initial` f(x, 0), (ages,).

        With L the long-term rate, H `period_years` and C `cohort_years`, it is the mean of two blends:

            along years:    L(x) + (f(x, 0) - L(x)) w(k / H)
            along cohorts:  L(y) + (f(x - k, 0) - L(y)) w(k / C),  where y = x + max(C - k, 0)
        """
        x = ages[:, None]
        k = np.arange(1, steps + 1)

        period_goal = self.rate_at(x)
        along_years = period_goal + (initial[:, None] - period_goal) * _weight(k / self.period_years)

        # A cohort heads for the rate of the age it will have when it arrives.
        arrival_age = x + np.maximum(self.cohort_years - k, 0)
        cohort_goal = self.rate_at(arrival_age)
        cohort_initial = np.interp(x - k, ages, initial)
        along_cohorts = cohort_goal + (cohort_initial - cohort_goal) * _weight(k / self.cohort_years)

        return np.asarray((along_years + along_cohorts) / 2)

    def rate_at(self, ages: Ints) -> Floats:
        given_ages = [rate.age for rate in self.rates]
        given_rates = [rate.rate for rate in self.rates]
        return np.interp(ages, given_ages, given_rates)


def _weight(share: Floats) -> Floats:
    """w(s) = 1 - 3s² + 2s³ up to s = 1, and 0 after: from 1 down to 0, flat at both ends."""
    return np.where(share < 1, 1 - 3 * share**2 + 2 * share**3, 0.0)


def _last_improvement(qx: Floats) -> Floats:
    """(ages,): 1 - q(t) / q(t - 1), in the last year of (ages, years)."""
    return 1 - qx[:, -1] / qx[:, -2]


def _mean_improvement(qx: Floats) -> Floats:
    """(ages,): 1 - (q(t) / q(t - n))^(1 / n), over all n steps of (ages, years)."""
    n_steps = qx.shape[1] - 1
    return np.asarray(1 - (qx[:, -1] / qx[:, 0]) ** (1 / n_steps))


def _unusual_start_notices(initial: Floats, trend: Floats) -> list[Notice]:
    if abs(initial.mean() - trend.mean()) > _UNUSUAL_GAP:
        detail = (
            f"Convergence starts from the last fitted improvements, which average {initial.mean():.1%} against "
            f"{trend.mean():.1%} over ten years, so a passing change lasts for decades. "
            "Set long_term_rate.start to trend to avoid that."
        )
        return [Notice("unusual_last_improvements", detail)]
    return []


# Its mathematics is in age_coherence.py.
