"""Blocks of figures by age, of which a sheet may have several, side by side or one under another."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qxcast.formats.containers.rows import Rows
from qxcast.formats.containers.sheet import Cell, Sheet, non_empty, text_of
from qxcast.formats.layout.headers import joined_header
from qxcast.formats.layout.label_columns import is_age
from qxcast.formats.layout.subheaders import is_unit
from qxcast.formats.layout.told import HEADER_WITHIN
from qxcast.formats.notation.labels import year_of
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import fold, label_kind_of, names_birth_year, sex_names

ATTAINED_AGE = re.compile(r"(?:attained|att\.?|ultimate|ult\.?)[ _]?age.*|(?:age )?x ?\+ ?\d+")
"""In lower case: the header of a select table's second column of ages, which starts no block of its own."""

_MOST_HEADER_ROWS = 5
_MOST_COLUMNS = 1000
_MOST_BLOCKS = 200


@dataclass(frozen=True)
class Block:
    """A column of ages, the columns that follow it up to the next such column, and the rows under their header."""

    sheet: Sheet
    title_rows: list[int]
    """Those above the header that speak of the whole block."""
    header_row: int
    """The last row of the header."""
    rows: range
    age_column: int
    label_columns: list[int]
    """Of years, sexes and groups."""
    names: dict[int, str]
    """Of each column of figures, by position: its headings from the top down."""

    def cell(self, row: int, column: int) -> Cell:
        return _cell(self.sheet, row, column)

    @property
    def title(self) -> str:
        return " ".join(text_of(cell) for row in self.title_rows for cell in non_empty(self.sheet.rows[row]))

    @property
    def has_years_across(self) -> bool:
        years = {year_of(self.cell(self.header_row, column)) for column in self.names}
        return len(years - {None}) > max(len(self.names) / 2, 1)

    def as_sheet(self, headers: dict[int, Cell], title: str) -> Sheet:
        """With only those columns of figures, under those headers. Each cell keeps its line and its column.

        The rows before the first figure and after the last are left out: columns need not be for the same ages.
        """
        labels = {column: self.cell(self.header_row, column) for column in self.label_columns}
        header = labels | {self.age_column: self.cell(self.header_row, self.age_column) or "age"} | headers
        filled = [row for row in self.rows if any(self.cell(row, column) != "" for column in headers)]
        kept_rows = range(filled[0], filled[-1] + 1)
        columns = range(max(header) + 1)
        rows: list[list[Cell]] = [[title], [header.get(column, "") for column in columns]]
        for row in kept_rows:
            rows.append([self.cell(row, column) if column in header else "" for column in columns])
        lines = self.sheet.lines[[self.header_row, self.header_row, *kept_rows]]
        return replace(self.sheet, rows=Rows.of(rows), lines=lines)


def blocks_in(sheet: Sheet) -> list[Block]:
    """From the top down, and then from left to right."""
    sheet = _with_units_in_header(sheet)
    header_rows = [row for row in range(len(sheet.rows) - 1) if _age_columns(sheet, row)][:_MOST_BLOCKS]
    blocks: list[Block] = []
    top = 0
    for header_row, end in zip(header_rows, [*header_rows[1:], len(sheet.rows)], strict=False):
        while end - 1 > header_row + 1 and not _has_figures(sheet.rows[end - 1]):
            end -= 1
        blocks += _side_by_side(sheet, range(top, header_row), header_row, range(header_row + 1, end))
        top = end
    return blocks


def _with_units_in_header(sheet: Sheet) -> Sheet:
    """With a row of words between the first header and its first age, such as "years, per 1000", joined to it."""
    for row, cells in enumerate(sheet.rows[: min(len(sheet.rows) - 2, HEADER_WITHIN)]):
        if _age_columns(sheet, row):
            break
        ages = [column for column, cell in enumerate(cells[:_MOST_COLUMNS]) if label_kind_of(cell) == "age"]
        if ages and is_age(_cell(sheet, row + 2, ages[0])) and _is_row_of_units(sheet, row + 1):
            units = ["" if column in ages else cell for column, cell in enumerate(sheet.rows[row + 1])]
            rows = [*sheet.rows[:row], joined_header([cells, units]), *sheet.rows[row + 2 :]]
            return replace(sheet, rows=Rows.of(rows), lines=np.delete(sheet.lines, row + 1))
    return sheet


