"""What a portfolio will really cost: its present value over the paths and chance deaths together.

Each life has an annuity in arrears for the direction `longevity`, and death cover for `mortality`. (Paying in advance
for life adds a constant, and so changes no probability.) Given a path, the lives are independent, so the mean, the
variance and the third central moment of the total are sums over them. The total is then taken to have the shifted
gamma distribution with those moments, and its whole distribution is the mixture of these over the paths.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc

from qxcast.actuarial.lives import InsuredLives
from qxcast.actuarial.margins import MarginSettings
from qxcast.actuarial.prudence import ROUNDING
from qxcast.arrays import TINY, Bools, Floats, Ints
from qxcast.projection.projection import Projection
from qxcast.surface import mx_from_qx

MOST_PATHS = 10_000
"""So many measure a confidence of 99% to a tenth of a point. More would only keep the caller waiting."""

_LEAST_SKEWNESS = 1e-3
"""A gamma distribution needs some. With this little, it is the normal one to four decimals."""

_LEAST_VARIANCE = 1e-12
"""As a share of the second moment. Anything less is what rounding leaves of a payment that is certain."""

_FURTHEST_SDS = 50
"""No probability that a confidence could name lies further than this from the mean."""

QxInYear = Callable[[Ints, int], Floats]
"""From rows and one column of the table to q, (rows, paths)."""


class CostDistribution(NamedTuple):
    """The moments of the portfolio's present value given each path, each (paths,)."""

    mean: Floats
    sd: Floats
    skewness: Floats

    def chance_within(self, value: float) -> float:
        """The probability that the present value is at most `value`.

        With skewness g, a total z standard deviations above its mean is at 4 / g² + 2 z / g of a gamma variable
        of shape 4 / g². For a negative g, that variable falls as the total rises.
        """
        surplus = value * (1 + ROUNDING) - self.mean
        furthest = _FURTHEST_SDS * self.sd
        z = np.where(np.abs(surplus) < furthest, surplus / np.maximum(self.sd, TINY), _FURTHEST_SDS)
        z = np.where(surplus < 0, -np.abs(z), z)
        skewness = np.where(np.abs(self.skewness) < _LEAST_SKEWNESS, _LEAST_SKEWNESS, self.skewness)
        shape = 4 / skewness**2
        gamma = np.maximum(shape + 2 * z / skewness, 0)
        chances = np.where(skewness > 0, gammainc(shape, gamma), gammaincc(shape, gamma))
        return float(chances.mean())


