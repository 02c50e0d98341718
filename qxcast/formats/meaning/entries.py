"""Reading a table's values into entries: each a number, with its measure, series, ages and year."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import Cell, FileLimits, Sheet, text_of
from qxcast.formats.layout.detection import ValueColumn
from qxcast.formats.meaning.body import Body, DataRow, Measures
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import OPEN, Ages, Year
from qxcast.formats.notation.numbers import DASHES, DecimalMark, Numbers
from qxcast.formats.notation.vocabulary import COUNTS, Measure

_VALUES_PER_CELL = 2
"""The limit is on cells of age and year, and each has its deaths and its exposure."""

_UNIT_SIGNS = ("%", "\u2030")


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


Entries = dict[EntryKey, Entry]

Parts = dict[EntryKey, list[Entry]]
"""A key has several entries if the table breaks it down, by region say, or repeats it by mistake."""


def read_parts(
    body: Body,
    measures: Measures,
    *,
    series: str | None,
    bases: Mapping[Measure, float],
    decimal: DecimalMark | None,
    limits: FileLimits,
) -> Parts:
    """The values of those `measures`, as plain counts and decimal rates.

    `series` and `bases` (1000 for "per thousand") are the title's, and apply where rows and headers are silent.
    """
    sheet = body.sheet
    rows, columns = _rows_and_columns(body, measures)
    numbers = Numbers(sheet, _places(sheet, rows, columns), decimal)
    limits.require_table(len(rows) * len(columns) // _VALUES_PER_CELL, 0, sheet.file)
    base_by_text = _base_by_text(measures, bases)

    parts: Parts = defaultdict(list)
    n_dashes = 0
    for row in rows:
        cells = sheet.rows[row.number]
        for column in columns:
            if column.position >= len(cells):
                continue
            cell = cells[column.position]
            text = row.text or column.text
            measure = measures[text]
            value = numbers.at(row.number, column.position)
            if measure == "deaths" and cell in DASHES:
                value = 0.0
                n_dashes += 1
            elif base_by_text[text] > 1:
                value = _without_base(value, cell, measure, base_by_text[text])

            ages = row.ages or column.ages
            assert ages is not None  # A layout has its ages either down or across.
            key = EntryKey(measure, column.series or row.series or series, ages, row.year or column.year)
            parts[key].append(Entry(value, sheet, row.number, column.position))

    if n_dashes:
        body.notices.append(ReadingNotice("dash_as_zero", f"{sheet.label}: {n_dashes} dashes were read as no deaths."))
    body.notices.extend(_rescaling_notices(sheet, measures, base_by_text))
    return parts


def _rows_and_columns(body: Body, measures: Measures) -> tuple[list[DataRow], list[ValueColumn]]:
    """Those that hold the `measures`."""
    if "measure" in body.layout.label_columns:
        rows = [row for row in body.rows if row.text in measures]
        return rows, body.layout.values
    columns = [column for column in body.layout.values if column.text in measures]
    return body.rows, columns


def _places(sheet: Sheet, rows: list[DataRow], columns: list[ValueColumn]) -> Iterator[tuple[int, int]]:
    """The row and the column of each value."""
    for row in rows:
        for column in columns:
            if column.position < len(sheet.rows[row.number]):
                yield row.number, column.position


def _base_by_text(measures: Measures, title_bases: Mapping[Measure, float]) -> dict[str, float]:
    """The larger of the base that a header or label gives and the title's; 1 if neither gives one."""
    bases: dict[str, float] = {}
    for text, measure in measures.items():
        header_base = vocabulary.base_of(text, measure in COUNTS)
        bases[text] = max(header_base, title_bases.get(measure, 1))
    return bases


def _without_base(value: float, cell: Cell, measure: Measure, base: float) -> float:
    """A count in thousands as a count, and a rate per thousand as a decimal."""
    if text_of(cell).endswith(_UNIT_SIGNS):  # The sign was applied when the number was read.
        return value
    if measure in COUNTS:
        return value * base
    return value / base


def _rescaling_notices(sheet: Sheet, measures: Measures, base_by_text: Mapping[str, float]) -> Iterator[ReadingNotice]:
    rescaled = {(measures[text], base) for text, base in base_by_text.items() if base > 1}
    for measure, base in sorted(rescaled):
        what = f"{measure} in thousands" if measure in COUNTS else f"rates per {base:,.0f}"
        yield ReadingNotice("values_rescaled", f"{sheet.label}: the values were read as {what}.")


def add_entries(entries: Entries, more: Entries) -> None:
    """Add `more` to `entries`, refusing a key that both have."""
    for key, entry in more.items():
        first = entries.setdefault(key, entry)
        if first is not entry:
            raise duplicate_error(key, entry, first)


def duplicate_error(key: EntryKey, entry: Entry, first: Entry) -> InputError:
    """The refusal of an `entry` that has the same key as the `first`."""
    if first.sheet is not entry.sheet:
        where = f"in {first.sheet.label}"
        remedy = "Send each table once, or choose one with the field sheet"
    elif first.row == entry.row:
        where = f"in column {first.column + 1}"
        remedy = "Remove a column, or in a dataset choose one with the field columns"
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
