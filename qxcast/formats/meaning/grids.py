"""Laying the entries of one measure and one series out by single age and year."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import Notice
from qxcast.formats.containers.sheet import FileLimits
from qxcast.formats.meaning.entries import Entry, EntryKey
from qxcast.formats.meaning.ungrouping import ungroup
from qxcast.formats.notation.labels import OPEN, Ages
from qxcast.formats.notation.vocabulary import COUNTS
from qxcast.values import spans

_USUALLY_OPEN = 80


@dataclass(frozen=True)
class Grid:
    ages: Ints
    years: Ints
    values: Floats
    """(ages, years)"""
    open_top: bool
    notices: tuple[Notice, ...] = ()

    @property
    def seen_years(self) -> Ints:
        return self.years[np.isfinite(self.values).any(axis=0)]

    def on(self, ages: Ints, years: Ints) -> Floats:
        """The values at other consecutive ages and years; NaN where there are none."""
        rows, columns = ages - self.ages[0], years - self.years[0]
        inside = ((rows >= 0) & (rows < len(self.ages)))[:, None] & (columns >= 0) & (columns < len(self.years))
        return np.where(inside, self.values.take(rows, 0, mode="clip").take(columns, 1, mode="clip"), np.nan)

    def opened_at(self, age: int) -> Self:
        """With the counts from `age` up summed into one open group."""
        row = age - self.ages[0]
        if not 0 <= row < len(self.ages):
            return self
        top = np.where(np.isfinite(self.values[row]), np.nansum(self.values[row:], axis=0), np.nan)
        return replace(self, ages=self.ages[: row + 1], values=np.vstack([self.values[:row], top]), open_top=True)


def grid_of(entries: Mapping[EntryKey, Entry], limits: FileLimits, exposure: Grid | None = None) -> Grid:
    """Grouped counts are ungrouped, deaths along the `exposure`. A table with no years has the year 0."""
    (key, first), notices = next(iter(entries.items())), list[Notice]()
    meant = _meant({key.ages for key in entries}, key.measure in COUNTS)
    by_year: dict[int, dict[Ages, Entry]] = defaultdict(dict)
    for own, entry in entries.items():
        by_year[own.year.year if own.year else 0][meant[own.ages]] = entry
    years = np.arange(min(by_year), max(by_year) + 1)
    if len(years) > limits.years:
        stray = max(years[[0, -1]], key=lambda year: abs(year - np.median(list(by_year))))
        entry = next(iter(by_year[stray].values()))
        detail = f"the years run from {years[0]} to {years[-1]}, over the limit of {limits.years}. Check {stray}."
        raise entry.sheet.error("too_many_years", detail, entry.row)

    values, opened, grouped = np.full((limits.age + 2, len(years)), np.nan), {}, False
    for year, cells in by_year.items():
        column, groups = values[:, year - years[0]], _disjoint(cells, limits)
        if groups and groups[-1][0].high == OPEN:
            opened[year] = groups.pop()
        if any(ages.low < ages.high for ages, _ in groups):
            if key.measure not in COUNTS:
                entry = next(entry for ages, entry in groups if ages.low < ages.high)
                detail = "rates of age groups cannot be split into single ages. Send the deaths and exposures."
                raise entry.sheet.error("grouped_rates", detail, entry.row)
            span = np.arange(groups[0][0].low, groups[-1][0].high + 1)
            members = np.array([(span >= ages.low) & (span <= ages.high) for ages, _ in groups])
            offset = None if exposure is None else exposure.on(span, np.array([year]))[:, 0]
            totals, grouped = np.array([entry.value for _, entry in groups]), True
            column[span] = ungroup(totals, members, span[0] == 0, offset)
        singles = [(ages.low, entry.value) for ages, entry in groups if ages.low == ages.high]
        column[[age for age, _ in singles]] = [value for _, value in singles]

    listed = [age for ages in meant.values() for age in ages if age != OPEN]
    starts = [ages.low for ages, _ in opened.values()]
    if not listed + starts:
        raise first.sheet.error("no_data", "the table has no ages.", first.row)
    low, top = min(listed + starts), max(listed + starts)
    for year, (ages, entry) in opened.items():
        if ages.low == top:
            values[top, year - years[0]] = entry.value
    if early := [year for year, (ages, _) in opened.items() if ages.low < top]:
        detail = f"In {spans(early)} the open age group starts below {top}, and is left out."
        notices.append(Notice("open_group_left_out", detail))
    if read_as := [meant[label] for label in meant if label.low == label.high != meant[label].high]:
        last = max(read_as)
        ending = f"{last.low}+" if last.high == OPEN else f"{last.low}-{last.high}"
        detail = f"The ages are not consecutive, so each was read as the start of a group, up to {ending}."
        notices.append(Notice("ages_as_groups", detail))
    elif absent := set(range(low, top)).difference(*(range(own.low, min(own.high, top) + 1) for own in meant.values())):
        detail = f"The table leaves gaps at ages {spans(absent)}. If its rows are age groups, write them as 60-64."
        notices.append(Notice("ages_absent", detail))
    if grouped:
        detail = (
            "Age groups were split into single ages by a penalised composite link model. Group totals are "
            "exact, but single ages are smoother than real data, so their uncertainty is understated."
        )
        notices.append(Notice("ages_ungrouped", detail))
    return Grid(np.arange(low, top + 1), years, values[low : top + 1], top in starts, tuple(notices))


def _meant(labels: set[Ages], counts: bool) -> dict[Ages, Ages]:
    """What a table's age labels mean together: 0-5, 5-10 exclude their ends; 0, 1, 5, 10 start groups."""
    ordered = sorted(labels)
    pairs = list(pairwise(ordered))
    shares_end = [one.low < one.high == other.low for one, other in pairs]
    precedes = [one.low == one.high == other.low - 1 for one, other in pairs]
    if len(ordered) > 2 and any(shares_end) and all(map(max, shares_end, precedes)):
        return {ages: ages._replace(high=ages.high - (ages.low < ages.high < OPEN)) for ages in ordered}
    steps = [other.low - one.low for one, other in pairs if one.low >= 5]
    are_starts = all(ages.high in (ages.low, OPEN) for ages in ordered) and len({own.low for own in ordered}) == len(
        ordered
    )
    if counts and are_starts and len(steps) > 2 and set(steps) <= {5, 10}:
        top = ordered[-1]
        ends = [ages.low - 1 for ages in ordered[1:]]
        ends.append(OPEN if top.high == OPEN or top.low >= _USUALLY_OPEN else top.low + steps[-1] - 1)
        return {ages: Ages(ages.low, end) for ages, end in zip(ordered, ends, strict=True)}
    return {ages: ages for ages in ordered}


