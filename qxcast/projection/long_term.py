"""Where improvements go in the long run."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from qxcast.arrays import Floats, Ints
from qxcast.errors import Notice
from qxcast.projection.closure import Closure
from qxcast.surface import mx_from_qx, qx_from_mx
from qxcast.values import Label, Options

_TREND_YEARS = 10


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
    def _by_age(cls, rates: tuple[AgeRate, ...]) -> tuple[AgeRate, ...]:
        if len({rate.age for rate in rates}) < len(rates):
            raise ValueError("an age is given twice: keep one rate for each")
        return tuple(sorted(rates, key=lambda rate: rate.age))

    def improvements(self, ages: Ints, initial: Floats, steps: int) -> Floats:
        """(ages, steps): in the years 1, 2 and so on after that of the `initial` improvements, (ages,)."""
        x, k = ages[:, None], np.arange(1, steps + 1)
        horizontal = self._at(x) + (initial[:, None] - self._at(x)) * _weight(k / self.period_years)
        # A cohort heads for the rate of the age it will have when it arrives.
        goal = self._at(x + np.maximum(self.cohort_years - k, 0))
        diagonal = goal + (np.interp(x - k, ages, initial) - goal) * _weight(k / self.cohort_years)
        return np.asarray((horizontal + diagonal) / 2)

    def steered(self, ages: Ints, fitted: Floats, base: Floats, steps: int) -> tuple[Floats, list[Notice]]:
        """(ages, steps): log rates after the jump-off, from its rates `base` and the `fitted` m up to it."""
        qx = qx_from_mx(fitted[:, -1 - _TREND_YEARS :])
        last, trend = 1 - qx[:, -1] / qx[:, -2], 1 - (qx[:, -1] / qx[:, 0]) ** (1 / (qx.shape[1] - 1))
        initial = last if self.start == "last" else trend
        future = qx_from_mx(base)[:, None] * np.cumprod(1 - self.improvements(ages, initial, steps), axis=1)
        detail = (
            f"Convergence starts from the last fitted improvements, which average {initial.mean():.1%} against "
            f"{trend.mean():.1%} over ten years, so a passing change lasts for decades. "
            "Set long_term_rate.start to trend to avoid that."
        )
        notices = [Notice("unusual_last_improvements", detail)] * bool(abs(initial.mean() - trend.mean()) > 0.005)
        return np.log(mx_from_qx(np.clip(future, 1e-26, 1 - 1e-9))), notices

    def _at(self, ages: Ints) -> Floats:
        return np.interp(ages, [rate.age for rate in self.rates], [rate.rate for rate in self.rates])


def _weight(share: Floats) -> Floats:
    """From 1 down to 0, flat at both ends."""
    return np.where(share < 1, 1 - 3 * share**2 + 2 * share**3, 0.0)


class AgeCoherence(Options):
    """Keeps the age pattern plausible far ahead, where differing trends would make ages cross.

    Each age's improvement converges to the model's average at the adult ages, kept between 0 and
    2.5% a year, and tapered above 85 to reach 0 at 110.
    """

    half_life: Annotated[float, Field(ge=1, le=1000)] = 20
    """The years in which the difference halves."""
    rising_from: Label = 30
    """From this age up, a projected rate is never below that of the age before."""

    def converged(self, ages: Ints, log_mx: Floats) -> Floats:
        """(ages, years), from the same with the jump-off year as its first column."""
        changes = np.diff(log_mx, axis=1)
        adult = (ages >= 50) & (ages <= 85)
        taper = np.interp(ages, [85, 110], [1, 0])[:, None]
        common = np.clip(changes[adult if adult.any() else slice(None)].mean(axis=0), -0.025, 0) * taper
        kept = 0.5 ** (np.arange(changes.shape[1]) / self.half_life)
        return np.cumsum(np.column_stack([log_mx[:, 0], common + (changes - common) * kept]), axis=1)

    def rising(self, ages: Ints, log_mx: Floats, closure: Closure) -> Floats:
        """(ages, years): the nearest rates that rise by at least 0.1% with each adult age, into the closure."""
        from scipy.optimize import isotonic_regression

        adult, result = ages >= self.rising_from, log_mx.copy()
        ramp = 0.001 * np.arange(adult.sum())
        for column in np.flatnonzero((np.diff(log_mx[adult], axis=0) < 0.001).any(axis=0)):
            result[adult, column] = isotonic_regression(log_mx[adult, column] - ramp).x + ramp
        kept = closure.last_kept(ages)
        for _ in range(20 if closure.applies(ages) and kept >= self.rising_from else 0):
            # A top age that happens to lie high would be followed by a closed rate below it.
            parameters = closure.estimate(closure.window(ages), np.exp(result[closure.window(ages) - ages[0], :, None]))
            following = np.log(closure.mx(parameters, np.array(kept + 1))[:, 0])
            if not (high := result[kept - ages[0]] >= following).any():
                break
            ceiling = following[high] - 0.02 * (kept + 1 - ages[:, None])
            result[:, high] = np.minimum(
                result[:, high], np.where(adult[:, None] & (ages[:, None] <= kept), ceiling, np.inf)
            )
        return result
