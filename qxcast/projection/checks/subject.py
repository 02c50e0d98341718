"""What the checks look at: a projection, the data that it came from, and the views that its user took."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.models.base import Fit
from qxcast.projection.checks.experience import Experience, experience_of
from qxcast.projection.jump_off import smoothed_ratio
from qxcast.projection.projection import Projection

YEARS_AHEAD = 30
"""The next decades, in which most of a price is decided."""
LEAST_YEARS_AHEAD = 5
"""Over fewer, one year's step passes for a trend."""

_PRICING_YEAR = 2025
"""A finished table may start in 1900, so it is judged from here. A fixed year keeps the result the same every day."""

_PENSION_AGE = 65
_OPEN_TABLE_TERM = 20
"""In a table that is not closed, a life is followed for at least this many years, if there are as many ages."""

_TREND_YEARS = 20
_TREND_AGES = 25
"""The data's own trend is that of the last years, at the first ages that the life passes through."""
_LASTING_TREND = (0.005, 0.025)
"""Neither stagnation nor a spurt has lasted a lifetime, so the data's trend is carried on within these."""
TAPER_AGES = (85, 110)
"""Between these ages that trend falls in a straight line to nothing."""

_REASONABLE_VIEWS = (-0.01, 0.03)
"""A long-term rate is the user's own affair within these. Published bases take 1% to 2%, and stresses 1% either way."""

_LOWEST_MX = 1e-12
_HIGHEST_MX = 1e3
"""A table may hold a rate of 0, or one that has run away. Between these, every figure stays finite."""


@dataclass(frozen=True)
class Subject:
    projection: Projection
    fit: Fit | None
    """None for a finished table."""
    is_bootstrapped: bool = False

    @cached_property
    def start_year(self) -> int:
        """The first year that is judged. In a finished table it leaves the decades ahead, as far as there are any."""
        first_year = self.projection.first_projected_year
        if self.fit is not None:
            return first_year
        latest_start = int(self.projection.years[-1]) - YEARS_AHEAD
        return max(first_year, min(_PRICING_YEAR, latest_start))

    @property
    def years_left(self) -> int:
        """How many years the table has after `start_year`."""
        return int(self.projection.years[-1]) - self.start_year

    @cached_property
    def has_trend(self) -> bool:
        """Whether there are enough years to show a trend. A static table claims none."""
        if self.years_left < LEAST_YEARS_AHEAD:
            return False
        qx = self.projection.qx
        return self.fit is not None or bool((qx != qx[:, :1]).any())

    @cached_property
    def living_ages(self) -> Ints:
        """The table's ages, less the last ones, at which a q of 1 only closes it."""
        column = self.start_year - self.projection.years[0]
        is_closing = np.logical_and.accumulate(self.projection.qx[::-1, column] >= 1)[::-1]
        if self.fit is not None:  # Here a q of 1 below the last age is a rate that has run away.
            is_closing[:-1] = False
        return self.projection.ages[~is_closing]

    @cached_property
    def experience(self) -> Experience | None:
        return None if self.fit is None else experience_of(self.fit.surface)

    @cached_property
    def ages_of_life(self) -> Ints:
        """Those of the life whose expectancy is judged: from 65, or the fitted age nearest to it, to the end."""
        return self.living_ages[self.living_ages >= self._first_age_of_life]

    @property
    def _first_age_of_life(self) -> int:
        youngest, oldest = self.projection.fitted_ages
        latest_start = oldest if self.projection.is_closed else oldest - _OPEN_TABLE_TERM
        return max(youngest, min(_PENSION_AGE, latest_start))

    @cached_property
    def own_trend(self) -> float:
        """The yearly improvement that the data have lately shown, as far as it can last."""
        if self.experience is None:
            return 0.0
        years_into_life = self.experience.ages - self._first_age_of_life
        is_chosen = (years_into_life >= 0) & (years_into_life < _TREND_AGES)
        return float(np.clip(self.experience.yearly_improvement(is_chosen, _TREND_YEARS), *_LASTING_TREND))

    @cached_property
    def deaths_a_year(self) -> float:
        """On average, in the largest series that the fit rests on: with a pool or groups, that one sets the trend."""
        if self.fit is None or self.experience is None:
            return 0.0
        samples = [self.experience, *(experience_of(companion.surface) for companion in self.fit.companions)]
        return max(float(sample.deaths.sum()) / len(sample.years) for sample in samples)

    def mx(self, ages: Ints, years: Ints | int) -> Floats:
        """The central rates, where `ages` and `years` broadcast. Years past the table's end take its last."""
        projection = self.projection
        columns = np.minimum(years, projection.years[-1]) - projection.years[0]
        return bounded_mx(projection.mx[ages - projection.ages[0], columns])

    def widened_by_view(self, slowest: float, fastest: float, margin: float = 0.0) -> tuple[float, float]:
        """Limits on yearly improvements, widened to take in a reasonable `long_term_rate` and a `margin` around it."""
        long_term_rate = self.projection.about.get("long_term_rate")
        if not long_term_rate:
            return slowest, fastest
        rates = np.clip([entry["rate"] for entry in long_term_rate["rates"]], *_REASONABLE_VIEWS)
        return min(slowest, float(rates.min()) - margin), max(fastest, float(rates.max()) + margin)

    def excess(self, ages: Ints) -> Floats:
        """(ages,): the factor, of at least 1, by which `excess_decay` may rightly raise the first projected rates."""
        if self._observed_excess is None:
            return np.ones(len(ages))
        youngest, oldest = self.projection.fitted_ages
        return self._observed_excess[np.clip(ages, youngest, oldest) - youngest]

    @cached_property
    def _observed_excess(self) -> Floats | None:
        """(fitted ages,): the last observed year over the table's last ordinary one, if the user carries it on."""
        if self.fit is None or self.experience is None or self.projection.about.get("excess_decay") is None:
            return None
        surface = self.fit.surface
        last_observed_year = int(surface.years[np.isfinite(surface.mx).any(axis=0)][-1])
        ordinary_mx = self.mx(surface.ages, self.experience.last_year)
        return np.maximum(smoothed_ratio(surface, last_observed_year, ordinary_mx), 1.0)


def bounded_mx(mx: Floats) -> Floats:
    return np.clip(np.nan_to_num(mx, nan=_HIGHEST_MX), _LOWEST_MX, _HIGHEST_MX)
