"""The model's matrices for a run of ages.

The state has five blocks: the level of log m at each age; the passing and the lasting improvement, each at the
knots; the effect of the cohort at each age from 35; and the smooth part of the last two cohorts to enter.

    next level    = level - spline(passing + lasting) + wide shock + narrow shock
    next passing  = persistence * passing + shock
    next lasting  = lasting
    next cohorts  = the same a year older + smooth shock; the new one is AR(2), plus an effect of its own
    log m         = level + loading * cohort + the year's own level + cell noise

The arithmetic is written for any array library, so that the constants can be learnt by differentiating it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.models.state_space.constants import COHORT_AGES, KNOTS, SD_AGES, Constants

_START_LEVEL_SD = 0.7
"""Before any data, a population's rates may well be twice or half the standard's."""
_WIDEST_USUAL_TREND = 2.0
"""A trend that is rougher than this multiple is taken to turn sooner, and its lasting part varies no further.
Otherwise the swing of a few years would be projected for decades."""


class Roughness(NamedTuple):
    """How large a population's shocks are, as multiples of the standard deviations in the constants."""

    wide: float = 1.0
    """Of the shock that moves many ages together for good."""
    narrow: float = 1.0
    """Of those that tell neighbouring ages apart: the narrow shock, cohort effects and cell noise."""
    yearly: float = 1.0
    """Of the year's own level."""
    trend: float = 1.0
    """Of the improvements."""


class Blocks(NamedTuple):
    """Where each part lies in the state."""

    level: slice
    passing: slice
    lasting: slice
    cohorts: slice
    entrants: slice

    @classmethod
    def of(cls, ages: Ints) -> "Blocks":
        ends = np.cumsum([len(ages), len(KNOTS), len(KNOTS), len(cohort_ages(ages)), 2]).tolist()
        return cls(*map(slice, [0, *ends], ends))


def cohort_ages(ages: Ints) -> Ints:
    """The ages that have a cohort in the state. They start below the data, so that any ages give one model."""
    return np.arange(COHORT_AGES[0], max(ages[-1], COHORT_AGES[0]) + 1)


