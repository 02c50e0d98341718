"""The relational closure: old ages follow a standard table, at a gap that fades with age.

Stored paths are closed when they are read, so the standard and every constant here are frozen. Other values would be
another method, with another name.
"""

from dataclasses import dataclass

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import Notice
from qxcast.projection.curve import Curve, CurveParameters
from qxcast.values import spans

STANDARD_AGES = np.arange(65, 101)
STANDARD_LOGITS = (
    -4.6761, -4.5957, -4.5106, -4.4208, -4.3266,  # 65
    -4.2282, -4.1260, -4.0200, -3.9105, -3.7977,  # 70
    -3.6817, -3.5628, -3.4411, -3.3168, -3.1900,  # 75
    -3.0610, -2.9298, -2.7965, -2.6613, -2.5244,  # 80
    -2.3858, -2.2456, -2.1040, -1.9609, -1.8166,  # 85
    -1.6710, -1.5243, -1.3765, -1.2276, -1.0777,  # 90
    -0.9268, -0.7749, -0.6221, -0.4684, -0.3138,  # 95
    -0.1582,  # 100
)  # fmt: skip
"""logit m: the smoothed mean of both sexes of eleven countries in 2010-2019, from `benchmarks/closure_standard.py`.

The data are the Human Mortality Database's (Max Planck Institute for Demographic Research, University of California,
Berkeley, and INED), www.mortality.org, CC BY 4.0.
"""

_WINDOW_LENGTH = 7
"""Fewer ages are noisier, and more reach back to ages that say less about the old."""

_HALF_FADED_AGE = 89
_FADE_SCALE = 6.4
"""A lead over the standard fades along a logistic curve with this centre and scale, as projected improvements do.
The scale is that on which the standard nears its limit, so the rates rise at every age."""

_SLOPE_SD = 0.015
"""How much the slopes of log m differ between populations. A slope that is less sure than this counts for little."""
_SLOPE_LIMITS = (-0.75, 0.5)
"""As shares of the curve's own rise. Within them, the slope cannot make the rates fall with age."""
_SLOPE_REACH = 5
"""The years of age over which a difference in slope dies away."""

_DEPARTURE_KEPT = 0.7
"""The share of the top age's own departure that each next age keeps: enough to leave no step at the join."""

_LEAST_SHARE_OF_RISE = 0.1
"""However high the top ages lie, log m rises above them by at least this share of the standard's rise."""
_LOWEST_MX = 1e-250
"""The rate of a wild path can underflow to 0, which has no logarithm."""

ERROR_SD = 0.11
ERROR_REACH = 13
"""The error of log m grows towards that standard deviation over about this many years of age above the top one. Both
are from `benchmarks/closure_standard.py`."""
_ERROR_STREAM = 1_000_000
"""The random streams of a fit's members are numbered from 0, and never get this far."""


