"""Laying the entries of one measure and one series out by single age and year."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.formats.coded import Coded, count_distinct
from qxcast.formats.containers.sheet import FileLimits
from qxcast.formats.meaning.age_groups import disjoint_groups, meanings_of, room_for_ages
from qxcast.formats.meaning.entries import Entries, Entry
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.ungrouping import ungroup
from qxcast.formats.notation.labels import OPEN, Ages
from qxcast.formats.notation.vocabulary import COUNTS
from qxcast.values import spans

NO_YEAR = 0
"""The label of the one column of a table by age alone."""

_EntriesByAges = dict[Ages, Entry]
"""Of one year."""


@dataclass(frozen=True)
class Grid:
    """The values of one measure and one series, at consecutive ages and years."""

    ages: Ints
    years: Ints
    values: Floats
    """(ages, years), with NaN where a value is missing."""
    open_top: bool
    """Whether the last age is an open group, such as 110+."""
    notices: tuple[ReadingNotice, ...] = ()
    cut_years: frozenset[int] = frozenset()
    """Those whose own open group starts below the last age and is left out, so that they lack their oldest lives."""

    @property
    def is_by_age_alone(self) -> bool:
        return int(self.years[0]) == NO_YEAR

    @property
    def last_year(self) -> int | None:
        """None for a table by age alone."""
        year = int(self.years[-1])
        return None if year == NO_YEAR else year

    @property
    def years_with_values(self) -> Ints:
        return self.years[np.isfinite(self.values).any(axis=0)]

    def nearest_values(self, ages: Ints, years: Ints) -> Floats:
        """(ages, years): the values at other ages and years, with the outermost holding beyond the grid."""
        rows = self.values.take(ages - self.ages[0], axis=0, mode="clip")
        return np.asarray(rows.take(years - self.years[0], axis=1, mode="clip"))

    def values_at(self, ages: Ints, years: Ints) -> Floats:
        """(ages, years): the values at other ages and years, with NaN beyond the grid."""
        has_age = (ages >= self.ages[0]) & (ages <= self.ages[-1])
        has_year = (years >= self.years[0]) & (years <= self.years[-1])
        return np.where(has_age[:, None] & has_year, self.nearest_values(ages, years), np.nan)

    def with_open_group(self, age: int) -> Self:
        """With the counts from `age` up summed into one open group, which is missing where that age is.

        It is missing in the `cut_years` too, where the sum would be too small.
        """
        row = age - self.ages[0]
        if not 0 <= row < len(self.ages):
            return self
        sums = np.nansum(self.values[row:], axis=0)
        open_group = np.where(np.isfinite(self.values[row]) & ~np.isin(self.years, list(self.cut_years)), sums, np.nan)
        values = np.vstack([self.values[:row], open_group])
        return replace(self, ages=self.ages[: row + 1], values=values, open_top=True)

    def with_notices(self, *notices: ReadingNotice) -> Self:
        return replace(self, notices=(*self.notices, *notices))


class _OpenGroup(NamedTuple):
    start: int
    value: float


def grid_of(entries: Entries, limits: FileLimits, exposure: Grid | None = None) -> Grid:
    """The entries of one measure and one series. Grouped counts are split, deaths along the `exposure`."""
    are_counts = entries.measures[0] in COUNTS
    meanings = meanings_of(set(entries.ages.values), are_counts)
    entries = replace(entries, ages=entries.ages.map(meanings.__getitem__))
    entry_years = _calendar_years(entries)
    if count_distinct(entries.ages, entry_years) < len(entries):
        entries = entries.last_of_each(entries.ages, entry_years)
        entry_years = _calendar_years(entries)
    years = _consecutive_years(entries, entry_years, limits)
    values = np.full((room_for_ages(limits), len(years)), np.nan)  # Here an age's row is that age.

    labels = _Labels.of(entries, entry_years, years)
    is_plain = _in_plain_years(labels, years, limits)
    open_groups = _fill_plain_years(values, labels, np.where(is_plain, entries.values, np.nan), years)
    others = np.flatnonzero(~is_plain)
    was_ungrouped = False
    for year, members in entry_years.take(others).groups():
        column = values[:, year - years[0]]
        given = {entries.ages[index]: entries.entry(index) for index in others[members].tolist()}
        groups = disjoint_groups(given, limits, are_counts)
        if open_group := _pop_open_group(groups):
            open_groups[year] = open_group
        if wide_groups := [entry for ages, entry in groups.items() if ages.low < ages.high]:
            if not are_counts:
                detail = "rates of age groups cannot be split without their exposures. Upload both as a dataset."
                raise wide_groups[0].sheet.error("grouped_rates", detail, wide_groups[0].row)
            _fill_from_groups(column, groups, year, exposure)
            was_ungrouped = True
        _fill_single_ages(column, groups)

    open_starts = {group.start for group in open_groups.values()}
    named_ages = _named_ages(meanings) | open_starts
    if not named_ages:
        first_entry = entries.entry(0)
        raise first_entry.sheet.error("no_data", "the table has no ages.", first_entry.row)
    youngest = min(named_ages)
    oldest = max(named_ages)
    if open_starts and np.isnan(values[max(open_starts) :]).all():
        oldest = max(open_starts)  # A table of many countries lists ages that this one has only in its open group.
    for year, group in open_groups.items():
        if group.start == oldest:
            values[oldest, year - years[0]] = group.value

    notices = [*_open_group_notices(open_groups, oldest), *_label_notices(meanings, youngest, oldest, are_counts)]
    if was_ungrouped:
        notices.append(_ungrouping_notice())
    return Grid(
        ages=np.arange(youngest, oldest + 1),
        years=years,
        values=values[youngest : oldest + 1].copy(),
        open_top=oldest in open_starts,
        notices=tuple(notices),
        cut_years=frozenset(year for year, group in open_groups.items() if group.start < oldest),
    )


def _calendar_years(entries: Entries) -> Coded[int]:
    return entries.years.map(lambda year: year.year if year else NO_YEAR)


def _consecutive_years(entries: Entries, entry_years: Coded[int], limits: FileLimits) -> Ints:
    """From the first year to the last. If they are too many, the end that lies further out is probably mistyped."""
    first = min(entry_years.values)
    last = max(entry_years.values)
    years = np.arange(first, last + 1)
    if len(years) > limits.years:
        median = np.median(entry_years.values)
        stray = first if median - first >= last - median else last
        entry = entries.entry(int(entry_years.where(lambda year: year == stray).argmax()))
        detail = f"the years run from {first} to {last}, over the limit of {limits.years}. Check {stray}."
        raise entry.sheet.error("too_many_years", detail, entry.row)
    return years


class _Labels(NamedTuple):
    """Those of some entries, as arrays (entries,)."""

    low: Ints
    high: Ints
    column: Ints
    """Of the entry's year, in the grid."""
    next_age: Ints
    """After the last single age that has a value in that year."""

    @classmethod
    def of(cls, entries: Entries, entry_years: Coded[int], years: Ints) -> Self:
        low = entries.ages.array(lambda ages: ages.low, int)
        high = entries.ages.array(lambda ages: ages.high, int)
        column = entry_years.array(int, int) - years[0]
        is_known_single = (low == high) & (high != OPEN) & ~np.isnan(entries.values)
        next_ages = np.zeros(len(years), int)
        np.maximum.at(next_ages, column[is_known_single], low[is_known_single] + 1)
        return cls(low, high, column, next_ages[column])


