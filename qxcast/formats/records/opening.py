"""The sheets of a file of records. A million rows as lists of strings would take most of a gibibyte."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from qxcast.formats.containers.encoding import decode
from qxcast.formats.containers.sheet import Cell, NotATableError, Sheet
from qxcast.formats.containers.text import find_separator, numbered_rows, refuse_markup
from qxcast.formats.containers.unpacking import Unpacker
from qxcast.formats.layout.detection import HEADER_WITHIN

_SEPARATORS = "\t;|,"
"""The comma is last, since it also occurs inside numbers."""

_LEAST_SEPARATORS = 2
"""In a record: two ages and a status."""

_CHARACTERS_FOR_SEPARATOR = 200_000
_QUOTED = re.compile(r'"[^"\n]*"')

NumberedRow = tuple[int, list[Cell]]
"""The line on which a row starts, and its cells."""


@dataclass(frozen=True)
class _StreamedSheet(Sheet):
    """Its `rows` are only those among which a header is sought."""

    later_rows: Iterator[NumberedRow] = field(default_factory=lambda: iter(()))


class RecordUnpacker(Unpacker):
    """Leaves the rows of a text to be read one by one, with `rows_after`."""

    def read_text(self, file: str, content: bytes) -> Sheet:
        sheet = _streamed_sheet(file, content)
        if all(len(row) == 1 for row in sheet.rows):  # Each line may be wrapped in quotation marks.
            return super().read_text(file, content)
        return sheet


def rows_after(sheet: Sheet, row: int) -> Iterator[NumberedRow]:
    """All that follow this row. They can be read only once."""
    yield from zip(sheet.lines[row + 1 :], sheet.rows[row + 1 :], strict=True)
    if isinstance(sheet, _StreamedSheet):
        try:
            yield from sheet.later_rows
        except NotATableError as error:
            raise error.refusal from None


def _streamed_sheet(file: str, content: bytes) -> _StreamedSheet:
    text, guessed_encoding = decode(content, file)
    refuse_markup(text, file)
    separator = _separator(text)
    rows = _filled_rows(numbered_rows(text, separator), file)
    first_rows = list(islice(rows, HEADER_WITHIN))
    return _StreamedSheet(
        file,
        name="",
        rows=[cells for _, cells in first_rows],
        lines=[line for line, _ in first_rows],
        separator=separator,
        guessed_encoding=guessed_encoding,
        later_rows=rows,
    )


def _separator(text: str) -> str:
    """The first that most lines have. A table's is told by its numbers, of which records may have none."""
    sample = _QUOTED.sub("", text[:_CHARACTERS_FOR_SEPARATOR])
    lines = [line for line in sample.splitlines() if line.strip()]
    for separator in _SEPARATORS:
        if sum(1 for line in lines if line.count(separator) >= _LEAST_SEPARATORS) > len(lines) / 2:
            return separator
    return find_separator(text)


def _filled_rows(rows: Iterator[NumberedRow], file: str) -> Iterator[NumberedRow]:
    line = 0
    try:
        for line, cells in rows:
            if any(cells):
                yield line, cells
    except csv.Error:
        cause = "a field is too long, or a quotation mark is never closed"
        raise NotATableError(f"{file}, line {line + 1}: {cause}. Mend that line.", file, line + 1) from None