@dataclass(frozen=True)
class Relational(Curve):
    """log m = s(x) + gap f(x) + slope b(x) + departure 0.7^(x - top age), where s is the standard's log m.

    f and b are the shapes that `_level` and `_bend` describe.
    """

    standard_logits: tuple[float, ...] = STANDARD_LOGITS
    """Only a test of the method on a country that it has not seen gives another."""

    default_max_age = 120

    @property
    def window(self) -> Ints:
        return self.fitted_ages[-_WINDOW_LENGTH:]

    def estimate(self, mx: Floats) -> CurveParameters:
        """The mean gap to the standard, the slope of what that leaves, and what both leave at the top age."""
        ages = self.window[:, None, None]
        log_mx = np.log(np.maximum(mx, _LOWEST_MX))
        gap = np.minimum((log_mx - self._standard(ages)).mean(axis=0), self._widest_gap)

        level = self._level(gap, ages)
        residuals = log_mx - level
        slope = self._credible_slope(residuals, level)
        departure = residuals[-1] - slope * self._bend(self.window[-1])
        return {"gap": gap, "slope": slope, "departure": departure}

    def mx(self, parameters: CurveParameters, ages: Ints) -> Floats:
        top_age = self.window[-1]
        standard_rise = self._standard(ages) - self._standard(top_age)
        lowest = self._log_mx(parameters, top_age) + _LEAST_SHARE_OF_RISE * standard_rise
        return np.asarray(np.exp(np.maximum(self._log_mx(parameters, ages), lowest)))

    def draw_errors(self, paths: int, seed: int) -> Floats:
        """Standard normal. They depend on the seed alone, so series that are projected with one seed share them."""
        return np.random.default_rng([seed, _ERROR_STREAM]).standard_normal(paths)

    def error_factors(self, errors: Floats, ages: Ints) -> Floats:
        """exp(error sd(x)), with sd(x) = 0.11 (1 - exp(-(x - top age) / 13))."""
        sd = ERROR_SD * (1 - np.exp((self.window[-1] - ages) / ERROR_REACH))
        return np.asarray(np.exp(errors * sd))

    def notices(self, years: Ints, mx: Floats, parameters: CurveParameters) -> list[Notice]:
        capped_years = years[parameters["gap"][:, 0] >= self._widest_gap]
        if not len(capped_years):
            return []
        detail = (
            f"In {spans(capped_years)} m at the top fitted ages is near 1 or above, where the standard levels off, so "
            "the closure holds it almost level. A lower top age, with more deaths, avoids this."
        )
        return [Notice("closure_capped", detail)]

    def _log_mx(self, parameters: CurveParameters, ages: Ints) -> Floats:
        log_mx = self._level(parameters["gap"], ages)
        log_mx += parameters["slope"] * self._bend(ages)
        log_mx += parameters["departure"] * _DEPARTURE_KEPT ** (ages - self.window[-1])
        return log_mx

    def _standard(self, ages: Ints) -> Floats:
        """s(x), the standard's log m. Past its last age the logit goes on in a straight line, so m nears 1."""
        last_rise = self.standard_logits[-1] - self.standard_logits[-2]
        years_past_last = np.maximum(ages - STANDARD_AGES[-1], 0)
        logits = np.interp(ages, STANDARD_AGES, self.standard_logits) + last_rise * years_past_last
        return np.asarray(-np.log1p(np.exp(-logits)))

    @property
    def _widest_gap(self) -> float:
        """A gap of -s would put m at 1, from where it could not rise towards the standard."""
        return -(1 - _LEAST_SHARE_OF_RISE) * float(self._standard(self.window).mean())

    def _level(self, gap: Floats, ages: Ints) -> Floats:
        """s(x) + gap f(x), where f averages 1 over the window and fades to 0.

        Above the standard f is in proportion to s, as in the rates of the past: m is a power of the standard's.
        Below it f is logistic and lasts longer, as in Japan and in projections.
        """
        standard = self._standard(ages)
        fade_above = standard / self._standard(self.window).mean()
        fade_below = _logistic_fade(ages) / _logistic_fade(self.window).mean()
        return np.asarray(standard + gap * np.where(gap > 0, fade_above, fade_below))

    def _bend(self, ages: Ints) -> Floats:
        """b(x) = (top age - the window's mean age + 5 (1 - exp(-(x - top age) / 5))), faded from the top age on."""
        top_age = self.window[-1]
        reach = _SLOPE_REACH * (1 - np.exp((top_age - ages) / _SLOPE_REACH))
        fade = _logistic_fade(ages) / _logistic_fade(top_age)
        return np.asarray((top_age - self.window.mean() + reach) * fade)

    def _credible_slope(self, residuals: Floats, level: Floats) -> Floats:
        """(years, paths): the residuals' least-squares slope, times 0.015² / (0.015² + its variance), within limits."""
        degrees_of_freedom = len(self.window) - 2
        if degrees_of_freedom < 1:
            return np.zeros(residuals.shape[1:])
        centred_ages = self.window[:, None, None] - self.window.mean()
        sum_of_squares = (centred_ages**2).sum()
        slope = (centred_ages * residuals).sum(axis=0) / sum_of_squares
        scatter = residuals - residuals.mean(axis=0) - slope * centred_ages
        variance = (scatter**2).sum(axis=0) / degrees_of_freedom / sum_of_squares
        credibility = _SLOPE_SD**2 / (_SLOPE_SD**2 + variance)

        rise = level[-1] - level[-2]
        lowest_share, highest_share = _SLOPE_LIMITS
        return np.asarray(np.clip(credibility * slope, lowest_share * rise, highest_share * rise))


def _logistic_fade(ages: Ints) -> Floats:
    return np.asarray(1 / (1 + np.exp((ages - _HALF_FADED_AGE) / _FADE_SCALE)))
