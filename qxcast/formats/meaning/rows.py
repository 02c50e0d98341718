"""Going down the rows under a header: reading the labels of each row of data, and passing over the others."""

import re
from collections import Counter

from qxcast.formats.containers.sheet import Cell, FileLimits, Sheet, non_empty, quote, text_of
from qxcast.formats.layout.detection import SheetLayout, heading_year
from qxcast.formats.meaning.body import Body, DataRow, cell_at, label_column
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.other_rows import AgeLabel, OtherRow, RowKind
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import OPEN, Ages, Year, ages_of, year_of
from qxcast.formats.notation.numbers import is_missing, is_number
from qxcast.formats.notation.vocabulary import header_measure, words

_LONGEST_SERIES_NAME = 100
_MOST_HEADERS_LISTED = 20
_FOUR_DIGITS = re.compile(r"\d{4}")


def read_body(sheet: Sheet, layout: SheetLayout, limits: FileLimits) -> Body:
    """The rows of data under a header, with a notice of whatever was left out."""
    row_numbers = _row_numbers(sheet, layout)
    reader = _RowReader(sheet, layout, limits, row_numbers)
    rows = reader.data_rows()
    if not rows:
        raise sheet.error("no_data", "there are no rows of data under the header.", layout.row)

    notices: list[ReadingNotice] = []
    for notice in sheet.encoding_notices({row.series or "" for row in rows}):
        notices.append(ReadingNotice(notice.code, notice.detail))
    if reader.left_out:
        listing = ", ".join(f"{count} {what}" for what, count in reader.left_out.items())
        notices.append(ReadingNotice("rows_left_out", f"{sheet.label}: left out {listing}."))
    if headers := _unused_dated_headers(layout):
        listing = ", ".join(map(quote, headers[:_MOST_HEADERS_LISTED]))
        detail = f"{sheet.label}: {listing} are not single years, and were left out."
        notices.append(ReadingNotice("columns_unused", detail))
    return Body(sheet=sheet, layout=layout, row_numbers=row_numbers, rows=rows, notices=notices)


def _row_numbers(sheet: Sheet, layout: SheetLayout) -> list[int]:
    """Of the rows under the header, less any repeats of the header and the footnotes at the end."""
    header_rows = sheet.rows[layout.top : layout.row + 1]
    under_header = range(layout.row + 1, len(sheet.rows))
    numbers = [number for number in under_header if sheet.rows[number] not in header_rows]
    while len(numbers) > 1 and _is_footnote(sheet.rows[numbers[-1]]):
        numbers.pop()
    return numbers


def _is_footnote(row: list[Cell]) -> bool:
    """A number, which could pass for an age, and then some words."""
    cells = non_empty(row)
    if len(cells) != 2:
        return False
    mark, note = cells
    return is_number(mark) and not is_number(note) and " " in text_of(note)


def _unused_dated_headers(layout: SheetLayout) -> list[str]:
    """Headers of a wide table, such as 2000-2004, that have a year in them and yet head no values."""
    if not layout.is_wide:
        return []
    headers = [text_of(layout.header[position]) for position in layout.others]
    return [header for header in headers if _FOUR_DIGITS.search(header)]


def _year_above_header(sheet: Sheet, layout: SheetLayout) -> Year | None:
    """The nearest year that stands alone on a row of the title, or else is the name of the sheet."""
    for cells in reversed(sheet.rows[: layout.top]):
        if year := heading_year(cells):
            return year
    return heading_year([sheet.name])


