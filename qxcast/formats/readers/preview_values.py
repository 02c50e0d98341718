"""The values that a preview shows: by the file's own ages and years, before any group is split."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.formats.coded import paired
from qxcast.formats.meaning.age_groups import meanings_of
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.meaning.grids import NO_YEAR
from qxcast.formats.notation.labels import OPEN, Ages, Year
from qxcast.formats.notation.vocabulary import COUNTS
from qxcast.formats.readers.reading_log import NamedGrid
from qxcast.values import Options, Selection

MOST_VALUES = 250_000
"""A country's deaths and exposures, by sex and in total, over three centuries."""

_MOST_GRIDS = 1000


class Window(Options):
    """Which of the values to show. A group of ages or a period is shown if it holds any that is asked for."""

    ages: Selection = ()
    years: Selection = ()
    series: str | None = None


class Values(Options):
    """Of one measure and one series."""

    measure: str
    """A `population` is always that on 1 January, so a count on 31 December stands under the next year.
    It is `value` if nothing says what the values are."""
    series: str | None
    ages: list[str]
    """Such as `65`, `65-69` or `110+`."""
    years: list[str | None]
    """Such as `2021` or `2010-2015`. A table by age alone has one null."""
    values: list[list[float | None]]
    """For each age, a list by year."""


class ShownValues(NamedTuple):
    grids: list[Values]
    are_cut: bool


class _Label(NamedTuple):
    """Of an age or a year, or of a run of them."""

    first: int
    last: int
    text: str


class _Cells(NamedTuple):
    measure: str
    series: str | None
    ages: list[_Label]
    years: list[_Label]
    age_codes: Ints
    year_codes: Ints
    values: Floats
    """(cells,), as are the codes, which are positions in `ages` and `years`."""


def shown_values(entries: Sequence[Entries], grids: Sequence[NamedGrid], window: Window) -> ShownValues:
    """Whole grids for as long as there is room, and then the last years of one more."""
    shown: list[Values] = []
    room = MOST_VALUES
    for cells in _all_cells(entries, grids):
        if window.series is not None and (cells.series or "total").casefold() != window.series.casefold():
            continue
        rows = _positions_within(cells.ages, window.ages)
        columns = _positions_within(cells.years, window.years)
        if not rows or not columns:
            continue
        fitting = room // len(rows) if len(shown) < _MOST_GRIDS else 0
        if fitting > 0:
            shown.append(_values_of(cells, rows, columns[-fitting:]))
        if fitting < len(columns):
            return ShownValues(shown, are_cut=True)
        room -= len(rows) * len(columns)
    return ShownValues(shown, are_cut=False)


def _all_cells(entries: Sequence[Entries], grids: Sequence[NamedGrid]) -> Iterator[_Cells]:
    for table in entries:
        for (measure, series), members in paired(table.measures, table.series).groups():
            printed_ages = table.ages.take(members)
            meanings = meanings_of(set(printed_ages.values), are_counts=measure in COUNTS)
            ages = printed_ages.map(meanings.__getitem__).map(_label_of_ages)
            years = table.years.take(members).map(_label_of_year)
            values = table.values[members]
            yield _Cells(measure, series, list(ages.values), list(years.values), ages.codes, years.codes, values)
    yield from map(_cells_of_grid, grids)


def _cells_of_grid(named: NamedGrid) -> _Cells:
    grid = named.grid
    groups = [Ages(age, age) for age in grid.ages.tolist()]
    if grid.open_top:
        groups[-1] = Ages(groups[-1].low, OPEN)
    ages = list(map(_label_of_ages, groups))
    years = [_label_of_year(None if year == NO_YEAR else Year(year)) for year in grid.years.tolist()]
    age_codes, year_codes = np.indices(grid.values.shape).reshape(2, -1)
    return _Cells(named.measure, named.series, ages, years, age_codes, year_codes, grid.values.ravel())


def _label_of_ages(ages: Ages) -> _Label:
    if ages.low == OPEN:
        return _Label(OPEN, OPEN, "older")
    if ages.high == OPEN:
        return _Label(*ages, f"{ages.low}+")
    return _Label(*ages, str(ages.low) if ages.low == ages.high else f"{ages.low}-{ages.high}")


def _label_of_year(year: Year | None) -> _Label:
    if year is None:
        return _Label(0, OPEN, "")
    if year.period:
        return _Label(year.period.first, year.period.last, f"{year.period.first}-{year.period.last}")
    return _Label(year.year, year.year, f"{year.year}{year.edge}")


def _positions_within(labels: Sequence[_Label], wanted: Sequence[int]) -> list[int]:
    """Of the labels that hold any that is `wanted`, which is sorted; in the order of the labels."""
    ordered = sorted(range(len(labels)), key=labels.__getitem__)
    if not wanted:
        return ordered
    return [
        index
        for index in ordered
        if bisect_left(wanted, labels[index].first) < bisect_right(wanted, labels[index].last)
    ]


def _values_of(cells: _Cells, rows: list[int], columns: list[int]) -> Values:
    row_of_code = np.full(len(cells.ages), -1)
    row_of_code[rows] = range(len(rows))
    column_of_code = np.full(len(cells.years), -1)
    column_of_code[columns] = range(len(columns))
    cell_rows = row_of_code[cells.age_codes]
    cell_columns = column_of_code[cells.year_codes]
    is_shown = (cell_rows >= 0) & (cell_columns >= 0) & np.isfinite(cells.values)

    values = np.full((len(rows), len(columns)), None)
    values[cell_rows[is_shown], cell_columns[is_shown]] = cells.values[is_shown]
    return Values(
        measure=cells.measure,
        series=cells.series,
        ages=[cells.ages[row].text for row in rows],
        years=[cells.years[column].text or None for column in columns],
        values=values.tolist(),
    )
