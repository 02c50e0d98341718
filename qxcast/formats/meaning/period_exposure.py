"""The exposure that goes with deaths of several years: they are sums over a period, and a population is not."""

from dataclasses import replace

import numpy as np

from qxcast.arrays import Floats
from qxcast.errors import InputError
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.meaning.grids import Grid
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.periods import lengths_of, periods_in
from qxcast.formats.notation.periods import Period


def require_same_periods(deaths: Entries, exposure: Entries) -> None:
    """Two periods with one middle year would meet in a cell, whatever their lengths."""
    of_deaths = _periods_by_middle(deaths)
    for middle, period in _periods_by_middle(exposure).items():
        if of_deaths.get(middle, period) != period:
            detail = (
                f"The {deaths.measures[0]} are for {_in_words(of_deaths[middle])}, and the exposures for "
                f"{_in_words(period)}. Send both for the same periods, or the exposures by single years."
            )
            raise InputError("files_misaligned", detail, file=exposure.sheets[0].file)


def exposure_of_periods(deaths: Entries, people: Grid, are_january_counts: bool) -> Grid:
    """The person-years of each period of the `deaths`, at its middle year, from the `people` of single years.

    Those are counts on 1 January, or else each year's exposure, for which a mid-year count stands.
    """
    lengths = _lengths(deaths)
    periods = _periods_by_middle(deaths)
    years = np.arange(min(periods), max(periods) + 1)
    values = np.full((len(people.ages), len(years)), np.nan)
    for middle, period in periods.items():
        values[:, middle - years[0]] = _person_years(people, period, lengths.get(period, 1), are_january_counts)
    if np.isnan(values).all():
        detail = (
            f"The {deaths.measures[0]} are for periods such as {max(lengths)}, and none of them is covered by the "
            "population or the exposures. Send those for each year of a period, or for both its ends."
        )
        raise InputError("files_misaligned", detail, file=deaths.sheets[0].file)

    example = max(lengths)
    detail = (
        f"The exposure of a period is the sum over its years, {lengths[example]} for {example}, with a straight line "
        "between its ends where only those were counted."
    )
    if deaths.measures[0] == "deaths":
        detail += " Its deaths were taken as a sum too: if they are yearly means, the rates are too low."
    notice = ReadingNotice("exposure_of_periods", detail, bears_on_numbers=True)
    return replace(people, years=years, values=values).with_notices(notice)


def _person_years(people: Grid, period: Period, length: int, are_january_counts: bool) -> Floats:
    """(ages,). Between two dates it is the area under the counts, by the trapezoidal rule."""
    counts = people.values_at(people.ages, np.arange(period.first, period.first + length + 1))
    if are_january_counts:
        from_each_year = (counts[:, :-1] + counts[:, 1:]).sum(axis=1) / 2
    else:
        from_each_year = counts[:, :-1].sum(axis=1)
    runs_between_counts = are_january_counts or period.first + length == period.last
    if not runs_between_counts:
        return np.asarray(from_each_year)
    from_ends = length * (counts[:, 0] + counts[:, -1]) / 2
    return np.where(np.isnan(from_each_year), from_ends, from_each_year)


def _lengths(deaths: Entries) -> dict[Period, int]:
    periods = periods_in(deaths)
    lengths = lengths_of(periods)
    if lengths is None:
        period = periods[0]
        years = period.last - period.first
        detail = (
            f"{period} may be {years} or {years + 1} years long, so its exposure cannot be summed from single years. "
            "Send the exposures for the same periods."
        )
        entry = deaths.entry(0)
        raise entry.sheet.error("files_misaligned", detail, entry.row)
    return lengths


def _periods_by_middle(entries: Entries) -> dict[int, Period]:
    """A single year is a period too."""
    return {year.year: year.period or Period(year.year, year.year) for year in entries.years.values if year}


def _in_words(period: Period) -> str:
    return str(period) if period.first < period.last else str(period.first)