def _in_plain_years(labels: _Labels, years: Ints, limits: FileLimits) -> Bools:
    """(entries,): whether its year has only single ages, and at most one open group above them.

    Nearly every year of a large table is so. The others have groups to split, subtotals to drop, or a fault.
    """
    low, high, column, next_age = labels
    is_open = high == OPEN
    is_too_old = (low > limits.age) & (low != OPEN)
    is_group = np.where(is_open, low < next_age, low < high)
    is_plain_year = np.bincount(column[is_open], minlength=len(years)) <= 1
    is_plain_year[column[is_too_old | is_group]] = False
    return np.asarray(is_plain_year[column])


def _fill_plain_years(values: Floats, labels: _Labels, given: Floats, years: Ints) -> dict[int, _OpenGroup]:
    """Write the single ages into `values`, and return the open group of each year that has one.

    `given` (entries,) is NaN in the years that are not plain.
    """
    low, high, column, next_age = labels
    is_known = ~np.isnan(given)
    is_single = is_known & (high != OPEN)
    values[low[is_single], column[is_single]] = given[is_single]

    is_open = is_known & (high == OPEN)
    starts = np.where(low == OPEN, next_age, low)[is_open]
    groups = map(_OpenGroup, starts.tolist(), given[is_open].tolist())
    return dict(zip(years[column[is_open]].tolist(), groups, strict=True))


