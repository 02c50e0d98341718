"""Two ways to count time in whole ticks, so that no rounding can move a death across a boundary."""

from abc import ABC, abstractmethod
from calendar import isleap

import numpy as np

from qxcast.arrays import Floats, Ints

_EPOCH_YEAR = 1970
_LEAP_DAY = 59
"""The days of a year before 29 February."""


class Clock(ABC):
    @abstractmethod
    def new_year(self, year: int) -> int:
        """The tick with which a calendar year starts."""

    @abstractmethod
    def years(self, ticks: Ints) -> Ints:
        """The calendar year of each."""

    @abstractmethod
    def seasons(self, ticks: Ints) -> Ints:
        """Where each lies within its year, for `anniversaries`."""

    @abstractmethod
    def anniversaries(self, seasons: Ints, year: int) -> Ints:
        """The ticks at which these seasons come round in a year."""

    @abstractmethod
    def of_days(self, days: Floats) -> Floats:
        """The tick with which each day starts, from days since 1 January 1970. NaN stays NaN."""


class DayClock(Clock):
    """A tick is a day since 1 January 1970. The anniversary of 29 February is 1 March in other years."""

    def new_year(self, year: int) -> int:
        return int(_first_days(np.array(year)))

    def years(self, ticks: Ints) -> Ints:
        return np.asarray(ticks.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + _EPOCH_YEAR)

    def seasons(self, ticks: Ints) -> Ints:
        """The day of the year from 0, as if every year were a leap year."""
        years = self.years(ticks)
        days = ticks - _first_days(years)
        is_common_year = _year_lengths(years) == 365
        return np.asarray(days + (is_common_year & (days >= _LEAP_DAY)))

    def anniversaries(self, seasons: Ints, year: int) -> Ints:
        if isleap(year):
            return self.new_year(year) + seasons
        return self.new_year(year) + seasons - (seasons > _LEAP_DAY)

    def of_days(self, days: Floats) -> Floats:
        return days


class DecimalClock(Clock):
    """For ages and decimal years: all years are equally long."""

    TICKS_PER_YEAR = 10**12
    """The most with which a float still holds every tick of a four-digit year."""

    def new_year(self, year: int) -> int:
        return year * self.TICKS_PER_YEAR

    def years(self, ticks: Ints) -> Ints:
        return ticks // self.TICKS_PER_YEAR

    def seasons(self, ticks: Ints) -> Ints:
        return ticks % self.TICKS_PER_YEAR

    def anniversaries(self, seasons: Ints, year: int) -> Ints:
        return self.new_year(year) + seasons

    def of_days(self, days: Floats) -> Floats:
        years = DayClock().years(np.nan_to_num(days).astype(np.int64))
        fractions = (days - _first_days(years)) / _year_lengths(years)
        return np.asarray(years * self.TICKS_PER_YEAR + self.of_years(fractions))

    @classmethod
    def of_years(cls, years: Floats) -> Floats:
        """The ticks of a decimal year, or in a length of time."""
        return np.round(years * cls.TICKS_PER_YEAR)


def _first_days(years: Ints) -> Ints:
    return np.asarray((years - _EPOCH_YEAR).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64))


def _year_lengths(years: Ints) -> Ints:
    return _first_days(years + 1) - _first_days(years)
