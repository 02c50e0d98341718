"""The columns of a file of records. Each distinct cell is read once, and arrays do the rest."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qxcast.arrays import Bools, Ints
from qxcast.errors import InputError, Notice
from qxcast.formats.containers.sheet import Cell, FileLimits, non_empty, text_of
from qxcast.formats.notation import vocabulary
from qxcast.formats.records.faults import Faults, lines_text
from qxcast.formats.records.filtering import LabelsByHeader, rows_wanted
from qxcast.formats.records.header import Header
from qxcast.formats.records.options import RecordRole

_MOST_FOOTER_ROWS = 20
_MOST_CELLS_OF_TOTAL = 3
"""A word, a count and a sum."""


@dataclass(frozen=True)
class Column:
    position: int
    """In the file, from 0."""
    header: str
    texts: list[str]
    """Its distinct cells."""
    codes: Ints
    """(records,): each record's position in `texts`."""
    stored_numbers: set[str]
    """The `texts` that a workbook or a Parquet file holds as numbers, whose decimal mark is not in doubt."""

    def spread(self, values: Iterable[Any]) -> Any:
        """(records,), from a value for each of `texts`."""
        return np.array(list(values))[self.codes]


@dataclass(frozen=True)
class RecordTable:
    header: Header
    rows: Ints
    """(records,): in the sheet, from 0."""
    lines: Ints
    """(records,)"""
    roles: dict[RecordRole, Column]
    factors: dict[str, Column]
    faults: Faults
    notices: list[Notice]
    """Each step adds to these, as it does to the `faults`."""

    def warn(self, code: str, detail: str) -> None:
        self.notices.append(Notice(code, f"{self.header.sheet.label}: {detail}"))

    def refusal(self, code: str, detail: str, column: Column, rows: Bools, field: str | None = None) -> InputError:
        """An error about a whole column, placed at the first of these rows."""
        return self.faults.error_at(code, detail, int(rows.argmax()), column.position, field)


def read_table(header: Header, limits: FileLimits, wanted: LabelsByHeader) -> RecordTable:
    sheet = header.sheet
    under_header = np.arange(header.row + 1, len(sheet.rows))
    rows: Ints = under_header[~sheet.rows.equal_to(header.cells)[under_header]]
    limits.require_table(len(rows), len(rows) * len(header.cells), sheet.file)
    rows = _without_footer(header, rows)
    if len(rows) == 0:
        raise sheet.error("no_data", "there are no records under the header.", header.row)

    other_lines = sheet.lines[np.setdiff1d(under_header, rows, assume_unique=True)]

    faults = Faults(sheet, sheet.lines[rows])
    detail = "a quotation mark is not closed, and takes in the rows that follow. Remove it."
    faults.add(_holds_other_rows(header)[rows], detail)
    detail = "the row has more fields than the header. Put a cell that holds the separator in quotation marks."
    faults.add(sheet.rows.runs_past(len(header.cells))[rows], detail)
    detail = "the row has fewer fields than the header. Give each field, even an empty one."
    faults.add(sheet.rows.widths[rows] <= max(*header.used_columns, *header.filtered), detail)
    faults.refuse_any()

    # Only now, since a row whose fields have shifted would have been dropped in silence.
    count = len(rows)
    rows = rows_wanted(header, rows, wanted)
    lines = sheet.lines[rows]
    columns = {position: _column(header, position, rows) for position in header.used_columns}
    table = RecordTable(
        header=header,
        rows=rows,
        lines=lines,
        roles={role: columns[position] for role, position in header.roles.items()},
        factors={name: columns[position] for name, position in header.factors.items()},
        faults=Faults(sheet, lines),
        notices=[*header.synonym_notices, *header.unused_notices()],
    )
    if wanted:
        table.warn("records_filtered", f"filter chose {len(rows):,} of the {count:,} records.")
    if len(other_lines):
        table.warn("rows_left_out", f"headers, totals or notes are not records ({lines_text(other_lines)}).")
    return table


def _without_footer(header: Header, rows: Ints) -> Ints:
    count = len(rows)
    for row in reversed(rows[-_MOST_FOOTER_ROWS:].tolist()):
        if not _is_total_or_note(header.sheet.rows[row]):
            break
        count -= 1
    return rows[:count]


def _holds_other_rows(header: Header) -> Bools:
    """(rows,). A stray quotation mark makes one cell of the lines that follow. An address has fewer separators."""
    sheet = header.sheet
    holds_others = np.zeros(len(sheet.rows), bool)
    if sheet.separator is None:
        return holds_others
    may_span_lines = np.flatnonzero(np.append(np.diff(sheet.lines) > 1, True))
    for row, cells in zip(may_span_lines, sheet.rows.take(may_span_lines), strict=True):
        text = "".join(map(text_of, cells))
        holds_others[row] = "\n" in text and text.count(sheet.separator) >= len(header.cells) - 1
    return holds_others


def _column(header: Header, position: int, rows: Ints) -> Column:
    cells = header.sheet.rows.column(position, rows)
    stored_numbers = {text_of(cell) for cell in cells.values if not isinstance(cell, str)}
    if stored_numbers:
        cells = cells.map(text_of)
    return Column(
        position=position,
        header=text_of(header.cells[position]),
        texts=list(map(text_of, cells.values)),
        codes=cells.codes.astype(np.int32),
        stored_numbers=stored_numbers,
    )


def _is_total_or_note(row: list[Cell]) -> bool:
    cells = non_empty(row)
    first = vocabulary.words(cells[0])
    is_total = len(cells) <= _MOST_CELLS_OF_TOTAL and bool(vocabulary.TOTAL.match(first))
    text = text_of(cells[0])
    is_note = len(cells) == 1 and " " in text and "\n" not in text and first[:1].isalpha()
    return is_total or is_note
