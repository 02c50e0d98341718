"""The columns of a file of records. Each distinct cell is read once, and arrays do the rest."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any, cast

import numpy as np

from qxcast.arrays import Bools, Ints
from qxcast.errors import InputError, Notice
from qxcast.formats.containers.sheet import Cell, FileLimits, non_empty, text_of
from qxcast.formats.notation import vocabulary
from qxcast.formats.records.faults import Faults, lines_text
from qxcast.formats.records.header import Header
from qxcast.formats.records.opening import NumberedRow, rows_after
from qxcast.formats.records.options import RecordRole

_ROWS_PER_BATCH = 500
"""So few that the garbage collector seldom meets them."""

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

    def cells(self) -> list[Cell]:
        return [float(text) if text in self.stored_numbers else text for text in self.texts]

    def spread(self, values: Iterable[Any]) -> Any:
        """(records,), from a value for each of `texts`."""
        return np.array(list(values))[self.codes]


@dataclass(frozen=True)
class RecordTable:
    header: Header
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


def read_table(header: Header, limits: FileLimits) -> RecordTable:
    body = _Body(header)
    rows = rows_after(header.sheet, header.row)
    while batch := list(islice(rows, _ROWS_PER_BATCH)):
        body.add(batch)
        limits.require_table(len(body.lines), len(body.lines) * len(header.cells), header.sheet.file)
    other_lines = sorted(body.repeated_headers + body.footer_lines())
    count = len(body.lines) - len(body.footer_lines())
    if count == 0:
        raise header.sheet.error("no_data", "there are no records under the header.", header.row)

    lines = np.array(body.lines[:count])
    faults = Faults(header.sheet, lines)
    detail = "a quotation mark is not closed, and takes in the rows that follow. Remove it."
    faults.add(np.isin(lines, body.swallowing_lines), detail)
    detail = "the row has more fields than the header. Put a cell that holds the separator in quotation marks."
    faults.add(np.isin(lines, body.long_lines), detail)
    detail = "the row has fewer fields than the header. Give each field, even an empty one."
    faults.add(np.isin(lines, body.short_lines), detail)
    faults.refuse_any()

    columns = {position: body.column(position, count) for position in header.used_columns}
    table = RecordTable(
        header=header,
        lines=lines,
        roles={role: columns[position] for role, position in header.roles.items()},
        factors={name: columns[position] for name, position in header.factors.items()},
        faults=faults,
        notices=[*header.synonym_notices, *header.unused_notices()],
    )
    if other_lines:
        table.warn("rows_left_out", f"headers, totals or notes are not records ({lines_text(other_lines)}).")
    return table


class _Body:
    """Gathers the used columns as Arrow arrays, which hold text with no object for each cell."""

    def __init__(self, header: Header) -> None:
        self._header = header.cells
        self._separator = header.sheet.separator
        self._used_width = max(header.used_columns) + 1
        self._chunks: dict[int, list[Any]] = {position: [] for position in header.used_columns}
        self._stored_numbers: dict[int, set[str]] = {position: set() for position in header.used_columns}
        self._last_rows: deque[NumberedRow] = deque(maxlen=_MOST_FOOTER_ROWS)
        self.lines: list[int] = []
        self.repeated_headers: list[int] = []
        self.long_lines: list[int] = []
        self.short_lines: list[int] = []
        self.swallowing_lines: list[int] = []

    def add(self, batch: list[NumberedRow]) -> None:
        import pyarrow as pa

        self.repeated_headers += [line for line, cells in batch if cells == self._header]
        batch = [(line, cells) for line, cells in batch if cells != self._header]
        self._last_rows.extend(batch)
        self.lines += [line for line, _ in batch]
        self.swallowing_lines += [line for line, cells in batch if self._holds_other_rows(cells)]
        width = len(self._header)
        rows = [cells if len(cells) == width else self._fitted_row(line, cells) for line, cells in batch]
        for position, chunks in self._chunks.items():
            texts = [cells[position] for cells in rows]
            if self._separator is None:
                self._stored_numbers[position].update(text_of(cell) for cell in texts if not isinstance(cell, str))
                texts = [text_of(cell) for cell in texts]
            chunks.append(pa.array(texts, pa.string(), memory_pool=pa.system_memory_pool()))

    def _holds_other_rows(self, cells: list[Cell]) -> bool:
        """A stray quotation mark makes one cell of the lines that follow. An address has fewer separators."""
        if self._separator is None:
            return False
        text = "".join(cast(list[str], cells))
        return "\n" in text and text.count(self._separator) >= len(self._header) - 1

    def _fitted_row(self, line: int, cells: list[Cell]) -> list[Cell]:
        if non_empty(cells[len(self._header) :]):
            self.long_lines.append(line)
        if len(cells) < self._used_width:
            self.short_lines.append(line)
        return cells + [""] * (self._used_width - len(cells))

    def footer_lines(self) -> list[int]:
        lines = []
        for line, cells in reversed(self._last_rows):
            if not _is_total_or_note(cells):
                break
            lines.append(line)
        return lines

    def column(self, position: int, count: int) -> Column:
        """Of the first `count` rows."""
        import pyarrow as pa
        import pyarrow.compute as pc

        pool = pa.system_memory_pool()  # Arrow's own would keep what is freed from the later steps.
        cells = pa.concat_arrays(self._chunks.pop(position), memory_pool=pool)
        encoded = pc.dictionary_encode(cells[:count], memory_pool=pool)
        return Column(
            position=position,
            header=text_of(self._header[position]),
            texts=encoded.dictionary.to_pylist(),
            codes=np.array(encoded.indices),
            stored_numbers=self._stored_numbers[position],
        )


def _is_total_or_note(row: list[Cell]) -> bool:
    cells = non_empty(row)
    first = vocabulary.words(cells[0])
    is_total = len(cells) <= _MOST_CELLS_OF_TOTAL and bool(vocabulary.TOTAL.match(first))
    text = text_of(cells[0])
    is_note = len(cells) == 1 and " " in text and "\n" not in text and first[:1].isalpha()
    return is_total or is_note
