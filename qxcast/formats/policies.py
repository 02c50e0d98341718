"""Policies from a CSV file or a workbook: a header with the fields of `Policy`, and a row for each."""

import re
from collections.abc import Iterator

from pydantic import ValidationError

from qxcast.errors import InputError, Notice, first_fault
from qxcast.formats import vocabulary
from qxcast.formats.numbers import DecimalMark, Numbers, is_missing, is_number
from qxcast.formats.sheet import FileLimits, Sheet, Source, quoted, text_of
from qxcast.formats.unpacking import Unpacker
from qxcast.formats.vocabulary import words
from qxcast.valuation.portfolio import Policy, Portfolio
from qxcast.values import Json

_REQUIRED = [name for name, field in Policy.model_fields.items() if field.is_required()]
_TEXT = "id", "series", "product", "timing", "spouse_series"
_ALIASES = {
    "sex": "series",
    "gender": "series",
    "spouse_sex": "spouse_series",
    "policy": "id",
    "policy_id": "id",
}


def read_policies(
    source: Source, series: set[str], decimal: DecimalMark | None, limits: FileLimits, most: int
) -> Portfolio:
    """`series` are the projections' names, which labels such as M or Frau are matched to."""
    sheets = Unpacker(limits).sheets(source.name, source.content)
    tables = [(sheet, row) for sheet in sheets if (row := _header_row(sheet)) is not None]
    if len(tables) != 1:
        detail = f"{source.name} needs exactly one table whose header has {', '.join(_REQUIRED)}, and has {len(tables)}."
        raise InputError(
            "not_a_table", f"{detail} Correct the header, or remove a sheet.", file=source.name, line=1
        )
    ((sheet, header),) = tables
    fields = _fields(sheet, header)
    rows, notices = _policy_rows(sheet, header, fields)
    if len(rows) > most:
        raise sheet.error(
            "limit_exceeded", f"there are {len(rows):,} policies, over the limit of {most:,}. Split the file."
        )
    numeric = [position for name, position in fields.items() if name not in _TEXT]
    places = ((row, position) for row in rows for position in numeric if position < len(sheet.rows[row]))
    numbers, known = Numbers(sheet, places, decimal), {name.casefold(): name for name in series}
    labelled = [fields[name] for name in ("series", "spouse_series") if name in fields]
    labels = {
        text_of(cell) for row in rows for position, cell in enumerate(sheet.rows[row]) if position in labelled
    }
    sexes = vocabulary.sex_names(labels)

    def policies() -> Iterator[Policy]:
        for row in rows:
            cells, values = sheet.rows[row], Json()
            if any(cell != "" for cell in cells[len(sheet.rows[header]) :]):
                detail = (
                    "the row has more fields than the header. Put a number with a comma in quotation marks."
                )
                raise sheet.error("ragged_row", detail, row)
            for name, position in fields.items():
                if position >= len(cells) or (
                    cells[position] == "" if name == "id" else is_missing(cells[position])
                ):
                    continue
                text = text_of(cells[position])
                if name in ("series", "spouse_series"):
                    values[name] = (
                        text if text in series else known.get(text.casefold()) or sexes.get(text, text)
                    )
                elif name in _TEXT:
                    values[name] = text if name == "id" else text.lower()
                elif (number := numbers.at(row, position)) == number:
                    values[name] = int(number) if number.is_integer() else number
            try:
                yield Policy.model_validate(values)
            except ValidationError as error:
                name, message = first_fault(error)
                raise sheet.error("invalid_policy", message, row, fields.get(name)) from error

    return Portfolio.of(policies(), sheet.file, [sheet.lines[row] for row in rows], notices)


def _name(header: str | float) -> str:
    name = words(header).replace(" ", "_")
    return _ALIASES.get(name, name)


def _header_row(sheet: Sheet) -> int | None:
    return next(
        (row for row, cells in enumerate(sheet.rows[:200]) if set(_REQUIRED) <= set(map(_name, cells))), None
    )


def _fields(sheet: Sheet, header: int) -> dict[str, int]:
    """A column that is not known is refused: it may be a misspelt term, which would change the value."""
    fields: dict[str, int] = {}
    for position, cell in enumerate(sheet.rows[header]):
        name = _name(cell)
        if name and (name in fields or name not in Policy.model_fields):
            fault = "is repeated" if name in fields else f"is none of {', '.join(Policy.model_fields)}"
            raise sheet.error(
                "unknown_column", f"the column {quoted(cell)} {fault}. Rename or remove it.", header, position
            )
        if name:
            fields[name] = position
    return fields


def _policy_rows(sheet: Sheet, header: int, fields: dict[str, int]) -> tuple[list[int], tuple[Notice, ...]]:
    """All rows but a repeated header, and the totals and notes at the foot, which are reported."""
    rows = [row for row in range(header + 1, len(sheet.rows)) if sheet.rows[row] != sheet.rows[header]]
    footer = []
    while rows:
        cells = [cell for cell in sheet.rows[rows[-1]] if cell != ""]
        described = any(re.match("annuity|insurance", words(cell)) for cell in cells)
        is_note = (
            not any(map(is_number, cells)) and len(cells) < len(_REQUIRED) - 1 and " " in text_of(cells[0])
        )
        if described or not (is_note or vocabulary.TOTAL.match(words(cells[0]))):
            break
        footer.append(sheet.lines[rows.pop()])
    if not rows:
        raise sheet.error("no_data", "there are no policies under the header.", header)
    detail = (
        f"{sheet.label}: lines {', '.join(map(str, footer[::-1][:20]))} are totals or notes, not policies."
    )
    return rows, (Notice("rows_left_out", detail),) * bool(footer)
