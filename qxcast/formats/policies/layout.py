"""Where the policies lie in a sheet: a header with the fields of `Policy`, and a row for each."""

import re
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np

from qxcast.arrays import Bools, Ints
from qxcast.errors import InputError, Notice
from qxcast.formats.containers.cell_array import CellArray
from qxcast.formats.containers.rows import Places
from qxcast.formats.containers.sheet import Cell, Sheet, non_empty, quote, text_of
from qxcast.formats.containers.text import find_separator
from qxcast.formats.layout.detection import HEADER_WITHIN
from qxcast.formats.layout.named_columns import search_headers
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import words
from qxcast.formats.policies.currencies import without_currency
from qxcast.valuation.policy import Policy

_REQUIRED_FIELDS = ["id", "series", "age", "product", "amount"]
_AGE_OF_DATE = {"birth_date": "age", "spouse_birth_date": "spouse_age"}
_ALIASES = {
    "sex": "series",
    "gender": "series",
    "spouse_sex": "spouse_series",
    "spouse_gender": "spouse_series",
    "policy": "id",
    "policy_id": "id",
    "dob": "birth_date",
    "date_of_birth": "birth_date",
    "spouse_dob": "spouse_birth_date",
    "spouse_date_of_birth": "spouse_birth_date",
}
_PRODUCT = re.compile("annuity|insurance|endowment|pure endowment")

_SCALE = re.compile(r"\b(?:thousands|millions|in (?:thousand|million))\b|[$€£'\u2019(]\s?000s?\b", re.IGNORECASE)

_MISSPELLING_SIMILARITY = 0.75
"""By the ratio of `difflib`. One wrong letter in four, as in "tern" for "term", just reaches it."""

_ROWS_PER_BATCH = 2**16

_CHARACTERS_FOR_HEADER = 20_000

_MOST_LISTED = 20
"""Columns or lines, in one notice."""


@dataclass(frozen=True)
class PolicyTable:
    sheet: Sheet
    fields: dict[str, int]
    """The column of each field of `Policy` that has one."""
    units_row: int | None
    rows: Ints
    """(policies,)"""
    notices: list[Notice]
    """Each step adds to these."""

    def batches(self) -> list["PolicyTable"]:
        """They bound the memory that a column of distinct cells takes on its way."""
        starts = range(0, len(self.rows), _ROWS_PER_BATCH)
        return [replace(self, rows=self.rows[start : start + _ROWS_PER_BATCH]) for start in starts]

    def places(self, name: str) -> Places:
        return Places.across(self.rows, [self.fields[name]])

    def cells(self, name: str) -> CellArray:
        return self.sheet.rows.at(self.places(name))

    def warn(self, code: str, detail: str) -> None:
        self.notices.append(Notice(code, f"{self.sheet.label}: {detail}"))

    def refuse(self, name: str, is_faulty: Bools, code: str, detail: str, field: str | None = None) -> None:
        """Quote the first of these cells of a column, if there is any, and say what is wrong with it."""
        if is_faulty.any():
            row = int(self.rows[is_faulty.argmax()])
            column = self.fields[name]
            raise self.sheet.error(code, f"{quote(self.sheet.rows[row][column])} {detail}", row, column, field)


def separator_of_header(text: str) -> str:
    """The one that splits a line into the required fields. With dates and currencies, no cell need be a number."""
    for line in text[:_CHARACTERS_FOR_HEADER].splitlines()[:HEADER_WITHIN]:
        for separator in "\t;|,":
            if not _lacking_fields(list(line.split(separator))):
                return separator
    return find_separator(text)


def find_policies(sheets: list[Sheet], file: str, most: int) -> PolicyTable:
    sheet, header_row = _find_header(sheets, file)
    fields, notices = _field_columns(sheet, header_row)
    units_row = header_row + 1 if _has_units(sheet, header_row, fields) else None
    rows, row_notices = _policy_rows(sheet, header_row, units_row)
    if len(rows) > most:
        detail = f"there are {len(rows):,} policies, over the limit of {most:,}. Split the file."
        raise sheet.error("limit_exceeded", detail)
    is_ragged = sheet.rows.runs_past(len(sheet.rows[header_row]))[rows]
    if is_ragged.any():
        detail = "the row has more fields than the header. Put a number with a comma in quotation marks."
        raise sheet.error("ragged_row", detail, int(rows[is_ragged.argmax()]))
    table = PolicyTable(sheet, fields, units_row, rows, [*notices, *row_notices])
    _drop_dates_beside_ages(table)
    _warn_of_scale_in_title(table, header_row)
    _warn_of_currency_column(table, header_row)
    return table