def _disjoint(cells: Mapping[Ages, Entry], limits: FileLimits) -> list[tuple[Ages, Entry]]:
    """One year's known values by age, less any subtotals: groups whose ages are all given more finely."""
    kept: list[tuple[Ages, Entry]] = []
    known = {ages: entry for ages, entry in cells.items() if entry.value == entry.value}
    if rest := known.pop(Ages(OPEN, OPEN), None):
        known[Ages(max((ages.high + 1 for ages in known if ages.high != OPEN), default=0), OPEN)] = rest
    covered = np.zeros(limits.age + 2, bool)
    for ages, entry in sorted(known.items(), key=lambda item: item[0].high - item[0].low):
        if ages.high > limits.age and ages.high != OPEN:
            raise entry.sheet.error("invalid_age", f"ages stop at {limits.age}.", entry.row, entry.column)
        if ages.low == ages.high:
            overlap = False
        elif overlap := bool((inside := covered[ages.low : ages.high + 1]).any()):
            parts = [part.value for own, part in kept if ages.low <= own.low and own.high <= ages.high]
            if not inside.all() and abs(sum(parts) - entry.value) > 0.01 * entry.value:
                detail = f"the age group from {ages.low} overlaps other rows. Remove it, or those rows."
                raise entry.sheet.error("overlapping_ages", detail, entry.row)
        if not overlap:
            covered[ages.low : ages.high + 1] = True
            kept.append((ages, entry))
    return sorted(kept, key=lambda item: item[0])
