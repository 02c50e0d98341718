"""A file as it came, and a grid of cells found in it."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from qxcast.arrays import Ints
from qxcast.errors import Choice, InputError, Notice, TooLargeError
from qxcast.formats.containers.cell_array import Cell as Cell
from qxcast.formats.containers.rows import Rows

FIELDS_PER_CELL = 4
"""A long table spends a few fields on the labels of each value."""

_END_OF_FILE = "\x1a"
"""The mark that DOS programs append. It is the only invisible mark that is ASCII."""

_INVISIBLE = f"\ufeff\u200b\u200e\u200f\u2060{_END_OF_FILE}"
_LONGEST_QUOTE = 40

FileRole = Literal["file", "deaths", "exposures", "population"]


@dataclass(frozen=True)
class Source:
    name: str
    content: bytes
    role: FileRole = "file"
    """What the user says the file holds; `file` leaves that to the file."""


@dataclass(frozen=True)
class FileLimits:
    unpacked_bytes: int = 256 * 2**20
    cells: int = 5_000_000
    years: int = 500
    age: int = 150

    def require_table(self, rows: int, fields: int, file: str) -> None:
        if rows > self.cells or fields > FIELDS_PER_CELL * self.cells:
            detail = f"{file} holds more than the limit of {self.cells:,} cells: send the part that you need."
            raise TooLargeError("too_many_cells", detail, file=file)

    def require_unpacked(self, size: int, file: str) -> None:
        if size > self.unpacked_bytes:
            detail = f"{file} unpacks to more than {self.unpacked_bytes:,} bytes: send the part that you need."
            raise TooLargeError("unpacked_too_large", detail, file=file)


class MergedCells(NamedTuple):
    """A range of a workbook whose first cell holds its value. Both ends are included.

    Lines are as in `Sheet.lines`, so they hold for a part of a sheet too. Columns count from 0.
    """

    first_line: int
    last_line: int
    first_column: int
    last_column: int


class NotATableError(Exception):
    """A file holds something else, such as a picture or a web page.

    Whoever opened the file decides what follows: an archive passes over it, and on its own it is refused.
    """

    def __init__(self, detail: str, file: str, line: int | None = None) -> None:
        super().__init__(detail)
        self.refusal = InputError("not_a_table", detail, file=file, line=line)


@dataclass(init=False, eq=False)
class Sheet:
    file: str
    name: str
    """In a workbook; else empty."""
    rows: Rows
    lines: Ints
    """(rows,): where each starts in the file, from 1."""
    separator: str | None
    """Of a text file; a space for any run of white space."""
    guessed_encoding: str | None
    merged: Sequence[MergedCells]
    """In xlsx, xls and XML workbooks. The readers of xlsb and ods do not tell."""

    def __init__(
        self,
        file: str,
        name: str,
        rows: Sequence[Sequence[Cell]],
        lines: Sequence[int] | Ints,
        separator: str | None = None,
        guessed_encoding: str | None = None,
        merged: Sequence[MergedCells] = (),
    ) -> None:
        """The rows and their lines may be plain lists."""
        self.file = file
        self.name = name
        self.rows = rows if isinstance(rows, Rows) else Rows.of(rows)
        self.lines = np.asarray(lines, np.int32)
        self.separator = separator
        self.guessed_encoding = guessed_encoding
        self.merged = merged

    @property
    def label(self) -> str:
        if self.name:
            return f"{self.file}, sheet {self.name}"
        return self.file

    def encoding_notices(self, names: Iterable[str]) -> list[Notice]:
        """A warning if any of these names may have come out wrong. Numbers never do."""
        if not self.guessed_encoding:
            return []
        for name in names:
            if not name.isascii():
                detail = (
                    f"{self.label} is not plain UTF-8, and was read as {self.guessed_encoding}. "
                    f"If a name such as {name!r} is wrong, save it as UTF-8."
                )
                return [Notice("encoding_guessed", detail)]
        return []

    def error(
        self,
        code: str,
        detail: str,
        row: int | None = None,
        column: int | None = None,
        field: str | None = None,
        choices: Iterable[Choice] = (),
    ) -> InputError:
        """An error that says where in the file it lies. `row` and `column` count from 0, and the error from 1."""
        place = self.label
        line = None
        if row is not None:
            line = int(self.lines[row])
            place += f", line {line}"
        column_number = None
        if column is not None:
            column_number = column + 1
            place += f", column {column_number}"
        return InputError(
            code,
            f"{place}: {detail}",
            file=self.file,
            sheet=self.name or None,
            line=line,
            column=column_number,
            field=field,
            choices=choices,
        )


def normalise(text: str) -> str:
    """Without invisible marks, and with each accented letter in one form, so that equal names are equal."""
    if text.isascii() and _END_OF_FILE not in text:
        return text
    for mark in _INVISIBLE:
        text = text.replace(mark, "")
    return unicodedata.normalize("NFC", text)


def non_empty(cells: Iterable[Cell]) -> list[Cell]:
    """The cells that are not empty."""
    return [cell for cell in cells if cell != ""]


def text_of(cell: Cell) -> str:
    """A whole number is written without decimals, as its spreadsheet shows it."""
    if isinstance(cell, str):
        return cell
    if cell.is_integer():
        return str(int(cell))
    return repr(cell)


def quote(cell: Cell) -> str:
    """A cell as an error message shows it."""
    text = text_of(cell)
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - len("...")] + "..."
    return repr(text)
