"""The deaths that a projection is judged against."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qxcast.arrays import TINY, Bools, Floats, Ints
from qxcast.observed.implied_counts import with_implied_counts
from qxcast.observed.shocks import shock_years
from qxcast.surface import Surface

_DEVIATIONS = 3.5
"""Chance passes this many standard deviations once in 2,000 times, which allows for a projection's several checks."""


class Experience(NamedTuple):
    """The ordinary years of a fit, the latest last. A cell that was not observed has no deaths and no exposure."""

    ages: Ints
    years: Ints
    deaths: Floats
    """(ages, years)"""
    exposure: Floats
    """(ages, years)"""

    @property
    def last_year(self) -> int:
        return int(self.years[-1])

    def yearly_improvement(self, is_chosen: Bools, n_years: int) -> float:
        """The fall a year in log mortality at the chosen ages, by least squares on the last `n_years`.

        A year's mortality is its deaths over those expected at each age's average rate. With no trend to see, it is 0.
        """
        is_recent = self.years > self.last_year - n_years
        deaths = self.deaths[is_chosen][:, is_recent]
        exposure = self.exposure[is_chosen][:, is_recent]
        average_mx = deaths.sum(axis=1) / np.maximum(exposure.sum(axis=1), TINY)
        actual = deaths.sum(axis=0)
        has_deaths = actual > 0
        if np.count_nonzero(has_deaths) < 2:
            return 0.0
        level = np.log(actual[has_deaths] / (average_mx @ exposure)[has_deaths])
        years = self.years[is_recent][has_deaths]
        centred_years = years - years.mean()
        return float(-(centred_years @ level) / (centred_years @ centred_years))


def ordinary_years(surface: Surface) -> Ints:
    """The fitted years that are no shock.

    A table need not follow a pandemic, be it excluded, discounted or fitted, nor a year that the user left out.
    """
    fitted_years = surface.years[surface.usable.any(axis=0)]
    shocks = shock_years(replace(surface, excluded=None))  # A year stands out among all those observed.
    return fitted_years[~np.isin(fitted_years, shocks)]


def experience_of(surface: Surface) -> Experience:
    """Rates without counts get those that their scatter implies. If every year is a shock, all of them count."""
    years = ordinary_years(surface)
    if not len(years):
        years = surface.years[surface.usable.any(axis=0)]
    deaths, exposure = with_implied_counts(surface).counts()

    # The cells of clipped cohorts were not fitted, but they were observed, and the table has rates for them.
    is_observed = np.isfinite(surface.mx)
    if surface.open_top:
        is_observed[-1] = False
    columns = years - surface.years[0]
    return Experience(
        ages=surface.ages,
        years=years,
        deaths=np.where(is_observed, deaths, 0.0)[:, columns],
        exposure=np.where(is_observed, exposure, 0.0)[:, columns],
    )


def chance_error(deaths: float) -> float:
    """How far chance may take the log of a Poisson count with this mean: a standard deviation is 1 / sqrt(deaths)."""
    return float(_DEVIATIONS / np.sqrt(max(deaths, 1.0)))
