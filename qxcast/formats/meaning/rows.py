"""Going down the rows under a header: reading the labels of each row of data, and passing over the others."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from qxcast.arrays import Ints
from qxcast.formats.coded import Coded, Selection, coded, paired, repeated
from qxcast.formats.containers.sheet import Cell, FileLimits, Sheet, non_empty, quote, text_of
from qxcast.formats.layout.checks import check_layout
from qxcast.formats.layout.figures import end_of_figures
from qxcast.formats.layout.shape import SheetLayout, heading_year, year_above
from qxcast.formats.meaning.body import Body, DataRows, label_column
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.other_rows import AgeLabel, OtherRow, RowKind
from qxcast.formats.meaning.row_checks import RowChecks
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import OPEN, Ages, Year, ages_of, year_of
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import header_measure, words

T = TypeVar("T", bound=Hashable)

_ROWS_PER_BATCH = 2**16
"""It bounds the labels that are read before a refusal, where a wrong column has another in every row."""

_MOST_SERIES = 10_000
"""Each takes a grid of its own. The counties of the United States, by sex, are fewer."""


def read_body(sheet: Sheet, layout: SheetLayout, limits: FileLimits) -> Body:
    """The rows of data under a header, with a notice of whatever was left out."""
    sheet = layout.sheet or sheet
    row_numbers = _row_numbers(sheet, layout) if layout.body_rows is None else layout.body_rows
    doubts = check_layout(sheet, layout, row_numbers)
    reader = _RowReader(sheet, layout, limits, row_numbers)
    rows = reader.data_rows()
    if not rows:
        raise sheet.error("no_data", "there are no rows of data under the header.", layout.row)

    notices = [ReadingNotice(doubt.code, doubt.detail) for doubt in doubts]
    for notice in sheet.encoding_notices(filter(None, rows.series.values)):
        notices.append(ReadingNotice(notice.code, notice.detail))
    if reader.left_out:
        kinds = sorted(reader.left_out, key=lambda what: min(reader.left_out[what]))
        listing = ", ".join(f"{len(reader.left_out[what])} {what}" for what in kinds)
        notices.append(ReadingNotice("rows_left_out", f"{sheet.label}: left out {listing}."))
    return Body(sheet=sheet, layout=layout, row_numbers=row_numbers, rows=rows, notices=notices)


def _row_numbers(sheet: Sheet, layout: SheetLayout) -> Ints:
    """Of the rows under the header, less any repeats of the header and the footnotes at the end."""
    is_kept = np.arange(len(sheet.rows)) > layout.row
    for cells in sheet.rows[layout.top : layout.row + 1]:
        is_kept &= ~sheet.rows.equal_to(cells)
    numbers = np.flatnonzero(is_kept).astype(np.int32)
    end = end_of_figures(sheet, layout.row, [column.position for column in layout.values])
    footnotes = [row for row in numbers[1:][numbers[1:] >= end].tolist() if _is_footnote(sheet.rows[row])]
    numbers = numbers[~np.isin(numbers, footnotes)]
    while len(numbers) > 1 and _is_footnote(sheet.rows[int(numbers[-1])]):  # Its number may stand among the values.
        numbers = numbers[:-1]
    return numbers


def _is_footnote(row: list[Cell]) -> bool:
    """A number, which could pass for an age, and then some words."""
    cells = non_empty(row)
    if len(cells) != 2:
        return False
    mark, note = cells
    return is_number(text_of(mark).strip("()")) and not is_number(note) and " " in text_of(note)


class _Batch(NamedTuple):
    """Some rows of any kind, with their labels. Where the table has no such column, those are blank or None."""

    numbers: Ints
    ages: Coded[AgeLabel]
    years: Coded[Year | None]
    year_labels: Coded[Cell]
    sex_labels: Coded[Cell]
    measure_labels: Coded[Cell]

    def take(self, rows: Selection) -> "_Batch":
        return _Batch(
            numbers=self.numbers[rows],
            ages=self.ages.take(rows),
            years=self.years.take(rows),
            year_labels=self.year_labels.take(rows),
            sex_labels=self.sex_labels.take(rows),
            measure_labels=self.measure_labels.take(rows),
        )


class _RowReader:
    """Reads each distinct label once, and looks at a row on its own only if it lacks one."""

    def __init__(self, sheet: Sheet, layout: SheetLayout, limits: FileLimits, row_numbers: Ints) -> None:
        self._sheet = sheet
        self._layout = layout
        self._label_columns = layout.label_columns
        self._limits = limits
        self._row_numbers = row_numbers

        # A heading, such as "2001" or "Females", holds for the rows under it. These are by its row.
        self._heading_years = _heading_years(sheet, layout, row_numbers)
        self._heading_series: dict[int, str | None] = {layout.row: None}

        self._labels = {key: self._label_column(key) for key in ("age", "year", "sex", "measure")}
        self._checks = RowChecks(sheet, layout, limits)
        self._sex_names = self._names_of_sexes()
        self._first_spellings: dict[str, str] = {}

        self.left_out: dict[str, list[int]] = defaultdict(list)
        """The rows of each kind, which is in the words of the notice."""

    def data_rows(self) -> DataRows:
        positions = np.flatnonzero(~np.isin(self._row_numbers, list(self._heading_years)))
        batches = np.split(positions, range(_ROWS_PER_BATCH, len(positions), _ROWS_PER_BATCH))
        return DataRows.concatenate([self._data_in(self._batch(batch)) for batch in batches])

    def _batch(self, positions: Ints) -> _Batch:
        """`positions` are among the rows under the header."""
        numbers = self._row_numbers[positions]
        labels = {key: column.take(positions) for key, column in self._labels.items()}
        ages = labels["age"].map(ages_of)
        if "last_age" in self._label_columns:
            last_ages = self._sheet.rows.column(self._label_columns["last_age"], numbers).map(ages_of)
            ages = paired(ages, last_ages).map(lambda ends: self._ages_between(*ends))
        years = labels["year"].map(year_of)
        if "year" not in self._label_columns:
            years = _under_headings(self._heading_years, numbers)
        return _Batch(numbers, ages, years, labels["year"], labels["sex"], labels["measure"])

    def _data_in(self, batch: _Batch) -> DataRows:
        is_other = np.zeros(len(batch.numbers), bool)
        if "age" in self._label_columns:
            is_other |= batch.ages.where(lambda ages: not isinstance(ages, Ages))
        if "year" in self._label_columns:
            is_other |= batch.years.where(lambda year: year is None)
        data = batch.take(~is_other & ~self._checks.is_note_in_wide_table(batch.numbers))

        # Of all the faulty rows the first is refused, be it a row of data or another.
        if fault := self._checks.first_fault(data.numbers, data.ages, data.sex_labels):
            self._pass_over(batch.take(is_other & (batch.numbers < fault.number)))
            raise fault.refusal
        self._pass_over(batch.take(is_other))

        if "sex" in self._label_columns:
            series: Coded[str | None] = data.sex_labels.map(self._series_name)
        else:
            series = _under_headings(self._heading_series, data.numbers)
        ages = data.ages.map(lambda label: label if isinstance(label, Ages) else None)
        rows = DataRows(data.numbers, ages, data.years, series, data.measure_labels.map(words))
        if "measure" not in self._label_columns:
            return rows
        names_measure = rows.texts.where(header_measure)
        self._leave_out("rows of other measures", rows.numbers[~names_measure].tolist())
        return rows.take(names_measure)

    def _leave_out(self, what: str, numbers: list[int]) -> None:
        if numbers:
            self.left_out[what] += numbers

    def _pass_over(self, others: _Batch) -> None:
        """Let a total or a note pass, take the sex from a heading, and refuse a row of data with a bad label."""
        is_total = others.ages.where(lambda ages: ages == "total")
        is_total |= others.year_labels.where(lambda label: ages_of(label) == "total")
        is_total &= others.ages.where(lambda ages: ages != "unknown")
        self._leave_out("rows of totals", others.numbers[is_total].tolist())

        rest = others.take(~is_total)
        columns = (rest.numbers.tolist(), self._sheet.rows.take(rest.numbers), rest.ages, rest.years, rest.year_labels)
        for number, cells, ages, year, year_label in zip(*columns, strict=True):
            is_last = number == self._row_numbers[-1]
            row = OtherRow(self._sheet, self._layout, number, cells, ages, year, year_label, is_last)
            match row.kind():
                case RowKind.UNKNOWN_AGE:
                    if row.has_nonzero_value():
                        self._leave_out("rows of unknown age", [number])
                case RowKind.TOTAL:
                    self._leave_out("rows of totals", [number])
                case RowKind.TEXT:
                    if series := row.series_in_heading():
                        self._heading_series[number] = series
                case RowKind.MISLABELLED:
                    raise row.label_error()

    def _label_column(self, key: str) -> Coded[Cell]:
        """One for each row; blank if the table has no such column."""
        if key not in self._label_columns:
            return repeated("", len(self._row_numbers))
        return label_column(self._sheet, self._row_numbers, self._label_columns[key])

    def _ages_between(self, first: AgeLabel, last: AgeLabel) -> AgeLabel:
        """With the upper end from its own column. An end that is blank or like 999 leaves the group open."""
        if not isinstance(first, Ages):
            return first
        if not isinstance(last, Ages) or last.high > self._limits.age:
            return Ages(first.low, OPEN)
        if last.high < first.low:
            return None
        return Ages(first.low, last.high)

    def _names_of_sexes(self) -> dict[str, str]:
        """The series name for each label that means a sex."""
        if "sex" not in self._label_columns:
            return {}
        position = self._label_columns["sex"]
        header = self._layout.header[position]
        labels = self._labels["sex"].values
        if len(labels) > _MOST_SERIES:
            detail = (
                f"{quote(header)} has {len(labels):,} different labels, and each would be a series. The limit is "
                f"{_MOST_SERIES:,}: send the groups that you need, or remove the column if it only numbers the rows."
            )
            raise self._sheet.error("invalid_series", detail, self._layout.row, position)
        return vocabulary.sex_names(set(map(text_of, labels)), words(header))

    def _series_name(self, label: Cell) -> str:
        """A sex by its English name. Any other group keeps its name, in the capitals that it first had."""
        name = text_of(label)
        if name in self._sex_names:
            return self._sex_names[name]
        return self._first_spellings.setdefault(name.casefold(), name)


def _heading_years(sheet: Sheet, layout: SheetLayout, row_numbers: Ints) -> dict[int, Year | None]:
    """By row, from the header's down. Headings date only a long table that has no column of years."""
    if "year" in layout.label_columns or layout.is_wide:
        return {layout.row: None}
    years = {layout.row: year_above(sheet, layout.top)}
    lone_cells = row_numbers[sheet.rows.filled_counts()[row_numbers] == 1]
    for number, cells in zip(lone_cells.tolist(), sheet.rows.take(lone_cells), strict=True):
        if year := heading_year(cells):
            years[number] = year
    return years


def _under_headings(headings: Mapping[int, T], numbers: Ints) -> Coded[T]:
    """For each of those rows, what the nearest heading above it says."""
    return coded(headings.values(), np.searchsorted(list(headings), numbers) - 1)
