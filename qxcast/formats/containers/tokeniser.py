"""Cutting text into rows and cells, a batch of lines at a time.

Python's `csv` says what the cells are. Arrow is many times as fast, and takes the batches in which it finds the same.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from qxcast.arrays import Ints
from qxcast.formats.containers.cell_array import Cell, CellArray
from qxcast.formats.containers.rows import Rows, RowsBuilder

_QUOTED_OR_BARE_FIELD = re.compile(r'"([^"]*)"|([^ \t]+)')
_PACKED_HEADER = re.compile(r"\w+(,\w+)+\\\w+")

_CHARACTERS_PER_BATCH = 120_000
"""At the start and after any irregular lines, where the slow `csv` may be needed."""
_REGULAR_BATCH_FACTOR = 4
"""After a regular batch the next is so much longer, since each call of Arrow has its cost."""


class Tokeniser:
    """Goes through one text, once. A `separator` that is a space means any run of white space."""

    def __init__(self, text: str, separator: str) -> None:
        self._text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
        self._position = 0
        self._separator = separator
        self._has_packed_labels = False
        self._lines_read = 0
        self.last_filled_line = 0
        """On which the latest row that is not empty starts. After a `csv.Error`, the fault lies below it."""

    def rows(self) -> Iterator[list[Cell]]:
        """One by one, the empty ones too."""
        return self._split(self._next_lines())

    def read(self) -> tuple[Rows, Ints]:
        """All the rows that are not empty, and the line on which each starts."""
        batches = RowsBuilder()
        lines = [np.zeros(0, np.int32)]
        length = _CHARACTERS_PER_BATCH
        while text := self._next_text(length):
            line_count = text.count("\n") + (not text.endswith("\n"))
            regular = self._regular_batch(text, line_count)
            rows, batch_lines = regular or self._any_batch(text, line_count)
            length = _CHARACTERS_PER_BATCH * (_REGULAR_BATCH_FACTOR if regular else 1)
            batches.append(rows)
            lines.append(batch_lines.astype(np.int32))
        return batches.rows(), np.concatenate(lines)

    def _next_text(self, length: int) -> str:
        """That many characters, and the rest of the line."""
        start = self._position
        line_end = self._text.find("\n", start + length)
        self._position = len(self._text) if line_end < 0 else line_end + 1
        return self._text[start : self._position]

    def _next_lines(self) -> Iterator[str]:
        while line := self._next_text(0):
            yield line

    def _any_batch(self, text: str, line_count: int) -> tuple[Rows, Ints]:
        """Its last row may take further lines, if a quoted cell runs over them."""
        rows = []
        lines = []
        last_line = self._lines_read + line_count
        line = self._lines_read + 1
        for row in self._split(chain(io.StringIO(text), self._next_lines())):
            if any(row):
                rows.append(row)
                lines.append(line)
                self.last_filled_line = line
            if self._lines_read >= last_line:
                break
            line = self._lines_read + 1
        return Rows.of(rows), np.array(lines, int)

    def _split(self, lines: Iterable[str]) -> Iterator[list[Cell]]:
        return self._split_at_spaces(lines) if self._separator == " " else self._split_at_separator(lines)

    def _split_at_spaces(self, lines: Iterable[str]) -> Iterator[list[Cell]]:
        for line in lines:
            self._lines_read += 1
            if '"' in line:
                yield [in_quotes or bare for in_quotes, bare in _QUOTED_OR_BARE_FIELD.findall(line.strip())]
            else:
                yield [*line.split()]

    def _split_at_separator(self, lines: Iterable[str]) -> Iterator[list[Cell]]:
        reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True)
        earlier_lines = self._lines_read
        for fields in reader:
            self._lines_read = earlier_lines + reader.line_num
            # Some exports pack their labels into the first field, and mark that by a backslash in the header.
            if self._separator == "\t" and fields:
                if not self._has_packed_labels and _PACKED_HEADER.fullmatch(fields[0]):
                    self._has_packed_labels = True
                if self._has_packed_labels:
                    labels = fields[0].partition("\\")[0]
                    fields = labels.split(",") + fields[1:]
            yield list(map(str.strip, fields))

    def _regular_batch(self, text: str, line_count: int) -> tuple[Rows, Ints] | None:
        """None unless each line is a row, all are of one width, and quotation marks only enclose whole fields."""
        import pyarrow as pa
        import pyarrow.compute as pc
        from pyarrow import csv as arrow_csv

        width = self._regular_width(text)
        if width is None or width > line_count:  # Arrow gains nothing on short columns.
            return None
        names = [str(position) for position in range(width)]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(text.encode()),
                arrow_csv.ReadOptions(column_names=names, use_threads=False),
                arrow_csv.ParseOptions(delimiter=self._separator, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
            )
        except pa.ArrowInvalid:  # A row has another width.
            return None
        fields = pa.concat_arrays([chunk for column in table.columns for chunk in column.chunks])
        if pc.max(pc.binary_length(fields)).as_py() > csv.field_size_limit():  # It is for `csv` to refuse.
            return None
        cells = CellArray.of_fields(fields)
        rows = Rows.of_columns(cells, width)

        filled = np.flatnonzero(~cells.equals("").reshape(width, line_count).all(axis=0))
        lines = self._lines_read + 1 + filled
        self._lines_read += line_count
        self.last_filled_line = int(lines.max(initial=self.last_filled_line))
        return rows if len(filled) == line_count else rows.take(filled), lines

    def _regular_width(self, text: str) -> int | None:
        """That of the first row; None if the text needs more than cutting at separators outside quotation marks."""
        import pyarrow.compute as pc

        separator = self._separator
        may_pack_labels = self._has_packed_labels or (separator == "\t" and "\\" in text)
        first_line = text.partition("\n")[0]
        if separator == " " or may_pack_labels or len(first_line) > csv.field_size_limit():
            return None
        if '"' in text:
            field = f'(?:"(?:[^"\n]|"")*"|[^"\n{separator}]*)'
            if not pc.match_substring_regex(text, f"^{field}(?:[\n{separator}]{field})*$").as_py():
                return None
        first_row = next(csv.reader([first_line], delimiter=separator))
        return len(first_row) or None
