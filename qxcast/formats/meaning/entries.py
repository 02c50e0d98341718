"""Entries: each a number, with its measure, series, ages and year. They are held by column."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats
from qxcast.errors import InputError
from qxcast.formats.coded import Coded, Selection, concatenate, count_distinct, first_alike, selects_all
from qxcast.formats.containers.rows import Places
from qxcast.formats.containers.sheet import Sheet
from qxcast.formats.notation.labels import OPEN, Ages, Year
from qxcast.formats.notation.vocabulary import Measure


class EntryKey(NamedTuple):
    measure: Measure
    series: str | None
    ages: Ages
    year: Year | None


class Entry(NamedTuple):
    """A value, NaN if it is missing, and where it stands: `row` and `column` count from 0."""

    value: float
    sheet: Sheet
    row: int
    column: int


@dataclass(frozen=True)
class Entries:
    """Each field has an item for each entry. `key` and `entry` give a single one, as an error needs it."""

    measures: Coded[Measure]
    series: Coded[str | None]
    ages: Coded[Ages]
    years: Coded[Year | None]
    values: Floats
    """NaN where a value is missing."""
    sheets: Coded[Sheet]
    places: Places

    def __len__(self) -> int:
        return len(self.values)

    @property
    def keys(self) -> tuple[Coded[Any], ...]:
        """The columns that together name a cell."""
        return self.measures, self.series, self.ages, self.years

    def key(self, index: int) -> EntryKey:
        return EntryKey(self.measures[index], self.series[index], self.ages[index], self.years[index])

    def entry(self, index: int) -> Entry:
        row = int(self.places.rows[index])
        column = int(self.places.columns[index])
        return Entry(float(self.values[index]), self.sheets[index], row, column)

    def take(self, entries: Selection) -> "Entries":
        if selects_all(entries):
            return self
        return Entries(
            measures=self.measures.take(entries),
            series=self.series.take(entries),
            ages=self.ages.take(entries),
            years=self.years.take(entries),
            values=self.values[entries],
            sheets=self.sheets.take(entries),
            places=self.places.take(entries),
        )

    def last_of_each(self, *columns: Coded[Any]) -> "Entries":
        """Of entries that agree in those columns the last is kept, in the position of the first."""
        if count_distinct(*columns) == len(self):
            return self
        positions = np.arange(len(self), dtype=np.int32)
        firsts = first_alike(*columns)
        lasts = positions.copy()
        np.maximum.at(lasts, firsts, positions)
        return self.take(lasts[firsts == positions])

    def is_blank(self) -> Bools:
        """(entries,): whether nothing is written, as a pivot table leaves a cell in which it counted nothing."""
        is_blank = np.zeros(len(self), bool)
        missing = np.flatnonzero(np.isnan(self.values))
        for sheet, members in self.sheets.take(missing).groups():
            is_blank[missing[members]] = sheet.rows.at(self.places.take(missing[members])).equals("")
        return is_blank


def join_entries(tables: Sequence[Entries]) -> Entries:
    """Those of all the tables, each of which has a key only once. A key that two of them have is refused."""
    if len(tables) == 1:
        return tables[0]
    entries = Entries(
        measures=concatenate([table.measures for table in tables]),
        series=concatenate([table.series for table in tables]),
        ages=concatenate([table.ages for table in tables]),
        years=concatenate([table.years for table in tables]),
        values=np.concatenate([table.values for table in tables]),
        sheets=concatenate([table.sheets for table in tables]),
        places=Places(*np.hstack([table.places for table in tables])),
    )
    require_distinct(entries, *entries.keys)
    return entries


def require_distinct(entries: Entries, *columns: Coded[Any]) -> None:
    """Refuse the first entry that agrees with an earlier one in all those columns."""
    if count_distinct(*columns) == len(entries):
        return
    firsts = first_alike(*columns)
    is_repeat = firsts != np.arange(len(entries), dtype=np.int32)
    repeat = int(is_repeat.argmax())
    raise _duplicate_error(entries.key(repeat), entries.entry(repeat), entries.entry(int(firsts[repeat])))


def _duplicate_error(key: EntryKey, entry: Entry, first: Entry) -> InputError:
    """The refusal of an `entry` that has the same key as the `first`."""
    if first.sheet is not entry.sheet:
        where = f"in {first.sheet.label}"
        remedy = "Send each table once, or choose one with the field sheet"
    elif first.row == entry.row:
        where = f"in column {first.column + 1}"
        remedy = "Remove a column, or choose one with the field columns"
    else:
        where = f"on line {first.sheet.lines[first.row]}"
        remedy = "Remove one of the two"
    detail = f"{_cell_in_words(key)} has a duplicate value of {key.measure}; the first is {where}. {remedy}."
    return entry.sheet.error("duplicate_cell", detail, entry.row, entry.column)


def _cell_in_words(key: EntryKey) -> str:
    """Such as "age 110+ in 2000, male,"."""
    text = f"age {key.ages.low}"
    if key.ages.high == OPEN:
        text += "+"
    if key.year:
        text += f" in {key.year.year}"
    if key.series:
        text += f", {key.series},"
    return text