def _lacking_fields(cells: list[Cell]) -> list[str]:
    names = [_AGE_OF_DATE.get(name, name) for name in _field_names(cells)]
    return ["age or birth_date" if name == "age" else name for name in _REQUIRED_FIELDS if name not in names]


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
    given = {*names, *(_AGE_OF_DATE.get(name) for name in names)}
    absent_fields = [name for name in Policy.model_fields if name not in given]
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
                if re.search("month|mth|quarter|week", name):
                    detail += " Convert it first: terms are in years, and payments are a whole year's."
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


def _has_units(sheet: Sheet, header_row: int, fields: dict[str, int]) -> bool:
    """Whether the next row says what the columns are in. A policy, however faulty, has a product or a number."""
    header = sheet.rows[header_row]
    for cells in sheet.rows[header_row + 1 : header_row + 2]:
        has_number = any(is_number(cell) and not text_of(cell).lstrip("'").startswith("000") for cell in cells)
        has_id_alone = all(column == fields["id"] for column, cell in enumerate(cells) if cell != "")
        return cells != header and not (has_number or has_id_alone or _names_product(cells))
    return False


def _policy_rows(sheet: Sheet, header_row: int, units_row: int | None) -> tuple[Ints, list[Notice]]:
    """All rows but a repeated header, and the totals and notes at the foot, which are reported."""
    is_policy = ~sheet.rows.equal_to(sheet.rows[header_row])
    if units_row is not None:
        is_policy &= ~sheet.rows.equal_to(sheet.rows[units_row])
    is_policy[:header_row] = False
    rows = np.flatnonzero(is_policy).astype(np.int32)
    count = len(rows)
    while count and _is_total_or_note(sheet.rows[int(rows[count - 1])]):
        count -= 1
    if not count:
        raise sheet.error("no_data", "there are no policies under the header.", header_row)

    notices: list[Notice] = []
    if count < len(rows):
        listing = ", ".join(str(line) for line in sheet.lines[rows[count:][:_MOST_LISTED]])
        notices.append(Notice("rows_left_out", f"{sheet.label}: lines {listing} are totals or notes, not policies."))
    return rows[:count], notices


def _names_product(cells: list[Cell]) -> bool:
    return any(_PRODUCT.match(words(cell)) for cell in cells)


def _is_total_or_note(row: list[Cell]) -> bool:
    """A row that names a product is a policy, however faulty, and must not be dropped."""
    cells = non_empty(row)
    if _names_product(cells):
        return False
    is_far_too_short = len(cells) < len(_REQUIRED_FIELDS) - 1
    is_note = is_far_too_short and " " in text_of(cells[0]) and not any(map(is_number, cells))
    is_bare_sum = row[0] == "" and len(cells) <= 2 and all(is_number(without_currency(cell)) for cell in cells)
    is_named_total = bool(vocabulary.TOTAL.match(words(cells[0])))
    return is_note or is_bare_sum or is_named_total


def _drop_dates_beside_ages(table: PolicyTable) -> None:
    """A file that has an age wherever it has a date of birth is valued on its ages."""
    for date, age in _AGE_OF_DATE.items():
        if date in table.fields and age in table.fields:
            has_date = ~table.cells(date).equals("")
            if has_date.any() and not (has_date & table.cells(age).equals("")).any():
                del table.fields[date]
                table.warn("columns_unused", f"{age} was used, and not {date}. To use the dates, remove {age}.")


def _warn_of_scale_in_title(table: PolicyTable, header_row: int) -> None:
    """A title is free text, which may as well be about something else, so its unit is not applied."""
    titles = [cell for row in table.sheet.rows[:header_row] for cell in row if _SCALE.search(text_of(cell))]
    if titles and table.units_row is None:
        detail = (
            f"the title {quote(titles[0])} was not applied, and the amounts were taken as they stand. To scale them, "
            "put thousands or millions in a row of units under the header."
        )
        table.warn("unit_not_applied", detail)


def _warn_of_currency_column(table: PolicyTable, header_row: int) -> None:
    """The amounts may have been converted already, so the file is not refused."""
    for column, name in enumerate(table.sheet.rows[header_row]):
        if words(name) in ("currency", "ccy"):
            cells = table.sheet.rows.at(Places.across(table.rows, [column])).coded()
            currencies = sorted({text_of(cell).upper() for cell in non_empty(cells.values)})
            if len(currencies) > 1:
                detail = (
                    f"the column {quote(name)} has {', '.join(map(quote, currencies[:_MOST_LISTED]))}, but the amounts "
                    "were added as they stand. Unless they are converted already, value each currency on its own."
                )
                table.warn("mixed_currencies", detail)
