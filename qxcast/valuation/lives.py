"""Following lives through their tables, a year at a time from the valuation date.

The force of mortality is constant in each cell of an age and a calendar year. In any twelve months a life has one
birthday and meets one 1 January, so its hazard, the sum of force times time, is linear between those. Its chance of
being alive is exp(-hazard). Nobody outlives a year of age whose q is 1.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qxcast import deadline
from qxcast.actuarial.rates import Rates
from qxcast.arrays import Bools, Floats, Ints
from qxcast.projection.projection import Projection
from qxcast.valuation.dates import Start

MONTHS = 12
"""Every payment falls a whole number of months after the valuation date. A month is a twelfth of a year."""

ULTIMATE = 500
"""The duration of a life with no selection: past any select period."""

NEVER = 255
"""In `FollowedLives.safe_from`: later than any deferment ends."""

SAME_MOMENT = 1e-9
"""In years. Times that differ by less do so through rounding."""


class FollowedLives(NamedTuple):
    """Each array is (lives,)."""

    series: Ints
    ages: Ints
    """At the last birthday."""
    fractions: Floats
    """The share of a year since that birthday."""
    durations: Ints
    safe_from: Ints
    """From this year on the life cannot die. That is how a guarantee pays: as if to such a life."""

    def take(self, rows: Ints) -> "FollowedLives":
        return FollowedLives._make(column[rows] for column in self)

    def cohort_codes(self) -> Ints:
        """Equal for lives that meet the same cells, though on different days."""
        series_and_age = self.series.astype(np.int64) * NEVER + self.ages
        return np.asarray((series_and_age * 2 + 1) * ULTIMATE * 2 + self.durations)

    def group_codes(self) -> Ints:
        """Equal for lives that differ in their `fractions` alone."""
        return np.asarray(self.cohort_codes() * (NEVER + 1) + self.safe_from)

    def codes(self) -> Ints:
        """Equal for equal lives."""
        fractions, numbers = np.unique(self.fractions, return_inverse=True)
        return np.asarray(self.group_codes() * len(fractions) + numbers)


class _Stretch(NamedTuple):
    """The hazard before 1 January, or after it. Each array is (lives, paths).

    At a share s of the twelve months, it is base + force s + rise max(s - birthday, 0).
    """

    base: Floats
    force: Floats
    """At the age before the birthday."""
    rise: Floats | None
    """None where every birthday is at the very end."""

    def take(self, index: Ints | tuple[Ints, Ints]) -> "_Stretch":
        rise = None if self.rise is None else self.rise[index]
        return _Stretch(self.base[index], self.force[index], rise)

    def fill(self, hazards: Floats, share: float, birthdays: Floats) -> None:
        np.multiply(self.force, share, out=hazards)
        hazards += self.base
        if self.rise is not None:
            hazards += self.rise * np.maximum(share - birthdays, 0)


class YearOfLives(NamedTuple):
    """Twelve months of some lives. Times are shares of those months."""

    birthdays: Floats
    """(lives, 1): above 0, and at most 1."""
    new_year: float
    before: _Stretch
    after: _Stretch
    is_last: Bools
    """(lives, paths): whether nobody outlives this birthday."""

    def take(self, lives: Ints, paths: Ints | None = None) -> "YearOfLives":
        """Some of the lives: on every path, or each on one of its own."""
        index = lives if paths is None else (lives[:, None], paths[:, None])
        before = self.before.take(index)
        after = before if self.after is self.before else self.after.take(index)
        return YearOfLives(self.birthdays[lives], self.new_year, before, after, self.is_last[index])

    def hazards(self, months: Sequence[int]) -> Floats:
        """(months, lives, paths): from the valuation date until so many months into this year."""
        hazards = np.empty((len(months), *self.is_last.shape))
        ending = np.flatnonzero(self.is_last.any(axis=1))
        for month, in_month in zip(months, hazards, strict=True):
            share = month / MONTHS
            stretch = self.before if share <= self.new_year else self.after
            stretch.fill(in_month, share, self.birthdays)
            if month and len(ending):
                has_ended = self.is_last[ending] & (share > self.birthdays[ending] - SAME_MOMENT)
                in_month[ending] = np.where(has_ended, np.inf, in_month[ending])
        return hazards

    def chances(self, months: Sequence[int]) -> Floats:
        """(months, lives, paths): of being alive then."""
        hazards = self.hazards(months)
        np.negative(hazards, out=hazards)
        return np.exp(hazards, out=hazards)


class Mortality(NamedTuple):
    """The rates that lives are followed on."""

    start: Start
    projections: Sequence[Projection]
    """One for each series."""
    rates: Sequence[Rates]
    """The ultimate rates of each. Those with a single path stand for all the paths."""
    paths: int = 1

    def follow(self, lives: FollowedLives, counts: Ints) -> Iterator[YearOfLives]:
        """Year by year. `counts` is (years,), and falls: how many of the lives, from the first, still matter."""
        _, firsts, cohort_of_life = np.unique(lives.cohort_codes(), return_index=True, return_inverse=True)
        # In the order of their first lives, the cohorts that still matter come first too.
        cohorts = lives.take(np.sort(firsts))
        cohort_of_life = np.argsort(np.argsort(firsts))[cohort_of_life]
        n_ages = 2 if lives.fractions.any() else 1
        birthdays = 1 - lives.fractions[:, None]

        hazards = np.zeros((len(birthdays), self.paths))
        for year, count in enumerate(counts.tolist()):
            deadline.check()
            n_cohorts = np.count_nonzero(firsts < count)
            forces, is_closing = self._cells(cohorts.take(np.arange(n_cohorts)), year, n_ages)
            rows = np.where(lives.safe_from[:count] <= year, n_cohorts, cohort_of_life[:count])
            this_year = self._year(hazards[:count], birthdays[:count], forces, is_closing, rows)
            yield this_year
            (hazards,) = this_year.hazards([MONTHS])

    def _year(self, hazards: Floats, birthdays: Floats, forces: Floats, is_closing: Bools, rows: Ints) -> YearOfLives:
        """From the hazards so far, the `_cells` of the cohorts, and each life's row in those."""
        new_year = 1 - self.start.share
        by_life = forces.take(rows, axis=2)
        rises = by_life[:, 1] - by_life[:, 0] if by_life.shape[1] > 1 else None
        before = _Stretch(hazards, by_life[0, 0], None if rises is None else rises[0])
        is_last = is_closing[0].take(rows, axis=0)
        if not self.start.share:
            return YearOfLives(birthdays, new_year, before, before, is_last)

        # The two stretches meet on 1 January.
        base = hazards + (by_life[0, 0] - by_life[1, 0]) * new_year
        if rises is not None:
            base += (rises[0] - rises[1]) * np.maximum(new_year - birthdays, 0)
        after = _Stretch(base, by_life[1, 0], None if rises is None else rises[1])
        is_last = np.where(birthdays <= new_year + SAME_MOMENT, is_last, is_closing[1].take(rows, axis=0))
        return YearOfLives(birthdays, new_year, before, after, is_last)

    def _cells(self, cohorts: FollowedLives, year: int, n_ages: int) -> tuple[Floats, Bools]:
        """The forces (calendar years, ages, cohorts + 1, paths), and whether q is 1 at the first of those ages.

        The extra row is for lives that cannot die.
        """
        n_years = 2 if self.start.share else 1
        forces = np.zeros((n_years, n_ages, len(cohorts.ages) + 1, self.paths))
        is_closing = np.zeros((n_years, len(cohorts.ages) + 1, self.paths), bool)
        for series in np.unique(cohorts.series).tolist():
            rows = np.flatnonzero(cohorts.series == series)
            for step in range(n_years):
                calendar_year = self.start.year + year + step
                ages = cohorts.ages[rows] + year
                mx, qx = self._rates(series, ages, cohorts.durations[rows] + year, calendar_year, n_ages)
                forces[step][:, rows] = mx
                is_closing[step, rows] = qx[0] == 1
        return forces, is_closing

    def _rates(self, series: int, ages: Ints, durations: Ints, year: int, n_ages: int) -> tuple[Floats, Floats]:
        """m and q, (n_ages, cohorts, paths), at these ages and perhaps the next.

        Past its table a life is dead, or no policy depends on it any more, so the table's edge will do there.
        """
        projection = self.projections[series]
        ages_met = np.minimum(ages + np.arange(n_ages)[:, None], projection.ages[-1])
        distinct_ages, places = np.unique(ages_met.ravel(), return_inverse=True)
        years = np.full(len(distinct_ages), min(year, projection.years[-1]))
        mx, qx = self.rates[series](distinct_ages, years)
        mx = mx[places]
        qx = qx[places]

        selection = projection.selection
        if selection is not None and (durations < selection.period).any():
            # A life keeps the selection of one age all year: its birthday moves the ultimate rate alone.
            mx, qx = selection.known_rates(np.tile(ages, n_ages), np.tile(durations, n_ages), mx, qx)
            mx = np.nan_to_num(mx)  # A policy that depends on a missing rate has been refused.
        shape = (n_ages, len(ages), -1)
        return mx.reshape(shape), qx.reshape(shape)