def _pop_open_group(groups: _EntriesByAges) -> _OpenGroup | None:
    """Take the oldest of the `groups` out of them, if it is open."""
    oldest = next(reversed(groups), None)
    if oldest is None or oldest.high != OPEN:
        return None
    return _OpenGroup(start=oldest.low, value=groups.pop(oldest).value)


def _fill_from_groups(column: Floats, groups: _EntriesByAges, year: int, exposure: Grid | None) -> None:
    """Split one year's counts into single ages, and write them into its `column`."""
    ages = np.arange(min(groups).low, max(groups).high + 1)
    members = np.array([(ages >= group.low) & (ages <= group.high) for group in groups])
    totals = np.array([entry.value for entry in groups.values()])
    exposure_by_age = None
    if exposure is not None:
        exposure_by_age = exposure.values_at(ages, np.array([year]))[:, 0]
    column[ages] = ungroup(totals, members, starts_at_birth=ages[0] == 0, exposure=exposure_by_age)


def _fill_single_ages(column: Floats, groups: _EntriesByAges) -> None:
    """Exactly as they were given, also where the splitting has left a rounding error."""
    single = {ages.low: entry.value for ages, entry in groups.items() if ages.low == ages.high}
    column[list(single)] = list(single.values())


def _named_ages(meanings: Mapping[Ages, Ages]) -> set[int]:
    """The first and the last age of each group."""
    firsts = {ages.low for ages in meanings.values()}
    lasts = {ages.high for ages in meanings.values()}
    return (firsts | lasts) - {OPEN}


def _open_group_notices(open_groups: Mapping[int, _OpenGroup], oldest: int) -> list[ReadingNotice]:
    years = [year for year, group in open_groups.items() if group.start < oldest]
    if not years:
        return []
    detail = f"In {spans(years)} the open age group starts below {oldest}, and is left out."
    return [ReadingNotice("open_group_left_out", detail)]


def _label_notices(meanings: Mapping[Ages, Ages], youngest: int, oldest: int, are_counts: bool) -> list[ReadingNotice]:
    """That single ages were read as groups, or else that they leave gaps."""
    widened = [ages for label, ages in meanings.items() if label.low == label.high and ages.high != label.high]
    if widened:
        last = max(widened)
        ending = f"{last.low}+" if last.high == OPEN else f"{last.low}-{last.high}"
        detail = f"The ages are not consecutive, so each was read as the start of a group, up to {ending}."
        if last.high != OPEN:
            detail += f" If the last holds everybody older, set open_age to {last.low}."
        return [ReadingNotice("ages_as_groups", detail)]

    single_ages = {ages.low for ages in meanings.values() if ages.low == ages.high}
    absent = set(range(youngest, oldest)) - single_ages
    for ages in meanings.values():
        if ages.low < ages.high:
            absent.difference_update(range(ages.low, min(ages.high, oldest) + 1))
    if absent:
        remedy = "write them as 60-64" if are_counts else "send their exposures too"
        detail = f"The table leaves gaps at ages {spans(absent)}. If its rows are age groups, {remedy}."
        return [ReadingNotice("ages_absent", detail)]
    return []


def _ungrouping_notice() -> ReadingNotice:
    detail = (
        "Age groups were split into single ages by a penalised composite link model. Group totals are "
        "exact, but single ages are smoother than real data, so their uncertainty is understated."
    )
    return ReadingNotice("ages_ungrouped", detail, bears_on_numbers=True)