def _is_row_of_units(sheet: Sheet, row: int) -> bool:
    """Words under the names of the columns. One alone is rather a heading, such as "Females"."""
    cells = sheet.rows[row]
    if any(is_number(cell) or is_age(cell) for cell in cells) or _age_columns(sheet, row):
        return False
    are_under_names = all(_cell(sheet, row - 1, column) != "" for column, cell in enumerate(cells) if cell != "")
    return are_under_names and (len(non_empty(cells)) > 1 or any(map(is_unit, cells)))


def _cell(sheet: Sheet, row: int, column: int) -> Cell:
    cells = sheet.rows[row]
    return cells[column] if column < len(cells) else ""


def _has_figures(cells: list[Cell]) -> bool:
    return len(non_empty(cells)) > 1 and any(map(is_number, cells))


def _age_columns(sheet: Sheet, row: int) -> list[int]:
    """Those that this row heads, if it is the last row of a header."""
    cells = sheet.rows[row][:_MOST_COLUMNS]
    columns: list[int] = []
    for column, cell in enumerate(cells):
        is_text = isinstance(cell, str) and any(map(str.isalpha, cell[:3]))
        if is_text and label_kind_of(cell) == "age" and not (columns and ATTAINED_AGE.fullmatch(fold(str(cell)))):
            columns.append(column)
    if cells[0] == "" and len(cells) > 2 and all(map(year_of, cells[1:3])):  # The corner over ages, beside years.
        columns = [0]
    return [column for column in columns if is_age(_cell(sheet, row + 1, column))]


def _side_by_side(sheet: Sheet, above: range, header_row: int, rows: range) -> Iterator[Block]:
    tiers = [row for row in above[-_MOST_HEADER_ROWS:] if any(non_empty(sheet.rows[row][1:]))]
    if sheet.separator == " ":  # White space has no empty cells, so rows do not line up.
        tiers = []
    title_rows = [row for row in above if row not in tiers]
    header = sheet.rows[header_row][:_MOST_COLUMNS]
    age_columns = _age_columns(sheet, header_row)
    headed = [column for column, cell in enumerate(header) if cell != "" and column not in age_columns]
    labels = [column for column in headed if _holds_labels(sheet, header_row, column)]
    for start, end in zip(age_columns, [*age_columns[1:], len(header)], strict=True):
        names = {}
        for column in headed:
            is_candidate = start < column < end and column not in labels
            if is_candidate and any(is_number(_cell(sheet, row, column)) for row in rows):
                headings = [_heading_over(sheet, row, header_row, column) for row in tiers]
                names[column] = _joined([*headings, text_of(header[column])])
        if names:
            yield Block(sheet, title_rows, header_row, rows, start, labels, names)


def _holds_labels(sheet: Sheet, header_row: int, column: int) -> bool:
    """A column headed "year 1" that has rates under it does not."""
    kind = label_kind_of(sheet.rows[header_row][column])
    first = _cell(sheet, header_row + 1, column)
    if kind == "year" or names_birth_year(sheet.rows[header_row][column]):
        return year_of(first) is not None
    return first != "" and not is_number(first) and (kind is not None or bool(sex_names({text_of(first)})))


def _heading_over(sheet: Sheet, row: int, header_row: int, column: int) -> str:
    """A heading holds to its right like a merged cell, up to a column that has no header."""
    while column >= 0 and _cell(sheet, row, column) == "" and _cell(sheet, header_row, column) != "":
        column -= 1
    return text_of(_cell(sheet, row, column)) if column >= 0 else ""


def _joined(headings: list[str]) -> str:
    return " ".join(" ".join(dict.fromkeys(headings)).split())
