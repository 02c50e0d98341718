"""Policies from a CSV file or a workbook: a header with the fields of `Policy`, and a row for each."""

import re
from collections.abc import Iterator
from difflib import get_close_matches

from pydantic import ValidationError

from qxcast.errors import InputError, Notice, first_fault
from qxcast.formats.containers.sheet import Cell, FileLimits, Sheet, Source, filled, quoted, text_of
from qxcast.formats.containers.unpacking import Unpacker
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.numbers import DecimalMark, Numbers, is_missing, is_number
from qxcast.formats.notation.vocabulary import words
from qxcast.valuation.portfolio import Policy, Portfolio
from qxcast.values import Json

_REQUIRED = [name for name, field in Policy.model_fields.items() if field.is_required()]
_TEXT = "id", "series", "product", "timing", "spouse_series", "basis"
_ALIASES = {"sex": "series", "gender": "series", "spouse_sex": "spouse_series", "policy": "id", "policy_id": "id"}


def read_policies(
    source: Source, series: set[str], decimal: DecimalMark | None, limits: FileLimits, most: int
) -> Portfolio:
    """`series` are the projections' names, which labels such as M or Frau are matched to."""
    sheets = Unpacker(limits).sheets(source.name, source.content)
    tables = [(sheet, row) for sheet in sheets if (row := _header_row(sheet)) is not None]
    if len(tables) != 1:
        headers = (set(_names(cells)) for sheet in sheets for cells in sheet.rows[:200])
        lacking = min(([name for name in _REQUIRED if name not in own] for own in headers), key=len, default=_REQUIRED)
        detail = f"has no header with the fields of a policy: the nearest lacks {', '.join(lacking)}. Correct it."
        detail = "holds several tables of policies: remove all but one." if tables else detail
        raise InputError("not_a_table", f"{source.name} {detail}", file=source.name, line=1)
    ((sheet, header),) = tables
    (fields, unused), (rows, notices) = _fields(sheet, header), _policy_rows(sheet, header)
    if len(rows) > most:
        raise sheet.error(
            "limit_exceeded", f"there are {len(rows):,} policies, over the limit of {most:,}. Split the file."
        )
    numeric = [position for name, position in fields.items() if name not in _TEXT]
    places = ((row, position) for row in rows for position in numeric if position < len(sheet.rows[row]))
    numbers, known = Numbers(sheet, places, decimal), {name.casefold(): name for name in series}
    labelled = [fields[name] for name in ("series", "spouse_series") if name in fields]
    labels = {text_of(cell) for row in rows for position, cell in enumerate(sheet.rows[row]) if position in labelled}
    sexes = vocabulary.sex_names(labels)

    def policies() -> Iterator[Policy]:
        for row in rows:
            cells, values = sheet.rows[row], Json()
            if any(cell != "" for cell in cells[len(sheet.rows[header]) :]):
                detail = "the row has more fields than the header. Put a number with a comma in quotation marks."
                raise sheet.error("ragged_row", detail, row)
            for name, position in fields.items():
                text = text_of(cells[position]) if position < len(cells) else ""
                if text.startswith("#") and name != "id":  # As a missing term it would mean the whole of life.
                    raise sheet.error(
                        "invalid_policy", f"{quoted(text)} is a spreadsheet error. Correct it.", row, position
                    )
                if not text or (name != "id" and is_missing(text)):
                    continue
                if name in ("series", "spouse_series"):
                    values[name] = text if text in series else known.get(text.casefold()) or sexes.get(text, text)
                elif name in _TEXT:
                    values[name] = text if name == "id" else text.lower()
                elif (number := numbers.at(row, position)) == number:
                    values[name] = int(number) if number.is_integer() else number
            try:
                yield Policy.model_validate(values)
            except ValidationError as error:
                name, message = first_fault(error)
                raise sheet.error("invalid_policy", message, row, fields.get(name)) from error

    doubts = sheet.doubts(text_of(cell) for row in rows for cell in sheet.rows[row][fields["id"] :][:1])
    return Portfolio.of(policies(), sheet.file, [sheet.lines[row] for row in rows], (*unused, *notices, *doubts))


def _names(header: list[Cell]) -> list[str]:
    names = [words(cell).replace(" ", "_") for cell in header]
    return [name if _ALIASES.get(name) in names else _ALIASES.get(name, name) for name in names]


def _header_row(sheet: Sheet) -> int | None:
    return next((row for row, cells in enumerate(sheet.rows[:200]) if set(_REQUIRED) <= set(_names(cells))), None)


def _fields(sheet: Sheet, header: int) -> tuple[dict[str, int], list[Notice]]:
    """Other columns are reported. One that looks like a misspelt field is refused: it would change the value."""
    names = _names(sheet.rows[header])
    absent, others = Policy.model_fields.keys() - set(names), []
    for position, (name, cell) in enumerate(zip(names, sheet.rows[header], strict=True)):
        if name in Policy.model_fields and name in names[:position]:
            raise sheet.error("unknown_column", f"the column {quoted(cell)} is repeated. Remove one.", header, position)
        if name and name not in Policy.model_fields:
            if meant := get_close_matches(name, absent, 1, 0.75) or [own for own in absent if name.startswith(own)]:
                detail = f"the column {quoted(cell)} is not known. Rename it {meant[0]}, or remove it."
                detail += " Rates are decimals: write 2% as 0.02." * name.endswith("percent")
                raise sheet.error("unknown_column", detail, header, position)
            others.append(quoted(cell))
    detail = f"{sheet.label}: the columns {', '.join(others[:20])} are not policy fields, and were not used."
    fields = {name: position for position, name in enumerate(names) if name in Policy.model_fields}
    return fields, [Notice("columns_unused", detail)] * bool(others)


def _policy_rows(sheet: Sheet, header: int) -> tuple[list[int], tuple[Notice, ...]]:
    """All rows but a repeated header, and the totals and notes at the foot, which are reported."""
    rows = [row for row in range(header + 1, len(sheet.rows)) if sheet.rows[row] != sheet.rows[header]]
    footer = []
    while rows:
        cells = filled(sheet.rows[rows[-1]])
        described = any(re.match("annuity|insurance", words(cell)) for cell in cells)
        is_note = not any(map(is_number, cells)) and len(cells) < len(_REQUIRED) - 1 and " " in text_of(cells[0])
        is_sum = len(cells) <= 2 and all(map(is_number, cells)) and sheet.rows[rows[-1]][0] == ""
        if described or not (is_note or is_sum or vocabulary.TOTAL.match(words(cells[0]))):
            break
        footer.append(sheet.lines[rows.pop()])
    if not rows:
        raise sheet.error("no_data", "there are no policies under the header.", header)
    detail = f"{sheet.label}: lines {', '.join(map(str, footer[::-1][:20]))} are totals or notes, not policies."
    return rows, (Notice("rows_left_out", detail),) * bool(footer)
