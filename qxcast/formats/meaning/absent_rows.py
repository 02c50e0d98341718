"""Cells for which a file of deaths writes nothing.

A count of death records has no row where nobody died. To take such cells as missing keeps only those with deaths,
which can double the rates of a small population.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from qxcast.arrays import TINY, Bools, Floats, Ints
from qxcast.formats.meaning.age_groups import meanings_of
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.meaning.grids import NO_YEAR
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.series import EntriesByMeasure, Series
from qxcast.values import spans

_MOST_EXPECTED_IN_CELL = 10.0
"""With more deaths expected, the chance of none is below 1 in 20,000."""
_MOST_EXPECTED_AT_AGE = 5.0
"""For an age that is absent in every year. The limit is lower, since whole ages are often cut from a file."""

_YEARS_BESIDE = 5
"""On each side of a block of absent cells: so near that mortality is much the same."""
_LEAST_LOG_CHANCE = np.log(1e-7)
"""That a block of cells has no deaths. It is so low since a table has thousands of blocks."""

_FEW_DEATHS = 2.5
"""Offices withhold counts under 3, 5 or 10. A file that has a 1 or a 2 does not, so what it omits is 0."""

_HIGHEST_RATE = 1.0
"""A higher one comes from the last few lives, and says nothing of the ages beside it."""


class _Cells(NamedTuple):
    """One series on the ages and years of all the deaths. The arrays are (ages, years)."""

    ages: Ints
    years: Ints
    deaths: Floats
    exposure: Floats
    is_absent: Bools
    """Nothing is written for the deaths, not even a mark for a missing value."""


def settle_absent_rows(
    series: Sequence[Series], entries: Mapping[str, EntriesByMeasure], absent_rows: Literal["zero", "missing"] | None
) -> tuple[list[Series], list[ReadingNotice]]:
    """The series with no deaths in the absent cells: in all if the user says so, else where that is likely."""
    if absent_rows == "missing" or not series[0].has_counts:
        return list(series), []
    omits_zeros = _omits_zeros(series)
    # Beyond the ages and years of all the deaths nothing is absent: the file does not cover them.
    grids = [member.grids["deaths"] for member in series]
    ages = np.arange(min(grid.ages[0] for grid in grids), max(grid.ages[-1] for grid in grids) + 1)
    years = np.arange(min(grid.years[0] for grid in grids), max(grid.years[-1] for grid in grids) + 1)

    settled: list[Series] = []
    notices: list[ReadingNotice] = []
    for member in series:
        own_ages = _with_ages_of_few_lives(member, ages) if absent_rows == "zero" else ages
        cells = _cells(member, entries[member.name], own_ages, years)
        has_lives = cells.is_absent & (cells.exposure > 0)
        is_zero = np.zeros_like(has_lives)
        if absent_rows == "zero":
            is_zero = cells.is_absent & np.isfinite(cells.exposure)
        elif omits_zeros and "deaths" in entries[member.name]:  # An absent rate may be that of a table with gaps.
            is_zero = cells.is_absent & np.isfinite(cells.exposure) & _may_have_no_deaths(cells)
        settled.append(_with_zeros(member, cells, is_zero))

        if absent_rows is None and (has_lives & is_zero).any():
            notices.append(_zero_notice(member.name, has_lives & is_zero))
        if (has_lives & ~is_zero).any():
            notices.append(_missing_notice(member.name, cells, has_lives & ~is_zero))
        if omits_zeros and (is_lost := _lost_with_exposure(cells)).any():
            notices.append(_bias_notice(member.name, is_lost))
    return settled, notices


def _with_ages_of_few_lives(member: Series, ages: Ints) -> Ints:
    """The ages of the deaths, and those of the exposure beyond them for as long as it is likely that nobody died."""
    exposure = member.grids["exposure"]
    all_ages = np.arange(min(ages[0], exposure.ages[0]), max(ages[-1], exposure.ages[-1]) + 1)
    years = member.grids["deaths"].years
    deaths = np.nansum(member.grids["deaths"].values_at(all_ages, years), axis=1)
    lives = np.nansum(exposure.values_at(all_ages, years), axis=1)
    if not ((deaths > 0) & (lives > 0)).any():
        return ages
    unlikely = all_ages[_expected_deaths(deaths, lives) > _MOST_EXPECTED_AT_AGE]
    first = max(unlikely[unlikely < ages[0]] + 1, default=all_ages[0])
    last = min(unlikely[unlikely > ages[-1]] - 1, default=all_ages[-1])
    return np.arange(first, last + 1)


def _omits_zeros(series: Sequence[Series]) -> bool:
    """Whether the deaths come down to one or two, and are never 0."""
    deaths = np.concatenate([member.grids["deaths"].values.ravel() for member in series])
    return bool((deaths < _FEW_DEATHS).any() and not (deaths == 0).any())


def _cells(member: Series, entries: EntriesByMeasure, ages: Ints, years: Ints) -> _Cells:
    own = member.grids["deaths"]
    if own.open_top:
        ages = ages[ages <= own.ages[-1]]
    deaths = own.values_at(ages, years)
    is_absent = np.isnan(deaths)
    if is_absent.any():
        source = entries.get("deaths") or entries.get("mx") or entries["qx"]
        is_absent &= ~_is_written(source, ages, years)
    return _Cells(ages, years, deaths, member.grids["exposure"].values_at(ages, years), is_absent)


def _is_written(entries: Entries, ages: Ints, years: Ints) -> Bools:
    """(ages, years): the cells that a number or a mark such as NA speaks of."""
    meanings = meanings_of(set(entries.ages.values), are_counts=True)
    columns = entries.years.array(lambda year: year.year if year else NO_YEAR, int) - years[0]
    is_counted = (columns >= 0) & (columns < len(years)) & ~entries.is_blank()
    is_written_by_label = np.zeros((len(entries.ages.values), len(years)), bool)
    is_written_by_label[entries.ages.codes[is_counted], columns[is_counted]] = True

    is_written = np.zeros((ages[-1] + 1, len(years)), bool)  # Here an age's row is that age.
    for label, in_years in zip(entries.ages.values, is_written_by_label, strict=True):
        group = meanings[label]
        is_written[group.low : group.high + 1] |= in_years
    return is_written[ages[0] :]


def _may_have_no_deaths(cells: _Cells) -> Bools:
    """(ages, years): where the cells around lead one to expect few deaths. Never in a year without any."""
    has_deaths = (cells.deaths > 0) & (cells.exposure > 0)
    is_covered = np.asarray(has_deaths.any(axis=0))
    are_few = np.zeros(has_deaths.shape, bool)
    if not is_covered.any():
        return are_few
    for column in np.flatnonzero(is_covered):
        expected = _expected_deaths(cells.deaths[:, column], cells.exposure[:, column])
        are_few[:, column] = expected <= _MOST_EXPECTED_IN_CELL
    are_few[_cut_ages(cells, is_covered)] = False
    return are_few & ~_in_cut_blocks(cells, is_covered)


def _cut_ages(cells: _Cells, is_covered: Bools) -> Bools:
    """(ages,): the runs of ages without a death in any year, if one of their ages should have had several."""
    deaths = np.nansum(cells.deaths[:, is_covered], axis=1)
    exposure = np.nansum(cells.exposure[:, is_covered], axis=1)
    has_none = deaths == 0
    is_unlikely = has_none & (_expected_deaths(deaths, exposure) > _MOST_EXPECTED_AT_AGE)
    run_numbers = np.cumsum(~has_none)
    return np.asarray(has_none & np.isin(run_numbers, run_numbers[is_unlikely]))


def _in_cut_blocks(cells: _Cells, is_covered: Bools) -> Bools:
    """(ages, years): blocks of absent cells in which somebody must have died, as where some years stop at a lower age.

    Each cell alone may expect few deaths. So every run of ages is tried, in the years in which it is absent whole.
    """
    is_counted = is_covered & (cells.exposure > 0) & (cells.is_absent | np.isfinite(cells.deaths))
    deaths = np.where(is_counted & ~cells.is_absent, cells.deaths, 0.0)
    exposure = np.where(is_counted, cells.exposure, 0.0)

    is_cut = np.zeros_like(cells.is_absent)
    for low in range(len(cells.ages)):
        deaths_by_year = np.zeros(len(cells.years))
        exposure_by_year = np.zeros(len(cells.years))
        is_absent = np.ones(len(cells.years), bool)
        for high in range(low, len(cells.ages)):
            is_absent &= cells.is_absent[high]
            if not (is_absent & is_covered).any():
                break
            deaths_by_year += deaths[high]
            exposure_by_year += exposure[high]
            is_cut[low : high + 1] |= _in_unlikely_runs(is_absent, deaths_by_year, exposure_by_year)
    return is_cut


def _in_unlikely_runs(is_absent: Bools, deaths: Floats, exposure: Floats) -> Bools:
    """(years,): the runs of absent years that can hardly have had no deaths.

    If the years beside a run have n deaths and the share p of the exposure, all fall there with the chance p^n.
    """
    edges = np.flatnonzero(np.diff(is_absent, prepend=False, append=False))
    starts = edges[::2]
    stops = edges[1::2]
    wide_starts = np.maximum(starts - _YEARS_BESIDE, 0)
    wide_stops = np.minimum(stops + _YEARS_BESIDE, len(is_absent))

    within = _sums_between(exposure, starts, stops)
    in_all = _sums_between(exposure, wide_starts, wide_stops)
    share_beside = np.maximum(1 - within / np.maximum(in_all, TINY), TINY)
    log_chance = _sums_between(deaths, wide_starts, wide_stops) * np.log(share_beside)

    is_unlikely = np.zeros_like(is_absent)
    is_unlikely[is_absent] = np.repeat(log_chance < _LEAST_LOG_CHANCE, stops - starts)
    return is_unlikely


def _sums_between(values: Floats, starts: Ints, stops: Ints) -> Floats:
    """The sum of each slice."""
    totals = np.concatenate([[0.0], np.cumsum(values)])
    return np.asarray(totals[stops] - totals[starts])


def _expected_deaths(deaths: Floats, exposure: Floats) -> Floats:
    """(ages,): the exposure times a rate interpolated, on the log scale, between the ages that have deaths."""
    known = np.flatnonzero((deaths > 0) & (exposure > 0))
    log_rates = np.log(np.minimum(deaths[known] / exposure[known], _HIGHEST_RATE))
    return np.asarray(exposure * np.exp(np.interp(np.arange(len(deaths)), known, log_rates)))


def _lost_with_exposure(cells: _Cells) -> Bools:
    """(ages, years): absent cells that lack their exposure too, below the year's last age and among few deaths."""
    is_lost = cells.is_absent & np.isnan(cells.exposure)
    rows = np.arange(len(cells.ages))
    for column in np.flatnonzero(is_lost.any(axis=0)):
        known = np.flatnonzero(np.isfinite(cells.deaths[:, column]))
        if len(known) == 0:
            is_lost[:, column] = False
            continue
        nearby_deaths = np.interp(rows, known, cells.deaths[known, column])
        is_lost[:, column] &= (rows < known[-1]) & (nearby_deaths <= _MOST_EXPECTED_IN_CELL)
    return is_lost