class System:
    """Vectors are (state,) or (ages,), and covariances are square."""

    def __init__(self, constants: Constants, ages: Ints, roughness: Roughness) -> None:
        self.constants = constants
        self.ages = ages
        self.roughness = roughness
        self.blocks = Blocks.of(ages)
        self.xp: Any = constants.cohort.__array_namespace__()
        self.spline = _spline(ages)
        """(ages, knots)"""
        haste = max(roughness.trend / _WIDEST_USUAL_TREND, 1.0)
        self.persistence = self.xp.exp(-haste / constants.passing_years)
        self._cohort_root = self.xp.exp(-1 / constants.cohort_memory)
        self._cohort_rows = np.maximum(ages - COHORT_AGES[0], 0) + self.blocks.cohorts.start
        self.cohort_loading = _linear(ages, COHORT_AGES)[:, 1:] @ constants.cohort

        self.wide_shock = roughness.wide**2 * self._kernel(ages, constants.wide_shock, constants.wide_shock_length)
        self.own_level = roughness.yearly**2 * self._kernel(ages, constants.own_level, constants.own_level_length)
        self.passing = roughness.trend**2 * self._kernel(KNOTS, constants.passing, constants.passing_length)
        narrow_shock = self._kernel(ages, constants.narrow_shock, constants.narrow_shock_length)
        self.narrow_shock = roughness.narrow**2 * narrow_shock
        self.cell_noise = self.xp.diag((roughness.narrow * self._by_age(ages, constants.cell_noise)) ** 2)
        lasting_spread = self._kernel(KNOTS, constants.lasting_spread, constants.lasting_length)
        self.lasting_spread = (roughness.trend / haste) ** 2 * lasting_spread
        self.lasting_change = self._kernel(KNOTS, constants.lasting_change, constants.lasting_length)
        self.shocks = self._shocks()
        """The covariance of what one year adds to the state."""

    def advance(self, state: Floats) -> Floats:
        """What is expected a year later of each column of (state, n)."""
        level, passing, lasting, cohorts, entrants = (state[block] for block in self.blocks)
        entrant = 2 * self._cohort_root * entrants[:1] - self._cohort_root**2 * entrants[1:]
        next_level = level - self.spline @ (passing + lasting)
        parts = [next_level, self.persistence * passing, lasting, entrant, cohorts[:-1], entrant, entrants[:1]]
        next_state: Floats = self.xp.concatenate(parts)
        return next_state

    def advance_covariance(self, covariance: Floats) -> Floats:
        """F P F' + Q"""
        return self.advance(self.advance(covariance).T) + self.shocks

    def observe(self, state: Floats) -> Floats:
        """(ages, n): log m, without the year's own level and cell noise, of each column of (state, n)."""
        log_mx: Floats = state[self.blocks.level] + self.cohort_loading[:, None] * state[self._cohort_rows]
        return log_mx

    def start_mean(self) -> Floats:
        """(state, 1): what is expected in the first year, before any data."""
        standard = self.constants.standard[np.minimum(self.ages, len(self.constants.standard) - 1)]
        cohorts = np.zeros(self.blocks.entrants.stop - self.blocks.cohorts.start)
        mean: Floats = self.xp.concatenate([standard, np.zeros(len(KNOTS)), self.constants.lasting_mean, cohorts])
        return mean[:, None]

    def start_covariance(self) -> Floats:
        constants = self.constants
        wide = self._kernel(self.ages, constants.start_wide, constants.start_wide_length)
        narrow = self._kernel(self.ages, constants.start_narrow, constants.start_narrow_length)
        level = _START_LEVEL_SD**2 + wide + self.roughness.narrow**2 * narrow
        return self._block_diagonal([level, self.passing, self.lasting_spread, self._settled_cohorts()])

    def long_run_doubt(self) -> Floats:
        """What a forecast adds to the state's covariance: the lasting improvement may not be the past's.

        The change is taken off the passing improvement, so today's is as sure as before and it sets in gradually.
        """
        entries = np.eye(self.blocks.entrants.stop)
        change = entries[:, self.blocks.lasting] - entries[:, self.blocks.passing]
        return change @ self.lasting_change @ change.T

    def _shocks(self) -> Floats:
        level = self.wide_shock + self.narrow_shock
        passing = (1 - self.persistence**2) * self.passing
        lasting = np.zeros((len(KNOTS), len(KNOTS)))
        return self._block_diagonal([level, passing, lasting, self._cohort_shocks()])

    def _cohort_positions(self) -> tuple[Ints, Ints]:
        """For each entry of the last two blocks: the years since its cohort entered, and those with shocks."""
        since_entry = cohort_ages(self.ages) - COHORT_AGES[0]
        return np.append(since_entry, [0, 1]), np.append(since_entry, [0, 0])

    def _shocks_on_the_way(self, since_entry: Ints) -> Floats:
        correlation = matern(since_entry, self.constants.cohort_shock_length)
        return self.constants.cohort_shock**2 * correlation

    def _cohort_shocks(self) -> Floats:
        """Of the last two blocks. The smooth effect has variance 1, and the loading gives it its size."""
        since_entry, shocked_years = self._cohort_positions()
        squared_root = self._cohort_root**2
        innovation_variance = (1 - squared_root) ** 3 / (1 + squared_root)
        is_new = since_entry == 0
        is_older = shocked_years > 0
        covariance: Floats = innovation_variance * np.outer(is_new, is_new)
        covariance += self.constants.cohort_single**2 * np.diag(np.arange(len(is_new)) == 0)
        covariance += self._shocks_on_the_way(since_entry) * np.outer(is_older, is_older)
        return self.roughness.narrow**2 * covariance

    def _settled_cohorts(self) -> Floats:
        """The covariance of the last two blocks in the long run.

        An AR(2) with the double root r has the autocorrelation r^k (1 + k (1 - r^2) / (1 + r^2)).
        """
        since_entry, shocked_years = self._cohort_positions()
        root = self._cohort_root
        lag = np.abs(since_entry[:, None] - since_entry)
        covariance: Floats = root**lag * (1 + lag * (1 - root**2) / (1 + root**2))
        covariance += self.constants.cohort_single**2 * np.diag(np.arange(len(lag)) < len(lag) - 2)
        covariance += self._shocks_on_the_way(since_entry) * np.minimum.outer(shocked_years, shocked_years)
        return self.roughness.narrow**2 * covariance

    def _by_age(self, ages: Ints, sd: Floats) -> Floats:
        by_age: Floats = self.xp.exp(_linear(ages, SD_AGES) @ self.xp.log(sd))
        return by_age

    def _kernel(self, ages: Ints, sd: Floats, length: Floats) -> Floats:
        by_age = self._by_age(ages, sd)
        return by_age[:, None] * matern(ages, length) * by_age

    def _block_diagonal(self, blocks: Sequence[Floats]) -> Floats:
        size = self.blocks.entrants.stop
        rows = []
        before = 0
        for block in blocks:
            rows.append(self.xp.pad(block, ((0, 0), (before, size - before - len(block)))))
            before += len(block)
        matrix: Floats = self.xp.concatenate(rows)
        return matrix


def matern(ages: Ints, length: Floats) -> Floats:
    """(ages, ages): the Matérn 3/2 correlation, (1 + d) exp(-d) with d = sqrt(3) |x - y| / length."""
    distance = np.sqrt(3) * np.abs(ages[:, None] - ages) / length
    xp: Any = length.__array_namespace__()
    correlation: Floats = (1 + distance) * xp.exp(-distance)
    return correlation


def _linear(ages: Ints, knots: Ints) -> Floats:
    """(ages, knots): the weights of linear interpolation, flat outside the knots."""
    return np.column_stack([np.interp(ages, knots, unit) for unit in np.eye(len(knots))])


def _spline(ages: Ints) -> Floats:
    """(ages, knots): the weights of the natural cubic spline, flat above the last knot."""
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(KNOTS, np.eye(len(KNOTS)), bc_type="natural")
    return np.asarray(spline(np.minimum(ages, KNOTS[-1])))
