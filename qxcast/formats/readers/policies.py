"""Policies from a CSV file or a workbook: a header with the fields of `Policy`, and a row for each."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
from pydantic import ValidationError

from qxcast.errors import InputError, Notice, first_fault
from qxcast.formats.containers.sheet import Cell, FileLimits, Sheet, Source, non_empty, quote, text_of
from qxcast.formats.containers.unpacking import Unpacker
from qxcast.formats.layout.named_columns import search_headers
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.numbers import DecimalMark, Numbers, is_missing, is_number
from qxcast.formats.notation.vocabulary import words
from qxcast.valuation.portfolio import Policy, Portfolio
from qxcast.values import Json

_REQUIRED_FIELDS = ["id", "series", "age", "product", "amount"]
_SERIES_FIELDS = ("series", "spouse_series")
_TEXT_FIELDS = ("id", "product", "timing", "basis", "cover", "birth_date", "spouse_birth_date", *_SERIES_FIELDS)
_ALIASES = {"sex": "series", "gender": "series", "spouse_sex": "spouse_series", "policy": "id", "policy_id": "id"}
_PRODUCT = re.compile("annuity|insurance")

_MISSPELLING_SIMILARITY = 0.75
"""By the ratio of `difflib`. One wrong letter in four, as in "tern" for "term", just reaches it."""

_MOST_LISTED = 20
"""Columns or lines, in one notice."""


@dataclass(frozen=True)
class _PolicyTable:
    """Where the policies lie in a sheet."""

    sheet: Sheet
    header_row: int
    fields: dict[str, int]
    """The column of each field of `Policy` that has one."""
    rows: list[int]

    def places(self, names: list[str]) -> Iterator[tuple[int, int]]:
        """The (row, column) of each cell of these fields. A short row lacks some."""
        columns = [self.fields[name] for name in names if name in self.fields]
        for row in self.rows:
            for column in columns:
                if column < len(self.sheet.rows[row]):
                    yield row, column

    def texts(self, names: list[str]) -> Iterator[str]:
        for row, column in self.places(names):
            yield text_of(self.sheet.rows[row][column])


def read_policies(
    source: Source, series: set[str], decimal: DecimalMark | None, limits: FileLimits, most: int
) -> Portfolio:
    """`series` are the projections' names, which labels such as M or Frau are matched to."""
    sheets = Unpacker(limits).sheets(source.name, source.content)
    sheet, header_row = _find_header(sheets, source.name)
    fields, column_notices = _field_columns(sheet, header_row)
    rows, row_notices = _policy_rows(sheet, header_row)
    if len(rows) > most:
        detail = f"there are {len(rows):,} policies, over the limit of {most:,}. Split the file."
        raise sheet.error("limit_exceeded", detail)

    table = _PolicyTable(sheet=sheet, header_row=header_row, fields=fields, rows=rows)
    reader = _RowReader(table, series, decimal)
    policies = (reader.policy(row) for row in rows)
    lines = [sheet.lines[row] for row in rows]
    encoding_notices = sheet.encoding_notices(table.texts(["id"]))
    return Portfolio.of(policies, sheet.file, np.array(lines), (*column_notices, *row_notices, *encoding_notices))


def _lacking_fields(cells: list[Cell]) -> list[str]:
    names = _field_names(cells)
    return [name for name in _REQUIRED_FIELDS if name not in names]


def _find_header(sheets: list[Sheet], file: str) -> tuple[Sheet, int]:
    """The one sheet that has a header with the required fields, and that header's row."""
    found, fewest_lacking = search_headers(sheets, _lacking_fields)
    if len(found) == 1:
        return found[0]
    if found:
        cause = "holds several tables of policies: remove all but one."
    else:
        listing = ", ".join(fewest_lacking)
        cause = f"has no header with the fields of a policy: the nearest lacks {listing}. Correct it."
    raise InputError("not_a_table", f"{file} {cause}", file=file, line=1)


def _field_names(header: list[Cell]) -> list[str]:
    """Each cell, spelt as a field would be. An alias stands for its field unless that has a column too."""
    spellings = [words(cell).replace(" ", "_") for cell in header]
    names = []
    for spelling in spellings:
        if spelling in _ALIASES and _ALIASES[spelling] not in spellings:
            names.append(_ALIASES[spelling])
        else:
            names.append(spelling)
    return names


