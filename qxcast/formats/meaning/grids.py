"""Laying the entries of one measure and one series out by single age and year."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from qxcast.arrays import Floats, Ints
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
        """With the counts from `age` up summed into one open group, which is missing where that age is."""
        row = age - self.ages[0]
        if not 0 <= row < len(self.ages):
            return self
        sums = np.nansum(self.values[row:], axis=0)
        open_group = np.where(np.isfinite(self.values[row]), sums, np.nan)
        values = np.vstack([self.values[:row], open_group])
        return replace(self, ages=self.ages[: row + 1], values=values, open_top=True)

    def with_notices(self, *notices: ReadingNotice) -> Self:
        return replace(self, notices=(*self.notices, *notices))


class _OpenGroup(NamedTuple):
    start: int
    value: float


def grid_of(entries: Entries, limits: FileLimits, exposure: Grid | None = None) -> Grid:
    """The entries of one measure and one series. Grouped counts are split, deaths along the `exposure`."""
    first_key, first_entry = next(iter(entries.items()))
    are_counts = first_key.measure in COUNTS
    meanings = meanings_of({key.ages for key in entries}, are_counts)
    by_year = _entries_by_year(entries, meanings)
    years = _consecutive_years(by_year, limits)

    values = np.full((room_for_ages(limits), len(years)), np.nan)  # Here an age's row is that age.
    open_groups: dict[int, _OpenGroup] = {}
    was_ungrouped = False
    for year, year_entries in by_year.items():
        column = values[:, year - years[0]]
        groups = disjoint_groups(year_entries, limits)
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
        raise first_entry.sheet.error("no_data", "the table has no ages.", first_entry.row)
    youngest = min(named_ages)
    oldest = max(named_ages)
    for year, group in open_groups.items():
        if group.start == oldest:
            values[oldest, year - years[0]] = group.value

    notices = [*_open_group_notices(open_groups, oldest), *_label_notices(meanings, youngest, oldest, are_counts)]
    if was_ungrouped:
        notices.append(_ungrouping_notice())
    return Grid(
        ages=np.arange(youngest, oldest + 1),
        years=years,
        values=values[youngest : oldest + 1],
        open_top=oldest in open_starts,
        notices=tuple(notices),
    )


def _entries_by_year(entries: Entries, meanings: Mapping[Ages, Ages]) -> dict[int, _EntriesByAges]:
    by_year: dict[int, _EntriesByAges] = defaultdict(dict)
    for key, entry in entries.items():
        year = key.year.year if key.year else NO_YEAR
        by_year[year][meanings[key.ages]] = entry
    return by_year


def _consecutive_years(by_year: Mapping[int, _EntriesByAges], limits: FileLimits) -> Ints:
    """From the first year to the last. If they are too many, the end that lies further out is probably mistyped."""
    first = min(by_year)
    last = max(by_year)
    years = np.arange(first, last + 1)
    if len(years) > limits.years:
        median = np.median(list(by_year))
        stray = first if median - first >= last - median else last
        entry = next(iter(by_year[stray].values()))
        detail = f"the years run from {first} to {last}, over the limit of {limits.years}. Check {stray}."
        raise entry.sheet.error("too_many_years", detail, entry.row)
    return years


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

    absent = set(range(youngest, oldest))
    for ages in meanings.values():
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