@dataclass(frozen=True)
class Liability:
    """A portfolio's annuities or death cover, followed until the term or the table ends."""

    settings: MarginSettings
    projection: Projection
    """The best estimate."""
    lives: InsuredLives
    """In one column: on 1 January of the settings' year."""
    duration: int | None = None
    """Of every life then, on a select table. Without it the lives have the ultimate rates."""

    @cached_property
    def first_rows(self) -> Ints:
        """(cohorts,): the rising rows at which the portfolio has amounts."""
        return np.flatnonzero(self.lives.amounts[:, 0])

    @property
    def first_column(self) -> int:
        return self.settings.first_year(self.projection) - int(self.projection.years[0])

    @cached_property
    def years_followed(self) -> Ints:
        """(cohorts,): falling, since the older leave the table sooner."""
        n_ages, n_years = self.projection.qx.shape
        years_left = min(n_years - self.first_column, self.settings.term or n_years)
        return np.asarray(np.minimum(n_ages - self.first_rows, years_left))

    @property
    def paths(self) -> int:
        return min(self.projection.paths, MOST_PATHS)

    def reachable_cells(self) -> Bools:
        """(all ages, all years): the cells whose rates the present value depends on."""
        is_reachable = np.zeros(self.projection.qx.shape, dtype=bool)
        for row, n_years in zip(self.first_rows, self.years_followed, strict=True):
            years_passed = np.arange(n_years)
            is_reachable[row + years_passed, self.first_column + years_passed] = True
        return is_reachable

    def share_cut_off(self) -> float:
        """The share of the amounts that is still in force, on the best estimate, when its lives leave the table."""
        in_force = 0.0
        for row, n_years in zip(self.first_rows, self.years_followed, strict=True):
            if n_years != self.settings.term:
                qx_met = self.projection.qx[row:, self.first_column :].diagonal()[:n_years]
                in_force += self.lives.amounts[row, 0] * np.prod(1 - qx_met)
        return float(in_force / self.lives.amounts.sum())

    def on_table(self, qx: Floats) -> CostDistribution:
        """The present value if this table, (all ages, all years), is the truth: a single path."""
        return self._distribution(lambda rows, column: qx[rows, column, None], n_paths=1)

    def value_on(self, qx: Floats) -> float:
        """The portfolio's price on this table."""
        return float(self.on_table(qx).mean[0])

    @cached_property
    def cost(self) -> CostDistribution:
        """The present value on the best estimate's paths; for a finished table, on the table."""
        if not self.paths:
            return self.on_table(self.projection.qx)
        return self._distribution(self._qx_on_paths, self.paths)

    def _qx_on_paths(self, rows: Ints, column: int) -> Floats:
        years = np.full(len(rows), self.projection.years[column])
        _, qx = self.projection.path_rates(self.projection.ages[rows], years, slice(0, self.paths))
        return qx

    def _distribution(self, qx_in_year: QxInYear, n_paths: int) -> CostDistribution:
        """A life's cumulant of order j adds to the portfolio's in proportion to its amount to the power j."""
        first, second, third = self._raw_moments(qx_in_year, n_paths)
        variances = second - first**2
        variances[variances < _LEAST_VARIANCE * second] = 0
        third_cumulants = third - 3 * first * second + 2 * first**3

        mean = self.lives.amounts[self.first_rows, 0] @ first
        sd = np.sqrt(self.lives.squares[self.first_rows, 0] @ variances)
        third_cumulant = self.lives.cubes[self.first_rows, 0] @ third_cumulants
        skewness = np.divide(third_cumulant, sd**3, out=np.zeros(n_paths), where=sd**3 > 0)
        return CostDistribution(mean=mean, sd=sd, skewness=skewness)

    def _raw_moments(self, qx_in_year: QxInYear, n_paths: int) -> Floats:
        """(3, cohorts, paths): E Y, E Y² and E Y³, for the present value Y of one life with an amount of 1.

        E Y^j is the sum over the years k of p(k) q(k) (Y on a death in year k)^j, and the same for the survivors.
        """
        n_years = int(self.years_followed.max())
        on_death, on_survival = self._outcomes(n_years)
        powers = np.arange(1, 4)[:, None, None]

        alive = np.ones((len(self.first_rows), n_paths))
        moments = np.zeros((len(powers), *alive.shape))
        for year in range(n_years):
            in_force = slice(np.count_nonzero(self.years_followed > year))
            rows = self.first_rows[in_force] + year
            qx = self._select_qx(rows, year, qx_in_year(rows, self.first_column + year))
            dying = alive[in_force] * qx
            moments[:, in_force] += dying * on_death[year] ** powers
            alive[in_force] -= dying
        moments += alive * on_survival[self.years_followed, None] ** powers
        return moments

    def _select_qx(self, rows: Ints, years_passed: int, qx: Floats) -> Floats:
        """(rows, paths): what the lives meet, from the ultimate q."""
        selection = self.projection.selection
        if selection is None or self.duration is None or self.duration + years_passed >= selection.period:
            return qx
        durations = np.full(len(rows), self.duration + years_passed)
        _, select_qx = selection.rates(self.projection.ages[rows], durations, mx_from_qx(qx), qx)
        return select_qx

    def _outcomes(self, n_years: int) -> tuple[Floats, Floats]:
        """Y on a death in year k, and Y for a life that is alive at the end after k years; k runs from 0 to n."""
        discounts = (1 + self.settings.interest) ** -np.arange(1.0, n_years + 2)
        if self.settings.direction == "mortality":
            return discounts, np.zeros(n_years + 1)
        annuities_certain = np.append(0.0, np.cumsum(discounts[:-1]))
        return annuities_certain, annuities_certain