class _RowReader:
    """One pass down the rows. A heading, such as "Females" or "2001", holds for the rows under it."""

    def __init__(self, sheet: Sheet, layout: SheetLayout, limits: FileLimits, row_numbers: list[int]) -> None:
        self._sheet = sheet
        self._layout = layout
        self._label_columns = layout.label_columns
        self._limits = limits
        self._row_numbers = row_numbers

        self._is_dated_by_headings = "year" not in layout.label_columns and not layout.is_wide
        self._heading_year = _year_above_header(sheet, layout) if self._is_dated_by_headings else None
        self._heading_series: str | None = None

        self._sex_labels = self._labels("sex")
        self._sex_names = self._names_of_sexes()
        self._first_spellings: dict[str, str] = {}

        self.left_out: Counter[str] = Counter()
        """How many rows of each kind, in the words of the notice."""

    def data_rows(self) -> list[DataRow]:
        rows: list[DataRow] = []
        columns = [self._labels("age"), self._labels("year"), self._sex_labels, self._labels("measure")]
        for number, age_label, year_label, sex_label, measure_label in zip(self._row_numbers, *columns, strict=True):
            row = self._read_row(number, age_label, year_label, sex_label, measure_label)
            if row is not None:
                rows.append(row)
        return rows

    def _read_row(
        self, number: int, age_label: Cell, year_label: Cell, sex_label: Cell, measure_label: Cell
    ) -> DataRow | None:
        """None for a row that holds no data."""
        label_columns = self._label_columns
        cells = self._sheet.rows[number]
        if self._is_dated_by_headings:
            new_year = heading_year(cells)
            if new_year is not None:
                self._heading_year = new_year
                return None

        ages = self._ages(cells, age_label) if "age" in label_columns else None
        year = year_of(year_label) if "year" in label_columns else self._heading_year
        lacks_age = "age" in label_columns and ages is None
        lacks_year = "year" in label_columns and year is None
        if isinstance(ages, str) or lacks_age or lacks_year:
            self._pass_over(number, ages, year, year_label)
            return None

        if len(cells) != len(self._layout.header):
            if self._layout.is_wide and not self._has_numbers(cells):
                return None
            self._require_aligned(number)
        if ages is not None:
            self._require_age_within_limit(number, ages)
        series = self._series(number, sex_label) if "sex" in label_columns else self._heading_series

        text = ""
        if "measure" in label_columns:
            text = words(measure_label)
            if header_measure(text) is None:
                self.left_out["rows of other measures"] += 1
                return None
        return DataRow(number, ages, year, series, text)

    def _pass_over(self, number: int, ages: AgeLabel, year: Year | None, year_label: Cell) -> None:
        """Let a total or a note pass, take the sex from a heading, and refuse a row of data with a bad label."""
        row = OtherRow(
            sheet=self._sheet,
            layout=self._layout,
            number=number,
            ages=ages,
            year=year,
            year_label=year_label,
            is_last=number == self._row_numbers[-1],
        )
        match row.kind():
            case RowKind.UNKNOWN_AGE:
                if row.has_nonzero_value():
                    self.left_out["rows of unknown age"] += 1
            case RowKind.TOTAL:
                self.left_out["rows of totals"] += 1
            case RowKind.TEXT:
                self._heading_series = row.series_in_heading() or self._heading_series
            case RowKind.MISLABELLED:
                raise row.label_error()

    def _labels(self, key: str) -> list[Cell]:
        """One for each row; blank if the table has no such column."""
        if key not in self._label_columns:
            return [""] * len(self._row_numbers)
        return label_column(self._sheet, self._row_numbers, self._label_columns[key])

    def _ages(self, cells: list[Cell], label: Cell) -> AgeLabel:
        """With the upper end from its own column, if it has one. An end that is blank or like 999 leaves it open."""
        ages = ages_of(label)
        if "last_age" not in self._label_columns or not isinstance(ages, Ages):
            return ages
        last = ages_of(cell_at(cells, self._label_columns["last_age"]))
        if not isinstance(last, Ages) or last.high > self._limits.age:
            return Ages(ages.low, OPEN)
        if last.high < ages.low:
            return None
        return Ages(ages.low, last.high)

    def _require_age_within_limit(self, number: int, ages: Ages) -> None:
        oldest = ages.low if ages.high == OPEN else ages.high
        if oldest > self._limits.age and ages.low != OPEN:
            detail = f"age {oldest} is above the limit of {self._limits.age}. Correct or remove the row."
            raise self._sheet.error("invalid_age", detail, number, self._label_columns["age"])

    def _names_of_sexes(self) -> dict[str, str]:
        """The series name for each label that means a sex."""
        if "sex" not in self._label_columns:
            return {}
        header = words(self._layout.header[self._label_columns["sex"]])
        return vocabulary.sex_names({text_of(label) for label in self._sex_labels}, header)

    def _series(self, number: int, label: Cell) -> str:
        """A sex by its English name. Any other group keeps its name, in the capitals that it first had."""
        name = text_of(label)
        if is_missing(name) or len(name) > _LONGEST_SERIES_NAME or _has_control_character(name):
            detail = f"{quote(label)} is no name for a sex or a group. Fill it in, or remove the row."
            raise self._sheet.error("invalid_series", detail, number, self._label_columns["sex"])
        if name in self._sex_names:
            return self._sex_names[name]
        return self._first_spellings.setdefault(name.casefold(), name)

    def _has_numbers(self, cells: list[Cell]) -> bool:
        return any(is_number(cell_at(cells, column.position)) for column in self._layout.values)

    def _require_aligned(self, number: int) -> None:
        """Refuse a row whose values may have slipped into the wrong columns."""
        cells = self._sheet.rows[number]
        header = self._layout.header
        last_value_position = max(column.position for column in self._layout.values)
        stops_early = len(cells) <= last_value_position
        # A wide table may lack its last values. Between runs of spaces, though, any value may be the missing one.
        may_stop_early = self._layout.is_wide and self._sheet.separator != " "
        runs_past_header = any(cell != "" for cell in cells[len(header) :])
        if (stops_early and not may_stop_early) or runs_past_header:
            detail = (
                f"the row has {len(cells)} fields and the header {len(header)}. Mend the row; a number that "
                "contains the separator needs quotation marks."
            )
            raise self._sheet.error("ragged_row", detail, number)


def _has_control_character(text: str) -> bool:
    """They are the characters that sort before the space."""
    return min(text) < " "