def _with_zeros(series: Series, cells: _Cells, is_zero: Bools) -> Series:
    if not is_zero.any():
        return series
    values = np.where(is_zero, 0.0, cells.deaths)
    deaths = replace(series.grids["deaths"], ages=cells.ages, years=cells.years, values=values)
    return series._replace(grids=series.grids | {"deaths": deaths})


def _zero_notice(name: str, is_zero: Bools) -> ReadingNotice:
    detail = (
        f"The deaths are never 0, and {is_zero.sum()} cells of {name} with exposure have none written. They were taken "
        "as no deaths. Set absent_rows to zero to confirm that, or to missing if the deaths are unknown."
    )
    return ReadingNotice("absent_rows_as_zero", detail, bears_on_numbers=True)


def _missing_notice(name: str, cells: _Cells, is_missing: Bools) -> ReadingNotice:
    ages = spans(cells.ages[is_missing.any(axis=1)])
    years = spans(cells.years[is_missing.any(axis=0)])
    detail = (
        f"{is_missing.sum()} cells of {name} with exposure have no deaths written (ages {ages}; years {years}), and "
        "were taken as missing. Set absent_rows to missing to confirm that, or to zero if nobody died in them."
    )
    return ReadingNotice("absent_rows_as_missing", detail, bears_on_numbers=True)


def _bias_notice(name: str, is_lost: Bools) -> ReadingNotice:
    detail = (
        f"The deaths are never 0, and {is_lost.sum()} cells of {name} among few deaths are absent with their exposure. "
        "If rows were dropped because nobody died, the rates are too high: add those rows, with their exposure and "
        "0 deaths. If they are absent for another reason, set absent_rows to missing."
    )
    return ReadingNotice("zero_rows_dropped", detail, bears_on_numbers=True)
