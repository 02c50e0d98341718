"""A file as it came, and a grid of cells found in it."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from qxcast.errors import InputError, Notice, TooLargeError

_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")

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
        # A long table spends a few fields on the labels of each value.
        if rows > self.cells or fields > 4 * self.cells:
            detail = f"{file} holds more than the limit of {self.cells:,} cells: send the part that you need."
            raise TooLargeError("too_many_cells", detail, file=file)

    def require_unpacked(self, size: int, file: str) -> None:
        if size > self.unpacked_bytes:
            detail = f"{file} unpacks to more than {self.unpacked_bytes:,} bytes: send the part that you need."
            raise TooLargeError("unpacked_too_large", detail, file=file)


Cell = str | float
"""Text, trimmed; or a number that the file itself stores as one."""


@dataclass(frozen=True)
class Sheet:
    file: str
    name: str
    """In a workbook; else empty."""
    rows: list[list[Cell]]
    lines: list[int]
    """Where each row starts in the file, from 1."""
    separator: str | None = None
    """Of a text file; a space for any run of white space."""
    guessed_encoding: str | None = None

    @property
    def label(self) -> str:
        return f"{self.file}, sheet {self.name}" if self.name else self.file

    def doubts(self, names: Iterable[str]) -> list[Notice]:
        """A warning if any of these names may have come out wrong. Numbers never do."""
        doubtful = next((name for name in names if not name.isascii()), None) if self.guessed_encoding else None
        detail = f"{self.label} is not plain UTF-8, and was read as {self.guessed_encoding}. If a name such as"
        return [Notice("encoding_guessed", f"{detail} {doubtful!r} is wrong, save it as UTF-8.")] if doubtful else []

    def error(
        self, code: str, detail: str, row: int | None = None, column: int | None = None, field: str | None = None
    ) -> InputError:
        """An error that says where in the file it lies; `row` and `column` count from 0."""
        line, column = None if row is None else self.lines[row], None if column is None else column + 1
        place = self.label + (f", line {line}" if line else "") + (f", column {column}" if column else "")
        return InputError(
            code, f"{place}: {detail}", file=self.file, sheet=self.name or None, line=line, column=column, field=field
        )


def tidied(text: str) -> str:
    """Without invisible marks, and with each accented letter in one form, so that equal names are equal."""
    return text if text.isascii() and "\x1a" not in text else unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def filled(cells: Iterable[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return str(int(cell)) if cell.is_integer() else repr(cell)


def quoted(cell: Cell) -> str:
    """A cell as an error message shows it."""
    text = text_of(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")