def _field_columns(sheet: Sheet, header_row: int) -> tuple[dict[str, int], list[Notice]]:
    """Other columns are reported. One that looks like a misspelt field is refused: it would change the value."""
    header = sheet.rows[header_row]
    names = _field_names(header)
    absent_fields = [name for name in Policy.model_fields if name not in names]
    fields: dict[str, int] = {}
    unused: list[str] = []
    for column, name in enumerate(names):
        shown = quote(header[column])
        if name in fields:
            raise sheet.error("unknown_column", f"the column {shown} is repeated. Remove one.", header_row, column)
        if name in Policy.model_fields:
            fields[name] = column
        elif name:
            intended = _intended_field(name, absent_fields)
            if intended is not None:
                detail = f"the column {shown} is not known. Rename it {intended}, or remove it."
                if name.endswith("percent"):
                    detail += " Rates are decimals: write 2% as 0.02."
                raise sheet.error("unknown_column", detail, header_row, column)
            unused.append(shown)

    notices: list[Notice] = []
    if unused:
        listing = ", ".join(unused[:_MOST_LISTED])
        detail = f"{sheet.label}: the columns {listing} are not policy fields, and were not used."
        notices.append(Notice("columns_unused", detail))
    return fields, notices


def _intended_field(name: str, fields: list[str]) -> str | None:
    """The one that the name misspells, or adds to as "term_years" does."""
    similar = get_close_matches(name, fields, n=1, cutoff=_MISSPELLING_SIMILARITY)
    if similar:
        return similar[0]
    return next((field for field in fields if name.startswith(field)), None)


def _policy_rows(sheet: Sheet, header_row: int) -> tuple[list[int], list[Notice]]:
    """All rows but a repeated header, and the totals and notes at the foot, which are reported."""
    header = sheet.rows[header_row]
    rows = [row for row in range(header_row + 1, len(sheet.rows)) if sheet.rows[row] != header]
    footer_lines = []
    while rows and _is_total_or_note(sheet.rows[rows[-1]]):
        footer_lines.append(sheet.lines[rows.pop()])
    if not rows:
        raise sheet.error("no_data", "there are no policies under the header.", header_row)

    notices: list[Notice] = []
    if footer_lines:
        footer_lines.reverse()
        listing = ", ".join(str(line) for line in footer_lines[:_MOST_LISTED])
        notices.append(Notice("rows_left_out", f"{sheet.label}: lines {listing} are totals or notes, not policies."))
    return rows, notices


def _is_total_or_note(row: list[Cell]) -> bool:
    """A row that names a product is a policy, however faulty, and must not be dropped."""
    cells = non_empty(row)
    if any(_PRODUCT.match(words(cell)) for cell in cells):
        return False
    is_far_too_short = len(cells) < len(_REQUIRED_FIELDS) - 1
    is_note = is_far_too_short and " " in text_of(cells[0]) and not any(map(is_number, cells))
    is_bare_sum = row[0] == "" and len(cells) <= 2 and all(map(is_number, cells))
    is_named_total = bool(vocabulary.TOTAL.match(words(cells[0])))
    return is_note or is_bare_sum or is_named_total


class _RowReader:
    """Makes a policy of a row. The decimal mark and the names of the series are settled for the whole table."""

    def __init__(self, table: _PolicyTable, series: set[str], decimal: DecimalMark | None) -> None:
        self._sheet = table.sheet
        self._fields = table.fields
        self._header_width = len(table.sheet.rows[table.header_row])
        numeric_fields = [name for name in table.fields if name not in _TEXT_FIELDS]
        self._numbers = Numbers(table.sheet, table.places(numeric_fields), decimal)
        self._series_of = _match_series(set(table.texts(list(_SERIES_FIELDS))), series)

    def policy(self, row: int) -> Policy:
        cells = self._sheet.rows[row]
        if non_empty(cells[self._header_width :]):
            detail = "the row has more fields than the header. Put a number with a comma in quotation marks."
            raise self._sheet.error("ragged_row", detail, row)
        values: Json = {}
        for name, column in self._fields.items():
            if column < len(cells):
                value = self._value(name, text_of(cells[column]), row, column)
                if value is not None:
                    values[name] = value
        try:
            return Policy.model_validate(values)
        except ValidationError as error:
            name, message = first_fault(error)
            raise self._sheet.error("invalid_policy", message, row, self._fields.get(name)) from error

    def _value(self, name: str, text: str, row: int, column: int) -> str | float | None:
        """Of the field `name`; None if its cell leaves it out."""
        if not text:
            return None
        if name == "id":  # Any text is an id, even "NA" or "#12".
            return text
        if text.startswith("#"):  # As a missing term it would mean the whole of life.
            detail = f"{quote(text)} is a spreadsheet error. Correct it."
            raise self._sheet.error("invalid_policy", detail, row, column)
        if is_missing(text):
            return None
        if name in _SERIES_FIELDS:
            return self._series_of[text]
        if name in _TEXT_FIELDS:
            return text.lower()
        number = self._numbers.at(row, column)
        if math.isnan(number):
            return None
        return int(number) if number.is_integer() else number


def _match_series(labels: set[str], series: set[str]) -> dict[str, str]:
    """For each label the series of that name, in any case; else the sex that it means; else the label itself."""
    by_lower_case = {name.casefold(): name for name in series}
    sexes = vocabulary.sex_names(labels)
    matches = {}
    for label in labels:
        if label in series:
            matches[label] = label
        else:
            matches[label] = by_lower_case.get(label.casefold()) or sexes.get(label, label)
    return matches
