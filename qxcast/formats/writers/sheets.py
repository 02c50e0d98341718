"""How a sheet of a workbook looks: its header, its frozen panes, and the mark where a projection starts."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import IO, Any

from qxcast.values import Json

Row = Sequence[Any]

_CREATED = datetime(1980, 1, 1, tzinfo=UTC)
"""In place of the time of writing, so that the same table always gives the same bytes."""

_YEAR = re.compile(r"[0-9]{1,4}")
_LEAST_WIDTH = 11
"""In characters: enough for a rate to show its first digits."""
_A4 = 9
_PRINT_SCALE = 60
"""In percent. It puts some 14 years and 50 ages on a page."""

_LINE_HEIGHT = 15
_MOST_ROW_HEIGHT = 405
"""Both in points. Excel allows no row of one more line."""
_USABLE_WIDTH = 0.9
"""A column's width is in digits, and some letters are wider."""

_HEADER: Json = {"bold": True, "bottom": 1, "bg_color": "#EEEEEE"}
_PROJECTED: Json = {"bg_color": "#DDEBF7"}
_THICK_LINE = 2


class Workbook:
    """Sheets are written whole, one after another, and each from the top down."""

    def __init__(self, book: Any) -> None:
        self._book = book
        self._formats: dict[str, Any] = {}

    def add_table(
        self,
        name: str,
        header: Sequence[str],
        rows: Iterable[Row],
        first_projected_year: int | None = None,
        number_format: str = "General",
    ) -> None:
        """A table with a column `year`, or with the years across.

        Years in the header are written as numbers, so that a look-up finds them. The projected ones are shaded, and
        a line runs before the first. The mark is formatting alone, so the sheet is read back as a plain table.
        """
        sheet = self._add_sheet(name)
        years = {column: int(text) for column, text in enumerate(header) if _YEAR.fullmatch(text)}
        n_labels = min(years, default=0)
        sheet.freeze_panes(1, n_labels)
        sheet.set_print_scale(_PRINT_SCALE)
        if n_labels:
            sheet.repeat_columns(0, n_labels - 1)
        start = first_projected_year
        if years and start is not None and min(years.values()) >= start:
            start = None  # All of it is projected, so there is nothing to set apart.
        first_projected = min((column for column, year in years.items() if start and year >= start), default=None)

        formats = []
        for column, text in enumerate(header):
            line = {"left": _THICK_LINE} if column == first_projected else {}
            shade = _PROJECTED if first_projected is not None and column >= first_projected else {}
            sheet.set_column(column, column, max(len(text) + 2, _LEAST_WIDTH))
            _write(sheet, 0, column, years.get(column, text), self._format(_HEADER | shade | line))
            formats.append(self._format({"num_format": number_format} | line) if column in years else None)
        if first_projected is not None:
            sheet.write_comment(0, first_projected, f"The projection starts in {start}.")

        year_column = header.index("year") if start is not None and "year" in header else None
        shaded = self._format(_PROJECTED)
        for row, values in enumerate(rows, start=1):
            for column, value in enumerate(values):
                is_projected_year = column == year_column and value >= start
                _write(sheet, row, column, value, shaded if is_projected_year else formats[column])

    def add_notes(self, name: str, header: Sequence[str], rows: Iterable[Row], widths: Sequence[int]) -> None:
        """Mostly text, which wraps. It prints one page wide. A row of one cell is a heading."""
        sheet = self._add_sheet(name)
        sheet.freeze_panes(1, 0)
        sheet.fit_to_pages(1, 0)
        for column, (text, width) in enumerate(zip(header, widths, strict=True)):
            sheet.set_column(column, column, width)
            _write(sheet, 0, column, text, self._format(_HEADER))
        wrapped = self._format({"text_wrap": True, "valign": "top", "align": "left"})
        for row, values in enumerate(rows, start=1):
            style = self._format({"bold": True}) if len(values) == 1 else wrapped
            if len(values) > 1:
                sheet.set_row(row, _height_of(values, widths))
            for column, value in enumerate(values):
                _write(sheet, row, column, value, style)

    def _add_sheet(self, name: str) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.set_landscape()
        sheet.set_paper(_A4)
        sheet.repeat_rows(0)
        sheet.set_footer("&L&F: &A&RPage &P of &N")
        return sheet

    def _format(self, properties: Json) -> Any:
        key = repr(properties)
        if key not in self._formats:
            self._formats[key] = self._book.add_format(properties)
        return self._formats[key]


@contextmanager
def workbook_in(file: IO[bytes]) -> Iterator[Workbook]:
    import xlsxwriter

    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        book.set_properties({"created": _CREATED})
        yield Workbook(book)


def _height_of(values: Row, widths: Sequence[int]) -> int:
    """Enough for its wrapped text. LibreOffice does not work that out, and prints the lines over the next row."""
    lines = 1
    for value, width in zip(values, widths, strict=False):
        if isinstance(value, str):
            lines = max(lines, len(textwrap.wrap(value, int(_USABLE_WIDTH * width))))
    return min(lines * _LINE_HEIGHT, _MOST_ROW_HEIGHT)


def _write(sheet: Any, row: int, column: int, value: Any, style: Any) -> None:
    """Text never goes through `write`, which would make a formula or a link of it."""
    is_missing = value is None or value != value
    if isinstance(value, str):
        sheet.write_string(row, column, value, style)
    elif not is_missing:
        sheet.write(row, column, value, style)
